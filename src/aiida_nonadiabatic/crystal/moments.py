"""Magnetic moments as a calculation leaves them, whose noise would split kinds and switch on spin."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..physics.constants import Floats, Ints

_NOISE_BOHR = 0.05
# Sizes that lie within a narrower range are one. Moments typed as 1.0 and 1.1 are not.
_SAME_BOHR = 0.099
_MAX_BOHR = 100
# A smaller change does not show in the three decimals of a note.
_SHOWN_BOHR = 0.0005


def _collinear(moments: Floats, notes: list[str]) -> Floats:
    """Return the components along the common axis, on which the largest moment is positive."""
    axis = np.linalg.eigh(moments.T @ moments)[1][:, -1]
    along = moments @ axis
    across = np.linalg.norm(moments - np.outer(along, axis), axis=1).max()
    if across >= _NOISE_BOHR:
        raise InputError("its moments are noncollinear, which is not supported")
    if across >= 0.005 and np.abs(along).max() >= _NOISE_BOHR:
        notes.append(f"The moments were taken as collinear: up to {across:.3f} μB across their axis was dropped.")
    largest = along[np.abs(along).round(8).argmax()]
    return along * np.sign(largest)


def _groups(sizes: Floats, atoms: Ints) -> Iterator[Ints]:
    """Split atoms at the widest gaps between their moments' sizes, until each group differs by noise alone."""
    waiting = [atoms[sizes[atoms].argsort()]]
    while waiting:
        group = waiting.pop()
        values = sizes[group]
        # The sign of a moment near zero is noise, so it must not join a group that keeps its signs.
        signs_are_sound = np.median(values) < _NOISE_BOHR or values[0] > _NOISE_BOHR / 2
        if values[-1] - values[0] < _SAME_BOHR and signs_are_sound:
            yield group
        else:
            waiting += np.split(group, [np.diff(values).argmax() + 1])


def without_noise(symbols: Sequence[str], moments_bohr: Floats, notes: list[str]) -> Floats:
    """Return collinear moments in steps of 0.01 μB, and add to `notes` what was changed.

    Atoms of one element whose moments have nearly one size get the same size, and keep their signs.
    """
    if not (np.abs(moments_bohr) < _MAX_BOHR).all():
        raise InputError(f"a magnetic moment is not a number below {_MAX_BOHR} μB")
    if not moments_bohr.any():
        return np.zeros(len(symbols))
    given = _collinear(moments_bohr, notes) if moments_bohr.ndim > 1 else moments_bohr
    sizes = np.abs(given)
    clean = np.zeros(len(given))
    changed = []
    for symbol in dict.fromkeys(symbols):
        for group in _groups(sizes, np.flatnonzero(np.array(symbols) == symbol)):
            size = float(np.median(sizes[group]))
            size = round(size, 2) if size >= _NOISE_BOHR else 0.0
            clean[group] = size * np.sign(given[group]) + 0.0
            low = sizes[group].min()
            high = sizes[group].max()
            if high - low >= _SHOWN_BOHR:
                changed.append(f"{low:.3f} to {high:.3f} μB on {symbol} became {size:g}")
            elif high >= _SHOWN_BOHR and not size:
                changed.append(f"{high:.3f} μB on {symbol} became {size:g}")
    if not clean.any():
        notes.append(
            f"The moments, at most {sizes.max():.2g} μB, were taken as noise and do not switch on spin. "
            "To keep it, set nspin and starting_magnetization in the overrides."
        )
    elif changed:
        notes.append(
            f"Noise in the sizes of the moments was evened out, and their signs kept: {'; '.join(changed[:8])}."
        )
    return clean
