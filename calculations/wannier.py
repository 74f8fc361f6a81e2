"""Recorded steps that choose the Wannier functions, test them, and plan the sums on them."""

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..couplings.dynamical_matrices import Dfpt
from ..couplings.wannier.lattice_sums import LatticeMatrix
from ..couplings.wannier.levels import even_points
from ..couplings.wannier.model import by_class
from ..couplings.wannier.recipe import JUDGED_EV, Attempt, Recipe, Wannierization, first_recipe, judge, next_recipe
from ..couplings.wannier.surface import Surface
from ..crystal.cell import Crystal
from ..crystal.reciprocal.meshes import wannier_mesh
from ..crystal.reciprocal.zone import mesh_points, wrap
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..models.settings import WannierSettings
from ..scan.record import Scan
from .nodes import in_order, kpoints_node, to_arrays, to_crystal, to_dict

_EVEN_POINTS = 64
_SURFACE_POINTS = 96
# The critical points nearest to E_F that get a self-energy, and the images of each that are averaged.
_LEVELS = 12
_IMAGES = 2


@calcfunction
def kpoints_off_the_mesh(
    structure: orm.StructureData, scan: orm.Dict, arrays: orm.ArrayData
) -> orm.KpointsData | ExitCode:
    """Return k-points that lie on no mesh, all over the zone and on the Fermi surface, in fractions."""
    crystal = to_crystal(structure)
    rest = Scan.model_validate(scan.get_dict()).rest
    filled = rest.filling.electrons / 2 - rest.near_bands[0]
    periodic = Symmetry.of(crystal).zone.periodic
    try:
        surface = Surface.of(arrays.get_array("rest")[:, 0], rest.sampling.dense_kpoints, filled)
    except InputError as error:
        return ExitCode(300, str(error))
    pieces = surface.draw(np.arange(len(surface.bands)), _SURFACE_POINTS, np.random.default_rng(0))
    kpoints = np.concatenate([even_points(_EVEN_POINTS, periodic), surface.kpoints[pieces]])
    return kpoints_node(crystal, wrap(kpoints).round(6))


def _with_mesh(crystal: Crystal, recipe: Recipe) -> dict[str, orm.Data]:
    return {"recipe": to_dict(recipe), "kpoints": kpoints_node(crystal, mesh_points(recipe.kpoints))}


@calcfunction
def choose_functions(
    structure: orm.StructureData,
    parameters: orm.Dict,
    scan: orm.Dict,
    dfpt: orm.Dict,
    bands: orm.BandsData,
    projectabilities: orm.ArrayData,
) -> dict[str, orm.Data]:
    """Return the first `recipe`, with energies in eV, and the `kpoints` of its mesh in the order of epw.x."""
    crystal = to_crystal(structure)
    settings = WannierSettings.parse(parameters.get_dict())
    mesh = wannier_mesh(Symmetry.of(crystal).zone, dfpt["qpoints"], settings)
    shape = bands.get_bands().shape
    energies_ev = projectabilities.get_array("energies_ev").reshape(shape)
    weights = projectabilities.get_array("weights").reshape(shape)
    orbitals = int(projectabilities.get_array("orbitals"))
    recipe = first_recipe(mesh, orbitals, energies_ev, weights, scan["rest"]["fermi_ev"][0])
    return _with_mesh(crystal, recipe.model_copy(update={"functions": recipe.functions + settings.extra_functions}))


@calcfunction
def revise_functions(structure: orm.StructureData, dfpt: orm.Dict, **attempts: orm.Dict) -> dict[str, orm.Data]:
    """Return the next `recipe` and its `kpoints` after `attempt_0`, `attempt_1` and so on, whose energies are in eV."""
    crystal = to_crystal(structure)
    earlier = [Attempt(**each) for each in in_order(attempts, "attempt")]
    return _with_mesh(crystal, next_recipe(earlier, dfpt["qpoints"], Symmetry.of(crystal).zone))


