"""The Eliashberg equations on the imaginary axis, in three forms that share λ(ν), the cutoff and the search for Tc.

`isotropic` sums over every frequency, which one gap on a flat band allows as a convolution. `anisotropic` has a gap on
each patch of the Fermi surface, and `true_dos` a normal state that must be iterated. These two keep a few frequencies
only (`matsubara`), which moves Tc by some parts in 10⁵. The tests compare both with the first.
"""

from .anisotropic import Pairing, gap_edges_ev
from .isotropic import eliashberg_tc_k
from .true_dos import TrueDos

__all__ = ["Pairing", "TrueDos", "eliashberg_tc_k", "gap_edges_ev"]
