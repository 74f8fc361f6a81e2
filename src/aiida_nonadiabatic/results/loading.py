"""The way to a result from Python."""

import os
import re
from pathlib import Path
from typing import Any, Protocol

_PK_OR_UUID = re.compile(r"\d+|[0-9a-f]{8}[0-9a-f-]{0,28}", re.IGNORECASE)


class _Node(Protocol):
    @property
    def uuid(self) -> str: ...


def load_results(source: int | str | os.PathLike[str] | _Node) -> Any:
    """Return the results of any run, for a crystal or for a molecule.

    :param source: the path of a `results.json` or of its folder, which needs no AiiDA profile; or the pk, the UUID or
        the node of a run in the loaded profile, or else in the default one. Text counts as a path if that path exists.
    :return: `Results` for a crystal, and for a molecule the class that belongs to its command.
    :raises InputError: if the source holds no results.
    """
    # Imported here, so that the commands start quickly and a file needs no AiiDA.
    text = str(getattr(source, "uuid", source)).strip()
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and (os.path.lexists(source) or not _PK_OR_UUID.fullmatch(text))
    ):
        from ..models.results.files import read_results

        return read_results(Path(source).expanduser())
    from ..database.runs import load_run, results_of

    return results_of(load_run(text))
