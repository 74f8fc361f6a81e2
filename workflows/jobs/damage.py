"""Judging a job by its output. A program can end well although its numbers are worthless.

Without a density, a bands run goes on from free atoms. A restarted one can return only some k-points, or zeros for the
rest. Version 6.7 with `disk_io='nowf'` leaves its parent's XML file in place. So a job is judged when it ends, and
again before it is reused, then together with the jobs whose folders it read.
"""

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import LinkType

from ...calculations.dfpt import LINEWIDTHS, MODES
from ...calculations.dvscf import DYNAMICAL_MATRIX
from ...calculations.nodes import job_output, stored_arrays
from ...crystal.reciprocal.zone import SAME_K
from ...espresso.errors import went_on_without_density
from .folders import folders_read_by

NO_DENSITY = "found no charge density, and went on without it"
MISSING_KPOINTS = "did not return every k-point"
_NOT_FINITE = "wrote a number that is not finite"

# The files that later steps read as text.
_TEXT_FILES = (DYNAMICAL_MATRIX, LINEWIDTHS, MODES, "real_space_force_constants.dat")
_NO_NUMBER = re.compile(rb"(?<![A-Za-z])(?:NaN|Infinity)(?![A-Za-z])")
_REMEMBERED_JOBS = 10_000


def lacks_kpoints(kpoints: orm.KpointsData, bands: orm.BandsData) -> bool:
    """Tell whether bands are missing at any of the k-points that were asked for.

    A restarted bands run can end well with a part of its k-points, or with zeros for the rest.
    """
    if kpoints.get_arraynames():
        asked = kpoints.get_kpoints()
        given = bands.get_kpoints()
        if asked.shape != given.shape or abs(asked - given).max() > SAME_K / 2:
            return True
    return not bands.get_bands().any(axis=-1).all()


def _has_finite_arrays(job: orm.CalcJobNode) -> bool:
    outputs: Any = job.base.links.get_outgoing(orm.ArrayData, LinkType.CREATE).all_nodes()
    for node in outputs:
        for _, values in stored_arrays(node):
            if np.issubdtype(values.dtype, np.inexact) and not np.isfinite(values).all():
                return False
    return True


def _text_files(job: orm.CalcJobNode) -> Iterator[bytes]:
    files = job.outputs.retrieved.base.repository
    for folder, _, names in files.walk():
        for name in names:
            path = str(folder / name)
            if path.startswith(_TEXT_FILES):
                yield files.get_object_content(path, "rb")


def _takes_a_density(job: orm.CalcJobNode) -> bool:
    if job.process_label != "PwCalculation":
        return False
    return job.inputs.parameters["CONTROL"].get("calculation") in ("bands", "nscf")


def damage_of(job: orm.CalcJobNode) -> str | None:
    """Return what is wrong with the output of a job that has ended, beyond its exit status, or None."""
    takes_a_density = _takes_a_density(job)
    if takes_a_density and went_on_without_density(job_output(job)):
        return NO_DENSITY
    if not job.is_finished_ok:
        return None
    if not _has_finite_arrays(job) or any(map(_NO_NUMBER.search, _text_files(job))):
        return _NOT_FINITE
    if takes_a_density:
        is_whole = "output_band" in job.outputs and not lacks_kpoints(job.inputs.kpoints, job.outputs.output_band)
        return None if is_whole else MISSING_KPOINTS
    return None


@functools.lru_cache(_REMEMBERED_JOBS)
def _is_sound_job(uuid: str) -> bool:
    job = orm.load_node(uuid=uuid)
    assert isinstance(job, orm.CalcJobNode)
    if damage_of(job):
        return False
    makers = [folder.creator for folder in folders_read_by(job).values()]
    return all(_is_sound_job(maker.uuid) for maker in makers if isinstance(maker, orm.CalcJobNode))


def is_sound(run: orm.ProcessNode) -> bool:
    """Tell whether no damaged job lies behind the outputs of a work chain that has ended well."""
    children = run.called
    jobs = [child for child in children if isinstance(child, orm.CalcJobNode)]
    if jobs:
        last_try = max(jobs, key=lambda job: job.ctime)
        return _is_sound_job(last_try.uuid)
    return all(is_sound(child) for child in children if child.is_finished_ok)
