"""CIF files. gemmi parses them and knows the settings; each crystal is then held against all that its file states."""

import re

from ...crystal.cell import Crystal
from ...errors import InputError
from .blocks import Block, read_blocks
from .checks import Statements, check
from .orbits import with_exact_thirds
from .settings import Description, OpenSettingError, filled_cell, same_crystal
from .sites import has_sites, read_cell, read_sites

PATTERN = r"^[ \t]*(loop_[ \t]+)?_(cell[._]length_[abc]|atom_site[._](fract|cartn)_x)\b"

_MAX_BLOCKS = 10
_MAGNETIC = re.compile("_atom_site_moment|_space_group(_symop)?_magn")
_MODULATED = re.compile("_space_group(_symop)?_ssg|_atom_site_(displace|occ)_")


def _read_block(block: Block, phase_label: str, notes: list[str]) -> Crystal:
    if any(_MODULATED.match(tag) and block.column(tag) for tag in block.columns):
        raise InputError("modulated structures are not supported: give a commensurate supercell")
    cell = read_cell(block)
    stated = Statements.of(block, phase_label, notes)
    sites = read_sites(block, cell, stated.formula, notes)
    filling = with_exact_thirds(filled_cell(block, Description(cell, sites, stated), notes))
    notes += check(filling, stated)
    if filling.moved_angstrom > 1e-3:
        notes.append(f"Rounded sites of the CIF were moved onto special positions, by {filling.moved_angstrom:.3f} Å.")
    return filling.crystal


def _one_of_several(blocks: list[Block], phase_label: str, notes: list[str]) -> Crystal:
    several = f"it holds {len(blocks)} structures, and one is needed"
    if len(blocks) > _MAX_BLOCKS:
        raise InputError(f"{several}: keep one data block")
    if len({block.name.lower() for block in blocks}) < len(blocks):
        raise InputError(f"{several}: its data blocks share a name, as in files that were joined")
    crystals: list[Crystal] = []
    for block in blocks:
        try:
            crystals.append(_read_block(block, phase_label, [] if crystals else notes))
        except InputError as error:
            # SpringerMaterials repeats its standardised cell as published, without saying which origin that has.
            if isinstance(error, OpenSettingError) and crystals and block.name.lower().endswith("published_cell"):
                continue
            raise InputError(f"in data_{block.name}, one of its {len(blocks)} structures, {error}") from None
        if not same_crystal(crystals[-1], crystals[0]):
            raise InputError(f"{several}: data_{blocks[0].name} and data_{block.name} differ, so keep one of them")
    return crystals[0]


def read_cif(text: str, notes: list[str] | None = None) -> Crystal:
    """Return the crystal, and add to `notes` what the user should know of how it was read."""
    blocks = read_blocks(text)
    notes = [] if notes is None else notes
    if any(_MAGNETIC.match(tag) for block in blocks for tag in block.columns):
        raise InputError("magnetic CIFs are not supported: give the moments in an extended XYZ file or a pw.x input")
    # SpringerMaterials states no formula, but names the phase in a block of its own.
    phase_labels = (block.text("_sm_phase_labels") for block in blocks)
    phase_label = next(filter(None, phase_labels), "")
    structures = list(filter(has_sites, blocks))
    if not structures:
        raise InputError("it lists no atomic sites with coordinates, so it is incomplete")
    if len(structures) > 1:
        return _one_of_several(structures, phase_label, notes)
    return _read_block(structures[0], phase_label, notes)
