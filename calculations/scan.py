"""Recorded steps that plan the frozen geometries and join them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..crystal.magnetic_orders import name_of_order
from ..crystal.phonons.modes import select
from ..crystal.supercells import supercell_mesh
from ..models.results.fluctuation import Dispersion
from ..models.settings import FluctuationSettings
from ..physics.constants import RYDBERG_EV
from ..scan.all_modes import all_modes, crystal_verdict
from ..scan.anharmonic import judged
from ..scan.assemble import FrozenRun, PartialScan
from ..scan.check import Miss
from ..scan.direction import DirectionScan
from ..scan.equilibrium import Equilibrium
from ..scan.known_gap import with_known_gap
from ..scan.open_verdict import settings_at_fault
from ..scan.plan import FrozenPoint, first_points
from ..scan.probes import Probes
from ..scan.record import Scan
from .nodes import in_order, mesh_node, numbered, to_arrays, to_crystal, to_dict, to_multiplets, to_structure


@calcfunction
def make_supercell(structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict) -> dict[str, orm.Data]:
    """Return the undisplaced supercell of the modes, in Å, and a k mesh for it that matches the primitive cell's."""
    crystal = to_crystal(structure)
    matrix = np.array(modes["supercell"])
    mesh = supercell_mesh(crystal, matrix, kpoints.get_kpoints_mesh()[0])
    return {"structure": to_structure(crystal.repeated(matrix)), "kpoints": mesh_node(mesh)}


@calcfunction
def freeze_mode(structure: orm.StructureData, point: orm.Dict) -> orm.StructureData:
    """Return the structure with its atoms moved along a mode, by the `displacement_angstrom` of the point."""
    return to_structure(FrozenPoint.model_validate(point.get_dict()).freeze(to_crystal(structure)))


def _plan(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, points: list[FrozenPoint]
) -> dict[str, orm.Data]:
    primitive = to_crystal(structure)
    supercell = primitive.repeated(np.array(modes["supercell"]))
    costs = []
    for point in points:
        cell = supercell if point.in_supercell else primitive
        costs.append(point.cost(cell, kpoints.get_kpoints_mesh()[0]))
    return {"costs": orm.List(costs)} | {f"point_{index}": to_dict(point) for index, point in enumerate(points)}


def _partial_scan(
    structure: orm.StructureData, modes: orm.Dict, parameters: orm.Dict, search: orm.Dict, records: Iterable[orm.Dict]
) -> PartialScan:
    return PartialScan(
        to_crystal(structure),
        Equilibrium.model_validate(search["rest"]),
        to_multiplets(modes, in_step=True),
        FluctuationSettings.parse(parameters.get_dict()),
        [DirectionScan.model_validate(record.get_dict()) for record in records],
        left_out=modes.get("left_out", []),
    )


@calcfunction
def plan_scan(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, parameters: orm.Dict
) -> dict[str, orm.Data]:
    """Return the displacements, in Å, that every mode gets. `costs` estimates the run time of each."""
    points = first_points(to_multiplets(modes, in_step=True), FluctuationSettings.parse(parameters.get_dict()))
    return _plan(structure, kpoints, modes, points)


@calcfunction
def plan_further_points(
    structure: orm.StructureData,
    kpoints: orm.KpointsData,
    modes: orm.Dict,
    parameters: orm.Dict,
    search: orm.Dict,
    **records: orm.Dict,
) -> dict[str, orm.Data]:
    """Return the displacements, in Å, at which the error of the interpolated bands leaves a verdict open."""
    progress = _partial_scan(structure, modes, parameters, search, records.values())
    return _plan(structure, kpoints, modes, progress.further_points())


def _frozen_run(outputs: dict[str, Any]) -> FrozenRun:
    moment_at_rest_bohr = outputs["at_rest"]["absolute_magnetization"]
    moment_bohr = outputs["scf_parameters"]["absolute_magnetization"]
    forces = outputs["trajectory"].get_array("forces")[-1] if "trajectory" in outputs else None
    point = FrozenPoint.model_validate(outputs["point"].get_dict())
    return FrozenRun(point, abs(moment_bohr - moment_at_rest_bohr), forces)


