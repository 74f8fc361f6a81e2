"""What the FILE argument names: a structure file, phonopy results, a stored structure, or a finished calculation."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..crystal.cell import Crystal
from ..crystal.plausibility import doubts
from ..errors import InputError
from ..models.settings import HubbardSettings
from ..readers.phonopy.files import force_warnings, has_forces
from ..readers.structures import read_structure
from ..readers.text import decode, read_bytes

if TYPE_CHECKING:
    from aiida.orm import StructureData

    from ..workflows.inputs.existing import Existing

_PK_OR_UUID = re.compile(r"\d{1,36}|[0-9a-f]{8}[-0-9a-f]{0,28}")


@dataclass(frozen=True)
class Source:
    """`phonopy` holds the content and name of a phonopy YAML file and of its forces' file, as far as there are any."""

    name: str
    crystal: Crystal
    notes: list[str]
    phonopy: list[tuple[bytes, str]]
    content: bytes = b""
    node: "StructureData | None" = None
    hubbard: HubbardSettings | None = None
    existing: "Existing | None" = None

    def overrides(self, own: dict[str, Any], named_code: str | None) -> dict[str, Any]:
        """Return the user's `own` overrides, over the settings of the calculation that this comes from."""
        return self.existing.overrides(own, named_code) if self.existing else own

    def code(self, named: str | None) -> str | None:
        """Return the code that the user has `named`, or else that of the calculation that this comes from."""
        return self.existing.code(named) if self.existing else named


def _forces_beside(path: Path) -> list[Path]:
    """Return where the forces of a YAML file may be, the first choice first."""
    # MgB2_phonopy_disp.yaml goes with MgB2_FORCE_SETS, and never with another crystal's.
    prefix = path.name.partition("phonopy")[0] if "phonopy" in path.name else ""
    return [
        path.with_name(prefix + name + suffix)
        for name in ("FORCE_SETS", "FORCE_CONSTANTS", "force_constants.hdf5")
        for suffix in ("", ".gz", ".bz2", ".xz", ".zst", ".lzma")
    ]


def _phonopy_results(path: Path | None, force_sets: Path | None, needs_forces: bool) -> list[tuple[bytes, str]]:
    """Return the content and name of a phonopy YAML file, and of its forces' file if that is separate."""
    if path is None:
        if force_sets:
            raise InputError("--force-sets needs the phonopy_disp.yaml that goes with it, as FILE or with --phonopy")
        return []
    content = read_bytes(path)
    if force_sets is None and not has_forces(decode(content, path.name)):
        places = _forces_beside(path)
        force_sets = next(filter(os.path.isfile, places), None)
        if force_sets is None and needs_forces:
            raise InputError(
                f"{path.name} holds no forces, and no {places[0].name} is beside it, nor FORCE_CONSTANTS: "
                "use --force-sets"
            )
        if force_sets is None:
            return []
    files = [(content, path.name)]
    if force_sets:
        files.append((read_bytes(force_sets), force_sets.name))
    return files


def _stored(identifier: str, options: dict[str, Any]) -> Source:
    from aiida import orm

    from ..calculations.hubbard import hubbard_in
    from ..calculations.nodes import to_crystal
    from ..database.profile import find_node
    from ..workflows.inputs.existing import Existing, is_from_espresso

    node = find_node(identifier)
    existing = None
    if isinstance(node, orm.StructureData):
        structure = node
        name = node.label or f"structure {node.pk}"
    elif isinstance(node, orm.ProcessNode) and is_from_espresso(node):
        existing = Existing.of(node)
        structure = existing.structure
        name = node.label or f"{node.process_label} {node.pk}"
    else:
        raise InputError(
            f"node {node.pk} is a {type(node).__name__}, not a StructureData or a run of aiida-quantumespresso's pw.x"
        )
    crystal = to_crystal(structure)
    crystal.check()
    phonopy = _phonopy_results(options["phonopy"], options["force_sets"], needs_forces=True)
    notes = [*doubts(crystal), *force_warnings(phonopy)]
    if existing:
        notes += existing.notes
    return Source(name, crystal, notes, phonopy, node=structure, hubbard=hubbard_in(structure), existing=existing)


def open_source(argument: str, options: dict[str, Any], needs_forces: bool) -> Source:
    """Return the structure that the FILE argument names, with the phonopy results that go with it."""
    path = Path(argument)
    if _PK_OR_UUID.fullmatch(argument) and not path.exists():
        return _stored(argument, options)
    content = read_bytes(path)
    found = read_structure(content, path.name)
    if options["phonopy"]:
        phonopy = _phonopy_results(options["phonopy"], options["force_sets"], needs_forces=True)
    else:
        own_results = path if found.from_phonopy else None
        phonopy = _phonopy_results(own_results, options["force_sets"], needs_forces)
    notes = [*found.notes, *force_warnings(phonopy)]
    return Source(path.name, found.crystal, notes, phonopy, content, hubbard=found.hubbard)
