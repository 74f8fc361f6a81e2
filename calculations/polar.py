"""Recorded steps that give the polar modes their LO energies."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..bands.filling import gap_ev
from ..crystal.cell import Crystal
from ..crystal.phonons.dipoles import is_polar, with_longitudinal, with_longitudinal_bound
from ..crystal.phonons.phonopy_bridge import ForceConstants
from ..crystal.symmetry import Symmetry
from ..models.results.choices import Dielectric
from .nodes import to_crystal, to_dict, to_filling, to_multiplets, usable_energies_ev

_CLEAR_GAP_EV = 0.05
# At Γ itself q has no direction, so the path leaves it by this share of a step.
_NUDGE = 1e-3


def host_electrons(structure: orm.StructureData, modes: orm.Dict, scf: orm.Dict, bands: orm.BandsData) -> int | None:
    """Return the electrons of the insulator that a crystal with polar modes is, or was doped from, or else None."""
    symmetry = Symmetry.of(to_crystal(structure))
    filling = to_filling(scf)
    if not any(is_polar(symmetry, each) for each in to_multiplets(modes)):
        return None
    whole = round(filling.electrons) if scf["lsda"] else 2 * round(filling.electrons / 2)
    host = filling.model_copy(update={"electrons": whole})
    energies_ev = usable_energies_ev(bands, scf["number_of_bands"])
    has_gap = gap_ev(host.edges_ev(energies_ev)) > _CLEAR_GAP_EV
    # With an odd electron a band is half full, and that is a metal in its own right.
    is_nearly_filled = abs(filling.electrons - whole) < 0.99
    return whole if has_gap and is_nearly_filled else None


def _with_splitting(modes: orm.Dict, structure: orm.StructureData, found: Dielectric, given: dict) -> dict | None:
    """Return the dispersion with the dipole forces."""
    if modes["dispersion"] is None:
        return None
    crystal = to_crystal(structure)
    arrays = given["force_constants"]
    path = given["path"].get_kpoints()
    matrix = arrays.get_array("supercell_matrix").round().astype(int)
    positions = arrays.get_array("supercell_positions")
    atoms, _ = crystal.nearest_atoms(positions @ matrix)
    supercell = Crystal(matrix @ crystal.cell_angstrom, positions, tuple(crystal.kinds[each] for each in atoms))
    constants = ForceConstants(supercell, matrix, arrays.get_array("force_constants_ev_per_angstrom2"))
    neighbours = np.vstack([path[1:], path[-2]])
    is_gamma = np.abs(path).max(axis=1, keepdims=True) < 1e-9
    path = np.where(is_gamma, _NUDGE * neighbours, path)
    # The acoustic sum rule: the Born charges add up to zero.
    charges = np.array(found.born_charges_e) - np.mean(found.born_charges_e, axis=0)
    frequencies_mev = constants.frequencies_mev(path, (charges[atoms], np.array(found.electronic)))
    return dict(modes["dispersion"]) | {"frequency_mev": frequencies_mev.T.round(3).tolist()}


@calcfunction
def add_dipoles(structure: orm.StructureData, modes: orm.Dict, **given: Any) -> dict[str, orm.Dict]:
    """Return the `modes` with the LO energy in meV of each polar one, and the `dielectric` response behind it.

    That takes the `response` of ph.x, the `force_constants` and the `path`. Without them each gets a bound instead.
    """
    crystal = to_crystal(structure)
    multiplets = to_multiplets(modes)
    outputs = {}
    new = modes.get_dict()
    response = given.get("response")
    if response:
        found = Dielectric(electronic=response["dielectric_constant"], born_charges_e=response["effective_charges_eu"])
        multiplets = with_longitudinal(crystal, multiplets, np.array(found.born_charges_e), np.array(found.electronic))
        new["dispersion"] = _with_splitting(modes, structure, found, given)
        outputs["dielectric"] = to_dict(found)
    else:
        multiplets = with_longitudinal_bound(crystal, multiplets)
    new["multiplets"] = [each.model_dump(mode="json") for each in multiplets]
    return outputs | {"modes": orm.Dict(new)}
