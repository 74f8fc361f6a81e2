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
    mark = DamagedFile.MARK if could_not_read(output + stderr) else ""
    reason = own_reason(output, stderr) or "no message"
    return f'{mark}pp.x stopped with "{reason}"'


class BandModelParser(ExecutableParser):
    """Stores the record and the arrays of the executable."""

    def failure(self) -> ExitCode:
        """Return the exit code that says why there is no output. pp.x may have stopped before the executable began."""
        if "pp_code" in self.node.inputs and not self.node.exit_status:
            why = _failure_of_pp(self.node)
            if why:
                return self.exit_codes.ERROR_NO_RESULTS.format(detail=why)
        return super().failure()

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Attach `record` and any `arrays`, or return an exit code."""
        output = Path(kwargs["retrieved_temporary_folder"]) / str(self.node.get_option("output_filename"))
        if not output.is_file():
            return self.failure()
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
        """Attach the folder `fetched`, or return an exit code if pp.x failed."""
        why = _failure_of_pp(self.node)
        if why:
            return self.exit_codes.ERROR_FILES_MISSING.format(detail=why)
        computer = orm.load_computer(uuid=self.node.inputs.destination.value)
        work = Path(computer.get_workdir().format(username=getpass.getuser()))
        folder = work / "fetched" / self.node.uuid
        shutil.copytree(kwargs["retrieved_temporary_folder"], folder, dirs_exist_ok=True)
        self.out("fetched", orm.RemoteData(remote_path=str(folder), computer=computer))
        return None
