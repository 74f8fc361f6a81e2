"""Recorded steps that plan the frozen geometries and join them."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..physics.constants import RYDBERG_EV
from ..results.fluctuation import Dispersion
from ..scan.all_modes import all_modes, crystal_verdict
from ..scan.assemble import PartialScan
from ..scan.equilibrium import Equilibrium
from ..scan.frozen import FrozenGeometry
from ..scan.plan import FrozenPoint, opening_points
from ..scan.reference import ReferenceCell
from ..scan.verdict import ModeAnalysis
from ..settings import FluctuationSettings
from ..structures.modes import select
from ..structures.symmetry import Symmetry
from .nodes import in_order, to_arrays, to_crystal, to_dict, to_multiplets, to_samples


def _meshes(node: orm.ArrayData) -> dict[str, np.ndarray]:
    return {name: values.astype(float) for name, values in node.get_iterarrays()}


def _partial_scan(
    structure: orm.StructureData, rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict, geometries: dict[str, Any]
) -> PartialScan:
    """`geometries` holds each cell at rest as `reference_i`, and the outputs of each frozen geometry as `point_i`.

    It also holds the `scf` run at rest and its `dense_bands`.
    """
    points, crystal = in_order(geometries, "point"), to_crystal(structure)
    return PartialScan(
        crystal,
        Equilibrium.model_validate(rest.get_dict()),
        [ReferenceCell.model_validate(each.get_dict()) for each in in_order(geometries, "reference")],
        to_multiplets(modes, in_step=True),
        FluctuationSettings.parse(parameters.get_dict()),
        [FrozenGeometry.model_validate(point["record"].get_dict()) for point in points],
        [_meshes(point["meshes"]) if "meshes" in point else {} for point in points],
        to_samples(Symmetry.of(crystal).zone, [geometries["dense_bands"]], geometries["scf"]),
        modes.get("left_out", []),
    )


def _plan(structure: orm.StructureData, rest: Equilibrium, points: list[FrozenPoint]) -> dict[str, orm.Data]:
    primitive, sampling = to_crystal(structure), rest.sampling
    cells = (primitive, primitive.repeated(np.array(rest.supercell)))
    costs = [point.cost(cells[point.in_supercell], sampling.kpoints, sampling.dense_kpoints) for point in points]
    return {"costs": orm.List(costs)} | {f"point_{index}": to_dict(point) for index, point in enumerate(points)}


@calcfunction
def plan_scan(
    structure: orm.StructureData, rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict, **geometries: Any
) -> dict[str, orm.Data]:
    """Return the first displacements of every mode, in Å: those at the rms amplitude.

    `costs` estimates the run time of each, in arbitrary units.
    """
    progress = _partial_scan(structure, rest, modes, parameters, geometries)
    return _plan(structure, progress.rest, opening_points(progress.multiplets, progress.settings, progress.metal))


@calcfunction
def plan_refinement(
    structure: orm.StructureData, rest: orm.Dict, modes: orm.Dict, parameters: orm.Dict, **geometries: Any
) -> dict[str, orm.Data]:
    """Return further displacements, in Å, for the directions that have waited, are curved, near E_F or in doubt.

    `costs` estimates the run time of each, in arbitrary units.
    """
    progress = _partial_scan(structure, rest, modes, parameters, geometries)
    return _plan(structure, progress.rest, progress.refinement())


@calcfunction
def assemble_scan(
    structure: orm.StructureData,
    rest: orm.Dict,
    modes: orm.Dict,
    parameters: orm.Dict,
    scf: orm.Dict,
    summary: orm.Dict,
    scf_bands: orm.BandsData,
    dense_bands: orm.BandsData,
    **geometries: Any,
) -> dict[str, orm.Data] | ExitCode:
    """Join the frozen geometries into the `scan`, its `arrays` on the dense mesh, and the verdicts in `fluctuation`.

    The displacements at which a job failed are given as `failed_0`, `failed_1` and so on.
    Levels and couplings are in eV, phonon energies in meV and displacements in Å.
    """
    progress = _partial_scan(structure, rest, modes, parameters, geometries | {"scf": scf, "dense_bands": dense_bands})
    if select(progress.multiplets, progress.settings.modes) and not progress.finished_modes():
        return ExitCode(300, "no mode has all of its geometries")
    crystal, sampling = to_crystal(structure), progress.rest.sampling
    settings = {
        "pw_version": scf["creator_version"],
        "functional": scf["dft_exchange_correlation"],
        "ecutwfc_ry": round(scf["wfc_cutoff"] / RYDBERG_EV, 3),
        "ecutrho_ry": round(scf["rho_cutoff"] / RYDBERG_EV, 3),
        "smearing": progress.rest.filling.smearing,
        "degauss_ry": round(progress.rest.filling.width_ev / RYDBERG_EV, 6),
        "kpoints": sampling.kpoints,
        "dense_kpoints": sampling.dense_kpoints,
        "electrons": scf["number_of_electrons"],
        "bands": scf["number_of_bands"],
        "masses_amu": {kind.name: kind.mass_amu for kind in crystal.distinct_kinds},
        "relax": summary["relax"],
        "largest_force_ev_per_angstrom": round(summary["largest_force_ev_per_angstrom"], 4),
        "largest_stress_gpa": round(summary["largest_stress_gpa"], 2),
        "search_window_ev": progress.settings.search_window_ev,
    }
    if (pressure_gpa := summary.get("pressure_gpa")) is not None:
        settings["pressure_gpa"] = round(pressure_gpa, 2) + 0.0
    if test := summary.get("cutoff_test"):
        settings["cutoff_converged"], settings["cutoff_compared_up_to_ry"] = (
            test["converged"],
            test["compared_up_to_ry"],
        )
        settings |= {f"cutoff_change_of_{name}": round(value, 4) for name, value in test["changes"].items()}
    if grid := summary.get("bands_grid"):
        settings["bands_ecutrho_ry"], settings["bands_grid_error_ev"] = grid["ecutrho_ry"], round(grid["error_ev"], 6)
    if scf["lsda"]:
        settings["total_moment_bohr"] = round(scf["total_magnetization"], 3)
    zone = Symmetry.of(crystal).zone
    scan, arrays = progress.assemble(
        to_samples(zone, [scf_bands], scf),
        dispersion=modes["dispersion"] and Dispersion.model_validate(modes["dispersion"]),
        settings=settings,
        warnings=summary["warnings"],
        forces_on_scf_mesh=modes.get("force_kpoints", sampling.kpoints) == sampling.kpoints,
        rest_forces_ev_per_angstrom=summary.get("forces_ev_per_angstrom"),
        failed_modes={point["mode"] for point in in_order(geometries, "failed")},
    )
    arrays |= {name: values.astype(np.float32) for name, values in arrays.items() if name.startswith("energies_")}
    modes_found = [ModeAnalysis.of(scan.rest, mode, scan.temperature_k).fluctuation() for mode in scan.modes]
    singly = [mode.verdict for mode in modes_found]
    together = all_modes(scan, scan.temperature_k, singly)
    verdicts = {
        "verdict": crystal_verdict(scan, singly, together),
        "all_modes": together and together.model_dump(mode="json"),
        "modes": [mode.model_dump(mode="json", exclude={"bands", "directions"}) for mode in modes_found],
    }
    return {"scan": to_dict(scan), "arrays": to_arrays(arrays), "fluctuation": orm.Dict(verdicts)}
