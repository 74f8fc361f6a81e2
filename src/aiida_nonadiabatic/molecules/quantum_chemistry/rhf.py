"""Restricted Hartree-Fock from PySCF, and its nearest minimum. Atomic units."""

from pyscf import gto, scf
from scipy.optimize import minimize

from ...errors import InputError
from ...physics.constants import Floats

_RELAXED_HARTREE_PER_BOHR = 1e-5


def solve(molecule: gto.Mole, density: Floats | None = None) -> scf.hf.RHF:
    """Return the converged ground state, or raise `InputError`. `density` is a first guess."""
    field = scf.RHF(molecule).set(conv_tol=1e-11, conv_tol_grad=1e-7, max_cycle=200, chkfile=None)
    field.kernel(density)
    if not field.converged:
        raise InputError("Hartree-Fock does not converge: is the molecule a closed shell, and are its positions in Å?")
    return field


def relaxed(molecule: gto.Mole) -> gto.Mole:
    """Return the molecule at the nearest point without forces. It keeps its symmetry, and so may be a saddle."""

    def moved(positions: Floats) -> gto.Mole:
        return molecule.set_geom_(positions.reshape(-1, 3), unit="bohr", inplace=False)

    last_density: Floats | None = None

    def energy_and_gradient(positions: Floats) -> tuple[float, Floats]:
        nonlocal last_density
        field = solve(moved(positions), last_density)
        last_density = field.make_rdm1()
        return field.e_tot, field.Gradients().kernel().ravel()

    options = {"gtol": _RELAXED_HARTREE_PER_BOHR, "maxiter": 300}
    minimum = minimize(energy_and_gradient, molecule.atom_coords().ravel(), jac=True, method="BFGS", options=options)
    return moved(minimum.x)
