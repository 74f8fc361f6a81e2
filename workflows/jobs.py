"""The job options and pw.x's flags, for a whole run and for each stage."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJob
from aiida_quantumespresso.calculations.pw import PwCalculation

from ..calculations.nonadiabatic import NonadiabaticCalculation
from ..errors import InputError
from ..settings import JobSettings
from .codes import is_local, job_options, process_count, serial_options
from .protocols import merge


def _checked(options: dict[str, Any], job: type[CalcJob], place: str) -> dict[str, Any]:
    port: Any = job.spec().inputs["metadata"]["options"]  # type: ignore[index]
    if unknown := set(options) - set(port):
        raise InputError(f"{place}.options: {min(unknown)!r} is not a job option of AiiDA")
    if fault := port.validate(options):
        raise InputError(f"{place}.options: {fault.message}")
    return options


def pw_job(code: orm.AbstractCode, place: str, *layers: JobSettings) -> JobSettings:
    """Return the complete settings of a pw.x job. Each layer replaces what it names in those before it."""
    options: dict[str, Any] = {}
    flags: dict[str, int] = {}
    for layer in layers:
        if "resources" in layer.options:  # a mixture of two requests would be a third
            options = {name: value for name, value in options.items() if name != "resources"}
        options, flags = merge(options, layer.options), flags | layer.parallelization
    options = _checked(job_options(code, options), PwCalculation, place)
    if flags and (fault := PwCalculation.validate_parallelization(orm.Dict(flags), None)):
        raise InputError(f"{place}.parallelization: {fault}")
    processes = process_count(code, options) if options["withmpi"] else 1
    if processes % (pools := flags.get("npool", 1)):
        raise InputError(f"{place}.parallelization: {pools} pools do not divide {processes} MPI process(es)")
    return JobSettings(options=options, parallelization=flags)


def with_job(pw: Mapping[str, Any], job: JobSettings) -> dict[str, Any]:
    """Return the inputs of pw.x with other job settings."""
    flags = {"parallelization": orm.Dict(job.parallelization)} if job.parallelization else {}
    return {**pw, **flags, "metadata": {**pw.get("metadata", {}), "options": job.options}}


def post_options(code: orm.AbstractCode, pw: Mapping[str, Any] | None, own: Mapping[str, Any]) -> dict[str, Any]:
    """On the cluster of pw.x, the post-processing goes to the same queue and account."""
    beside = pw is not None and not is_local(code.computer) and code.computer == pw["code"].computer
    options = serial_options(code, pw["metadata"]["options"] if pw and beside else {})
    return _checked(merge(options, own), NonadiabaticCalculation, "stages.post")
