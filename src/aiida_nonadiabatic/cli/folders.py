"""Output folders and files, tried before any job so that a bad path does not cost a finished run."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ..errors import InputError
from ..models.replacing import replacing
from ..report.file_names import PAGE, REFERENCES, RESULTS
from .own_files import checksum, own_files, record

SERIES_TABLE = "series.csv"
SERIES_FILES = (SERIES_TABLE, "series.png", "series.pdf")

_SUBFOLDERS = ("figures", "export")


def _try_new_file(folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        file.write(b"\n")  # a full disk still takes an empty file


def _try_file(path: Path) -> None:
    """Find out whether a file could be written, and leave it as it is."""
    if path.is_file():
        os.close(os.open(path, os.O_WRONLY))
    elif path.exists():
        raise InputError(f"cannot write to {path}: it is {'a folder' if path.is_dir() else 'no ordinary file'}")
    elif path.is_symlink():
        target = Path(os.path.realpath(path))
        if target.is_symlink() or not os.access(target.parent, os.W_OK):
            raise InputError(f"cannot write to {path}: it is a link that leads nowhere")


def check_writable(path: Path) -> None:
    """Raise `InputError` unless this file can be written."""
    try:
        _try_file(path)
        _try_new_file(path.parent)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None


def _check_for_clashes(folder: Path, names: Iterable[str], own: Collection[str]) -> None:
    in_order = sorted(names, key=lambda name: (name.count("/"), name))
    for name in in_order:
        _try_file(folder / name)
    clashes = [name for name in in_order if name not in own and (folder / name).exists()]
    if clashes:
        more = f" and {len(clashes) - 1} more" if len(clashes) > 1 else ""
        raise InputError(
            f"{folder / clashes[0]}{more} would be replaced, but this plugin did not write it, or it has been edited: "
            "move it away, or choose another folder for --out"
        )


def make_folder(path: Path, names: Iterable[str]) -> None:
    """Create an output folder, and raise `InputError` unless files of these names can be written there."""
    tried = path
    try:
        path.mkdir(parents=True, exist_ok=True)
        _try_new_file(path)
        for subfolder in _SUBFOLDERS:
            tried = path / subfolder
            if os.path.lexists(tried):
                _try_new_file(tried)
        tried = path
        _check_for_clashes(path, names, own_files(path))
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"cannot write to {tried}: {cause}") from None


def _take_over(draft: Path, folder: Path) -> None:
    """Move a finished report into place, and remove what is left of the one before."""
    new = {path.relative_to(draft).as_posix(): checksum(path) for path in draft.rglob("*") if path.is_file()}
    old = own_files(folder)
    _check_for_clashes(folder, new, old)
    # A series and the report of one run can share a folder, and neither replaces the other.
    kept = {name: old[name] for name in old if (name in SERIES_FILES) != (SERIES_TABLE in new)}
    with contextlib.ExitStack() as replacements:  # at its end come the renames, which need no space
        for name in new:
            (folder / name).parent.mkdir(exist_ok=True)
            replacement = replacements.enter_context(replacing(folder / name))
            shutil.move(draft / name, replacement)
        record(folder, old, new)
    for name in set(old) - set(new) - set(kept):
        (folder / name).unlink()
    record(folder, kept | new)
    old_subfolders = {name.partition("/")[0] for name in old} & set(_SUBFOLDERS)
    for subfolder in old_subfolders:
        with contextlib.suppress(OSError):  # it stays unless it is empty
            (folder / subfolder).rmdir()


@contextlib.contextmanager
def _drafted(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    make_folder(folder, names)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        yield Path(draft)
        _take_over(Path(draft), folder)


def new_report(folder: Path) -> contextlib.AbstractContextManager[Path]:
    """Return a context with an empty folder for a report, which replaces that in `folder` only once it is whole."""
    return _drafted(folder, (RESULTS, PAGE, REFERENCES))


def new_series(folder: Path) -> contextlib.AbstractContextManager[Path]:
    """Return the same kind of context as `new_report`, for the table and the figure of a series."""
    return _drafted(folder, SERIES_FILES)
