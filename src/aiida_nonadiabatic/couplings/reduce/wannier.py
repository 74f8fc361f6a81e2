"""From the matrices of epw.x to what the post-processing needs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...bands.dos import density_of_states_per_ev
from ...crystal.reciprocal.zone import Zone, wrap
from ...errors import InputError
from ...espresso.epw import EpwMatrices
from ...physics.constants import SLOWEST_MEV
from ..wannier.levels import even_points, level_sums
from ..wannier.model import Geometry, WannierModel
from ..wannier.sums import surface_sums
from ..wannier.surface import Patches, converged_surface

_PATCHES = 150
_SAMPLED_QPOINTS = 64
_SAME_BAND_EV = 0.002
# epw.x and this package impose the sum rule in slightly different ways.
_SAME_PHONON_SHARE = 0.02


def model_of(given: Mapping[str, np.ndarray], folder: Path) -> WannierModel:
    """Return the model, once it gives the bands that were judged and the phonons of ph.x."""
    fields = {name: given[name] for name in ("cell_angstrom", "positions", "masses_amu", "centres")}
    geometry = Geometry(**fields, kpoints=given["kpoints"].tolist(), qpoints=given["qpoints"].tolist())
    model = WannierModel(EpwMatrices.read(folder / "epw"), geometry)
    bands_ev, _ = model.states(given["judged_kpoints"])
    if not np.allclose(bands_ev, given["judged_ev"], atol=_SAME_BAND_EV, rtol=0):
        raise InputError("the bands in the matrices of epw.x are not those of the Wannier functions that were tested")
    ours_ev = model.phonons_ev(given["ph_qpoints"])
    theirs_ev = given["ph_phonons_ev"]
    misses_ev2 = np.abs(ours_ev * np.abs(ours_ev) - theirs_ev * np.abs(theirs_ev))
    if misses_ev2.max() > _SAME_PHONON_SHARE * theirs_ev.max() ** 2:
        raise InputError("the phonons in the matrices of epw.x are not those of ph.x")
    return model


def reduce_wannier(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return the sums over the Fermi surface and for single levels. Its q-points are the path, then a sample."""
    model = model_of(given, folder)
    share = float(given["error_share"])
    vacuum_axes = np.flatnonzero(given["periodic"] == 0)
    vacuum_axis = int(vacuum_axes[0]) if len(vacuum_axes) else None
    zone = Zone.of_lattice(given["cell_angstrom"], given["rotations"], vacuum_axis)
    # Half of the tolerance goes to N(E_F), and half to one standard error of the sampling.
    surface, change, energies_ev = converged_surface(model.hamiltonian_ev, zone, float(given["filled"]), share / 2)
    patches = Patches.of(surface, zone, _PATCHES)
    highest_ev = 1.05 * model.phonons_ev(even_points(1024, zone.periodic)).max()
    if 1000 * highest_ev < 2 * SLOWEST_MEV:
        raise InputError("the crystal has no stable phonon")
    qpoints = np.concatenate([given["path"], even_points(_SAMPLED_QPOINTS, zone.periodic)])
    return surface_sums(model, surface, patches, qpoints, highest_ev, share / 2) | {
        "levels_ev2": level_sums(model, given["level_states"], surface.fermi_ev, highest_ev, zone.periodic),
        "level_points": given["level_points"],
        "highest_ev": np.array(highest_ev),
        "mesh": np.array(surface.mesh),
        "fermi_ev": np.array(surface.fermi_ev),
        "dos_change": np.array(change),
        "dos_per_ev": density_of_states_per_ev(energies_ev, surface.mesh),
        "patch_kpoints": wrap(surface.kpoints[patches.seeds]),
        "patch_bands": surface.bands[patches.seeds],
        "patch_sheets": patches.sheets,
        "patch_dos_per_ev": patches.dos_per_ev,
    }
