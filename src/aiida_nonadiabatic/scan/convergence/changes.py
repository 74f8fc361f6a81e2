"""How much two trials differ, and how large the error bars of one are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...models.results.convergence import Errors
from ...physics.constants import Floats
from ..record import ModeScan, Scan

# Below these, a tolerance is absolute.
_LEAST_MEV = 10.0
_LEAST_COUPLING = 0.1
_NEAR_EV = 1.0
_DIGITS = 100_000


@dataclass(frozen=True)
class Levels:
    """Energies (k, spin, band) from the E_F without smearing, or from mid-gap."""

    kpoints: Floats
    energies_ev: Floats
    gap_ev: float

    def rows(self) -> dict[bytes, int]:
        """Return the row of each k-point, by a key that is the same for all its periodic images."""
        rounded = np.rint(_DIGITS * self.kpoints).astype(int) % _DIGITS
        return {k.tobytes(): row for row, k in enumerate(rounded)}

    def change_ev(self, other: "Levels") -> float:
        """Return the largest change within 1 eV of E_F or of the edge of a gap, at the k that both have."""
        own = self.rows()
        theirs = other.rows()
        rows, other_rows = np.array([(own[k], theirs[k]) for k in own if k in theirs]).T
        bands = min(self.energies_ev.shape[2], other.energies_ev.shape[2])
        before_ev = self.energies_ev[rows, :, :bands]
        now_ev = other.energies_ev[other_rows, :, :bands]
        near = np.abs(now_ev) < max(_NEAR_EV + other.gap_ev / 2, np.abs(now_ev).min() + 1e-9)
        return float(np.abs(now_ev - before_ev)[near].max())


def frequency_share(before_mev: Mapping[str, float], now_mev: Mapping[str, float]) -> float:
    """Return the largest relative change of a frequency.

    A mode that only one trial has, because a relaxation ended in another symmetry, counts as changed wholly.
    """
    if set(before_mev) != set(now_mev):
        return 1.0
    return max((abs(now - before_mev[name]) / max(abs(now), _LEAST_MEV) for name, now in now_mev.items()), default=0.0)


def coupling_of(mode: ModeScan) -> tuple[float, float]:
    """Return λ and its error bar."""
    total_ev, error_ev = mode.surface_coupling_ev or (0, 0)
    return 2000 * total_ev / mode.multiplet.frequency_mev, 2000 * error_ev / mode.multiplet.frequency_mev


def _smearing_share(mode: ModeScan) -> float:
    """Return how far ħω is from that with no smearing, beyond what the error bar of λ allows."""
    if mode.frequency_dense_mesh_mev is None:
        return 0.0
    frequency_mev = mode.multiplet.frequency_mev
    beyond_mev = abs(mode.frequency_dense_mesh_mev - frequency_mev)
    beyond_mev -= frequency_mev * coupling_of(mode)[1] / mode.multiplet.degeneracy
    return max(beyond_mev, 0) / max(frequency_mev, _LEAST_MEV)


def error_bars(scan: Scan) -> dict[str | None, Errors]:
    """Return the error bars of each mode by its name, and that of E_F at rest under None."""
    bars: dict[str | None, Errors] = {None: Errors(level_ev=scan.rest.fermi_error_ev)}
    for mode in scan.modes:
        coupling, error = coupling_of(mode)
        bars[mode.multiplet.name] = Errors(
            frequency_share=_smearing_share(mode),
            level_ev=mode.fermi_error_ev,
            lambda_share=error / max(coupling, _LEAST_COUPLING),
        )
    return bars


def _fermi_levels_ev(mode: ModeScan) -> dict[tuple[int, float], list[float]]:
    """Return the E_F of each spin, by direction and displacement."""
    levels_ev = {}
    for direction, side in mode.each_side():
        for at, *of_spins_ev in zip(side.displacement_angstrom, *side.fermi_ev, strict=True):
            levels_ev[direction, round(side.sign * at, 7)] = of_spins_ev
    return levels_ev


def scan_changes(before: Scan, now: Scan) -> dict[str | None, Errors]:
    """Return the changes between two scans that differ in the dense mesh alone, under the keys of `error_bars`.

    That mesh moves no level, but the E_F of each geometry.
    """
    changes: dict[str | None, Errors] = {
        None: Errors(level_ev=np.abs(np.subtract(now.rest.fermi_ev, before.rest.fermi_ev)).max())
    }
    earlier = {mode.multiplet.name: mode for mode in before.modes}
    for mode in now.modes:
        old = earlier.get(mode.multiplet.name)
        if old is None:
            continue
        old_ev = _fermi_levels_ev(old)
        new_ev = _fermi_levels_ev(mode)
        coupling = coupling_of(mode)[0]
        changes[mode.multiplet.name] = Errors(
            level_ev=max(np.abs(np.subtract(new_ev[at], old_ev[at])).max() for at in new_ev if at in old_ev),
            lambda_share=abs(coupling - coupling_of(old)[0]) / max(coupling, _LEAST_COUPLING),
        )
    return changes
