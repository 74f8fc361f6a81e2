"""Which failed jobs are worth another try, and how many they get."""

from aiida import orm

from ...calculations.nodes import job_output
from ...espresso.errors import PAST_WALL_TIME
from ..jobs.script import NEAR_WALL_TIME

# How often a job may run again after its first try.
REPEATS = 2
# AiiDA's exit statuses for a job that returned no output or no files, ran out of wall time, or lost its node.
_CUT_OFF = (11, 100, 120, 140)
# Those of a parser that found the output missing or incomplete.
_UNREADABLE_OUTPUT = range(300, 400)
_KILLED_AT_THE_LIMIT = (120, 340)


def was_interrupted(job: orm.CalcJobNode) -> bool:
    """Tell whether a job was cancelled, lost or cut off. One whose program refused to go on was not."""
    if job.is_excepted:  # a parser can fail on half a file
        return True
    if job.is_finished and "remote_folder" not in job.outputs:  # AiiDA loses it if a worker dies just after the upload
        return True
    if "Error in routine" in job_output(job) or "refused" in (job.exit_message or ""):
        return False
    return job.exit_status in _CUT_OFF or job.exit_status in _UNREADABLE_OUTPUT


def ran_past_its_wall_time(job: orm.CalcJobNode) -> bool:
    """Tell whether the scheduler, or the job's own script, had to stop it."""
    stderr = job.get_scheduler_stderr() or ""
    if job.exit_status in _KILLED_AT_THE_LIMIT or "TIME LIMIT" in stderr or PAST_WALL_TIME in stderr:
        return True
    return "retrieved" in job.outputs and NEAR_WALL_TIME in job.outputs.retrieved.base.repository.list_object_names()


def needs_a_try(tries: list[orm.CalcJobNode]) -> bool:
    """Tell whether a job with no base work chain has yet to run, or to run again."""
    if not tries:
        return True
    if len(tries) > REPEATS:
        return False
    return was_interrupted(tries[-1]) and not ran_past_its_wall_time(tries[-1])
