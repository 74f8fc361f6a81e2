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
    if any(words in why for words in _VAGUE):
        return quoted
    return f"{why} {quoted}"


def _failed_children(node: orm.ProcessNode) -> list[orm.ProcessNode]:
    """Return the children that can have made a process fail, oldest first."""
    children = sorted(node.called, key=lambda child: child.ctime)
    children = [child for child in children if child.process_label not in ("Inquiry", "FirstToEnd")]
    if str(node.process_label).endswith("BaseWorkChain"):
        if node.exit_status in _OWN_DIAGNOSES:
            return []
        children = children[-1:]  # of a job that was repeated, only the last try counts
    # A program that gave no version was still tried.
    children = [child for child in children if child.process_label != "VersionCalculation"]
    return [child for child in children if child.is_terminated and not child.is_finished_ok]


def cause(node: orm.ProcessNode) -> str:
    """Return why a process failed, from its deepest failed descendant. A job's reason is quoted from its program."""
    if node.is_killed:
        return f"{node.process_label}<{node.pk}>: it was killed"
    failed = _failed_children(node)
    # A calcfunction that fails after a job did has only run into what that job left undone.
    jobs_and_chains = [child for child in failed if not isinstance(child, orm.CalcFunctionNode)]
    if jobs_and_chains:
        return cause(jobs_and_chains[-1])
    if failed:
        return cause(failed[-1])
    last_line_of_traceback = (node.exception or "").strip().split("\n")[-1]
    why = node.exit_message or last_line_of_traceback
    if isinstance(node, orm.CalcJobNode):
        why = _of_job(node, why)
    return f"{node.process_label}<{node.pk}>: {why}"


def why_it_failed(run: orm.ProcessNode) -> str:
    """Return the sentence that says why a whole run has no results."""
    if run.is_killed:
        return f"It was killed. {run.process_status or ''}".strip()
    return run.exit_message or cause(run)
