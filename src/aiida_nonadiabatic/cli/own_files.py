"""Telling the files that a report has left in a folder from those of the user."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from ..models.replacing import replacing
from ..report.file_names import PAGE, REFERENCES, RESULTS, files_of_a_crystal, files_of_a_molecule

# It lists the checksums of what was written, so a file that the user has edited since counts as theirs.
_RECORD = ".aiida-nonadiabatic.json"
_RECORD_VERSION = 1


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record(folder: Path, *versions: Mapping[str, str]) -> None:
    """Note the checksums of the report's files. While they are replaced, each has an old and a new one."""
    files = {}
    for name in sorted(set().union(*versions)):
        files[name] = [version[name] for version in versions if name in version]
    with replacing(folder / _RECORD) as draft:
        draft.write_text(json.dumps({"version": _RECORD_VERSION, "files": files}, indent=1), encoding="utf-8")


def _recorded(folder: Path) -> dict[str, list[str]] | None:
    try:
        return dict(json.loads((folder / _RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _holds_only_our_references(path: Path) -> bool:
    from ..report.methods.references import references

    rest = path.read_bytes()
    for reference in references().values():
        rest = rest.replace(reference.bibtex.encode(), b"")
    return not rest.strip()


def _recognised(folder: Path) -> set[str]:
    """Return the files of a report that has no record, as far as its results vouch for them."""
    if not (folder / RESULTS).is_file():
        return set()
    from ..models.results import Results
    from ..models.results.files import read_results

    try:
        results = read_results(folder)
    except InputError:
        return set()
    page = folder / PAGE
    page_is_of_this_run = results.uuid and page.is_file() and results.uuid.encode() in page.read_bytes()
    if not page_is_of_this_run:
        return {RESULTS}
    names = files_of_a_molecule()
    if isinstance(results, Results):
        names = files_of_a_crystal(mode.name for mode in results.modes)
    if (folder / REFERENCES).is_file() and not _holds_only_our_references(folder / REFERENCES):
        names.remove(REFERENCES)
    return names


def own_files(folder: Path) -> dict[str, str]:
    """Return the checksum of each file that is still as a report wrote it, by its path in the folder."""
    # Only these places are looked at, whatever a record may name.
    present = [*folder.glob("*"), *folder.glob("figures/*"), *folder.glob("export/*")]
    files = {path.relative_to(folder).as_posix(): path for path in present if path.is_file()}
    recorded = _recorded(folder)
    if recorded is None:
        return {name: checksum(files[name]) for name in _recognised(folder) & set(files)}
    checksums = {name: checksum(files[name]) for name in set(recorded) & set(files)}
    return {name: found for name, found in checksums.items() if found in recorded[name]}
