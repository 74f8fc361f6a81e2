"""Raman and infrared activity, against the factor-group analyses of the textbooks."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.neighborlist import neighbor_list
from ase.spacegroup import crystal as build

from aiida_nonadiabatic.crystal.phonons.activity import activity
from aiida_nonadiabatic.crystal.phonons.modes import generic_constants, multiplets_at_gamma
from aiida_nonadiabatic.crystal.standard import standardize
from tests.helpers import disguised, example, from_ase

CUBE = [4, 4, 4, 90, 90, 90]
RUTILE = build(["Mn", "F"], [(0, 0, 0), (0.305, 0.305, 0)], spacegroup=136, cellpar=[4.9, 4.9, 3.3, 90, 90, 90])
CORUNDUM = build(["Cr", "O"], [(0, 0, 0.348), (0.306, 0, 0.25)], spacegroup=167, cellpar=[5, 5, 13.6, 90, 90, 120])
QUARTZ = build(
    ["Si", "O"], [(0.47, 0, 2 / 3), (0.414, 0.268, 0.785)], spacegroup=154, cellpar=[4.9, 4.9, 5.4, 90, 90, 120]
)
# How many optical vibrations there are of each activity, with the partners counted.
KNOWN = {
    "diamond": (bulk("Si"), {"raman": 3}),
    "rock salt": (bulk("NaCl", "rocksalt", a=5.6), {"infrared": 3}),
    "zincblende": (bulk("AlAs", "zincblende", a=5.6), {"both": 3}),
    "hcp": (bulk("Mg"), {"raman": 2, "silent": 1}),
    "wurtzite": (bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.382), {"both": 3, "raman": 4, "silent": 2}),
    "perovskite": (
        build(["Sr", "Ti", "O"], [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0)], spacegroup=221, cellpar=CUBE),
        {"infrared": 9, "silent": 3},
    ),
    # A1g + B1g + B2g + Eg; A2u + 3 Eu; A2g + 2 B1u.
    "rutile": (RUTILE, {"raman": 5, "infrared": 7, "silent": 3}),
    # 2 A1g + 5 Eg; 2 A2u + 4 Eu; 2 A1u + 3 A2g.
    "corundum": (CORUNDUM, {"raman": 12, "infrared": 10, "silent": 5}),
    # 4 A1; 4 A2; 8 E.
    "quartz": (QUARTZ, {"raman": 4, "infrared": 4, "both": 16}),
    # Its E modes are pairs of complex representations. Ag + Eg + 3 Tg; 5 Tu; 2 Au + 2 Eu.
    "pyrite": (
        build(["Fe", "S"], [(0, 0, 0), (0.385, 0.385, 0.385)], spacegroup=205, cellpar=[5.4] * 3 + [90] * 3),
        {"raman": 12, "infrared": 15, "silent": 6},
    ),
}


def modes_of(crystal, **keywords):
    multiplets = multiplets_at_gamma(crystal, generic_constants(crystal))
    patterns = np.array([each.directions[-1].pattern for each in multiplets])
    return list(zip(multiplets, activity(crystal, patterns, **keywords), strict=True))


def counted(modes):
    return Counter(found for multiplet, found in modes for _ in range(multiplet.degeneracy))


@pytest.mark.parametrize("name", KNOWN)
def test_textbook_crystals_in_any_setting(name):
    atoms, wanted = KNOWN[name]
    assert counted(modes_of(standardize(from_ase(disguised(atoms, 1)), 0.005).crystal)) == wanted


def test_each_mode_of_mgb2():
    found = {each.name: value for each, value in modes_of(standardize(example("MgB2.cif"), 0.005).crystal)}
    assert found == {"E2g": "raman", "B1g": "silent", "A2u": "infrared", "E1u": "infrared"}


def with_sublattices(crystal):
    """The atoms of the element that comes first, each as a kind of its own."""
    kinds = list(crystal.kinds)
    alike = [index for index, kind in enumerate(kinds) if kind == kinds[0]]
    for number, index in enumerate(alike, 1):
        kinds[index] = replace(kinds[index], name=f"{kinds[index].symbol}{number}")
    return replace(crystal, kinds=tuple(kinds))


@pytest.mark.parametrize(
    ("crystal", "wanted"),
    [
        (from_ase(RUTILE), KNOWN["rutile"][1]),
        # The cell of the second kind of order. It folds the modes at L onto Γ.
        (
            from_ase(bulk("NiO", "rocksalt", a=4.2)).repeated(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])),
            {"infrared": 3, "silent": 6},
        ),
    ],
)
def test_an_antiferromagnet_keeps_the_rules_of_its_chemical_cell_and_two_unlike_ions_do_not(crystal, wanted):
    patterns = []
    for multiplet in multiplets_at_gamma(with_sublattices(crystal), symmetric_constants(crystal)):
        patterns += [multiplet.directions[0].pattern] * multiplet.degeneracy
    assert Counter(activity(with_sublattices(crystal), np.array(patterns), antiferromagnetic=True)) == wanted
    assert Counter(activity(with_sublattices(crystal), np.array(patterns))) != wanted


def symmetric_constants(crystal):
    """Springs between all atoms within 6 Å, which know nothing of the kinds."""
    first, second, vectors = neighbor_list("ijD", crystal.to_ase(), 6.0)
    constants = np.zeros((len(crystal.kinds), 3, len(crystal.kinds), 3))
    for i, j, vector in zip(first, second, vectors, strict=True):
        spring = np.outer(vector, vector) / np.linalg.norm(vector) ** 6
        constants[i, :, j] -= spring
        constants[i, :, i] += spring
    return constants.reshape(3 * len(crystal.kinds), -1)
