"""Which modes to freeze, and what the levels of the frozen molecules say about the couplings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...physics.constants import Floats
from ...physics.slopes import band_slopes
from ..record import CoupledLevel, CoupledMode
from ..symmetry.jahn_teller import allowed_form, scaled
from ..symmetry.pointgroup import real_irreps
from .frontier import Frontier
from .vibrations import Vibration, Vibrations

# Levels that symmetry keeps together agree to this.
_UNSPLIT_MEV = 0.02
# A level counts as irreducible if symmetry explains all its couplings but this share of Σ Tr A², and 1 meV².
_STRAY_SHARE = 0.02
# Beyond this share of the distance to the next level, a frozen amplitude no longer probes one level alone.
_MIXING_SHARE = 0.25
FORBIDDEN = "zero by symmetry"


def _candidates(vibrations: Vibrations, size: int) -> list[list[Floats]]:
    """Return, for each irrep that a level of this size may have, the allowed form of each mode."""
    irreps = [each for each in real_irreps(np.array(vibrations.rotations)) if each.shape[1] == size]
    return [[allowed_form(irrep, np.array(mode.characters)) for mode in vibrations.modes] for irrep in irreps]


def _may_couple(candidates: list[list[Floats]], index: int) -> bool:
    return not candidates or any(len(forms[index]) for forms in candidates)


def frozen_motions(vibrations: Vibrations, frontier: Frontier, ratio: float) -> dict[str, Floats]:
    """Return the displacements in Å by label. One partner is enough, as Tr A[p]² is the same for all."""
    levels = [_candidates(vibrations, bands.stop - bands.start) for bands in frontier.bands.values()]
    return {
        f"{side}_{index}": sign * ratio * np.array(mode.zero_point_motion)
        for index, mode in enumerate(vibrations.modes)
        if mode.frequency_mev > 0 and any(_may_couple(candidates, index) for candidates in levels)
        for side, sign in (("plus", 1), ("minus", -1))[: 1 if mode.reversible else 2]
    }


@dataclass(frozen=True)
class _Response:
    """A level's shifts at Q0 along one partner. `splitting_mev2` is Tr A² without the part of the mean shift."""

    shifts_mev: Floats
    splitting_mev2: float
    mixes: bool

    @classmethod
    def of(cls, minus: Floats, rest: Floats, plus: Floats, bands: slice, ratio: float) -> "_Response":
        shifts = band_slopes(minus[None], rest[None], plus[None], ratio)[0, bands]
        splitting = len(shifts) * shifts.var()
        if np.ptp(rest[bands]) > _UNSPLIT_MEV:
            # No pairing is right for a level that the box has split, but Tr (H + QA)² holds Q² Tr A² all the same.
            spreads = plus[bands].var() + minus[bands].var() - 2 * rest[bands].var()
            splitting = max(0.0, len(shifts) * spreads / (2 * ratio**2))
        distance = np.diff(rest, prepend=-np.inf)[[bands.start, bands.stop]].min()
        bend = np.abs((plus + minus - 2 * rest)[bands].mean())
        return cls(
            np.sort(shifts), float(splitting), bool(max(bend, ratio * np.ptp(shifts)) > _MIXING_SHARE * distance)
        )

    @property
    def mean_mev2(self) -> float:
        return float(len(self.shifts_mev) * self.shifts_mev.mean() ** 2)

    def stray_mev2(self, mode: Vibration, form: Floats) -> float:
        """Return the part of Tr A² that a form does not allow."""
        if mode.symmetric:
            return self.splitting_mev2
        return self.mean_mev2 + (0 if len(form) else self.splitting_mev2)


def _coupled(mode: Vibration, response: _Response | None, form: Floats | None, size: int) -> CoupledMode:
    """`form` is None for a level that is no single irrep."""
    found = CoupledMode(**mode.model_dump(), symmetric=mode.symmetric, square_mev2=None)
    if form is not None and not len(form):
        found.square_mev2, found.note = 0.0, FORBIDDEN
    elif response is None:
        found.note = "its frequency is imaginary" if mode.frequency_mev <= 0 else "it has no finished frozen run"
    else:
        found.shifts_mev = response.shifts_mev.tolist()
        if form is None:
            found.square_mev2 = mode.degeneracy * (response.mean_mev2 + response.splitting_mev2)
            found.note = "the level is no single irrep, so eigenvalues do not fix the matrices"
        elif mode.symmetric:
            found.square_mev2 = response.mean_mev2
            found.matrices_mev = (response.shifts_mev.mean() * np.eye(size)[None]).tolist()
        else:
            found.square_mev2 = mode.degeneracy * response.splitting_mev2
            if len(form) == mode.degeneracy:
                found.matrices_mev = scaled(form, found.square_mev2).tolist()
            else:
                found.note = "symmetry allows it several couplings, which eigenvalues do not tell apart"
    return found


def level_couplings(
    name: str, frontier: Frontier, vibrations: Vibrations, energies_ev: Mapping[str, Floats], ratio: float
) -> tuple[CoupledLevel, list[str]]:
    """Return a level's couplings and warnings, from sorted energies at `rest` and under `frozen_motions`."""
    bands, modes = frontier.bands[name], vibrations.modes
    size, warnings, responses = bands.stop - bands.start, [], {}
    for index, mode in enumerate(modes):
        labels = (f"{'plus' if mode.reversible else 'minus'}_{index}", "rest", f"plus_{index}")
        if all(label in energies_ev for label in labels):
            minus, rest, plus = (1000 * energies_ev[label][: frontier.end + 1] for label in labels)
            responses[index] = _Response.of(minus, rest, plus, bands, ratio)

    def stray_mev2(forms: list[Floats]) -> float:
        return sum(each.stray_mev2(modes[index], forms[index]) for index, each in responses.items())

    candidates = _candidates(vibrations, size)
    best = min(candidates, key=stray_mev2, default=None)
    total_mev2 = sum(each.mean_mev2 + each.splitting_mev2 for each in responses.values())
    if best is None or (size > 1 and stray_mev2(best) > 1 + _STRAY_SHARE * total_mev2):
        best = None
        warnings.append(
            f"The {name.upper()} has {size} states within {1000 * np.ptp(energies_ev['rest'][bands]):.1f} meV that "
            "the symmetry of the masses does not hold together. They are treated as one level."
        )
    coupled = []
    for index, mode in enumerate(modes):
        # Without its run, a mode is known to vanish only if it does so for every irrep.
        known = best is not None and (index in responses or not _may_couple(candidates, index))
        coupled.append(_coupled(mode, responses.get(index), best[index] if best and known else None, size))
    if mixing := [modes[index].name for index, each in responses.items() if each.mixes and coupled[index].square_mev2]:
        warnings.append(
            f"Frozen, {', '.join(mixing)} moves the {name.upper()} by over a quarter of its distance to the next "
            "level: check its coupling with a smaller molecule.slope_ratio."
        )
    level = CoupledLevel(
        name=name,
        degeneracy=size,
        energy_ev=float(energies_ev["rest"][bands].mean()),
        electrons=frontier.in_homo if name == "homo" else 0,
        modes=coupled,
    )
    return level, warnings
