"""Knowing which executable a code stands for. A job finds that out once, and again when the file has changed."""

from collections.abc import Callable
from typing import NamedTuple

from aiida import orm

from ..calculations.nodes import job_output
from ..calculations.version import VersionCalculation, checksum_command
from ..espresso.versions import Build

# An extra of a run: the checksum of each code's executable, by the UUID of the code.
CHECKSUMS = "nonadiabatic_checksums"
# An extra of a job's work chain: its `Maker`.
MAKER = "nonadiabatic_programs"
_OUTDATED = "nonadiabatic_outdated"


class Maker(NamedTuple):
    """The version of a job's program, and the tag of every executable that its result rests on."""

    version: str | None
    tags: list[str]

    def made(self, run: orm.ProcessNode) -> bool:
        """Tell whether these very executables made a finished run."""
        stored = run.base.extras.get(MAKER, None)
        if stored is not None:
            return bool(stored["tags"] == self.tags)
        # Without that record, as for a job of the user's own, only the output says what made it.
        jobs = [job for job in (run, *run.called) if isinstance(job, orm.CalcJobNode)]
        return not self.version or all(Build.of_output(job_output(job)).version in (None, self.version) for job in jobs)


def has_a_visible_file(code: orm.AbstractCode) -> bool:
    """Tell whether the executable can be found without a job. Only a job looks into a container, or loads a module."""
    return type(code) is orm.InstalledCode and code.get_executable().is_absolute()


def present_checksum(code: orm.AbstractCode) -> str | None:
    """Return the checksum of a code's executable, or None if it cannot be found.

    This opens a connection, so no work chain may call it.
    """
    if code.computer is None or not has_a_visible_file(code):
        return None
    try:
        with code.computer.get_transport() as transport:
            status, output, _ = transport.exec_command_wait(checksum_command(code.get_executable()))
    except Exception:  # out of reach for now; each transport has its own errors
        return None
    # A login shell may greet first.
    return output.strip().split("\n")[-1] if status == 0 else None


def _version_jobs(code: orm.AbstractCode) -> list[orm.CalcJobNode]:
    query = orm.QueryBuilder().append(orm.AbstractCode, filters={"id": code.pk}, tag="code")
    filters = {"process_type": VersionCalculation.build_process_type(), "attributes.exit_status": 0}
    return query.append(orm.CalcJobNode, with_incoming="code", filters=filters).all(flat=True)


def known_build(code: orm.AbstractCode, checksum: str | None) -> orm.Dict | None:
    """Return what an earlier job found, if the executable had this checksum then too."""
    if not checksum:
        return None
    for job in _version_jobs(code):
        is_outdated = job.base.extras.get(_OUTDATED, False)
        if not is_outdated and Build(**job.outputs.build).checksum == checksum:
            return job.outputs.build
    return None


def forget(code: orm.AbstractCode) -> None:
    """Have the next run ask again: a script can stay the same while the program behind it changes."""
    for job in _version_jobs(code):
        job.base.extras.set(_OUTDATED, True)


def checksum_of(code_uuid: str) -> str | None:
    """Return the present checksum of the executable of the code with this UUID, or None."""
    return present_checksum(orm.load_code(uuid=code_uuid))


def was_replaced(run: orm.ProcessNode, checksum: Callable[[str], str | None]) -> bool:
    """Tell whether one of a run's executables is known to be another file now."""
    for code_uuid, then in run.base.extras.get(CHECKSUMS, {}).items():
        now = checksum(code_uuid)
        if now is not None and now != then:
            return True
    return False
