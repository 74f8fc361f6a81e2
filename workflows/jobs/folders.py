"""The working folders that later jobs read. A scratch disk is purged, often file by file, and can be full."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType

from ...calculations.dvscf import DYNAMICAL_MATRIX, POTENTIAL
from ...calculations.epw import MATRICES
from ...calculations.namelists import SAVE
from ...espresso.epw import COUPLINGS, DATA

# The input of a work chain that computes a lost folder again.
REPLACES = "replaces"
_LOST = "nonadiabatic_lost"
_XML = f"{SAVE}/data-file-schema.xml"
_DENSITY = (_XML, f"{SAVE}/charge-density.*")
# The XML file counts only if it is whole, as a program that reads a part of it crashes without a word.
_HAS_WHOLE_XML = f"grep -qs '</qes:espresso>' {_XML}"
_HAS_FILES = "[ $(find -L . -path './{pattern}' -type f -size +0c | wc -l) -ge {least} ]"
_DISK = "disk"
# Less than the smallest job writes.
_LEAST_FREE_KILOBYTES = 1024


def folders_read_by(job: orm.ProcessNode) -> dict[str, orm.RemoteData]:
    """Return the folders among the inputs, by the labels of their links."""
    links: Any = job.base.links.get_incoming(orm.RemoteData, (LinkType.INPUT_CALC, LinkType.INPUT_WORK))
    return {link.link_label: link.node for link in links}


def _files_of_ph(job: orm.CalcJobNode) -> list[str]:
    given = job.inputs.parameters["INPUTPH"]
    if given.get("electron_phonon") == "ahc":
        return [f"ahc/ahc_{name}_iq1.bin" for name in ("etk", "etq", "gkk")]
    if "fildvscf" not in given:
        return []
    number = given["start_q"]
    return [f"{DYNAMICAL_MATRIX}{number}", f"out/_ph0/aiida.phsave/patterns.{number}.xml", "out/_ph0/*aiida.dvscf*"]


def _files_of(job: orm.CalcJobNode, with_wavefunctions: bool) -> dict[str, int]:
    """Return a pattern for the files that later jobs read, and how many must match each."""
    match job.process_label:
        case "PwCalculation" if with_wavefunctions:
            states = job.outputs.output_parameters["number_of_k_points"]
            return dict.fromkeys(_DENSITY, 1) | {f"{SAVE}/wfc*": states}
        case "PwCalculation":
            patterns = list(_DENSITY)
        case "PhCalculation" | "PhRestartCalculation":
            patterns = _files_of_ph(job)
        case "DvscfCalculation":
            patterns = [*_DENSITY, f"{POTENTIAL}/*"]
        case "EpwCalculation" if "functions_folder" in job.inputs:
            patterns = [f"{MATRICES}/{DATA}", f"{MATRICES}/{COUPLINGS}"]
        case "EpwCalculation":
            patterns = ["aiida.ukk", f"{SAVE}/wfc*"]  # the functions are of use only with these very states
        case _:
            patterns = []
    return dict.fromkeys(patterns, 1)


def is_known_to_be_lost(folder: orm.RemoteData) -> bool:
    """Tell whether the profile says that a folder was cleaned, or that a job could not use it."""
    return bool(folder.is_cleaned or folder.base.extras.get(_LOST, False))


def questions_about(folders: Iterable[orm.RemoteData], with_wavefunctions: bool) -> dict[str, str]:
    """Return, by the UUID of each folder, a shell command that prints something if it lacks a file."""
    questions = {}
    for folder in folders:
        job = folder.creator
        wanted = _files_of(job, with_wavefunctions) if isinstance(job, orm.CalcJobNode) else {}
        tests = [_HAS_FILES.format(pattern=pattern, least=least) for pattern, least in wanted.items()]
        if _XML in wanted:
            tests.append(_HAS_WHOLE_XML)
        if tests:
            questions[folder.uuid] = f"cd {shlex.quote(folder.get_remote_path())} && {' && '.join(tests)} || echo lost"
    return questions


def lost_among(folders: Iterable[orm.RemoteData], answers: Mapping[str, str]) -> list[orm.RemoteData]:
    """Return the folders that are known to lack files. One that is out of reach for now counts as whole."""
    return [folder for folder in folders if is_known_to_be_lost(folder) or answers.get(folder.uuid)]


def mark_as_lost(folder: orm.RemoteData) -> None:
    """Keep every later run from taking this folder, whose files may be there but unreadable."""
    folder.base.extras.set(_LOST, True)


def replacements_of(folder: orm.RemoteData) -> list[orm.WorkChainNode]:
    """Return the work chains that were started to compute a folder again, oldest first."""
    if not folder.base.extras.get(_LOST, False):
        return []
    found: Any = folder.base.links.get_outgoing(link_type=LinkType.INPUT_WORK, link_label_filter=REPLACES).all_nodes()
    return sorted(found, key=lambda run: run.ctime)


def current(folder: orm.RemoteData) -> orm.RemoteData:
    """Return the folder, or the one that has taken its place."""
    finished = [run for run in replacements_of(folder) if run.is_finished_ok]
    return current(finished[-1].outputs.remote_folder) if finished else folder


def with_current_folders(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of a job, with each lost folder exchanged for the one that has taken its place."""

    def exchanged(value: Any) -> Any:
        if isinstance(value, orm.RemoteData):
            return current(value)
        if isinstance(value, dict):
            return with_current_folders(value)
        return value

    return {name: exchanged(value) for name, value in inputs.items()}


def question_about_the_disk(job: orm.CalcJobNode) -> dict[str, str]:
    """Return the shell command for `has_a_full_disk`. A job on a full disk could not even write that down."""
    return {_DISK: f"df -Pk {shlex.quote(job.get_remote_workdir() or '.')}"}


def has_a_full_disk(answers: Mapping[str, str]) -> bool:
    """Tell whether the disk that was asked about is full."""
    available = re.search(r"\s(\d+)\s+\d+%\s", answers.get(_DISK, ""))
    return available is not None and int(available[1]) < _LEAST_FREE_KILOBYTES
