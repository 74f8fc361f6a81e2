"""Removing the remote folders of a finished run."""

import shlex

from aiida import orm
from aiida.engine import WorkChain, append_

from ..jobs.waits import answers_of, inquire
from . import reuse


def _is_needed(job: orm.CalcJobNode) -> bool:
    # The folder of a cached job belongs to another one.
    return job.base.caching.is_created_from_cache or reuse.is_in_use(job.caller or job)


def _jobs_with_folders(run: orm.ProcessNode) -> list[orm.CalcJobNode]:
    return [
        job for job in run.called_descendants if isinstance(job, orm.CalcJobNode) and "remote_folder" in job.outputs
    ]


def start_cleaning(chain: WorkChain, run: orm.ProcessNode) -> list[orm.ProcessNode]:
    """Return the processes that remove the folders of a run's own jobs, but for those that an active run has reused."""
    commands: dict[str, dict[str, str]] = {}
    for job in _jobs_with_folders(run):
        if not _is_needed(job):
            folder = job.outputs.remote_folder
            removal = f"rm -rf -- {shlex.quote(folder.get_remote_path())} && echo removed"
            commands.setdefault(folder.computer.uuid, {})[folder.uuid] = removal
    return [
        inquire(chain, f"cleaning_{number}", orm.load_computer(uuid=uuid), removals)
        for number, (uuid, removals) in enumerate(commands.items())
    ]


def finish_cleaning(run: orm.ProcessNode, removals: list[orm.ProcessNode]) -> str:
    """Mark the folders that are gone, and return a sentence on what was done."""
    removed: list[str] = []
    for removal in removals:
        removed.extend(uuid for uuid, answer in answers_of(removal).items() if answer)
    for uuid in removed:
        orm.load_node(uuid=uuid).base.extras.set(orm.RemoteData.KEY_EXTRA_CLEANED, True)
    return f"Removed {len(removed)} of {len(_jobs_with_folders(run))} remote folders"


class CleaningWorkChain(WorkChain):
    """The last steps of a work chain that has the input `clean`."""

    def wants_cleaning(self) -> bool:
        """Tell whether the inputs ask for the remote folders to be removed."""
        return bool(self.inputs.get("clean"))

    def remove_folders(self) -> None:
        """Start the removal on each computer."""
        for removal in start_cleaning(self, self.node):
            self.to_context(removals=append_(removal))

    def inspect_removals(self) -> None:
        """Mark the folders that are gone, and report their number."""
        self.report(finish_cleaning(self.node, self.ctx.get("removals", [])))
