"""Molecules and tables that several tests share."""

import numpy as np
from ase import Atoms
from ase.units import Hartree
from scipy.spatial.transform import Rotation

from aiida_nonadiabatic.molecules.masses import HEAVY_HYDROGEN_AMU
from aiida_nonadiabatic.molecules.settings import TableSettings
from aiida_nonadiabatic.physics.constants import BOHR_ANGSTROM
from aiida_nonadiabatic.readers.molecules.table import read_table
from aiida_nonadiabatic.readers.molecules.xyz import read_molecule
from tests import by_hand
from tests.helpers import EXAMPLES

C60_TABLE = EXAMPLES / "C60-anion.csv"


def example(name):
    return read_molecule((EXAMPLES / name).read_bytes(), name)


def hydrogen(isotopes="HH", distance_angstrom=1.4 * BOHR_ANGSTROM):
    masses = [HEAVY_HYDROGEN_AMU.get(each, 1.008) for each in isotopes]
    return Atoms("H2", [[0, 0, 0], [0, 0, distance_angstrom]], masses=masses)


def water():
    y = 0.95885 * np.sin(np.radians(104.343 / 2))
    z = 0.95885 * np.cos(np.radians(104.343 / 2))
    return Atoms("OH2", [[0, 0, 0], [0, y, z], [0, -y, z]])


def fullerene():
    """A truncated icosahedron with bonds of 1.4 Å."""
    golden = (1 + 5**0.5) / 2
    corners = np.array([np.roll([0, a, b * golden], shift) for a in (1, -1) for b in (1, -1) for shift in range(3)])
    edges = [(p, q) for p in corners for q in corners if abs(np.linalg.norm(p - q) - 2) < 1e-9]
    return Atoms("C60", [2.1 * (2 * p + q) / 3 for p, q in edges])


def turned(atoms, seed):
    """The same molecule rotated, shifted and reordered."""
    random = np.random.default_rng(seed)
    atoms = atoms[random.permutation(len(atoms))]
    atoms.positions = Rotation.random(random_state=seed).apply(atoms.positions) + random.normal(size=3)
    return atoms


def write_xyz(path, atoms, symbols=None):
    rows = [
        f"{name} {x:.7f} {y:.7f} {z:.7f}"
        for name, (x, y, z) in zip(symbols or atoms.symbols, atoms.positions, strict=True)
    ]
    path.write_text("\n".join([str(len(atoms)), "", *rows, ""]))
    return path


def table(text, degeneracy, **settings):
    content = text if isinstance(text, bytes) else text.encode()
    return read_table(content, "table.csv", TableSettings(degeneracy=degeneracy, **settings))


def tdlda_lines(results, basis, screened=True, ecp=None):
    """Return the energy in eV and the mean strength of every excitation in PySCF's TDLDA, at a run's positions."""
    from pyscf import dft, gto
    from pyscf.tdscf.rhf import get_ab

    atoms = list(zip(results["symbols"], results["positions_angstrom"], strict=True))
    field = dft.RKS(gto.M(atom=atoms, basis=basis, ecp=ecp, verbose=0), xc="lda,pz")
    field.grids.level = 1
    filled = field.run().mo_occ > 0
    gaps = (field.mo_energy[~filled] - field.mo_energy[filled, None]).ravel()
    total = sum(get_ab(field)).reshape(len(gaps), -1) if screened else np.diag(gaps)
    squares, vectors = np.linalg.eigh(total * np.outer(gaps, gaps) ** 0.5)
    dipoles = field.mo_coeff[:, filled].T @ field.mol.intor("int1e_r") @ field.mo_coeff[:, ~filled]
    return 27.211386 * squares**0.5, 4 / 3 * ((dipoles.reshape(3, -1) * gaps**0.5 @ vectors) ** 2).sum(axis=0)


def polarisability_in_a_field_angstrom3(folder, results, pseudos, axis, **system):
    """Return α along an axis of the box, from the energy of pw.x in a static field."""
    edge = results["box_angstrom"]
    field_hartree_per_bohr = 1e-3
    atoms = Atoms(results["symbols"], np.array(results["positions_angstrom"]) + edge / 2, cell=[edge] * 3, pbc=True)
    system |= {"ecutwfc": results["settings"]["ecutwfc"], "assume_isolated": "mt", "occupations": "fixed"}
    system |= {"tefield": True, "edir": axis + 1, "emaxpos": 0.95, "eopreg": 0.1, "electron_maxstep": 200}
    without, within = (
        by_hand.scf(folder, atoms, pseudos, None, eamp=each, **system).energy_ev for each in (0, field_hartree_per_bohr)
    )
    return 2 * (without - within) / Hartree / field_hartree_per_bohr**2 * BOHR_ANGSTROM**3
