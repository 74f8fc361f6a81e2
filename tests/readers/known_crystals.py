"""Crystals at the extremes of distance and density, with approximate lattice constants and Wyckoff positions."""

import numpy as np
from ase import Atoms
from ase.build import bulk, fcc111, graphene, molecule, mx2
from ase.spacegroup import crystal

THIRD = 1 / 3


def cubic(symbols, sites, group, a):
    return crystal(symbols, sites, spacegroup=group, cellpar=[a, a, a, 90, 90, 90], primitive_cell=True)


def hexagonal(symbols, sites, group, a, c):
    return crystal(symbols, sites, spacegroup=group, cellpar=[a, a, c, 90, 90, 120])


def tetragonal(symbols, sites, group, a, c):
    return crystal(symbols, sites, spacegroup=group, cellpar=[a, a, c, 90, 90, 90])


def packed(name, a):
    """One molecule on each site of an fcc lattice."""
    atoms = molecule(name)
    atoms.center(about=0)
    atoms.cell = bulk("C", "fcc", a=a).cell
    return atoms


def fulleride(metal, a):
    cage = packed("C60", a)
    return cage + Atoms([metal] * 3, np.outer([0.25, 0.5, 0.75], [a, a, a]))


def layer(atoms, vacuum_angstrom):
    atoms.center(vacuum_angstrom / 2, axis=2)
    return atoms


def h3s(a):
    return cubic(["S", "H"], [(0, 0, 0), (0, 0.5, 0.5)], 229, a)


def lah10(a):
    return cubic(["La", "H", "H"], [(0, 0, 0), (0.25, 0.25, 0.25), (0.38, 0.38, 0.38)], 225, a)


def sodalite(metal, a):
    return cubic([metal, "H"], [(0, 0, 0), (0.25, 0, 0.5)], 229, a)


def janus():
    atoms = mx2("MoS2", a=3.25, thickness=3.23)
    atoms.symbols[1] = "Se"
    return atoms


