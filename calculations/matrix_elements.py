"""Recorded steps from a scan to the matrix elements of its modes."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..bands.tolerances import SPARE_BANDS
from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet
from ..crystal.supercells import cell_count, supercell_mesh
from ..models.settings import MatrixElementSettings
from ..physics.constants import Ints
from ..scan.elements import (
    STEP_RATIO,
    Elements,
    ModeElements,
    partner_points,
    representation,
    sample,
    sampling_zone,
    spare_bands,
)
from ..scan.record import Scan
from .nodes import in_order, kpoints_node, mesh_node, to_arrays, to_crystal, to_dict, to_structure, usable_energies_ev

_PRIMITIVE_CELL = 0
_SUPERCELL = 1


def _cell_of(multiplet: Multiplet) -> int:
    return _PRIMITIVE_CELL if multiplet.at_gamma else _SUPERCELL


def _plan_mode(crystal: Crystal, multiplet: Multiplet, mode_index: int) -> dict[str, orm.Data]:
    points, mixing = partner_points(crystal, multiplet, mode_index)
    plan: dict[str, orm.Data] = {f"point_{index}": to_dict(point) for index, point in enumerate(points)}
    plan["mixing"] = to_arrays({"mixing": mixing})
    return plan


@calcfunction
def plan_matrix_elements(
    structure: orm.StructureData, scf: orm.Dict, scan: orm.Dict, arrays: orm.ArrayData, parameters: orm.Dict
) -> dict[str, Any]:
    """Plan the wavefunction runs for the matrix elements of each stable mode of a scan.

    `cell_0` is the primitive cell and `cell_1` the supercell, each with its k-points and bands. `mode_<i>` holds the
    displacements of mode i, in Å, and the `mixing` that turns their Hamiltonians into the matrix elements.
    """
    found = Scan.model_validate(scan.get_dict())
    settings = MatrixElementSettings.parse(parameters.get_dict())
    primitive = to_crystal(structure)
    rest = found.rest

    def plan_cell(crystal: Crystal, matrix: Ints, is_primitive: bool) -> dict[str, orm.Data]:
        mesh = supercell_mesh(primitive, matrix, rest.sampling.kpoints)
        dense_mesh = supercell_mesh(primitive, matrix, rest.sampling.dense_kpoints)
        dense_ev = arrays.get_array("rest") if is_primitive else None
        kpoints, weights = sample(sampling_zone(crystal, is_primitive), mesh, dense_mesh, dense_ev, settings)
        least_bands = scf["number_of_bands"] if is_primitive else rest.supercell_bands - SPARE_BANDS
        bands = max(least_bands, cell_count(matrix) * (settings.bands or 0))
        return {
            "structure": to_structure(crystal),
            "mesh": mesh_node(mesh),
            "kpoints": kpoints_node(crystal, kpoints),
            "weights": to_arrays(weights),
            "bands": orm.Dict({"kept": bands, "computed": bands + spare_bands(bands)}),
        }

    plan: dict[str, Any] = {}
    matrices = {_PRIMITIVE_CELL: np.eye(3, dtype=int), _SUPERCELL: np.array(rest.supercell)}
    for cell, matrix in matrices.items():
        is_primitive = cell == _PRIMITIVE_CELL
        crystal = primitive if is_primitive else primitive.repeated(matrix)
        for mode_index, mode in enumerate(found.modes):
            if mode.multiplet.frequency_mev > 0 and _cell_of(mode.multiplet) == cell:
                plan[f"mode_{mode_index}"] = _plan_mode(crystal, mode.multiplet, mode_index)
                if f"cell_{cell}" not in plan:
                    plan[f"cell_{cell}"] = plan_cell(crystal, matrix, is_primitive)
    return plan


def _all_bands_ev(run: orm.BandsData, bands: int) -> np.ndarray:
    return usable_energies_ev(run, bands + SPARE_BANDS)


@calcfunction
def prepare_overlaps(
    kpoints: orm.KpointsData, bands: orm.Dict, mixing: orm.ArrayData, **runs: orm.BandsData
) -> orm.ArrayData:
    """Return what the overlaps need besides the wavefunctions: the k-points, and the displaced levels in eV."""
    displaced_ev = np.array([_all_bands_ev(run, bands["computed"]) for run in in_order(runs, "displaced")])
    arrays = {"kpoints": kpoints.get_kpoints(), "bands": np.array(bands["kept"]), "displaced_ev": displaced_ev}
    return to_arrays(arrays | {"mixing": mixing.get_array("mixing")})


@calcfunction
def gather_matrix_elements(scan: orm.Dict, parameters: orm.Dict, **parts: Any) -> dict[str, orm.Data]:
    """Join the matrix elements of all modes, in eV, into one `summary` and one set of `arrays`.

    `reduced_<i>` holds those of mode i. `cell_<number>` holds the plan of a cell, and its bands at `rest`.
    """
    multiplets = [mode.multiplet for mode in Scan.model_validate(scan.get_dict()).modes]
    arrays: dict[str, np.ndarray] = {}
    modes = []
    lost = []
    for mode_index, multiplet in enumerate(multiplets):
        reduced = parts.get(f"reduced_{mode_index}")
        if reduced is None:
            if multiplet.frequency_mev > 0:
                lost.append(multiplet.name)
            continue
        arrays |= {
            f"g_{mode_index}_ev": reduced.get_array("g_ev"),
            f"eigenvectors_{mode_index}": np.array(multiplet.eigenvectors),
        }
        modes.append(
            ModeElements(
                mode_index=mode_index,
                cell=_cell_of(multiplet),
                displacement_angstrom=STEP_RATIO * (multiplet.directions[0].referred_angstrom or 0),
                completeness=float(reduced.get_array("completeness")),
            )
        )
    for number in {mode.cell for mode in modes}:
        cell = parts[f"cell_{number}"]
        own = [multiplets[mode.mode_index] for mode in modes if mode.cell == number]
        found = dict(cell["weights"].get_iterarrays()) | {
            "kpoints": cell["kpoints"].get_kpoints(),
            "levels": _all_bands_ev(cell["rest"], cell["bands"]["kept"]),
            "representation": representation(to_crystal(cell["structure"]), own),
        }
        arrays |= {f"{name}_{number}": values for name, values in found.items()}
    warnings = [f"The matrix elements of {', '.join(lost)} are missing: a job failed."] if lost else []
    summary = Elements(refinement=parameters["refinement"], modes=modes, warnings=warnings)
    outputs: dict[str, orm.Data] = {"summary": to_dict(summary)}
    if arrays:
        outputs["arrays"] = to_arrays(arrays)
    return outputs
