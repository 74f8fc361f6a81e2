import numpy as np
import pytest
from ase.spacegroup import crystal

from aiida_nonadiabatic.crystal.phonons.modes import find_multiplets
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.models.settings import FluctuationSettings
from aiida_nonadiabatic.scan.mean_force import mean_shift_angstrom
from aiida_nonadiabatic.scan.plan import first_points
from tests.helpers import from_ase

STIFFNESS = np.array([4.0, 4.0, 7.0])


def force_on_the_bond(x, y, z):
    """Of V = Σ k r²/2 + 3 z³ − 2 z (x² + y²) + 5 (x³ − 3 x y²), with a force that is left at rest."""
    cubic = np.array([-4 * z * x + 15 * (x**2 - y**2), -4 * z * y - 30 * x * y, 9 * z**2 - 2 * (x**2 + y**2)])
    return -STIFFNESS * [x, y, z] - cubic + [0, 0, 0.003]


def test_the_mean_shift_is_that_of_first_order_perturbation_theory():
    atoms = crystal("As", [(0, 0, 0.23)], spacegroup=166, cellpar=[3.76, 3.76, 10.44, 90, 90, 120])
    cell = standardize(from_ase(atoms), 0.005)
    constants = np.kron([[1, -1], [-1, 1]], np.diag(STIFFNESS))
    multiplets = find_multiplets(cell, np.eye(3, dtype=int), lambda _: constants)
    points = first_points(multiplets, FluctuationSettings(refinement_ratios=[]))
    shifts = []
    rest = force_on_the_bond(0, 0, 0)
    for mode in range(2):
        forces = {}
        for point in (each for each in points if each.mode == mode):
            force = force_on_the_bond(*point.displacement_angstrom * np.subtract(*point.pattern))
            forces[point.displacement_angstrom] = np.array([force, -force])
        shift = mean_shift_angstrom(cell.crystal, multiplets, mode, forces, np.array([rest, -rest]))
        shifts.append(np.subtract(*shift))
    across, along = ((2 * each.zero_point_angstrom) ** 2 for each in multiplets)
    assert [each.irrep for each in multiplets] == ["Eg", "A1g"]
    assert np.array(shifts) == pytest.approx(np.array([[0, 0, 2 * 2 * across / 7], [0, 0, -9 * along / 7]]), abs=1e-9)
