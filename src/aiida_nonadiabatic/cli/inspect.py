"""`inspect`: what a run would do."""

import json
from pathlib import Path
from typing import Any

import click

from .options import FILE, json_option, overrides_from, run_options


def _describe(file: Path, options: dict[str, Any]) -> dict[str, Any]:
    from ..structures.files import read_structure
    from ..structures.phonopy_bridge import displacement_sets
    from ..workflows.protocols import load_protocol
    from ..workflows.protocols.preflight import preflight

    settings = load_protocol(options["protocol"], overrides_from(options))
    found = read_structure(file.read_bytes(), file.name)
    plan = preflight(found.crystal, settings.ground_state, settings.fluctuation)
    crystal = plan.cell.crystal
    jobs = {
        "ground_state": 3,
        "phonons": len(displacement_sets(crystal, settings.phonons.displacement_angstrom)),
        "critical_points": 1,
        "band_fluctuation": 2 * len(plan.first_points),
    }
    return {
        "formula": crystal.formula,
        "spacegroup": plan.cell.spacegroup,
        "atoms": len(crystal.kinds),
        "moved_angstrom": round(plan.cell.moved_angstrom, 6),
        "cell_angstrom": (crystal.cell_angstrom.round(6) + 0.0).tolist(),
        "masses_amu": {kind.name: kind.mass_amu for kind in crystal.distinct_kinds},
        "kpoints": plan.kpoints,
        "dense_kpoints": plan.dense_kpoints,
        "modes": [
            {
                "irrep": multiplet.irrep,
                "degeneracy": multiplet.degeneracy,
                "directions": [direction.spacegroup for direction in multiplet.directions],
                "geometries": sum(point.mode == index for point in plan.first_points),
            }
            for index, multiplet in enumerate(plan.multiplets)
        ],
        "jobs": {**jobs, "total": sum(jobs.values()), "refinement_at_most": 2 * plan.most_refinements},
        "warnings": found.notes,
    }


@click.command()
@click.argument("file", type=FILE)
@json_option
@run_options
def inspect(file: Path, as_json: bool, **options: Any) -> None:
    """Show a structure's symmetry, modes and planned jobs. Needs no DFT and no profile."""
    found = _describe(file, options)
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    jobs = found["jobs"]
    lines = [
        f"{found['formula']}, {found['spacegroup']}, {found['atoms']} atoms in the primitive cell",
        f"Symmetrising moves atoms by up to {found['moved_angstrom']:.6f} Å. Standard cell (Å):",
        *("  " + " ".join(f"{value:10.5f}" for value in row) for row in found["cell_angstrom"]),
        "Meshes: {}×{}×{} for scf, {}×{}×{} dense".format(*found["kpoints"], *found["dense_kpoints"]),
        "",
        "Mode   Partners  Geometries  Frozen into",
        *(
            f"{mode['irrep']:<6} {mode['degeneracy']:>8}  {mode['geometries']:>10}  {', '.join(mode['directions'])}"
            for mode in found["modes"]
        ),
        "",
        f"At least {jobs['total']} pw.x jobs: {jobs['ground_state']} for the ground state, {jobs['phonons']} for phonons,"
        f" {jobs['critical_points']} for critical points, {jobs['band_fluctuation']} for the scan.",
        f"Up to {jobs['refinement_at_most']} more where a level nears E_F, and some short ones if the structure needs"
        " relaxing or a critical point moves.",
        *(f"Warning: {note}" for note in found["warnings"]),
    ]
    click.echo("\n".join(lines))
