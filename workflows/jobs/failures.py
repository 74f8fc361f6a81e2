"""Saying why a process failed."""

from aiida import orm

from ...calculations.nodes import job_output
from ...espresso.errors import own_reason

# aiida-quantumespresso's words for a file that is cut short, which the program's own reason replaces.
_VAGUE = ("could not be read", "could not be parsed", "was incomplete", "did not contain", "unexpected exception")
# With these exit statuses a base work chain knows more than its last job.
_OWN_DIAGNOSES = range(420, 430)


def root_of(process: orm.ProcessNode) -> orm.ProcessNode:
    """Return the run that a process belongs to."""
    return process if process.caller is None else root_of(process.caller)


def program_of(job: orm.CalcJobNode) -> str:
    """Return the name of a job's executable."""
    return str(job.inputs.code.get_executable().name) if "code" in job.inputs else "The job"


def _of_job(job: orm.CalcJobNode, why: str) -> str:
    reason = own_reason(job_output(job), job.get_scheduler_stderr() or "")
    if not reason or reason in why:
        return why
    quoted = f'{program_of(job)} stopped with "{reason}".'
    return quoted if any(words in why for words in _VAGUE) else f"{why} {quoted}"


def cause(node: orm.ProcessNode) -> str:
    """Say why a process failed, from its deepest failed descendant. A job's reason is quoted from its program."""
    if node.is_killed:
        return f"{node.process_label}<{node.pk}>: it was killed"
    children = sorted(node.called, key=lambda child: child.ctime)
    children = [child for child in children if child.process_label not in ("Inquiry", "FirstToEnd")]
    # Of a job that was repeated, only the last try counts.
    if str(node.process_label).endswith("BaseWorkChain"):
        children = [] if node.exit_status in _OWN_DIAGNOSES else children[-1:]
    # A program that gave no version was still tried.
    children = [child for child in children if child.process_label != "VersionCalculation"]
    failed = [child for child in children if child.is_terminated and not child.is_finished_ok]
    if failed:
        # A recorded step that fails after a job did has only run into what that job left undone.
        return cause(([each for each in failed if not isinstance(each, orm.CalcFunctionNode)] or failed)[-1])
    why = node.exit_message or (node.exception or "").strip().split("\n")[-1]
    if isinstance(node, orm.CalcJobNode):
        why = _of_job(node, why)
    return f"{node.process_label}<{node.pk}>: {why}"


def why_it_failed(run: orm.ProcessNode) -> str:
    """Say why a whole run has no results."""
    if run.is_killed:
        return f"It was killed. {run.process_status or ''}".strip()
    return run.exit_message or cause(run)
