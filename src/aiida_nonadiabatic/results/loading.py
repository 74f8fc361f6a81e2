"""From a file or a stored run to an instance of one of the public classes."""

import os
import re
from pathlib import Path
from typing import Any

from ..models.results.base import RunRecord
from ..models.results.files import read_results
from . import Results
from .molecule import AbsorptionResults, DbocResults, MccResults, QuasiparticleResults, VibronicResults

_PK_OR_UUID = re.compile(r"\d+|[0-9a-f]{8}[0-9a-f-]{0,28}", re.IGNORECASE)
_PUBLIC_CLASSES: tuple[type[RunRecord], ...] = (
    Results,
    VibronicResults,
    AbsorptionResults,
    DbocResults,
    MccResults,
    QuasiparticleResults,
)


def _is_a_path(source: Any) -> bool:
    if isinstance(source, str):
        return os.path.lexists(source) or not _PK_OR_UUID.fullmatch(source.strip())
    return isinstance(source, os.PathLike)


def _read(source: Any) -> RunRecord:
    if _is_a_path(source):
        return read_results(Path(source).expanduser())
    from ..database.runs import load_run, results_of  # a file needs no AiiDA

    identifier = str(getattr(source, "uuid", source)).strip()
    return results_of(load_run(identifier))


def load(source: Any) -> RunRecord:
    """Return the results at a path, or of a pk, UUID or node, as an instance of their public class."""
    validated = _read(source)
    (public_class,) = (each for each in _PUBLIC_CLASSES if issubclass(each, type(validated)))
    return public_class.model_construct(validated.model_fields_set, **dict(validated))
