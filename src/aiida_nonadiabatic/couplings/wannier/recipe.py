"""The settings of the Wannier functions, which follow from the bands, and the test that decides whether they do."""

from collections.abc import Iterable
from typing import Literal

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
        return self.excluded + bands_for(self.functions)

    def frozen_top_ev(self, energies_ev: Floats) -> float:
        """Return the top of the frozen window, which may hold no more states than there are functions."""
        return float(min(self.fermi_ev + FROZEN_EV, energies_ev[:, self.excluded + self.functions].min() - 0.01))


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
    return max(2 * functions, functions + _SPARE_BANDS)


def orbital_count(labels: Iterable[str]) -> int:
    """Return the number of orbitals with labels such as `3d`."""
    return sum(2 * "spdf".index(label[-1]) + 1 for label in labels if label[-1] in "spdf")


def _semicore_bands(energies_ev: Floats) -> int:
    tops_ev = energies_ev.max(axis=0)[:-1]
    bottoms_ev = energies_ev.min(axis=0)[1:]
    apart = (tops_ev < -_SEMICORE_EV) & (bottoms_ev - tops_ev > _SEMICORE_GAP_EV)
    return int(np.flatnonzero(apart).max(initial=-1)) + 1


def first_recipe(mesh: Mesh, orbitals: int, energies_ev: Floats, weights: Floats, fermi_ev: float) -> Recipe:
    """Take one function for each orbital, and SCDM's window from the projectabilities (Vitale et al. 2020).

    The energies and their weights on the orbitals are (k, band).
    """
    excluded = _semicore_bands(energies_ev - fermi_ev)
    frozen = int((energies_ev.min(axis=0) < fermi_ev + FROZEN_EV).sum())
    energies_ev = energies_ev[:, excluded:].ravel()
    weights = weights[:, excluded:].ravel()
    span_ev = np.ptp(energies_ev)
    centre_ev, width_ev = least_squares(
        lambda each: erfc((energies_ev - each[0]) / each[1]) / 2 - weights,
        (energies_ev.mean(), span_ev / 8),
        bounds=((energies_ev.min(), span_ev / 100), (energies_ev.max() + span_ev, span_ev)),
    ).x
    return Recipe(
        kpoints=list(mesh),
        functions=max(orbitals, frozen) - excluded,
        excluded=excluded,
        scdm_mu_ev=round(centre_ev - _SCDM_WIDTHS * width_ev, 3),
        scdm_sigma_ev=round(width_ev, 3),
        fermi_ev=fermi_ev,
    )


def next_recipe(attempts: list[Attempt], qpoints: Mesh, zone: Zone) -> Recipe:
    """Take a finer mesh and more functions in turn. More functions are kept only if they helped."""
    last = min(attempts[-2:], key=lambda each: each.miss_ev) if len(attempts) % 2 else attempts[-1]
    recipe = Recipe(**{name: getattr(last, name) for name in Recipe.model_fields})
    if len(attempts) % 2:
        finer = zone.multiple_of(qpoints, _FINER * np.array(attempts[-1].kpoints))
        return recipe.model_copy(update={"kpoints": finer})
    return recipe.model_copy(update={"functions": int(np.ceil(_MORE_FUNCTIONS * last.functions))})


def judge(
    recipe: Recipe, hamiltonian_ev: LatticeMatrix, kpoints: Floats, energies_ev: Floats, tolerance_ev: float
) -> tuple[float, float, bool]:
    """Return the rms and the largest miss of pw.x's levels (k, band) off the mesh, and whether they pass.

    A level counts if either side puts it near E_F, so a band that the functions invent is a miss too.
    """
    count = min(recipe.functions, energies_ev.shape[1] - recipe.excluded)
    ours_ev = np.linalg.eigvalsh(hamiltonian_ev(kpoints))[:, :count] - recipe.fermi_ev
    theirs_ev = energies_ev[:, recipe.excluded : recipe.excluded + count] - recipe.fermi_ev
    near = (np.minimum(np.abs(ours_ev), np.abs(theirs_ev)) < JUDGED_EV) | (ours_ev * theirs_ev < 0)
    if not near.any():
        raise InputError(f"no level that was computed lies within {JUDGED_EV:g} eV of E_F")
    misses_ev = np.abs(ours_ev - theirs_ev)[near]
    miss_ev = float(np.sqrt(np.mean(misses_ev**2)))
    worst_ev = float(misses_ev.max())
    return miss_ev, worst_ev, miss_ev <= tolerance_ev and worst_ev <= _WORST_FACTOR * tolerance_ev
