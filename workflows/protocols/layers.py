"""The vacuum, the 2D cutoff and the gate of a layer, and where they cannot be used. Nothing here needs a profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ase.data import atomic_numbers
from ase.data.vdw_alvarez import vdw_radii

from ...crystal.cell import Crystal
from ...crystal.standard import VACUUM_SLACK_ANGSTROM, standard_cell
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...espresso.versions import Build
from ...models.settings import RunSettings
from ...physics.constants import BOHR_ANGSTROM, RYDBERG_EV, Floats
from ...physics.polar import COULOMB_EV_ANGSTROM
from .overrides import merge

# The electrons of a layer reach this far beyond the van der Waals radii. A dielectric would begin there.
_TAIL_ANGSTROM = 0.75
# pw.x refuses a lower cell.
_LOWEST_CELL_ANGSTROM = 20 * BOHR_ANGSTROM
# Across this vacuum the states of two images no longer overlap.
_LEAST_VACUUM_ANGSTROM = 10.0
# A gate lies in the middle of this vacuum. Its barrier begins where the electrons end, and stands this high there.
_GATED_VACUUM_ANGSTROM = 12.0
_BARRIER_RY = 1.5


def has_2d_cutoff(system: Mapping[str, Any]) -> bool:
    """Tell whether pw.x's namelist SYSTEM cuts off the Coulomb interaction between the images of a layer."""
    return str(system.get("assume_isolated")).rstrip() == "2D"


def _reaches_angstrom(crystal: Crystal) -> Floats:
    """Return how far the electrons of each atom reach."""
    radii_angstrom = [vdw_radii[atomic_numbers[kind.symbol]] for kind in crystal.kinds]
    return np.nan_to_num(radii_angstrom, nan=np.nanmax(vdw_radii)) + _TAIL_ANGSTROM


def _least_height_angstrom(crystal: Crystal) -> float:
    thickness_angstrom = abs(crystal.cell_angstrom[2, 2]) - crystal.voids_angstrom[2]
    thickness_angstrom += 2 * _reaches_angstrom(crystal).max()
    return float(max(2 * thickness_angstrom, _LOWEST_CELL_ANGSTROM))


def _needs_the_2d_cutoff(crystal: Crystal, settings: RunSettings) -> bool:
    """A dipole across the layer feels the field of its images. So does that of a mode, but by far less."""
    has_dipole = (Symmetry.of(crystal).rotations[:, 2, 2] > 0).all()
    has_couplings = settings.wannier.enabled or (settings.dfpt.enabled and settings.dfpt.couplings != "none")
    is_compound = len({kind.symbol for kind in crystal.kinds}) > 1
    return bool(has_dipole or (is_compound and not has_couplings))


def _gate(crystal: Crystal, charge_e: float) -> dict[str, Any]:
    """Return the namelists for a layer that is centred on z = 0. Each side gets half the countercharge."""
    height_angstrom = abs(crystal.cell_angstrom[2, 2])
    distances_angstrom = height_angstrom * np.abs((crystal.positions[:, 2] + 0.5) % 1 - 0.5)
    edge_angstrom = float((distances_angstrom + _reaches_angstrom(crystal)).max())
    start = round(edge_angstrom / height_angstrom, 6)
    area_angstrom2 = len(crystal.kinds) * crystal.volume_per_atom_angstrom3 / height_angstrom
    # Added electrons are drawn towards the gate, so the barrier must outweigh that fall too.
    added_electrons = max(-charge_e, 0)
    field_ev_per_angstrom = 2 * np.pi * COULOMB_EV_ANGSTROM * added_electrons / area_angstrom2
    fall_ev = field_ev_per_angstrom * (0.5 - start) * height_angstrom
    barrier = {
        "block_1": start,
        "block_2": round(1 - start, 6),
        "block_height": round(_BARRIER_RY + fall_ev / RYDBERG_EV, 3),
    }
    return {"CONTROL": {"gate": True}, "SYSTEM": {"zgate": 0.5, "block": True, **barrier}}


