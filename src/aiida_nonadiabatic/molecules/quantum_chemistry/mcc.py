"""Molecular coupled cluster (Monkhorst 1987, 88 to 90) for H2 and its isotopologues."""

import itertools
import math

import numpy as np
from ase import Atoms
from pyscf import gto

from ...errors import InputError
from ...models.results.molecule_methods import MccResults
from ...physics.constants import BOHR_ANGSTROM, Floats
from ..masses import HEAVY_HYDROGEN_AMU, formula, nuclear_masses_amu, with_nuclei
from ..settings import MccSettings
from ..units import ELECTRON_AMU, HARTREE_CM1, PROTON_AMU
from .basis import closed_shell
from .coupled_cluster import clusters, coupled_cluster, exponential
from .particles import Hamiltonian, Particle, full_ci_energy, hartree_fock

# Particles 0 and 1 are the electrons, and 2 and 3 the nuclei.
ELECTRONS = (0, 1)
DOUBLES = list(clusters((0, 1, 2, 3), 2))
MONKHORST = [*DOUBLES, (0, 1, 2), (0, 1, 3)]

_MOST_CONFIGURATIONS = 5_000_000
_BOND_ANGSTROM = (0.5, 1.0)
# Published nonrelativistic ground states, by the reduced nuclear mass in amu: clamped nuclei, HD and H2.
_EXACT_HARTREE = {math.inf: -1.174476, 0.671405: -1.165472, PROTON_AMU / 2: -1.164025}


def exact_hartree(masses_amu: Floats) -> float | None:
    """Return the exact ground-state energy for nuclei from the proton to the triton, or else None.

    It is interpolated in 1/sqrt(μ), the parameter of the Born-Oppenheimer expansion.
    """
    reduced_amu = 1 / (1 / masses_amu).sum()
    if masses_amu.min() < 0.99 * PROTON_AMU or masses_amu.max() > 1.01 * HEAVY_HYDROGEN_AMU["T"]:
        return None
    fit = np.polyfit(np.array(list(_EXACT_HARTREE)) ** -0.5, list(_EXACT_HARTREE.values()), 2)
    return round(float(np.polyval(fit, reduced_amu**-0.5)), 6)


def nucleus(position_angstrom: Floats, mass_amu: float, shells: list[tuple[int, float]]) -> Particle:
    """Return a hydrogen nucleus with Gaussians of given angular momenta and exponents."""
    basis = [[momentum, [exponent, 1.0]] for momentum, exponent in shells]
    centre = gto.M(atom=[("X", position_angstrom / BOHR_ANGSTROM)], unit="bohr", basis={"X": basis}, verbose=0)
    if np.linalg.eigvalsh(centre.intor("int1e_ovlp"))[0] < 1e-8:
        raise InputError("the nuclear exponents are too close to each other")
    return Particle(centre, mass_amu / ELECTRON_AMU, 1)


def checked(atoms: Atoms, settings: MccSettings) -> list[Particle]:
    """Return the four particles, or raise `InputError`."""
    if atoms.numbers.tolist() != [1, 1]:
        raise InputError(
            f"molecular coupled cluster is limited to H2 and its isotopologues, and this is {formula(atoms)}: "
            "use `dboc` for other molecules"
        )
    particles = [Particle(closed_shell(atoms, settings.basis), 1, -1)] * 2
    distance = atoms.get_distance(0, 1)
    if not _BOND_ANGSTROM[0] <= distance <= _BOND_ANGSTROM[1]:
        raise InputError(f"the atoms only centre the basis, and must be about 0.74 Å apart, not {distance:.3f} Å")
    for position, mass in zip(atoms.positions, nuclear_masses_amu(atoms, settings.nuclear_masses_amu), strict=True):
        exponents = np.sqrt(mass / PROTON_AMU) * np.array(settings.nuclear_exponents)
        shells = list(itertools.product(range(len(settings.nuclear_shells)), exponents))
        particles.append(nucleus(position, mass, shells))
    size = math.prod(int(each.basis.nao) for each in particles)
    if size > _MOST_CONFIGURATIONS:
        raise InputError(f"the basis sets make {size:,} configurations; the limit is {_MOST_CONFIGURATIONS:,}")
    return particles


def mcc(atoms: Atoms, settings: MccSettings) -> MccResults:
    """Return the energies of Hartree-Fock, CCSD, Monkhorst's coupled cluster and full CI, with quantum nuclei."""
    particles = checked(atoms, settings)
    total_mass = sum(each.mass for each in particles)
    hamiltonian = hartree_fock(Hamiltonian.of(particles, total_mass), ELECTRONS)
    ccsd, amplitudes = coupled_cluster(hamiltonian, DOUBLES)
    with_triples, amplitudes = coupled_cluster(hamiltonian, MONKHORST, amplitudes)
    full = full_ci_energy(hamiltonian, exponential(amplitudes))
    reference_state = exponential(np.zeros_like(amplitudes))
    masses_amu = np.array([each.mass for each in particles[2:]]) * ELECTRON_AMU
    exact = exact_hartree(masses_amu)
    if exact is None:
        error = "No exact energy is known here for these masses; for H2 the default basis is 0.023 Eh too high."
    else:
        error = (
            f"The basis error is {full - exact:.4f} Eh ({HARTREE_CM1 * (full - exact):.0f} cm⁻¹), and the whole "
            "diagonal correction of H2 is 115 cm⁻¹: these energies test the method, and predict no nonadiabatic effect."
        )
    return MccResults(
        formula=formula(with_nuclei(atoms, masses_amu)),
        warnings=[error],
        approximations=[
            "This is Monkhorst's cluster operator in Gaussians on two centres, not his single-centre shell basis.",
            "T1 is kept in place of Brueckner orbitals, and the nuclei are distinguishable.",
            "The basis breaks the rotational and translational symmetry of the exact state.",
            "The exact energy is interpolated in the reduced mass between those of H2, HD and clamped nuclei.",
        ],
        settings=settings.model_dump(),
        nuclear_masses_amu=masses_amu.tolist(),
        distance_angstrom=atoms.get_distance(0, 1),
        hf_hartree=hamiltonian.apply(reference_state).flat[0],
        ccsd_hartree=ccsd,
        mcc_hartree=with_triples,
        fci_hartree=full,
        exact_hartree=exact,
        basis_error_hartree=None if exact is None else full - exact,
        truncation_error_hartree=with_triples - full,
    )
