"""The job options and pw.x's flags, for a whole run and for each stage."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.engine import CalcJob
from aiida_quantumespresso.calculations.pw import PwCalculation

from ...calculations.namelists import SAVE
from ...calculations.nonadiabatic import NonadiabaticCalculation
from ...errors import InputError
from ...models.settings import JobSettings
from ..jobs.resources import executable_options, job_options, process_count, serial_options
from ..localhost import is_local
from ..protocols.overrides import merge


def _checked(options: dict[str, Any], job: type[CalcJob], section: str) -> dict[str, Any]:
    port: Any = job.spec().inputs["metadata"]["options"]  # type: ignore[index]
    unknown = set(options) - set(port)
    if unknown:
        raise InputError(f"{section}.options: {min(unknown)!r} is not a job option of AiiDA")
    fault = port.validate(options)
    if fault:
        raise InputError(f"{section}.options: {fault.message}")
    return options


def pw_job(code: orm.AbstractCode, section: str, *layers: JobSettings) -> JobSettings:
    """Return the complete settings of a pw.x job. Each layer replaces what it names in those before it."""
    options: dict[str, Any] = {}
    flags: dict[str, int] = {}
    for layer in layers:
        if "resources" in layer.options:  # a mixture of two requests would be a third
            options = {name: value for name, value in options.items() if name != "resources"}
        options = merge(options, layer.options)
        flags = flags | layer.parallelization
    try:
        options = job_options(code, options)
        serial_options(code, options)  # the helpers would otherwise be refused only after pw.x and ph.x have run
    except InputError as error:
        raise InputError(f"{section}.{error}") from None
    options = _checked(options, PwCalculation, section)
    if flags:
        fault = PwCalculation.validate_parallelization(orm.Dict(flags), None)
        if fault:
            raise InputError(f"{section}.parallelization: {fault}")
    processes = process_count(code, options)
    pools = flags.get("npool", 1)
    if processes % pools:
        raise InputError(f"{section}.parallelization: {pools} pools do not divide {processes} MPI process(es)")
    return JobSettings(options=options, parallelization=flags)


def with_job(pw: Mapping[str, Any], job: JobSettings) -> dict[str, Any]:
    """Return the inputs of pw.x with other job settings."""
    inputs = {**pw}
    if job.parallelization:
        inputs["parallelization"] = orm.Dict(job.parallelization)
    inputs["metadata"] = {**pw.get("metadata", {}), "options": job.options}
    return inputs


def with_card(pw: Mapping[str, Any], lines: Sequence[str]) -> dict[str, Any]:
    """Return the inputs of pw.x with a card that aiida-quantumespresso cannot write: the job script appends it."""
    options = pw["metadata"]["options"]
    input_file = shlex.quote(options.get("input_filename", "aiida.in"))
    append = f"printf '%s\\n' {shlex.join(lines)} >> {input_file}"
    earlier = options.get("prepend_text") or ""
    return merge(pw, {"metadata": {"options": {"prepend_text": f"{earlier}\n{append}"}}})


def with_last_commands(pw: Mapping[str, Any], lines: Sequence[str]) -> dict[str, Any]:
    """Return the inputs of a job whose script ends with these shell commands."""
    text = "\n".join([pw["metadata"]["options"].get("append_text") or "", *lines])
    return merge(pw, {"metadata": {"options": {"append_text": text}}})


def leaving_only(pw: Mapping[str, Any], density: bool, wavefunctions: bool, ph_x_follows: bool) -> dict[str, Any]:
    """Return the inputs of a job whose script removes the files that no later job reads, unless a restart could.

    With `disk_io='nowf'` pw.x could not restart, and version 6.7 would not write the XML file of a bands run.
    """
    spent = ["out/aiida.xml"]
    if not ph_x_follows:
        spent.append("pseudo")
    if not wavefunctions:
        spent += ["out/aiida.wfc*", f"{SAVE}/wfc*"]
        pseudo_files = sorted({each.filename for each in pw["pseudos"].values()})
        spent += [shlex.quote(f"{SAVE}/{name}") for name in pseudo_files]
    if not density:
        spent.append(f"{SAVE}/charge-density.*")
    output = shlex.quote(pw["metadata"]["options"].get("output_filename", "aiida.out"))
    is_final = f"grep -q 'JOB DONE' {output} && ! grep -qE 'Maximum CPU time|stopped by user|NOT achieved' {output}"
    return with_last_commands(pw, [f"if {is_final}; then rm -rf {' '.join(spent)}; fi"])


def post_options(code: orm.AbstractCode, pw: Mapping[str, Any] | None, own: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job options of the post-processing. On the cluster of pw.x it takes the same queue and account."""
    beside = pw is not None and not is_local(code.computer) and code.computer == pw["code"].computer
    options = executable_options(code, pw["metadata"]["options"] if pw and beside else {})
    try:
        options = job_options(code, merge(options, own))
    except InputError as error:
        raise InputError(f"stages.post.{error}") from None
    return _checked(options, NonadiabaticCalculation, "stages.post")
