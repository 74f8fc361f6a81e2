"""Force constants from symmetry-adapted displacements, against a second derivative taken atom by atom."""

from dataclasses import replace

import numpy as np
import pytest
from ase.calculators.lj import LennardJones
from ase.io import read
from ase.spacegroup import crystal

from aiida_nonadiabatic.crystal.phonons.adapted import AdaptedDisplacements
from aiida_nonadiabatic.crystal.phonons.modes import multiplets_at_gamma
from aiida_nonadiabatic.crystal.standard import standardize
from tests.helpers import EXAMPLES, from_ase

# With complex representations, screw axes and glides, no inversion, and no symmetry at all.
CELLS = {
    2: [4.1, 4.5, 5.2, 80, 95, 100],
    14: [5.1, 5.5, 6.2, 90, 100, 90],
    76: [5.1, 5.1, 6.2, 90, 90, 90],
    143: [5.6, 5.6, 4.2, 90, 90, 120],
    152: [5.6, 5.6, 6.2, 90, 90, 120],
    198: [7.6, 7.6, 7.6, 90, 90, 90],
    1: [4.1, 4.5, 5.2, 80, 95, 100],
}


def cell_of(name):
    if isinstance(name, str):
        return standardize(from_ase(read(EXAMPLES / name)), 0.005).crystal
    atoms = crystal("CN", [(0.31, 0.08, 0.17), (0.12, 0.43, 0.71)], spacegroup=name, cellpar=CELLS[name])
    return standardize(from_ase(atoms), 0.005).crystal


def forces(cell, moves):
    """Far from equilibrium and strongly anharmonic, so that any force that does not cancel shows."""
    return LennardJones(sigma=1.6, rc=5, smooth=True).get_forces(cell.displaced(moves.reshape(-1, 3)).to_ase())


def by_atom(cell):
    steps = 1e-5 * np.eye(3 * len(cell.kinds))
    return np.array([(forces(cell, -step) - forces(cell, step)).ravel() / 2e-5 for step in steps])


def fitted(cell, wanted=None):
    adapted = AdaptedDisplacements.of(cell, 0.0005, wanted)
    return adapted, adapted.force_constants(np.array([forces(cell, moves) for moves in adapted.sets_angstrom]))


@pytest.mark.parametrize("name", ["MgB2.cif", "Si.POSCAR", "YBa2Cu3O7.cif", *CELLS])
def test_force_constants_are_those_of_each_atom_moved_alone(name):
    cell = cell_of(name)
    exact = by_atom(cell)
    # A cubic term that was left in would give forty times this.
    assert fitted(cell)[1] == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize(("wanted", "cells", "irreps"), [(["Ag"], 10, {"Ag"}), (["B2g(1)"], 10, {"Ag", "B2g"})])
def test_only_the_wanted_representations_are_paid_for(wanted, cells, irreps):
    cell = cell_of("YBa2Cu3O7.cif")
    adapted, constants = fitted(cell, wanted)
    left_out = {each.name for each in adapted.left_out}
    found = {
        m.name: m.frequency_mev for m in multiplets_at_gamma(cell, adapted.filled(constants)) if m.name not in left_out
    }
    exact = {m.name: m.frequency_mev for m in multiplets_at_gamma(cell, by_atom(cell)) if m.irrep in irreps}
    assert (len(adapted.sets_angstrom), len(found) + len(left_out)) == (cells, 36)
    assert found == pytest.approx(exact, rel=1e-3)


def test_every_isotope_gets_the_same_cells():
    cell = cell_of("YBa2Cu3O7.cif")
    heavy = replace(cell, kinds=tuple(replace(kind, mass_amu=kind.mass_amu + 2) for kind in cell.kinds))
    assert np.array_equal(*(AdaptedDisplacements.of(each, 0.01).sets_angstrom for each in (cell, heavy)))
