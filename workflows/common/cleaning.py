"""Removing the remote folders of a finished run."""

import itertools

from aiida import orm

from ..engine.internals import remove_folder
from . import reuse


def _is_needed(job: orm.CalcJobNode) -> bool:
    # The folder of a cached job belongs to another one.
    return job.base.caching.is_created_from_cache or reuse.is_in_use(job.caller or job)


def clean_folders(run: orm.ProcessNode) -> str:
    """Remove the folders of a run's own jobs, but for those that an active run has taken over. Say what was done."""
    jobs = [
        each for each in run.called_descendants if isinstance(each, orm.CalcJobNode) and "remote_folder" in each.outputs
    ]
    folders = sorted((job.outputs.remote_folder for job in jobs if not _is_needed(job)), key=lambda f: f.computer.pk)
    try:
        for _, (first, *others) in itertools.groupby(folders, lambda folder: folder.computer.pk):
            with first.get_authinfo().get_transport() as transport:
                for folder in (first, *others):
                    remove_folder(folder, transport)
    except Exception as error:  # each transport has its own errors, and none of them should cost the results
        return f"Some remote folders could not be removed: {error}"
    return f"Removed {len(folders)} of {len(jobs)} remote folders"
