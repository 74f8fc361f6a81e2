"""From an argument and the flags to a builder."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..crystal.cell import Crystal
from ..crystal.strain import strained
from ..errors import InputError
from ..models.settings import RunSettings
from ..workflows.protocols import load_protocol
from .options import overrides_from
from .sources import Source, open_source
from .vary import Vary

if TYPE_CHECKING:
    from aiida.orm import SinglefileData

    from ..workflows.builder_type import ProcessBuilder


def checked_settings(options: dict[str, Any]) -> RunSettings:
    """Return the settings that the flags give, or raise `InputError` if the protocol refuses them."""
    settings = load_protocol(options["protocol"], overrides_from(options))
    if options.get("strain") and settings.ground_state.relax == "cell":
        raise InputError("relaxing the cell would undo the strain: leave out the pressure and `--relax cell`")
    return settings


def checked_overrides(options: dict[str, Any]) -> dict[str, Any]:
    """Return the overrides that the flags give, or raise `InputError` if the protocol refuses them."""
    checked_settings(options)
    return overrides_from(options)


def crystal_to_run(source: Source, options: dict[str, Any]) -> Crystal:
    """Return the crystal of the source with the strain of the flags, or raise `InputError`."""
    strain = options.get("strain") or 0
    if strain and source.phonopy:
        raise InputError("phonopy results belong to the crystal as it is, so it cannot be strained")
    return strained(source.crystal, strain)


def _as_node(content: bytes, name: str) -> "SinglefileData":
    from aiida import orm

    return orm.SinglefileData(io.BytesIO(content), filename=name)


@dataclass(frozen=True)
class Request:
    """A run that has passed every check, and of which nothing is stored yet."""

    source: Source
    builder: "ProcessBuilder"

    @classmethod
    def of(cls, argument: str, options: dict[str, Any], overrides: dict[str, Any]) -> "Request":
        """Return the request for the FILE argument of a command."""
        # A bad file is refused before AiiDA is imported.
        return cls.of_source(open_source(argument, options, needs_forces=True), options, overrides)

    @classmethod
    def of_series(cls, argument: str, vary: Vary, points: dict[float, dict[str, Any]]) -> dict[float, "Request"]:
        """Return the request for each point by its value, given its options. One bad point refuses them all."""
        source = open_source(argument, points[vary.values[0]], needs_forces=True)
        vary.check_phonons(bool(source.phonopy))
        requests = {}
        for value, options in points.items():
            with vary.blaming(value):
                requests[value] = cls.of_source(source, options, overrides_from(options))
        return requests

    @classmethod
    def of_source(cls, source: Source, options: dict[str, Any], overrides: dict[str, Any]) -> "Request":
        """Return the request for a structure that has been read. This needs the profile."""
        from aiida import orm

        from ..calculations.hubbard import with_hubbard
        from ..calculations.nodes import to_structure
        from ..calculations.strain import strained_copy
        from ..database.profile import use_profile
        from ..workflows.main import NonadiabaticWorkChain

        crystal_to_run(source, options)  # raises for a strain that cannot be applied
        use_profile()
        files: dict[str, Any] = {
            port: _as_node(*file) for port, file in zip(("phonopy_file", "force_sets"), source.phonopy, strict=False)
        }
        structure = source.node or with_hubbard(to_structure(source.crystal), source.hubbard)
        strain = options.get("strain")
        if strain:
            structure = strained_copy(structure, strain)
        named = options["pw_code"]
        overrides = source.overrides(overrides, named)
        try:
            builder = NonadiabaticWorkChain.get_builder_from_protocol(
                source.code(named), structure, options["protocol"], overrides, post_code=options["post_code"], **files
            )
        except InputError as error:
            raise type(error)(f"{source.name}: {error}") from None
        if source.notes:
            builder.notes = orm.List([*source.notes, *(builder.notes or [])])
        if strain:
            builder.strain = orm.Dict({"fraction": strain})
        builder.metadata.label = source.name
        return cls(source, builder)

    def with_provenance(self) -> "ProcessBuilder":
        """Store how the file became a structure and how that was strained, and return the builder with the result."""
        from ..calculations.ground_state import read_structure_file
        from ..calculations.strain import strain_structure

        structure = self.source.node or read_structure_file(_as_node(self.source.content, self.source.name))
        if self.builder.strain is not None:
            structure = strain_structure(structure, self.builder.strain)
        self.builder.structure = structure
        return self.builder
