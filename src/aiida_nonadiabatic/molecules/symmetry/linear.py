"""The labels of a linear molecule's vibrations."""

import numpy as np

from ...physics.constants import Floats

_TOLERANCE_ANGSTROM = 0.01


def linear_label(positions: Floats, types: Floats, motion: Floats) -> str:
    """Return Σ+ or Π, with g or u if the molecule has a centre. `motion` is (atom, 3), and equal `types` are alike."""
    centred = positions - positions.mean(axis=0)
    axis = np.linalg.svd(centred).Vh[0]
    heights = centred @ axis
    opposite = np.abs(heights[:, None] + heights).argmin(axis=1)
    parity = ""
    asymmetry_angstrom = np.abs(heights + heights[opposite]).max()
    if np.allclose(types[opposite], types) and asymmetry_angstrom < _TOLERANCE_ANGSTROM:
        parity = "g" if np.vdot(motion, motion[opposite]) < 0 else "u"
    is_along_axis = ((motion @ axis) ** 2).sum() > (motion**2).sum() / 2
    return f"Σ{parity}+" if is_along_axis else f"Π{parity}"
