"""Recorded steps that plan the frozen geometries and join them."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..physics.constants import RYDBERG_EV
from ..scan.assemble import Progress
from ..scan.frozen import Frozen
from ..scan.plan import FrozenPoint, first_points
from ..scan.rest import Rest
from ..scan.verdict import judge, overall_verdict
from ..settings import FluctuationSettings
from ..structures.symmetry import Symmetry
from .nodes import in_order, to_arrays, to_crystal, to_dict, to_multiplets, to_samples


def _progress(rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict, geometries: dict[str, orm.Data]) -> Progress:
    labels = in_order({label: label for label in geometries}, "record")
    dense = [geometries.get(label.replace("record", "dense")) for label in labels]
    return Progress(
        Rest.model_validate(rest.get_dict()),
        to_multiplets(modes),
        FluctuationSettings.parse(parameters.get_dict()),
        [Frozen.model_validate(record.get_dict()) for record in in_order(geometries, "record")],
        [node.get_array("energies_ev") if isinstance(node, orm.ArrayData) else None for node in dense],
    )


def _plan(structure: orm.StructureData, rest: Rest, points: list[FrozenPoint]) -> dict[str, orm.Data]:
    crystal, sampling = to_crystal(structure), rest.sampling
    costs = [point.cost(crystal, sampling.kpoints, sampling.dense_kpoints) for point in points]
    return {"costs": orm.List(costs)} | {f"point_{index}": to_dict(point) for index, point in enumerate(points)}


@calcfunction
def plan_scan(
    structure: orm.StructureData, rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict
) -> dict[str, orm.Data]:
    """Return the first geometries of every direction."""
    progress = _progress(rest, modes, parameters, {})
    return _plan(
        structure, progress.rest, first_points(progress.multiplets, progress.settings, not progress.rest.gap_ev)
    )


@calcfunction
def plan_refinement(
    structure: orm.StructureData, rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict, **geometries: orm.Data
) -> dict[str, orm.Data]:
    """Return the further geometries of the directions in which a level nears the window."""
    progress = _progress(rest, modes, parameters, geometries)
    return _plan(structure, progress.rest, progress.refinement())


@calcfunction
def assemble_scan(
    structure: orm.StructureData,
    rest: orm.Dict,
    modes: orm.Dict,
    parameters: orm.Dict,
    scf: orm.Dict,
    summary: orm.Dict,
    path_bands: orm.BandsData,
    dense_bands: orm.BandsData,
    **geometries: orm.Data,
) -> dict[str, orm.Data] | ExitCode:
    """Return the scan, its arrays and the verdicts."""
    progress = _progress(rest, modes, parameters, geometries)
    if not progress.finished_modes():
        return ExitCode(300, "no mode has all of its geometries")
    crystal, sampling = to_crystal(structure), progress.rest.sampling
    settings = {
        "pw_version": scf["creator_version"],
        "functional": scf["dft_exchange_correlation"],
        "ecutwfc_ry": round(scf["wfc_cutoff"] / RYDBERG_EV, 3),
        "ecutrho_ry": round(scf["rho_cutoff"] / RYDBERG_EV, 3),
        "smearing": sampling.smearing,
        "degauss_ry": round(sampling.width_ev / RYDBERG_EV, 6),
        "kpoints": sampling.kpoints,
        "dense_kpoints": sampling.dense_kpoints,
        "bands": scf["number_of_bands"],
        "masses_amu": {kind.name: kind.mass_amu for kind in crystal.distinct_kinds},
        "relax": summary["relax"],
        "largest_force_ev_per_angstrom": round(summary["largest_force_ev_per_angstrom"], 4),
        "largest_stress_gpa": round(summary["largest_stress_gpa"], 2),
        "search_window_ev": progress.settings.search_window_ev,
    }
    bands = to_samples(Symmetry.of(crystal).zone, [dense_bands, path_bands], scf["number_of_bands"])
    scan, arrays = progress.assemble(crystal, bands, settings, summary["warnings"])
    judged = [judge(scan.rest, mode, scan.temperature_k) for mode in scan.modes]
    verdicts = {
        "verdict": overall_verdict([mode.verdict for mode in judged]),
        "modes": [mode.model_dump(mode="json", exclude={"bands", "directions"}) for mode in judged],
    }
    return {"scan": to_dict(scan), "arrays": to_arrays(arrays), "fluctuation": orm.Dict(verdicts)}