# Approximate lattice constants at 300 to 500 GPa, and at 100 GPa for Na and Cs.
COMPRESSED = {
    "H3S": lambda: h3s(2.74),
    "LaH10": lambda: lah10(4.55),
    "CaH6": lambda: sodalite("Ca", 3.1),
    "YH6": lambda: sodalite("Y", 3.2),
    "MgH6": lambda: sodalite("Mg", 2.95),
    "AlH3": lambda: cubic(["Al", "H"], [(0, 0, 0), (0.25, 0, 0.5)], 223, 2.72),
    "FeH3": lambda: cubic(["Fe", "H"], [(0, 0, 0), (0, 0.5, 0.5)], 221, 2.1),
    "PdH": lambda: bulk("PdH", "rocksalt", a=3.4),
    "LaBeH8": lambda: cubic(["La", "Be", "H"], [(0.5, 0.5, 0.5), (0, 0, 0), (0.145, 0.145, 0.145)], 225, 4.75),
    "atomic H": lambda: tetragonal(["H"], [(0, 0, 0)], 141, 1.2, 3.08),
    "Fe": lambda: bulk("Fe", "hcp", a=2.1),
    "Li": lambda: bulk("Li", "fcc", a=2.55),
    "Na": lambda: bulk("Na", "fcc", a=3.4),
    "Ca": lambda: bulk("Ca", "fcc", a=3.2),
    "Cs": lambda: bulk("Cs", "hcp", a=3.1),
    "S": lambda: bulk("S", "bcc", a=2.35),
    "diamond": lambda: bulk("C", a=3.1),
}
ORDINARY = {
    "Li": lambda: bulk("Li"),
    "Cs": lambda: bulk("Cs", "bcc", a=6.16),
    "Yb": lambda: bulk("Yb"),
    "Eu": lambda: bulk("Eu"),
    "U": lambda: crystal(["U"], [(0, 0.1025, 0.25)], spacegroup=63, cellpar=[2.854, 5.87, 4.955, 90, 90, 90]),
    "He": lambda: bulk("He", "hcp", a=3.57),
    "CsI": lambda: bulk("CsI", "cesiumchloride", a=4.57),
    "RbI": lambda: bulk("RbI", "rocksalt", a=7.34),
    "LiH": lambda: bulk("LiH", "rocksalt", a=4.08),
    "CsH": lambda: bulk("CsH", "rocksalt", a=6.39),
    "CsAu": lambda: bulk("CsAu", "cesiumchloride", a=4.26),
    "ZnO": lambda: bulk("ZnO", "wurtzite", a=3.25, c=5.21),
    "BeO": lambda: bulk("BeO", "wurtzite", a=2.70, c=4.38),
    "InSb": lambda: bulk("InSb", "zincblende", a=6.48),
    "HgTe": lambda: bulk("HgTe", "zincblende", a=6.46),
    "AgI": lambda: bulk("AgI", "zincblende", a=6.5),
    "CuCl": lambda: bulk("CuCl", "zincblende", a=5.42),
    "grey tin": lambda: bulk("Sn", "diamond", a=6.65),
    "Cu2O": lambda: cubic(["O", "Cu"], [(0, 0, 0), (0.25, 0.25, 0.25)], 224, 4.27),
    "Cu3N": lambda: cubic(["N", "Cu"], [(0, 0, 0), (0.5, 0, 0)], 221, 3.82),
    "ReO3": lambda: cubic(["Re", "O"], [(0, 0, 0), (0.5, 0, 0)], 221, 3.75),
    "Mg2Si": lambda: bulk("SiMg2", "fluorite", a=6.35),
    "Cs2O": lambda: hexagonal(["O", "Cs"], [(0, 0, 0), (0, 0, 0.256)], 166, 4.26, 18.99),
    "Ca2N": lambda: hexagonal(["N", "Ca"], [(0, 0, 0), (0, 0, 0.268)], 166, 3.62, 19.1),
    "PbO": lambda: tetragonal(["O", "Pb"], [(0, 0, 0), (0, 0.5, 0.238)], 129, 3.97, 5.02),
    "FeSe": lambda: tetragonal(["Fe", "Se"], [(0, 0, 0), (0, 0.5, 0.267)], 129, 3.77, 5.52),
    "Hg2Cl2": lambda: tetragonal(["Hg", "Cl"], [(0, 0, 0.116), (0, 0, 0.338)], 139, 4.48, 10.91),
    "CaC2": lambda: tetragonal(["Ca", "C"], [(0, 0, 0), (0, 0, 0.407)], 139, 3.89, 6.38),
    "XeF2": lambda: tetragonal(["Xe", "F"], [(0, 0, 0), (0, 0, 0.286)], 139, 4.32, 6.99),
    "NbSe2": lambda: hexagonal(["Nb", "Se"], [(0, 0, 0.25), (THIRD, 2 * THIRD, 0.118)], 194, 3.44, 12.55),
    "PbI2": lambda: hexagonal(["Pb", "I"], [(0, 0, 0), (THIRD, 2 * THIRD, 0.268)], 164, 4.56, 6.99),
    "InSe": lambda: hexagonal(["In", "Se"], [(THIRD, 2 * THIRD, 0.167), (THIRD, 2 * THIRD, 0.59)], 194, 4.0, 16.64),
    "GaS": lambda: hexagonal(["Ga", "S"], [(THIRD, 2 * THIRD, 0.171), (THIRD, 2 * THIRD, 0.6)], 194, 3.59, 15.5),
    "h-BN": lambda: hexagonal(["B", "N"], [(THIRD, 2 * THIRD, 0.25), (THIRD, 2 * THIRD, 0.75)], 194, 2.5, 6.66),
    "CaC6": lambda: hexagonal(["Ca", "C"], [(0, 0, 0), (THIRD, 0, 0.5)], 166, 4.33, 13.57),
    "skutterudite": lambda: cubic(["La", "Fe", "Sb"], [(0, 0, 0), (0.25, 0.25, 0.25), (0, 0.337, 0.16)], 204, 9.14),
    "dry ice": lambda: cubic(["C", "O"], [(0, 0, 0), (0.118, 0.118, 0.118)], 205, 5.62),
    "H2": lambda: packed("H2", 5.34),
    "CH4": lambda: packed("CH4", 5.89),
    "C60": lambda: packed("C60", 14.17),
    "Cs3C60": lambda: fulleride("Cs", 14.76),
    "graphene": lambda: layer(graphene(), 20),
    "MoS2 layer": lambda: layer(mx2(), 8),
    "MoSSe layer": lambda: layer(janus(), 15),
    "Pb film": lambda: layer(fcc111("Pb", (1, 1, 3)), 10),
}
