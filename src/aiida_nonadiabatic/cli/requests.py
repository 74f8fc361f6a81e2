"""From an argument and the flags to a builder."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..workflows.protocols import load_protocol
from .options import overrides_from
from .sources import Source, open_source

if TYPE_CHECKING:
    from aiida.orm import SinglefileData

    from ..workflows.builder_type import ProcessBuilder


def checked_overrides(options: dict[str, Any]) -> dict[str, Any]:
    """Return the overrides that the flags give, or raise `InputError` if the protocol refuses them."""
    overrides = overrides_from(options)
    load_protocol(options["protocol"], overrides)
    return overrides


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
    def of_source(cls, source: Source, options: dict[str, Any], overrides: dict[str, Any]) -> "Request":
        """Return the request for a structure that has been read. This needs the profile."""
        from aiida import orm

        from ..calculations.hubbard import with_hubbard
        from ..calculations.nodes import to_structure
        from ..database.profile import use_profile
        from ..workflows.main import NonadiabaticWorkChain

        use_profile()
        files: dict[str, Any] = {
            port: _as_node(*file) for port, file in zip(("phonopy_file", "force_sets"), source.phonopy, strict=False)
        }
        structure = source.node or with_hubbard(to_structure(source.crystal), source.hubbard)
        try:
            builder = NonadiabaticWorkChain.get_builder_from_protocol(
                options["pw_code"], structure, options["protocol"], overrides, post_code=options["post_code"], **files
            )
        except InputError as error:
            raise type(error)(f"{source.name}: {error}") from None
        if source.notes:
            builder.notes = orm.List([*source.notes, *(builder.notes or [])])
        builder.metadata.label = source.name
        return cls(source, builder)

    def with_provenance(self) -> "ProcessBuilder":
        """Store how the file became a structure, and return the builder with that structure."""
        from ..calculations.ground_state import read_structure_file

        if self.source.node is None:
            self.builder.structure = read_structure_file(_as_node(self.source.content, self.source.name))
        return self.builder