def _hamiltonian(crystal: Crystal, recipe: Recipe, functions: orm.ArrayData) -> tuple[LatticeMatrix, np.ndarray]:
    centres = functions.get_array("centres_angstrom") @ np.linalg.inv(crystal.cell_angstrom)
    values_ev = by_class(functions.get_array("hamiltonian_ev"), functions.get_array("vectors"), recipe.kpoints)
    return LatticeMatrix.of(values_ev, crystal.cell_angstrom, recipe.kpoints, centres), centres


@calcfunction
def judge_functions(
    structure: orm.StructureData, parameters: orm.Dict, recipe: orm.Dict, functions: orm.ArrayData, bands: orm.BandsData
) -> orm.Dict | ExitCode:
    """Return the recipe with the distance in eV of its bands from those of pw.x, and whether that passes."""
    tried = Recipe(**recipe)
    tolerance_ev = WannierSettings.parse(parameters.get_dict()).tolerance_ev
    try:
        hamiltonian_ev, _ = _hamiltonian(to_crystal(structure), tried, functions)
        miss_ev, worst_ev, passed = judge(
            tried, hamiltonian_ev, bands.get_kpoints(), np.sort(bands.get_bands()), tolerance_ev
        )
    except InputError as error:
        return ExitCode(300, str(error))
    spread = float(functions.get_array("spreads_angstrom2").sum())
    return to_dict(Attempt(**recipe, miss_ev=miss_ev, worst_ev=worst_ev, spread_angstrom2=spread, passed=passed))


@calcfunction
def plan_sums(
    structure: orm.StructureData,
    parameters: orm.Dict,
    scan: orm.Dict,
    dfpt: orm.Dict,
    functions: orm.ArrayData,
    **attempts: orm.Dict,
) -> dict[str, orm.Data]:
    """Return the `summary` of all attempts, and the `arrays` that the sums need, in eV, Å and amu."""
    crystal = to_crystal(structure)
    settings = WannierSettings.parse(parameters.get_dict())
    rest = Scan.model_validate(scan.get_dict()).rest
    phonons = Dfpt.model_validate(dfpt.get_dict())
    tried = [Attempt(**each) for each in in_order(attempts, "attempt")]
    recipe = tried[-1]
    zone = Symmetry.of(crystal).zone
    hamiltonian_ev, centres = _hamiltonian(crystal, recipe, functions)
    distances_ev = np.array([abs(rest.relative_ev(point)) for point in rest.points])
    nearest = [index for index in np.argsort(distances_ev)[:_LEVELS] if distances_ev[index] < JUDGED_EV]
    states = []
    for number, index in enumerate(nearest):
        point = rest.points[index]
        for k in point.star[:_IMAGES]:
            states += [[number, band - recipe.excluded, *k] for band in point.bands]
    judged = even_points(_EVEN_POINTS, zone.periodic)
    arrays = {
        "cell_angstrom": crystal.cell_angstrom,
        "positions": crystal.positions,
        "masses_amu": crystal.masses_amu,
        "centres": centres,
        "rotations": zone.rotations,
        "periodic": zone.periodic,
        "kpoints": recipe.kpoints,
        "qpoints": phonons.qpoints,
        "filled": rest.filling.electrons / 2 - recipe.excluded,
        "error_share": settings.error_share,
        "judged_kpoints": judged,
        "judged_ev": np.linalg.eigvalsh(hamiltonian_ev(judged)),
        "ph_qpoints": [point.q for point in phonons.points],
        "ph_phonons_ev": np.array([point.frequency_mev for point in phonons.points]) / 1000,
        "path": rest.sampling.path,
        "level_points": np.array(nearest, dtype=int),
        "level_states": np.reshape(states, (-1, 5)),
    }
    summary = Wannierization(qpoints=phonons.qpoints, tolerance_ev=settings.tolerance_ev, attempts=tried)
    return {"summary": to_dict(summary), "arrays": to_arrays({name: np.array(each) for name, each in arrays.items()})}
