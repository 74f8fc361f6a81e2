"""Where the 2D cutoff of the Coulomb interaction cannot be used. Nothing here needs a profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...espresso.versions import Build
from ...physics.constants import BOHR_ANGSTROM
from ...structures.crystal import Crystal

# What the electrons add to the thickness of a layer, at least: graphite's spacing is the smallest of layered solids.
_ELECTRONS_ANGSTROM = 3.35
# pw.x refuses a lower cell.
_LOWEST_CELL_ANGSTROM = 20 * BOHR_ANGSTROM


def has_2d_cutoff(system: Mapping[str, Any]) -> bool:
    """Tell whether pw.x's namelist SYSTEM asks for it."""
    return str(system.get("assume_isolated")).rstrip() == "2D"


def check_cutoff_geometry(system: Mapping[str, Any], crystal: Crystal) -> None:
    """Raise `InputError` unless the cutoff, which acts at half the cell's height along z, falls into the vacuum."""
    if not has_2d_cutoff(system):
        return
    if crystal.vacuum_axis is None:
        raise InputError("the 2D cutoff is for a layer, and this cell has no vacuum")
    if crystal.vacuum_axis != 2 or np.abs(crystal.cell_angstrom[:2, 2]).max() > 1e-6:
        raise InputError("the 2D cutoff acts along z, but the standard cell of this layer has its vacuum off that axis")
    height_angstrom = abs(crystal.cell_angstrom[2, 2])
    thickness_angstrom = height_angstrom - crystal.voids_angstrom[2] + _ELECTRONS_ANGSTROM
    least_angstrom = max(2 * thickness_angstrom, _LOWEST_CELL_ANGSTROM)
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