def _settings_used(progress: PartialScan, scf: orm.Dict, summary: orm.Dict) -> dict[str, Any]:
    """Return the settings that the results list, from the scf run at rest and the `summary` of the ground state."""
    crystal = progress.crystal
    sampling = progress.rest.sampling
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
        "spin_orbit": progress.settings.spin_orbit,
        "magnetic_order": name_of_order(scf["total_magnetization"], scf["absolute_magnetization"]),
        "search_window_ev": progress.settings.search_window_ev,
    }
    for name in ("largest_stress_gpa", "pressure_gpa"):
        if summary.get(name) is not None:
            settings[name] = round(summary[name], 2) + 0.0  # adding zero turns −0.0 into 0.0
    test = summary.get("cutoff_test")
    if test:
        settings["cutoff_converged"] = test["converged"]
        settings["cutoff_compared_up_to_ry"] = test["compared_up_to_ry"]
        settings |= {f"cutoff_change_of_{name}": round(value, 4) for name, value in test["changes"].items()}
    if scf["lsda"]:
        settings["total_moment_bohr"] = round(scf["total_magnetization"], 3)
    return settings


def _verdicts(scan: Scan) -> dict[str, Any]:
    """Return the verdicts on the crystal, on all modes together and on each mode, with any known gap applied."""
    corrected = with_known_gap(scan, scan.known_gap_ev)
    modes = [judged(corrected.rest, mode, scan.temperature_k).fluctuation() for mode in corrected.modes]
    singly = [mode.verdict for mode in modes]
    together = all_modes(corrected, scan.temperature_k, singly)
    return {
        "verdict": crystal_verdict(scan, singly, together),
        "all_modes": together.model_dump(mode="json") if together else None,
        "at_fault": settings_at_fault(modes, together),
        "modes": [mode.model_dump(mode="json", exclude={"bands", "directions"}) for mode in modes],
    }


@calcfunction
def assemble_scan(
    structure: orm.StructureData,
    modes: orm.Dict,
    parameters: orm.Dict,
    scf: orm.Dict,
    summary: orm.Dict,
    search: orm.Dict,
    dense: orm.ArrayData,
    at_rest: orm.Dict,
    probes: orm.Dict | None = None,
    **parts: Any,
) -> dict[str, orm.Data] | ExitCode:
    """Join the directions into the `scan`, its `arrays` on the dense mesh, and the verdicts in `fluctuation`.

    `point_i` holds the outputs of a frozen geometry, and `direction_i` those of a model. `at_rest` is the miss of the
    model at rest, and `miss_i` that of mode i. `failed_i` is a displacement at which a job failed. `probes` holds the
    errors from the cutoff and the scf mesh.
    Levels and couplings are in eV, phonon energies in meV and displacements in Å.
    """
    directions = in_order(parts, "direction")
    progress = _partial_scan(structure, modes, parameters, search, (each["record"] for each in directions))
    progress = replace(
        progress,
        rest=progress.rest.with_miss(Miss(**at_rest)),
        misses={mode: Miss(**miss) for mode, miss in numbered(parts, "miss").items()},
        runs=[_frozen_run(outputs) for outputs in in_order(parts, "point")],
        probes=None if probes is None else Probes.model_validate(probes.get_dict()),
    )
    failed_modes = {point["mode"] for point in in_order(parts, "failed")}
    if progress.settings.test_settings and probes is None:
        failed_modes |= set(progress.finished_modes())
    if select(progress.multiplets, progress.settings.modes) and not progress.finished_modes():
        return ExitCode(300, "no mode has all of its geometries")
    mesh = progress.rest.sampling.kpoints
    scan = progress.assemble(
        dispersion=Dispersion.model_validate(modes["dispersion"]) if modes["dispersion"] else None,
        settings=_settings_used(progress, scf, summary),
        warnings=summary["warnings"],
        forces_on_scf_mesh=modes.get("force_kpoints", mesh) == mesh,
        rest_forces_ev_per_angstrom=summary.get("forces_ev_per_angstrom"),
        failed_modes=failed_modes,
    )
    of_modes = {}
    for direction in directions:
        if "arrays" in direction:
            of_modes[direction["record"]["mode"]] = dict(direction["arrays"].get_iterarrays())
    arrays = progress.arrays(dense.get_array("rest"), of_modes)
    verdicts = _verdicts(scan)
    return {"scan": to_dict(scan), "arrays": to_arrays(arrays), "fluctuation": orm.Dict(verdicts)}
