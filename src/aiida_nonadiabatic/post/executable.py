"""`aiida-nonadiabatic-post`: needs no profile, so it runs on a cluster or by hand."""

import resource
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..errors import DamagedFile, InputError
from ..models.archive import open_archive, write_archive
from ..models.replacing import replacing
from .flags import changes_from, post_flags
from .garbage import rarely_collected

# The parser tells a refusal from a crash by this start of the message.
REFUSAL = "Input refused: "


@rarely_collected()
def _results(fields: dict[str, Any], arrays: Mapping[str, np.ndarray], changes: dict[str, Any]) -> str:
    from ..models.settings import PostSettings
    from .evaluate import evaluate
    from .input_file import PostInput

    given = PostInput.of(fields, arrays)
    if changes:
        given.header.settings = PostSettings.parse({**dict(given.header.settings), **changes})
        given.header.origin.uuid = None  # these are no longer the stored run's numbers
    return evaluate(given).to_json()


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _run_band_model(task: dict[str, Any], folder: Path, output_file: Path) -> None:
    """Write the outcome of a task on the band model of the runs in a folder, with the time and memory that it took."""
    from ..scan.tasks import run_model_task

    record, arrays = run_model_task(task, folder)
    record["processor_seconds"] = time.process_time()
    record["memory_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with replacing(output_file) as draft, draft.open("wb") as handle:
        write_archive(handle, {"record": record}, arrays.items())


@click.command()
@click.argument("input_file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("output_file", type=click.Path(dir_okay=False, path_type=Path))
@post_flags
def main(input_file: Path, output_file: Path, **flags: Any) -> None:
    """Read the scan in INPUT_FILE, and write its results as JSON to OUTPUT_FILE. Flags replace the file's settings."""
    try:
        fields, arrays = open_archive(input_file)
        if "reduce" in fields:
            from .reductions import reduce_files

            np.savez(output_file, allow_pickle=False, **reduce_files(fields["reduce"], arrays, input_file.parent))
        elif "model" in fields:
            _run_band_model(fields["model"], input_file.parent, output_file)
        elif "molecule" in fields:
            from ..molecules.tasks import run_task

            _write(output_file, run_task(fields, arrays))
        else:
            _write(output_file, _results(fields, arrays, changes_from(flags)))
    except (InputError, OSError) as error:
        mark = DamagedFile.MARK if isinstance(error, DamagedFile) else ""
        click.echo(f"{REFUSAL}{mark}{error}", err=True)
        sys.exit(2)
