"""`inspect`: what a run would do."""

import json
from typing import Any

import click

from .options import RunCommand, json_option, overrides_from, run_options

_STAGES = {
    "ground_state": "the ground state",
    "phonons": "phonons",
    "critical_points": "critical points",
    "band_fluctuation": "the scan",
    "matrix_elements": "matrix elements",
    "dfpt": "ph.x and its helpers",
    "couplings": "couplings at all q",
}


def _describe(argument: str, options: dict[str, Any]) -> dict[str, Any]:
    from ..workflows.protocols import load_protocol
    from ..workflows.protocols.preflight import preflight
    from .sources import open_source

    source = open_source(argument, options, needs_forces=False)
    settings = load_protocol(options["protocol"], overrides_from(options), phonons_given=bool(source.phonopy))
    plan = preflight(
        source.crystal,
        settings.ground_state,
        settings.phonons,
        settings.fluctuation,
        source.phonopy,
        settings.matrix_elements.enabled,
        settings.dfpt,
    )
    crystal, jobs = plan.cell.crystal, plan.jobs
    return {
        "formula": crystal.formula,
        "spacegroup": plan.cell.spacegroup,
        "atoms": len(crystal.kinds),
        "moved_angstrom": round(plan.cell.moved_angstrom, 6),
        "cell_angstrom": (crystal.cell_angstrom.round(6) + 0.0).tolist(),
        "vacuum_axis": None if crystal.vacuum_axis is None else crystal.vacuum_axis + 1,
        "kinds": [{**vars(kind), "atoms": crystal.kinds.count(kind)} for kind in crystal.distinct_kinds],
        "kpoints": plan.kpoints,
        "dense_kpoints": plan.dense_kpoints,
        "modes": [
            {
                "name": multiplet.name,
                "irrep": multiplet.irrep,
                "q": multiplet.q,
                "frequency_mev": multiplet.frequency_mev if source.phonopy else None,
                "degeneracy": multiplet.degeneracy,
                "directions": [direction.spacegroup for direction in multiplet.directions],
                "geometries": plan.geometries[index],
            }
            for index, multiplet in enumerate(plan.multiplets)
        ],
        "jobs": {**jobs, "total": sum(jobs.values()), "refinement_at_most": plan.refinement_jobs},
        "warnings": [*source.notes, *plan.cell.notes, *filter(None, [plan.obstacle])],
    }


def _kind(kind: dict[str, Any]) -> str:
    details = {"oxidation_state": "oxidation state", "moment_bohr": "moment", "polarization": "polarisation"}
    extra = "".join(f", {words} {kind[key]:+g}" for key, words in details.items() if kind[key])
    return f"{kind['atoms']} {kind['name']} ({kind['mass_amu']:g} amu{extra})"


def _mode(mode: dict[str, Any]) -> str:
    frequency = "" if mode["frequency_mev"] is None else f"  ({mode['frequency_mev']:.1f} meV)"
    return "{name:<8} {degeneracy:>8}  {geometries:>10}  ".format(**mode) + ", ".join(mode["directions"]) + frequency


@click.command(cls=RunCommand)
@click.argument("file")
@json_option
@run_options
def inspect(file: str, as_json: bool, **options: Any) -> None:
    """Show a structure's symmetry, modes and planned jobs. Needs no DFT, and no profile for a file."""
    found = _describe(file, options)
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    jobs = found["jobs"]
    lines = [
        f"{found['formula']}, {found['spacegroup']}, {found['atoms']} atoms in the primitive cell: "
        + ", ".join(map(_kind, found["kinds"])),
        f"Symmetrising moves atoms by up to {found['moved_angstrom']:.6f} Å. Standard cell (Å):",
        *("  " + " ".join(f"{value:10.5f}" for value in row) for row in found["cell_angstrom"]),
        "Meshes: {}×{}×{} for scf, {}×{}×{} dense".format(*found["kpoints"], *found["dense_kpoints"]),
        "",
        "Mode     Partners  Geometries  Frozen into",
        *map(_mode, found["modes"]),
        "",
        f"At least {jobs['total']} jobs: "
        + ", ".join(f"{jobs[stage]} for {name}" for stage, name in _STAGES.items() if stage in jobs)
        + ".",
        f"Up to {jobs['refinement_at_most']} more where a level nears E_F, and some short ones if the structure needs"
        " relaxing or a critical point moves.",
        *(f"Warning: {note}" for note in found["warnings"]),
    ]
    click.echo("\n".join(lines))
