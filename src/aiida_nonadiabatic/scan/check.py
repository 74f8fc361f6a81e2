"""The check of the band model against pw.x: where it is made, and what it shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from ..bands.levels import Level
from ..bands.survey import Survey
from ..bands.tolerances import ALLOWED_MISS_EV, ALLOWED_NOISE_FACTOR, CHECKED_LEVELS
from ..crystal.reciprocal.zone import mesh_points
from ..physics.constants import Floats


class Miss(BaseModel):
    """How far the model is off: in E_F itself, and in a level's distance from it. It `holds` if that is allowed."""

    fermi_ev: float = 0.0
    level_ev: float = 0.0
    holds: bool = True


class Check(BaseModel):
    """States of the model at one computed geometry: first so many critical `levels`, then others off the mesh."""

    kpoints: list[list[float]]
    spins: list[int]
    bands: list[int]
    energies_ev: list[float]
    levels: int
    # Whether those others lie on a Fermi surface.
    is_metal: bool

    def judge(self, computed_ev: Floats, cutoff_noise_ev: float) -> Miss:
        """Return the miss against the energies (k, spin, band) of pw.x."""
        misses_ev = self.energies_ev - computed_ev[np.arange(len(self.bands)), self.spins, self.bands]
        of_levels_ev = misses_ev[: self.levels]
        elsewhere_ev = misses_ev[self.levels :]
        # E_F moves with the mean over its surface, or with the band edges.
        follows_the_edges = self.levels and not self.is_metal
        common_ev = float(of_levels_ev.mean() if follows_the_edges else elsewhere_ev.mean())
        fermi_ev = 0.0
        if self.is_metal:
            fermi_ev = abs(common_ev) + 2 * elsewhere_ev.std() / len(elsewhere_ev) ** 0.5
        allowed_ev = ALLOWED_MISS_EV + ALLOWED_NOISE_FACTOR * cutoff_noise_ev
        return Miss(
            fermi_ev=fermi_ev,
            level_ev=max(np.abs(of_levels_ev - common_ev).max(initial=0), elsewhere_ev.std()),
            holds=bool(np.abs(misses_ev).max() < allowed_ev),
        )


def plan_check(found: Survey, levels: Sequence[Level], count: int) -> Check:
    """Return the first levels, and so many states on the Fermi surface or, without one, near the band edges."""
    bands = found.bands
    zone = found.bands.zone
    states = [(level.k, level.spin, level.bands[0]) for level in levels[:CHECKED_LEVELS]]
    critical = len(states)
    for sample in found.fermi.samples.values():
        rows = ((np.arange(count) + 0.5) * len(sample.bands) / count).astype(int)
        states += zip(sample.kpoints[rows], sample.spins[rows], sample.bands[rows], strict=True)
    if not found.fermi.samples:
        distances_ev = np.abs(bands.on_mesh(found.mesh).energies_ev - found.fermi.fermi_ev[:, None])
        points, spins, indices = np.unravel_index(np.argsort(distances_ev, axis=None)[:count], distances_ev.shape)
        offsets = np.random.default_rng(0).uniform(-1, 1, (len(points), 3)) * zone.periodic / found.mesh
        states += zip(mesh_points(found.mesh)[points] + offsets, spins, indices, strict=True)
    kpoints, spins, indices = (np.array(each) for each in zip(*states, strict=True))
    # pw.x has no spin-orbit coupling here, so it checks the scalar band that each state has come from.
    indices = indices // bands.splitting
    scalar = replace(bands, model=bands.model.scalar)
    return Check(
        kpoints=kpoints.tolist(),
        spins=spins.tolist(),
        bands=indices.tolist(),
        energies_ev=scalar.energies_ev(kpoints)[np.arange(len(kpoints)), spins, indices].tolist(),
        levels=critical,
        is_metal=bool(found.fermi.samples),
    )
