"""The job options and pw.x's flags, for a whole run and for each stage."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.engine import CalcJob
from aiida_quantumespresso.calculations.pw import PwCalculation

from ...calculations.nonadiabatic import NonadiabaticCalculation
from ...errors import InputError
from ...settings import JobSettings
from ..engine.localhost import is_local
from ..protocols import merge
from .codes import job_options, process_count, serial_options


def _checked(code: orm.AbstractCode, options: dict[str, Any], job: type[CalcJob], section: str) -> dict[str, Any]:
    port: Any = job.spec().inputs["metadata"]["options"]  # type: ignore[index]
    if unknown := set(options) - set(port):
        raise InputError(f"{section}.options: {min(unknown)!r} is not a job option of AiiDA")
    if fault := port.validate(options):
        raise InputError(f"{section}.options: {fault.message}")
    if code.computer is not None:  # AiiDA would ask the scheduler only when the first job is made
        scheduler, resources = code.computer.get_scheduler(), dict(options["resources"])
        try:
            scheduler.preprocess_resources(resources, code.computer.get_default_mpiprocs_per_machine())
            scheduler.validate_resources(**resources)
        except (ValueError, TypeError) as error:
            raise InputError(f"{section}.options.resources: {error}") from None
    return options


def pw_job(code: orm.AbstractCode, section: str, *layers: JobSettings) -> JobSettings:
    """Return the complete settings of a pw.x job. Each layer replaces what it names in those before it."""
    options: dict[str, Any] = {}
    flags: dict[str, int] = {}
    for layer in layers:
        if "resources" in layer.options:  # a mixture of two requests would be a third
            options = {name: value for name, value in options.items() if name != "resources"}
        options, flags = merge(options, layer.options), flags | layer.parallelization
    options = _checked(code, job_options(code, options), PwCalculation, section)
    if flags and (fault := PwCalculation.validate_parallelization(orm.Dict(flags), None)):
        raise InputError(f"{section}.parallelization: {fault}")
    processes = process_count(code, options) if options["withmpi"] else 1
    if processes % (pools := flags.get("npool", 1)):
        raise InputError(f"{section}.parallelization: {pools} pools do not divide {processes} MPI process(es)")
    return JobSettings(options=options, parallelization=flags)


def with_job(pw: Mapping[str, Any], job: JobSettings) -> dict[str, Any]:
    """Return the inputs of pw.x with other job settings."""
    flags = {"parallelization": orm.Dict(job.parallelization)} if job.parallelization else {}
    return {**pw, **flags, "metadata": {**pw.get("metadata", {}), "options": job.options}}


def with_card(pw: Mapping[str, Any], lines: Sequence[str]) -> dict[str, Any]:
    """Return the inputs of pw.x with a card that aiida-quantumespresso cannot write: the job script appends it."""
    options = pw["metadata"]["options"]
    append = f"printf '%s\\n' {shlex.join(lines)} >> {shlex.quote(options.get('input_filename', 'aiida.in'))}"
    return merge(pw, {"metadata": {"options": {"prepend_text": f"{options.get('prepend_text') or ''}\n{append}"}}})


def with_last_commands(pw: Mapping[str, Any], lines: Sequence[str]) -> dict[str, Any]:
    """Return the inputs of a job whose script ends with these shell commands."""
    text = "\n".join([pw["metadata"]["options"].get("append_text") or "", *lines])
    return merge(pw, {"metadata": {"options": {"append_text": text}}})


def without_wavefunctions(pw: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of a job whose script removes the wavefunctions, unless a restart could need them.

    With `disk_io='nowf'` pw.x could not restart, and version 6.7 would not write the XML file of a bands run.
    """
    options = pw["metadata"]["options"]
    output = shlex.quote(options.get("output_filename", "aiida.out"))
    remove = (
        f"if grep -q 'JOB DONE' {output} && ! grep -qE 'Maximum CPU time|stopped by user|NOT achieved' {output}; "
        "then rm -f out/aiida.wfc* out/aiida.save/wfc*; fi"
    )
    return with_last_commands(pw, [remove])


def post_options(code: orm.AbstractCode, pw: Mapping[str, Any] | None, own: Mapping[str, Any]) -> dict[str, Any]:
    """On the cluster of pw.x, the post-processing goes to the same queue and account."""
    beside = pw is not None and not is_local(code.computer) and code.computer == pw["code"].computer
    options = serial_options(code, pw["metadata"]["options"] if pw and beside else {})
    return _checked(code, merge(options, own), NonadiabaticCalculation, "stages.post")
