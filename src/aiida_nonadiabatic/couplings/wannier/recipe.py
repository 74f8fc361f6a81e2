"""The settings of the Wannier functions, which follow from the bands, and the test that decides whether they do."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel
from scipy.optimize import least_squares
from scipy.special import erfc

from ...crystal.reciprocal.zone import Mesh, Zone
from ...errors import InputError
from ...physics.constants import Floats
from .lattice_sums import LatticeMatrix

# Bands are kept as they are up to here above E_F, and compared within the second distance of it.
FROZEN_EV = 2.0
JUDGED_EV = 1.0
# A group of bands this deep, under a gap this wide, needs no Wannier function.
_SEMICORE_EV = 10.0
_SEMICORE_GAP_EV = 2.0
_SPARE_BANDS = 6
_SCDM_WIDTHS = 3
_FINER = 1.3
_MORE_FUNCTIONS = 1.5
# No single level may miss by more than this many tolerances.
_WORST_FACTOR = 5


class Recipe(BaseModel):
    """`excluded` bands at the bottom are left out. Energies are on pw.x's own scale."""

    kpoints: list[int]
    functions: int
    excluded: int
    scdm_mu_ev: float
    scdm_sigma_ev: float
    fermi_ev: float

    @property
    def bands(self) -> int:
        """The number of bands that pw.x must compute, with the excluded ones."""
        return self.excluded + bands_for(self.functions)

    def frozen_top_ev(self, energies_ev: Floats) -> float:
        """Return the top of the frozen window, which may hold no more states than there are functions."""
        next_band_ev = energies_ev[:, self.excluded + self.functions].min()
        return float(min(self.fermi_ev + FROZEN_EV, next_band_ev - 0.01))


class Attempt(Recipe):
    """A recipe with the distance of its bands from those of pw.x."""

    miss_ev: float
    worst_ev: float
    spread_angstrom2: float
    passed: bool


class Wannierization(BaseModel):
    """Goes with the arrays `wannier_<name>`. The last attempt has passed."""

    version: Literal[1] = 1
    qpoints: list[int]
    tolerance_ev: float
    attempts: list[Attempt]


def bands_for(functions: int) -> int:
    """Return the number of bands from which so many functions are disentangled."""
    return max(2 * functions, functions + _SPARE_BANDS)


def orbital_count(labels: Iterable[str]) -> int:
    """Return the number of orbitals with labels such as `3d`."""
    return sum(2 * "spdf".index(label[-1]) + 1 for label in labels if label[-1] in "spdf")


def _semicore_bands(energies_ev: Floats) -> int:
    """Return the number of bands below the highest gap that is deep and wide enough. Energies are from E_F."""
    tops_ev = energies_ev.max(axis=0)[:-1]
    bottoms_ev = energies_ev.min(axis=0)[1:]
    apart = (tops_ev < -_SEMICORE_EV) & (bottoms_ev - tops_ev > _SEMICORE_GAP_EV)
    return int(np.flatnonzero(apart).max(initial=-1)) + 1


def first_recipe(mesh: Mesh, orbitals: int, energies_ev: Floats, weights: Floats, fermi_ev: float) -> Recipe:
    """Return a recipe with a function for each orbital, and SCDM's window from projectabilities (Vitale et al. 2020).

    The energies and their weights on the orbitals are (k, band).
    """
    excluded = _semicore_bands(energies_ev - fermi_ev)
    frozen = int((energies_ev.min(axis=0) < fermi_ev + FROZEN_EV).sum())
    energies_ev = energies_ev[:, excluded:].ravel()
    weights = weights[:, excluded:].ravel()
    span_ev = np.ptp(energies_ev)

    def misfit(window_ev: Floats) -> Floats:
        centre_ev, width_ev = window_ev
        return np.asarray(erfc((energies_ev - centre_ev) / width_ev) / 2 - weights)

    guess_ev = (energies_ev.mean(), span_ev / 8)
    least_ev = (energies_ev.min(), span_ev / 100)
    most_ev = (energies_ev.max() + span_ev, span_ev)
    centre_ev, width_ev = least_squares(misfit, guess_ev, bounds=(least_ev, most_ev)).x
    return Recipe(
        kpoints=list(mesh),
        functions=max(orbitals, frozen) - excluded,
        excluded=excluded,
        scdm_mu_ev=round(centre_ev - _SCDM_WIDTHS * width_ev, 3),
        scdm_sigma_ev=round(width_ev, 3),
        fermi_ev=fermi_ev,
    )


def next_recipe(attempts: list[Attempt], qpoints: Mesh, zone: Zone) -> Recipe:
    """Return a recipe with a finer mesh or with more functions, in turn. These are kept only if they helped."""
    last = attempts[-1]
    change: dict[str, Any]
    if len(attempts) % 2:
        start = min(attempts[-2:], key=lambda each: each.miss_ev)
        change = {"kpoints": zone.multiple_of(qpoints, _FINER * np.array(last.kpoints))}
    else:
        start = last
        change = {"functions": int(np.ceil(_MORE_FUNCTIONS * last.functions))}
    recipe = Recipe(**{name: getattr(start, name) for name in Recipe.model_fields})
    return recipe.model_copy(update=change)


def judge(
    recipe: Recipe, hamiltonian_ev: LatticeMatrix, kpoints: Floats, energies_ev: Floats, tolerance_ev: float
) -> tuple[float, float, bool]:
    """Return the rms and the largest miss of pw.x's levels (k, band) off the mesh, and whether they pass.

    A level counts if either side puts it near E_F, so a band that the functions invent is a miss too.
    """
    count = min(recipe.functions, energies_ev.shape[1] - recipe.excluded)
    ours_ev = np.linalg.eigvalsh(hamiltonian_ev(kpoints))[:, :count] - recipe.fermi_ev
    theirs_ev = energies_ev[:, recipe.excluded : recipe.excluded + count] - recipe.fermi_ev
    on_opposite_sides = ours_ev * theirs_ev < 0
    near = (np.minimum(np.abs(ours_ev), np.abs(theirs_ev)) < JUDGED_EV) | on_opposite_sides
    if not near.any():
        raise InputError(f"no level that was computed lies within {JUDGED_EV:g} eV of E_F")
    misses_ev = np.abs(ours_ev - theirs_ev)[near]
    miss_ev = float(np.sqrt(np.mean(misses_ev**2)))
    worst_ev = float(misses_ev.max())
    passed = miss_ev <= tolerance_ev and worst_ev <= _WORST_FACTOR * tolerance_ev
    return miss_ev, worst_ev, passed
