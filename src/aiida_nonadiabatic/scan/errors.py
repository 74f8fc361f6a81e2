"""The errors of one mode, by the setting that causes them."""

from dataclasses import dataclass

from ..models.results.convergence import Setting
from ..physics.amplitudes import signed_root
from .record import ModeScan

ADVICE: dict[Setting, str] = {
    "cutoff": "--ecutwfc",
    "kpoints": "--kpoints",
    "smearing": "--kpoints (with a lower --degauss)",
    "dense_kpoints": "--dense-kpoints",
}
NAMES: dict[Setting, str] = {
    "cutoff": "cutoff",
    "kpoints": "scf mesh",
    "smearing": "smearing",
    "dense_kpoints": "dense mesh",
}
# A setting is at fault if its error is at least this share of the largest.
_FAULT_SHARE = 0.5
# λ goes as 1/ω², so its range ends where the error has left this share of the frequency.
_LEAST_FREQUENCY_SHARE = 0.2


def at_fault(errors: dict[Setting, float]) -> list[Setting]:
    """Return the settings that cause most of an error, the worst first."""
    threshold = _FAULT_SHARE * max(errors.values(), default=0)
    if threshold <= 0:
        return []
    ranked = sorted(errors, key=lambda setting: -errors[setting])
    return [setting for setting in ranked if errors[setting] >= threshold]


def advice(settings: list[Setting]) -> str:
    """Return the sentence that says what to do about these settings."""
    if "smearing" in settings:  # its advice names the scf mesh too
        settings = [each for each in settings if each != "kpoints"]
    flags = [ADVICE[each] for each in settings]
    return f"Raise {', then '.join(flags)}." if flags else ""


@dataclass(frozen=True)
class ModeErrors:
    """The errors of one mode. Each is the sum of its parts, which are given by the setting that causes them."""

    mode: ModeScan

    @property
    def _frequency_mev(self) -> float:
        return abs(self.mode.multiplet.frequency_mev)

    def _lowering_mev(self, square_mev2: float) -> float:
        """Return how far ħω falls if its square does, which is further than it rises."""
        return self._frequency_mev - signed_root(self._frequency_mev**2 - square_mev2)

    @property
    def levels_ev(self) -> dict[Setting, float]:
        """The errors of a level's distance from E_F. The band model misses pw.x by the noise of the cutoff."""
        tested = self.mode.tested
        return {
            "cutoff": self.mode.miss.level_ev + (tested.cutoff_level_ev if tested else 0),
            "kpoints": tested.mesh_level_ev if tested else 0,
            "dense_kpoints": self.mode.fermi_error_ev,
        }

    @property
    def frequencies_mev(self) -> dict[Setting, float]:
        """The errors of ħω. The Fermi surface screens the forces otherwise than the smeared one of the scf mesh."""
        mode = self.mode
        found = dict[Setting, float]()
        if mode.tested:
            found["cutoff"] = self._lowering_mev(mode.tested.cutoff_square_mev2)
            found["kpoints"] = self._lowering_mev(mode.tested.mesh_square_mev2)
        if mode.frequency_dense_mesh_mev is not None and mode.surface_coupling_ev:
            found["smearing"] = abs(mode.frequency_dense_mesh_mev - mode.multiplet.frequency_mev)
            screening_mev2 = 4000 * self._frequency_mev * mode.surface_coupling_ev[1] / mode.multiplet.degeneracy
            found["dense_kpoints"] = self._lowering_mev(screening_mev2)
        return found

    @property
    def frequency_mev(self) -> float:
        """The whole error of ħω."""
        return sum(self.frequencies_mev.values())

    def coupling_range(self, low: float, high: float) -> tuple[float, float]:
        """Return the range of λ from that of its sum over the Fermi surface. λ goes as the slopes squared over ω²."""
        if not self.mode.tested:
            return low, high
        share = self.frequency_mev / self._frequency_mev
        slope_share = self.mode.tested.slope_share
        low_factor = max(1 - slope_share, 0) / (1 + share)
        high_factor = (1 + slope_share) / max(1 - share, _LEAST_FREQUENCY_SHARE)
        return low * low_factor**2, high * high_factor**2

    def coupling_shares(self) -> dict[Setting, float]:
        """Return the errors of λ as shares of it."""
        found = {setting: 2 * each / self._frequency_mev for setting, each in self.frequencies_mev.items()}
        total_ev, error_ev = self.mode.surface_coupling_ev or (0, 0)
        surface_share = error_ev / total_ev if total_ev else 0
        found["dense_kpoints"] = found.get("dense_kpoints", 0) + surface_share
        return found

    def nonadiabatic_mev(self, frequency_mev: float) -> float | None:
        """Return the error of a nonadiabatic ħΩ, which the smearing and the dense mesh do not enter."""
        tested = self.mode.tested
        if not tested or not tested.has_frequency:
            return None
        square_mev2 = tested.cutoff_square_mev2 + tested.mesh_square_mev2
        square_mev2 += 2 * tested.slope_share * 1e6 * (self.mode.screening_ev2 or 0)
        return abs(frequency_mev) - signed_root(frequency_mev**2 - square_mev2)

    def margins_ev(self) -> dict[Setting, float]:
        """Return the errors of a level's distance from the window. ħω sets both the window and the amplitude."""
        shift_ev = max(side.largest_shift_ev for _, side in self.mode.each_side())
        ev_per_mev = 1e-3 + shift_ev / (2 * self._frequency_mev + 1e-9)
        levels_ev = self.levels_ev
        frequencies_mev = self.frequencies_mev
        return {each: levels_ev.get(each, 0) + ev_per_mev * frequencies_mev.get(each, 0) for each in ADVICE}
