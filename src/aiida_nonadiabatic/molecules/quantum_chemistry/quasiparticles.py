"""The electron-plasmon self-energy (Broglia et al. 2004, 8.53 to 8.55) as G0W0 on LDA orbitals, from `pyscf.gw`."""

import numpy as np
from ase import Atoms
from pyscf import dft, gto, gw

from ...errors import InputError
from ...models.results.molecule_methods import Quasiparticle, QuasiparticleResults
from ..checks import unit_warnings
from ..masses import formula
from ..settings import QuasiparticleSettings
from ..units import HARTREE_EV
from .basis import basis_warnings, closed_shell

# The self-energy can reorder the levels, so all that lie this near to the gap are solved.
_REACH_EV = 3.0
_LEAST_GAP_EV = 0.05
_STEP_HARTREE = 1e-4
_LEAST_Z = 0.5


def checked(atoms: Atoms, settings: QuasiparticleSettings) -> gto.Mole:
    """Return the molecule for PySCF, or raise `InputError`."""
    molecule = closed_shell(atoms, settings.basis, settings.charge)
    if molecule.nao == molecule.nelectron // 2:
        raise InputError("the basis set leaves no empty orbital: use a larger one")
    return molecule


def kohn_sham(molecule: gto.Mole) -> dft.rks.RKS:
    """Return the converged LDA ground state, or raise `InputError` if it has no gap."""
    field = dft.RKS(molecule, xc="lda,pz").set(conv_tol=1e-10, max_cycle=200, chkfile=None).run()
    occupied = molecule.nelectron // 2
    gap_ev = HARTREE_EV * (field.mo_energy[occupied] - field.mo_energy[occupied - 1])
    if not field.converged or gap_ev < _LEAST_GAP_EV:
        raise InputError("the LDA gives this molecule no gap or does not converge: is it a closed shell?")
    return field


def _levels_near_the_gap(field: dft.rks.RKS, occupied: int) -> list[Quasiparticle]:
    """Return the levels whose quasiparticle equation converges. Their orbitals are numbered from 1."""
    bare_ev = HARTREE_EV * field.mo_energy
    solver = gw.GW(field, freq_int="ac")
    near = (bare_ev > bare_ev[occupied - 1] - _REACH_EV) & (bare_ev < bare_ev[occupied] + _REACH_EV)
    solver.orbs = np.flatnonzero(near).tolist()
    solver.kernel()
    solved = []
    for index, orbital in enumerate(solver.orbs):
        energy = solver.mo_energy[orbital]
        if energy:  # PySCF leaves a zero where its iteration fails
            self_energy = solver.acobj[index].ac_eval
            below = self_energy(energy - _STEP_HARTREE).real
            above = self_energy(energy + _STEP_HARTREE).real
            z = 1 / (1 - (above - below) / (2 * _STEP_HARTREE))
            solved.append(
                Quasiparticle(orbital=orbital + 1, kohn_sham_ev=bare_ev[orbital], energy_ev=HARTREE_EV * energy, z=z)
            )
    return solved


def quasiparticles(atoms: Atoms, settings: QuasiparticleSettings) -> QuasiparticleResults:
    """Return the HOMO, the LUMO and their gap in the G0W0 approximation."""
    molecule = checked(atoms, settings)
    occupied = molecule.nelectron // 2
    solved = _levels_near_the_gap(kohn_sham(molecule), occupied)
    if not {occupied, occupied + 1} <= {each.orbital for each in solved}:
        raise InputError("the quasiparticle equation of the HOMO or the LUMO does not converge")
    filled = [each for each in solved if each.orbital <= occupied]
    empty = [each for each in solved if each.orbital > occupied]
    levels = {
        "homo": max(filled, key=lambda each: each.energy_ev),
        "lumo": min(empty, key=lambda each: each.energy_ev),
    }
    warnings = [*unit_warnings(atoms), *basis_warnings(molecule)]
    warnings += [
        f"Z of the {name.upper()} is {level.z:.2f}: it is no well-defined quasiparticle, and its energy is unreliable."
        for name, level in levels.items()
        if not _LEAST_Z < level.z <= 1
    ]
    if levels["lumo"].energy_ev > 0:
        warnings.append("The LUMO is unbound, so its energy depends on the diffuse functions of the basis set.")
    return QuasiparticleResults(
        formula=formula(atoms),
        warnings=warnings,
        approximations=[
            "One step of GW on LDA orbitals. The plasmons are those of the RPA, with no exchange-correlation kernel.",
            f"The basis set {settings.basis} is not extrapolated, and GW levels converge slowly with it.",
            "The self-energy is continued from the imaginary axis, with fitted densities. Nothing is relaxed.",
        ],
        settings=settings.model_dump(),
        basis=settings.basis,
        gap_ev=levels["lumo"].energy_ev - levels["homo"].energy_ev,
        **levels,
    )
