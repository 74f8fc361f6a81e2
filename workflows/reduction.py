"""Running a `ReductionCalculation` from a work chain."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import WorkChain
from aiida.engine.processes.builder import ProcessBuilder
from aiida.engine.processes.workchains.workchain import WorkChainSpec

from ..calculations.reduction import ReductionCalculation
from .codes import POST_PLUGIN, serial_options, usable_codes


def define_reduction(spec: WorkChainSpec) -> None:
    spec.input(
        "reduction_code",
        valid_type=orm.AbstractCode,
        required=False,
        help="The post-processing code on the computer of pw.x. Without it, large files are fetched for a while.",
    )


def set_reduction_inputs(builder: ProcessBuilder) -> None:
    computer = builder.pw.code.computer
    if codes := [code for code in usable_codes(POST_PLUGIN) if code.computer and code.computer.pk == computer.pk]:
        builder.reduction_code = codes[0]


def submit_reduction(
    chain: WorkChain, label: str, task: str, arrays: orm.ArrayData, folders: Mapping[str, orm.RemoteData]
) -> orm.ProcessNode:
    code, computer = chain.inputs.get("reduction_code"), chain.inputs.pw.code.computer
    options = serial_options(computer, chain.inputs.pw.metadata.options)
    inputs: dict[str, Any] = {"metadata": {"call_link_label": label, "computer": computer, "options": options}}
    if code is not None:
        inputs["code"] = code
    return chain.submit(ReductionCalculation, task=orm.Str(task), arrays=arrays, folders=folders, **inputs)
