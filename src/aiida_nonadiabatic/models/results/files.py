"""Reading results of any kind."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...errors import InputError
from .crystal import Results
from .molecule_methods import ANY_RESULTS, MoleculeResults

AnyResults = Results | MoleculeResults


def parse_results(fields: Any, name: str) -> AnyResults:
    """Return the results of a crystal or a molecule from their stored fields. `name` serves in messages."""
    if not isinstance(fields, dict) or not {"spacegroup", "task"} & set(fields):
        raise InputError(f"{name} holds no results of this plugin")
    try:
        if "task" in fields:
            return ANY_RESULTS.validate_python(fields)
        return Results.model_validate(fields)
    except ValidationError as error:
        faults = error.errors()
        if any(fault["loc"][-1:] == ("schema",) and isinstance(fault["input"], int) for fault in faults):
            raise InputError(f"{name} has format {fields['schema']}, which needs a later release: upgrade") from None
        place = ".".join(map(str, faults[0]["loc"]))
        raise InputError(f"{name} is damaged at {place}: {faults[0]['msg']}") from None


def read_results(path: Path) -> AnyResults:
    """Return the results in a `results.json`, or in that of an output folder."""
    if path.is_dir():
        path = path / "results.json"
    if path.suffix == ".aiida":
        raise InputError(f"{path} is an archive: import it with `verdi archive import`, and give the UUID of its run")
    try:
        fields = json.loads(path.read_bytes())  # from bytes it finds the encoding itself
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is no results.json") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not JSON, or is cut off: line {error.lineno}: {error.msg}") from None
    return parse_results(fields, str(path))
