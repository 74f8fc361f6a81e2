"""From ph.x's matrix elements at one q to what the sums over the zone need.

Both reductions take `displacements_angstrom` (mode, 3N), the complex zero-point displacements Q0 e / √M, with zeros for
the modes that are left out; and `bands`, the number computed and the first and last of the initial ones.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import DamagedFile
from ...espresso.ahc import AhcFiles
from ...espresso.capacity import part_name, parts_in
from ...physics.constants import BOHR_ANGSTROM, DEGENERACY_EV, RYDBERG_EV, Floats
from ...physics.pair_density import RANGE_EV, binned_pairs
from ...physics.slopes import multiplet_averaging

_POINTS_AT_ONCE = 512
# The dense mesh comes from the band model. This is well above its miss, and below the distance to a missed state.
_SAME_BAND_EV = 0.1


def _files(given: Mapping[str, np.ndarray], folder: Path) -> tuple[AhcFiles, slice]:
    """Return ph.x's files in a folder, and the slice of the initial bands."""
    bands, first, last = given["bands"].tolist()
    coordinates = given["displacements_angstrom"].shape[1]
    return AhcFiles(folder, len(given["kpoints"]), bands, last - first, coordinates), slice(first, last)


def _squares_ev2(files: AhcFiles, displacements_angstrom: np.ndarray, points: slice) -> Floats:
    """Return |g|² as (mode, k, n, m)."""
    g_ry = np.tensordot(displacements_angstrom / BOHR_ANGSTROM, files.gradients_ry_per_bohr()[points], axes=(1, 1))
    return np.asarray(np.abs(RYDBERG_EV * g_ry) ** 2)


def _check_bands(found_ev: Floats, expected_ev: Floats) -> None:
    # Far from E_F the sums use nothing, and one of the two runs may have missed a state.
    found_ev, expected_ev = np.clip([found_ev, expected_ev], -RANGE_EV, RANGE_EV)
    if not np.allclose(found_ev, expected_ev, atol=_SAME_BAND_EV, rtol=0):
        raise DamagedFile("ph.x's bands are not those of the dense mesh at the k-points that it was given")


def _sums_of_a_part(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    files, initial = _files(given, folder)
    before_ry, after_ry = files.energies_ry()
    before_ev = RYDBERG_EV * before_ry - given["fermi_ev"]
    after_ev = RYDBERG_EV * after_ry - given["fermi_ev"]
    _check_bands(before_ev[:, initial], given["expected_ev"])
    active = given["displacements_angstrom"].any(axis=1)
    phonons_ev = np.where(active, given["phonons_ev"], 1)
    factors = np.array([2 / phonons_ev, 2 / phonons_ev * np.log(phonons_ev)])
    sums: dict[str, np.ndarray] = {}
    for start in range(0, files.points, _POINTS_AT_ONCE):
        points = slice(start, start + _POINTS_AT_ONCE)
        squares_ev2 = _squares_ev2(files, given["displacements_angstrom"], points)
        initial_ev, final_ev, pocket = np.broadcast_arrays(
            before_ev[points, initial, None], after_ev[points, None], given["pockets"][points, :, None]
        )
        weighted_ev2 = given["weights"][:, None, points, None, None] * squares_ev2
        members = pocket == np.arange(int(given["pocket_count"]))[:, None, None, None, None]
        over_modes = np.einsum("fv,wvknm->wfknm", factors, weighted_ev2)
        parts = {"pairs_ev2": weighted_ev2, "pockets": np.where(members, over_modes[:, None], 0)}
        if not given["q"].any():
            same_level = np.abs(initial_ev - final_ev) < DEGENERACY_EV
            parts["within_ev2"] = np.where(same_level, weighted_ev2, 0)
        for name, part in parts.items():
            by_pair = part.reshape(*part.shape[:-3], initial_ev.size)
            sums[name] = sums.get(name, 0) + binned_pairs(initial_ev.ravel(), final_ev.ravel(), by_pair)
    return sums


def reduce_metal(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return the pair densities on the dense mesh and on a coarser one, whose `weights` are (mesh, k).

    `pairs_ev2` is (mesh, mode, ε, ε'), and `within_ev2` its part from within levels at q = 0. `pockets` is (mesh,
    pocket, 2, ε, ε'), summed over the modes with the factors 2/ħω and (2/ħω) ln(ħω/eV).
    """
    given = dict(given)
    sums: dict[str, np.ndarray] = {}
    for number, points in enumerate(parts_in(folder, "ahc", len(given["kpoints"]))):
        own = {name: given[name][points] for name in ("kpoints", "expected_ev", "pockets")}
        own["weights"] = given["weights"][:, points]
        for name, values in _sums_of_a_part(given | own, folder / part_name("ahc", number)).items():
            sums[name] = sums.get(name, 0) + values
    # The irreducible k-points give the right sum only for a whole multiplet.
    averaging = multiplet_averaging(1000 * given["phonons_ev"])
    for name in sums:
        if name != "pockets":
            sums[name] = np.einsum("uv,wvij->wuij", averaging, sums[name])
    return {name: values.astype(np.float32) for name, values in sums.items()}


def reduce_insulator(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return the parts of the Fan and Debye-Waller terms of a few states, before any temperature is chosen.

    `squares_ev2` is (mode, k, n, m) and `upper_ev` (mode, k, n). The Debye-Waller term of a mode is half the product
    of its `moments_angstrom2` (mode, 3, 3N) with `curvatures_ev_per_angstrom2` (k, 3, 3N, n), which q = 0 gives.
    """
    files, initial = _files(given, folder / "ahc")
    moves = given["displacements_angstrom"]
    before_ry, after_ry = files.energies_ry()
    unit = RYDBERG_EV / BOHR_ANGSTROM**2
    atoms = moves.reshape(len(moves), -1, 3)
    found = {
        "initial_ev": RYDBERG_EV * before_ry[:, initial],
        "final_ev": RYDBERG_EV * np.array(after_ry),
        "squares_ev2": _squares_ev2(files, moves, slice(None)),
        "upper_ev": unit * np.einsum("vj,vi,kjinn->vkn", moves, moves.conj(), files.upper_fan_ry_per_bohr2()).real,
        "moments_angstrom2": np.einsum("vaj,vai->vjai", atoms, atoms.conj()).real.reshape(len(moves), 3, -1),
    }
    if not given["q"].any():
        found["curvatures_ev_per_angstrom2"] = unit * np.einsum("kjinn->kjin", files.debye_waller_ry_per_bohr2()).real
    return {name: np.array(values) for name, values in found.items()}