def _obstacle_to_a_gate(settings: RunSettings) -> str | None:
    if has_2d_cutoff(settings.pw.parameters.get("SYSTEM", {})):
        return "the 2D cutoff would have no barrier against states in the vacuum"
    if settings.ground_state.relax == "cell":
        return "pw.x then gives no stress with which to relax the cell"
    if settings.dfpt.enabled or settings.wannier.enabled:
        return "ph.x does not know of it"
    return None


def _check_gate(settings: RunSettings) -> None:
    obstacle = _obstacle_to_a_gate(settings)
    if obstacle:
        raise InputError(f"a charged layer needs a gate, and {obstacle}. `ground_state.layer: as_given` leaves it out")


def with_layer(settings: RunSettings, given: Crystal) -> RunSettings:
    """Return the settings with the vacuum, the 2D cutoff or the gate that a layer needs."""
    ground_state = settings.ground_state
    parameters = settings.pw.parameters
    crystal = standard_cell(given, ground_state).crystal
    if crystal.vacuum_axis is None or ground_state.layer == "as_given":
        return settings
    void_angstrom = float(crystal.voids_angstrom[2])
    system = parameters.get("SYSTEM", {})
    if settings.pw.charge_e:
        _check_gate(settings)
        vacuum_angstrom = ground_state.vacuum_angstrom or _GATED_VACUUM_ANGSTROM
        ground_state = ground_state.model_copy(update={"vacuum_angstrom": vacuum_angstrom})
        gated = standard_cell(given, ground_state).crystal
        parameters = merge(_gate(gated, settings.pw.charge_e), parameters)
    else:
        if "assume_isolated" not in system and _needs_the_2d_cutoff(crystal, settings):
            parameters = merge(parameters, {"SYSTEM": {"assume_isolated": "2D"}})
        least_angstrom = _LEAST_VACUUM_ANGSTROM
        if has_2d_cutoff(parameters.get("SYSTEM", {})):
            lacking_angstrom = _least_height_angstrom(crystal) - abs(crystal.cell_angstrom[2, 2])
            least_angstrom = max(least_angstrom, void_angstrom + lacking_angstrom + 2 * VACUUM_SLACK_ANGSTROM)
        if not ground_state.vacuum_angstrom and void_angstrom < least_angstrom - VACUUM_SLACK_ANGSTROM:
            ground_state = ground_state.model_copy(update={"vacuum_angstrom": round(float(least_angstrom), 2)})
    pw = settings.pw.model_copy(update={"parameters": parameters})
    return settings.model_copy(update={"ground_state": ground_state, "pw": pw})


def check_cutoff_geometry(system: Mapping[str, Any], crystal: Crystal) -> None:
    """Raise `InputError` unless the cutoff, which acts at half the cell's height along z, falls into the vacuum."""
    if not has_2d_cutoff(system):
        return
    if crystal.vacuum_axis is None:
        raise InputError("the 2D cutoff is for a layer, and this cell has no vacuum")
    height_angstrom = abs(crystal.cell_angstrom[2, 2])
    least_angstrom = _least_height_angstrom(crystal)
    if height_angstrom < least_angstrom:
        raise InputError(
            f"the 2D cutoff would cut into this layer: the cell is {height_angstrom:.1f} Å high, "
            f"and needs more than {least_angstrom:.1f} Å"
        )


def check_cutoff_route(system: Mapping[str, Any], route: str) -> None:
    """Raise `InputError` if the couplings at all q would come from an interpolated potential."""
    if has_2d_cutoff(system) and route == "matrix_elements":
        raise InputError(
            "the couplings of --dfpt need dvscf_q2r.x, which refuses the 2D cutoff: "
            "set dfpt.couplings to linewidths or none"
        )


def check_cutoff_in_epw(system: Mapping[str, Any], pw: Build) -> None:
    """Raise `InputError` unless epw.x is known to cut off the potential of the ions too."""
    if has_2d_cutoff(system) and not pw.has("2D cutoff in epw.x"):
        found = f"this is {pw.version}" if pw.version else "no run has asked pw.x for its version yet"
        raise InputError(
            f"--wannier gives wrong couplings with the 2D cutoff before Quantum ESPRESSO 7.1, and {found}: "
            "use --dfpt with dfpt.couplings set to linewidths"
        )
