"""From the wavefunctions at rest and at ±Q to g_mn(k), one k-point at a time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import DamagedFile
from ...espresso.capacity import part_name, parts_in
from ...espresso.wavefunctions import Wavefunctions, read_normalised_wavefunctions
from ...physics.constants import Floats
from ...physics.overlaps import displaced_hamiltonian_ev, overlap_matrix


def _read(folder: Path, point: int, spin: int, spins: int, k: Floats) -> Wavefunctions:
    found = read_normalised_wavefunctions(folder, point, spin, spins)
    if not np.allclose(found.k, k, atol=1e-5, rtol=0):
        raise DamagedFile(f"the wavefunctions in {folder.name} are for other k-points than were asked for")
    return found


def reduce_overlaps(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return `g_ev` (k, spin, partner, m, n) and the least norm that a kept state has among the displaced bands.

    The folder holds `rest`, and `displaced_i` in pairs of +Q and −Q. Their energies are `displaced_ev` (i, k, spin,
    band), and `mixing` (partner, pair) turns each H(+Q) − H(−Q) into g.
    """
    displaced_ev = given["displaced_ev"]
    mixing = given["mixing"]
    kept = int(given["bands"])
    count, points, spins, _ = displaced_ev.shape
    g_ev = np.zeros((points, spins, len(mixing), kept, kept), dtype=np.complex64)
    completeness = 1.0
    # pw.x may have taken the k-points in several runs.
    places = []
    for part, own in enumerate(parts_in(folder, "rest", points)):
        places += [(part, place) for place in range(len(own))]
    for point, (k, (part, place)) in enumerate(zip(given["kpoints"], places, strict=True)):
        for spin in range(spins):
            rest = _read(folder / part_name("rest", part), place, spin, spins, k)
            hamiltonians_ev = []
            for index in range(count):
                moved = _read(folder / part_name(f"displaced_{index}", part), place, spin, spins, k)
                overlaps = overlap_matrix(rest.miller, rest.coefficients[:kept], moved.miller, moved.coefficients)
                hamiltonians_ev.append(displaced_hamiltonian_ev(overlaps, displaced_ev[index, point, spin]))
                norms = (np.abs(overlaps) ** 2).sum(axis=1)
                completeness = min(completeness, float(norms.min()))
            differences_ev = np.subtract(hamiltonians_ev[::2], hamiltonians_ev[1::2])
            g_ev[point, spin] = np.tensordot(mixing, differences_ev, axes=1)
    return {"g_ev": g_ev, "completeness": np.array(completeness)}
