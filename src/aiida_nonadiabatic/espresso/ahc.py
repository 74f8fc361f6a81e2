"""The files of ph.x's `electron_phonon = 'ahc'` for one q: plain arrays, in Ry and bohr (PHonon/PH/ahc.f90)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import DamagedFile


@dataclass(frozen=True)
class AhcFiles:
    """`bands` were computed, of which `initial` are the initial states. Nothing is read before it is indexed."""

    folder: Path
    points: int
    bands: int
    initial: int
    coordinates: int

    def _mapped(self, name: str, kind: type, *shape: int) -> np.ndarray:
        path = self.folder / name
        expected = np.dtype(kind).itemsize * self.points * int(np.prod(shape))
        if not path.is_file() or path.stat().st_size != expected:
            raise DamagedFile(f"{name} is missing, or does not have the {expected} bytes that its run should give")
        return np.memmap(path, kind, "r", shape=(self.points, *shape))

    def energies_ry(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the energies (k, band) at k and at k + q."""
        at_k = self._mapped("ahc_etk_iq1.bin", float, self.bands)
        at_k_plus_q = self._mapped("ahc_etq_iq1.bin", float, self.bands)
        return at_k, at_k_plus_q

    def gradients_ry_per_bohr(self) -> np.ndarray:
        """Return <m, k+q|∂V/∂u|n, k> as (k, 3 × atom, n, m)."""
        return self._mapped("ahc_gkk_iq1.bin", complex, self.coordinates, self.initial, self.bands)

    def upper_fan_ry_per_bohr2(self) -> np.ndarray:
        """Return the static sum over the bands that were not computed, as (k, u', u, n', n). u is conjugated."""
        shape = (self.coordinates, self.coordinates, self.initial, self.initial)
        return self._mapped("ahc_upfan_iq1.bin", complex, *shape)

    def debye_waller_ry_per_bohr2(self) -> np.ndarray:
        """Return i <n|[∂V/∂u, p]|n'> as (k, direction of p, u, n', n). It is written at q = 0 alone."""
        return self._mapped("ahc_dw.bin", complex, 3, self.coordinates, self.initial, self.initial)
