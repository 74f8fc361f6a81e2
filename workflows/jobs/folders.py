"""The working folders that later jobs read. A scratch disk is purged, often file by file, and can be full."""

import fnmatch
import re
import shlex
from collections.abc import Mapping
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
_LIST_FILES = f"find -L . -type f -size +0c ! -path ./{_XML}; grep -ls '</qes:espresso>' ./{_XML}"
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


def _ask(node: orm.RemoteData | orm.CalcJobNode, command: str) -> list[str] | None:
    """Return the lines that a command prints on a node's computer, or None if that is out of reach."""
    try:
        with node.get_authinfo().get_transport() as transport:
            _, output, _ = transport.exec_command_wait(f"{command}; echo end")
    except Exception:  # each transport has its own errors
        return None
    *lines, last = output.splitlines() or [""]
    return lines if last == "end" else None


def is_lost(folder: orm.RemoteData, with_wavefunctions: bool) -> bool:
    """Tell whether a folder is known to lack files. One that is out of reach for now counts as whole."""
    if folder.is_cleaned or folder.base.extras.get(_LOST, False):
        return True
    job = folder.creator
    if not isinstance(job, orm.CalcJobNode):
        return False
    listed = _ask(folder, f"cd {shlex.quote(folder.get_remote_path())} && {{ {_LIST_FILES}; }}")
    if listed is None:
        return False
    wanted = _files_of(job, with_wavefunctions)
    return any(len(fnmatch.filter(listed, f"./{pattern}")) < least for pattern, least in wanted.items())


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
        return with_current_folders(value) if isinstance(value, dict) else value

    return {name: exchanged(value) for name, value in inputs.items()}


def has_a_full_disk(job: orm.CalcJobNode) -> bool:
    """Tell whether the disk of a job's folder is full. The job could then not even write that down."""
    lines = _ask(job, f"df -Pk {shlex.quote(job.get_remote_workdir() or '.')}") or [""]
    available = re.search(r"\s(\d+)\s+\d+%\s", lines[-1])
    return available is not None and int(available[1]) < _LEAST_FREE_KILOBYTES
