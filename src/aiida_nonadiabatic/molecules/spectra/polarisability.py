"""The dynamic polarisability from Lanczos chains of the TDLDA (Rocca et al. 2008)."""

from dataclasses import dataclass

import numpy as np

from ...physics.constants import BOHR_ANGSTROM, RYDBERG_EV, Complexes, Floats

# e²ħ²/m in Å³ eV²: a line of strength f at E adds this times f / (E² − z²) to α.
LINE_ANGSTROM3_EV2 = 4 * RYDBERG_EV**2 * BOHR_ANGSTROM**3
_ARC_POINTS = 48


@dataclass(frozen=True)
class Polarisability:
    """`beta_ry` is (field, step), and `zeta_bohr2` (field, step, dipole)."""

    beta_ry: Floats
    zeta_bohr2: Floats

    def first(self, share: float) -> "Polarisability":
        """Return what a shorter run would have given."""
        steps = round(share * self.beta_ry.shape[1])
        return Polarisability(self.beta_ry[:, :steps], self.zeta_bohr2[:, :steps])

    def _tail(self, z_ry: Complexes) -> Complexes:
        """Return the Green's function (field, z) of the rest of each chain, in which two values of β alternate."""
        steps = self.beta_ry.shape[1]
        # The median, as a lone high state of a pseudopotential puts spikes into β.
        a2 = np.median(self.beta_ry[:, -2 : steps // 2 : -2], axis=1)[:, None] ** 2
        b2 = np.median(self.beta_ry[:, -1 : steps // 2 : -2], axis=1)[:, None] ** 2
        middle = z_ry**2 - a2 + b2
        root = np.sqrt(middle**2 - 4 * b2 * z_ry**2)
        one = (middle + root) / (2 * b2 * z_ry)
        other = (middle - root) / (2 * b2 * z_ry)
        # Of the two roots, the retarded function lies below the real axis.
        return np.asarray(np.where(one.imag < other.imag, one, other))

    def angstrom3(self, z_ev: Complexes) -> Complexes:
        """Return α (z, 3, 3) above the real axis. Its imaginary part is positive where the molecule absorbs."""
        z_ry = z_ev / RYDBERG_EV
        green = self._tail(z_ry)
        summed = np.zeros((*green.shape, 3), dtype=complex)
        for beta, zeta in zip(self.beta_ry.T[::-1], self.zeta_bohr2.swapaxes(0, 1)[::-1], strict=True):
            summed = zeta[:, None] + (beta[:, None] * green)[..., None] * summed
            green = 1 / (z_ry - beta[:, None] ** 2 * green)
        # Two spins, two signs of the frequency, and e² = 2 in these units.
        tensor = (-8 * BOHR_ANGSTROM**3 * green[..., None] * summed).swapaxes(0, 1)
        return np.asarray((tensor + tensor.mT) / 2)

    def static_angstrom3(self) -> Floats:
        """Return the tensor α at zero frequency."""
        return np.asarray(self.angstrom3(np.array([1e-3j]))[0].real)

    def strength(self, low_ev: float, high_ev: float) -> Floats:
        """Return the tensor Σ f of the lines between two energies. An arc round them needs no broadening."""
        nodes, weights = np.polynomial.legendre.leggauss(_ARC_POINTS)
        radii_ev = -(high_ev - low_ev) / 2 * np.exp(-0.5j * np.pi * (nodes + 1))
        z_ev = (low_ev + high_ev) / 2 + radii_ev
        integral = np.tensordot(-1j * weights * radii_ev * z_ev, self.angstrom3(z_ev), 1)
        return np.asarray(integral.imag / LINE_ANGSTROM3_EV2)

    def total_strength(self) -> float:
        """Return Σ f over all energies, as a mean over the directions. It is the first moment of the chains."""
        return float(2 * np.mean(self.beta_ry[:, 0] * np.diag(self.zeta_bohr2[:, 1])))
