"""Recorded steps from a file to a ground state."""

from dataclasses import replace

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..bands.filling import gap_ev
from ..crystal.reciprocal.meshes import choose_meshes
from ..crystal.standard import standard_cell
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..models.settings import GroundStateSettings
from ..readers.structures import read_structure
from .hubbard import with_hubbard
from .nodes import (
    fermi_energy_ev,
    in_order,
    kpoints_node,
    mesh_node,
    to_crystal,
    to_filling,
    to_structure,
    usable_energies_ev,
)

_NOTABLE_MOVE_ANGSTROM = 1e-4
_CLEAR_GAP_EV = 0.1


@calcfunction
def read_structure_file(file: orm.SinglefileData) -> orm.StructureData:
    """Return the crystal in a user's structure file, in Å and amu, with its cell as it was written and any U."""
    found = read_structure(file.get_content("rb"), file.filename)
    return with_hubbard(to_structure(found.crystal), found.hubbard)


@calcfunction
def symmetrize_structure(
    structure: orm.StructureData, parameters: orm.Dict, original: orm.StructureData | None = None
) -> dict[str, orm.Data] | ExitCode:
    """Return the symmetrised standard primitive cell, in Å, with its k meshes and band path.

    A relaxed structure takes its kinds from the `original`, because pw.x knows nothing of isotopes or moments.
    """
    settings = GroundStateSettings.parse(parameters.get_dict())
    crystal = to_crystal(structure)
    if original is not None:
        crystal = replace(crystal, kinds=to_crystal(original).kinds)
    try:
        cell = standard_cell(crystal, settings)
        zone = Symmetry.of(cell.crystal).zone
        mesh, dense_mesh = choose_meshes(zone, settings)
    except InputError as error:  # a relaxation can end in another lattice than the one that was checked
        return ExitCode(300, str(error))
    warnings = list(cell.notes)
    if cell.moved_angstrom > _NOTABLE_MOVE_ANGSTROM:
        warnings.append(f"Symmetrising to {cell.spacegroup} moved atoms by up to {cell.moved_angstrom:.4f} Å.")
    differs_by_axis = any(len(set(given or ())) > 1 for given in (settings.kpoints, settings.dense_kpoints))
    if original is None and differs_by_axis and not cell.same_axes:
        warnings.append("The meshes refer to the standard primitive cell, whose axes are not those of the input.")
    return {
        "structure": to_structure(cell.crystal),
        "symmetry": orm.Dict(
            {"spacegroup": cell.spacegroup, "moved_angstrom": cell.moved_angstrom, "warnings": warnings}
        ),
        "kpoints": mesh_node(mesh),
        "dense_kpoints": mesh_node(dense_mesh),
        "irreducible_kpoints": kpoints_node(cell.crystal, zone.irreducible(dense_mesh)),
        "path": kpoints_node(cell.crystal, cell.path, cell.path_labels),
    }


def _distinct_warnings(notes: list[orm.Dict]) -> list[str]:
    warnings: list[str] = []
    for each in notes:
        warnings += each["warnings"]
    return list(dict.fromkeys(warnings))


@calcfunction
def assess_scf(
    structure: orm.StructureData,
    parameters: orm.Dict,
    scf: orm.Dict,
    bands: orm.BandsData,
    trajectory: orm.TrajectoryData,
    cutoff: orm.Dict | None = None,
    **notes: orm.Dict,
) -> orm.Dict:
    """Say whether an scf run is at equilibrium and has enough empty bands.

    The result also holds the largest force in eV/Å, the pressure and the largest stress beyond its target in GPa, the
    gap in eV if the crystal is a lightly doped semiconductor, what the test for the `cutoff` found, and
    warnings, which start with those of the `notes`.
    """
    settings = GroundStateSettings.parse(parameters.get_dict())
    forces_ev_per_angstrom = trajectory.get_array("forces")[-1]
    force_ev_per_angstrom = float(np.linalg.norm(forces_ev_per_angstrom, axis=1).max())
    # The stress across a vacuum says nothing, and must not be relaxed.
    inside = Symmetry.of(to_crystal(structure)).zone.free_directions()
    has_stress = "stress" in trajectory.get_arraynames()  # pw.x gives none with a gate
    whole_tensor_gpa = trajectory.get_array("stress")[-1] if has_stress else np.zeros((3, 3))
    tensor_gpa = inside @ whole_tensor_gpa @ inside.T
    stress_gpa = float(np.abs(tensor_gpa - settings.pressure_gpa * np.eye(len(inside))).max())
    filling = to_filling(scf)
    energies_ev = usable_energies_ev(bands, scf["number_of_bands"])
    force_is_large = force_ev_per_angstrom > settings.force_threshold_ev_per_angstrom
    stress_is_large = stress_gpa > settings.stress_threshold_gpa
    needs_relaxation = {"none": False, "positions": force_is_large, "cell": force_is_large or stress_is_large}
    warnings = _distinct_warnings(in_order(notes, "notes"))
    cutoff_test = None
    if cutoff is not None:
        warnings += cutoff["warnings"]
        cutoff_test = {name: cutoff[name] for name in ("converged", "compared_up_to_ry", "changes")}
    if force_is_large:
        warnings.append(f"The atoms are not at equilibrium: the largest force is {force_ev_per_angstrom:.3f} eV/Å.")
    if stress_is_large and settings.relax == "cell":
        warnings.append(f"The cell is not at equilibrium: the stress is up to {stress_gpa:.2f} GPa from its target.")
    return orm.Dict(
        {
            "largest_force_ev_per_angstrom": force_ev_per_angstrom,
            "forces_ev_per_angstrom": forces_ev_per_angstrom.tolist(),
            "largest_stress_gpa": stress_gpa if has_stress else None,
            "pressure_gpa": float(np.trace(tensor_gpa)) / len(inside) if has_stress else None,
            "cutoff_test": cutoff_test,
            "relax": settings.relax,
            "needs_relaxation": needs_relaxation[settings.relax],
            "enough_bands": filling.has_enough_bands(energies_ev, fermi_energy_ev(scf)),
            "doped_gap_ev": filling.doped_gap_ev(energies_ev),
            "warnings": warnings,
        }
    )


@calcfunction
def shows_gap(scf: orm.Dict, **runs: orm.BandsData) -> orm.Bool:
    """Say whether these bands of one geometry leave a gap of over 0.1 eV, which a narrow smearing does not bridge."""
    energies_ev = np.concatenate([usable_energies_ev(run, scf["number_of_bands"]) for run in runs.values()])
    return orm.Bool(gap_ev(to_filling(scf).edges_ev(energies_ev)) > _CLEAR_GAP_EV)
