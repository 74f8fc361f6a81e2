"""Running a `ReductionCalculation` from a work chain."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...version import __version__
from ..builder_type import ProcessBuilder
from ..inputs.codes import executable_beside
from ..jobs.resources import executable_options
from ..restarts.helpers import ReductionBaseWorkChain
from . import reuse
from .pw import PwWorkChain
from .reuse import Needs


def define_reduction(spec: Any) -> None:
    """Add the input `reduction_code` to a work chain."""
    spec.input(
        "reduction_code",
        valid_type=orm.AbstractCode,
        required=False,
        help="A post-processing code on the computer of pw.x, which reduces large files where they lie. "
        "Without it, they are fetched to a temporary folder.",
    )


def set_reduction_inputs(builder: ProcessBuilder) -> None:
    """Give a builder the post-processing code on the computer of its pw.x, if there is one."""
    code = executable_beside(builder.pw.code)
    if code:
        builder.reduction_code = code


def _program_behind(folders: Mapping[str, orm.RemoteData]) -> str:
    """Return the name of the program whose files are reduced."""
    if "ahc" in folders:
        return "ph"
    if "epw" in folders:
        return "epw"
    return "pw"


def submit_reduction(
    chain: PwWorkChain, label: str, task: str, arrays: orm.ArrayData, folders: Mapping[str, orm.RemoteData], *more: str
) -> orm.ProcessNode:
    """Return a finished reduction with this input, or a new one. `more` must be the same too."""
    code = chain.inputs.get("reduction_code")
    pw = chain.inputs.pw
    options = executable_options(code or pw.code, pw.metadata.options)
    inputs: dict[str, Any] = {
        "metadata": {"computer": pw.code.computer, "options": options},
        "task": orm.Str(task),
        "arrays": arrays,
        "folders": folders,
    }
    if code:
        inputs["code"] = code
    key = reuse.digest(__version__, task, arrays, *(folders[name] for name in sorted(folders)), *more)
    program = _program_behind(folders)
    return chain.submit_once(ReductionBaseWorkChain, label, key, Needs.NOTHING, program, job=inputs)
