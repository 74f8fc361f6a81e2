"""`inspect`: what a run would do."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from ..models.conditions import exact
from .options import RunCommand, json_option, overrides_from, run_options
from .vary import Vary

if TYPE_CHECKING:
    from .sources import Source

_STAGES = {
    "ground_state": "the ground state",
    "phonons": "phonons",
    "critical_points": "critical points",
    "band_fluctuation": "the scan",
    "settings_test": "the test of the cutoff and the mesh",
    "matrix_elements": "matrix elements",
    "dfpt": "ph.x and its helpers",
    "couplings": "couplings at all q",
    "wannier": "Wannier functions and their sums",
}


def _describe(source: "Source", options: dict[str, Any]) -> dict[str, Any]:
    """Return what `inspect --json` prints."""
    from ..crystal.reciprocal.meshes import with_q_mesh
    from ..models.limits import unusual_values
    from ..workflows.protocols import load_protocol
    from ..workflows.protocols.layers import with_layer
    from ..workflows.protocols.preflight import axes_notes, check_converge, choose_hubbard, preflight
    from .estimate import describe_cost, spins_of
    from .rehearsal import rehearse
    from .requests import checked_settings, crystal_to_run

    given = crystal_to_run(source, options)
    if options["strain"]:
        checked_settings(options)
    overrides = source.overrides(overrides_from(options), options["pw_code"])
    settings = load_protocol(options["protocol"], overrides, phonons_given=bool(source.phonopy))
    settings = with_q_mesh(with_layer(settings, given), given)
    system = {**settings.pw.parameters.get("SYSTEM", {}), "nspin": spins_of(given, settings)}
    plan = preflight(
        given,
        settings.ground_state,
        settings.phonons,
        settings.fluctuation,
        source.phonopy,
        settings.matrix_elements.enabled,
        settings.dfpt,
        settings.wannier,
        system,
    )
    if settings.converge.enabled:
        check_converge(settings.phonons, bool(source.phonopy))
    if not plan.obstacle:
        rehearse(source, options, settings)
    crystal = plan.cell.crystal
    jobs = plan.jobs
    notes = [*source.notes, *plan.cell.notes, *unusual_values(settings)]
    if plan.obstacle:
        notes.append(plan.obstacle)
    notes += axes_notes(given, plan.cell, settings)
    hubbard = choose_hubbard(settings.pw, given, source.hubbard)
    cost = describe_cost(plan, settings)
    counts = {"total": sum(jobs.values()), "refinement_at_most": plan.refinement_jobs}
    counts["longest_chain"] = cost.pop("longest_chain")
    *pair, shortest_angstrom = crystal.closest_pair
    wannier = None
    if plan.wannier_meshes:
        wannier = dict(zip(("kpoints", "qpoints"), plan.wannier_meshes, strict=True))
    return {
        "formula": crystal.formula,
        "spacegroup": plan.cell.spacegroup,
        "atoms": len(crystal.kinds),
        "volume_per_atom_angstrom3": round(crystal.volume_per_atom_angstrom3, 4),
        "shortest_distance_angstrom": round(shortest_angstrom, 4),
        "shortest_distance_between": [crystal.kinds[int(atom)].name for atom in pair],
        "moved_angstrom": round(plan.cell.moved_angstrom, 6),
        "cell_angstrom": (crystal.cell_angstrom.round(6) + 0.0).tolist(),
        "vacuum_axis": None if crystal.vacuum_axis is None else crystal.vacuum_axis + 1,
        "kinds": [{**vars(kind), "atoms": crystal.kinds.count(kind)} for kind in crystal.distinct_kinds],
        "hubbard_ev": hubbard.u_ev if hubbard else {},
        "kpoints": plan.kpoints,
        "dense_kpoints": plan.dense_kpoints,
        "wannier": wannier,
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
        "jobs": jobs | counts,
        "cost": cost,
        "warnings": list(dict.fromkeys(notes)),
    }


def _describe_series(source: "Source", vary: Vary, options: dict[str, Any]) -> dict[str, Any]:
    """Return what `inspect --vary --json` prints: each point, and the jobs and the cost of all together."""
    vary.check_phonons(bool(source.phonopy))
    points = []
    for value, own in vary.points(options).items():
        with vary.blaming(value):
            points.append({vary.quantity.key: value, **_describe(source, own)})
    jobs = {name: sum(point["jobs"][name] for point in points) for name in ("total", "longest_chain")}
    costs = [point["cost"] for point in points]
    core_hours = sum(cost["core_hours"] for cost in costs)
    expected_jobs = sum(cost["expected_jobs"] for cost in costs)
    budget_core_hours = sum(cost["budget_core_hours"] for cost in costs)
    summary = (
        f"The whole series of {len(points)} points: about {float(f'{core_hours:.2g}'):g} core-hours in {expected_jobs} "
        f"jobs, of which {jobs['longest_chain']} run one after another. Refining the settings may spend "
        f"{budget_core_hours:g} core-hours more."
    )
    if vary.quantity.name == "temperature":
        summary += " That is an upper bound, as the points share the ground state and the forces."
    return {
        "vary": vary.quantity.name,
        "points": points,
        "jobs": jobs,
        "cost": {
            "core_hours": float(f"{core_hours:.3g}"),
            "memory_mb": max(cost["memory_mb"] for cost in costs),
            "expected_jobs": expected_jobs,
            "budget_core_hours": budget_core_hours,
            "summary": summary,
        },
        "warnings": list(dict.fromkeys(note for point in points for note in point["warnings"])),
    }


def _kind(kind: dict[str, Any]) -> str:
    details = {"oxidation_state": "oxidation state", "moment_bohr": "moment", "polarization": "polarisation"}
    extra = "".join(f", {words} {kind[key]:+g}" for key, words in details.items() if kind[key])
    return f"{kind['atoms']} {kind['name']} ({kind['mass_amu']:g} amu{extra})"


def _mode(mode: dict[str, Any]) -> str:
    line = "{name:<8} {degeneracy:>8}  {geometries:>10}  ".format(**mode)
    line += ", ".join(mode["directions"])
    if mode["frequency_mev"] is not None:
        line += f"  ({mode['frequency_mev']:.1f} meV)"
    return line


def _lines_on_the_cell(found: dict[str, Any]) -> Iterator[str]:
    kinds = ", ".join(map(_kind, found["kinds"]))
    yield f"{found['formula']}, {found['spacegroup']}, {found['atoms']} atoms in the primitive cell: {kinds}"
    vacuum = f", with the vacuum along axis {found['vacuum_axis']}" if found["vacuum_axis"] else ""
    yield (
        f"Volume per atom: {found['volume_per_atom_angstrom3']:.2f} Å³{vacuum}. Shortest distance: "
        f"{found['shortest_distance_angstrom']:.3f} Å ({'–'.join(found['shortest_distance_between'])})."
    )
    yield f"Symmetrising moves atoms by up to {found['moved_angstrom']:.6f} Å. Standard cell (Å):"
    for vector in found["cell_angstrom"]:
        yield "  " + " ".join(f"{value:10.5f}" for value in vector)
    for name, u_ev in found["hubbard_ev"].items():
        yield f"Hubbard U on {name}: {u_ev:g} eV"
    yield "Meshes: {}×{}×{} for scf, {}×{}×{} dense".format(*found["kpoints"], *found["dense_kpoints"])
    coarse = found["wannier"]
    if coarse:
        yield "Wannier functions: {}×{}×{} k at first, {}×{}×{} q".format(*coarse["kpoints"], *coarse["qpoints"])


def _lines_on_the_cost(jobs: dict[str, int], cost: dict[str, Any]) -> Iterator[str]:
    by_stage = ", ".join(f"{jobs[stage]} for {name}" for stage, name in _STAGES.items() if stage in jobs)
    yield f"At least {jobs['total']} jobs: {by_stage}."
    yield f"Up to {jobs['refinement_at_most']} more where a verdict is open between two scf runs."
    yield "A test for the cutoff, relaxing, a coarse scf mesh and the modes of a nearly repeated cell add further jobs."
    yield "So do a search for the magnetic order, Born charges and the zone boundary, where they are needed."
    yield f"About {jobs['longest_chain']} jobs run one after another, and each waits in the queue."
    yield cost["summary"]
    converge_core_hours = cost["converge_budget_core_hours"]
    if converge_core_hours:
        yield f"--converge may first spend {converge_core_hours:g} core-hours, and makes the run dearer."
    else:
        yield f"An open verdict is refined within {cost['budget_core_hours']:g} core-hours."


def _lines_on_a_run(found: dict[str, Any]) -> Iterator[str]:
    yield from _lines_on_the_cell(found)
    yield ""
    yield "Mode     Partners  Geometries  Frozen into"
    yield from map(_mode, found["modes"])
    yield ""
    yield from _lines_on_the_cost(found["jobs"], found["cost"])


def _lines_on_a_series(found: dict[str, Any], vary: Vary) -> Iterator[str]:
    from ..report.tables import as_table

    yield f"The first point, {vary.name_of(vary.values[0])}:"
    yield from _lines_on_a_run(found["points"][0])
    rows = []
    for value, point in zip(vary.values, found["points"], strict=True):
        meshes = "{}×{}×{}, {}×{}×{}".format(*point["kpoints"], *point["dense_kpoints"])
        rows.append({"value": exact(value), "meshes": meshes, **point["cost"]})
    headings = {"value": vary.quantity.heading, "meshes": "Meshes", "expected_jobs": "Jobs", "core_hours": "Core-hours"}
    yield ""
    yield as_table(rows, headings)
    yield found["cost"]["summary"]


@click.command(cls=RunCommand)
@click.argument("file")
@json_option
@run_options
def inspect(file: str, as_json: bool, vary: Vary | None, **options: Any) -> None:
    """Show a structure's symmetry, modes, planned jobs and cost. Needs no DFT, and no profile for a file."""
    from .sources import open_source

    source = open_source(file, options, needs_forces=False)
    found = _describe(source, options) if vary is None else _describe_series(source, vary, options)
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    lines = list(_lines_on_a_run(found) if vary is None else _lines_on_a_series(found, vary))
    lines += [f"Warning: {note}" for note in found["warnings"]]
    click.echo("\n".join(lines))
