"""The parsers of `BandModelCalculation` and `PotentialCalculation`."""

import getpass
import shutil
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..calculations.band_model import PP_OUTPUT
from ..calculations.nodes import retrieved_text, to_arrays
from ..errors import DamagedFile, InputError
from ..espresso.errors import could_not_read, own_reason
from ..models.archive import open_archive
from .executable import ExecutableParser


def _failure_of_pp(job: orm.CalcJobNode) -> str | None:
    """Return why pp.x stopped, or None if it ended well."""
    output = retrieved_text(job, PP_OUTPUT)
    stderr = job.get_scheduler_stderr() or ""
    if "JOB DONE" in output:
        return None
    mark = DamagedFile.MARK * could_not_read(output + stderr)
    return f'{mark}pp.x stopped with "{own_reason(output, stderr) or "no message"}"'


class BandModelParser(ExecutableParser):
    """Stores the record and the arrays of the executable."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        output = Path(kwargs["retrieved_temporary_folder"]) / str(self.node.get_option("output_filename"))
        if not output.is_file():
            why = _failure_of_pp(self.node) if "pp_code" in self.node.inputs and not self.node.exit_status else None
            return self.exit_codes.ERROR_NO_RESULTS.format(detail=why) if why else self.failure()
        try:
            header, stored = open_archive(output)
        except InputError as error:
            return self.exit_codes.ERROR_RESULTS_UNREADABLE.format(detail=error)
        self.out("record", orm.Dict(header["record"]))
        arrays = {name: stored[name] for name in stored if name != "header"}
        if arrays:
            self.out("arrays", to_arrays(arrays))
        return None


class PotentialParser(Parser):
    """Moves the fetched files to the working directory of this machine."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        why = _failure_of_pp(self.node)
        if why:
            return self.exit_codes.ERROR_FILES_MISSING.format(detail=why)
        computer = orm.load_computer(uuid=self.node.inputs.destination.value)
        work = Path(computer.get_workdir().format(username=getpass.getuser()))
        folder = work / "fetched" / self.node.uuid
        shutil.copytree(kwargs["retrieved_temporary_folder"], folder, dirs_exist_ok=True)
        self.out("fetched", orm.RemoteData(remote_path=str(folder), computer=computer))
        return None
