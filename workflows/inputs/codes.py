"""Finding codes, and the job options that suit them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent
from aiida.engine import CalcJob
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ...errors import InputError, NotInstalled
from ...limits import searchable
from ..engine.localhost import is_local, local_cores
from ..protocols import merge

PW_PLUGIN = "quantumespresso.pw"
POST_PLUGIN = "nonadiabatic.post"
PH_PLUGINS = {name: f"quantumespresso.{name}" for name in ("ph", "q2r", "matdyn")} | {"dvscf_q2r": "nonadiabatic.dvscf"}
WANNIER_PLUGINS = {name: f"nonadiabatic.{name}" for name in ("projwfc", "epw")}
TURBO_PLUGINS = {"turbo_lanczos": "nonadiabatic.turbo_lanczos"}
HELPER_PLUGINS = PH_PLUGINS | WANNIER_PLUGINS

_REMOTE_JOBS = 20
_WALL_SECONDS = 12 * 3600


def usable_codes(plugin: str) -> list[orm.AbstractCode]:
    """Return the visible codes of a plugin, newest first, without local ones whose executable is gone."""
    query = orm.QueryBuilder().append(orm.AbstractCode, filters={"attributes.input_plugin": plugin})
    codes = sorted(query.all(flat=True), key=lambda code: -code.pk)

    def gone(code: orm.AbstractCode) -> bool:
        path = Path(code.get_executable())
        return is_local(code.computer) and path.is_absolute() and not path.exists()

    return [
        code
        for code in codes
        if code.computer and code.computer.is_configured and not code.is_hidden and not gone(code)
    ]


def choose_code(code: orm.AbstractCode | str | None, plugin: str) -> orm.AbstractCode:
    """Return the given code, or else the only local one, or else the only one."""
    if isinstance(code, str):
        try:
            code = orm.load_code(searchable(code))
        except (NotExistent, MultipleObjectsError, ValueError):
            known = ", ".join(each.full_label for each in usable_codes(plugin)) or "none"
            raise NotInstalled(f"{code!r} does not name one code; the codes for {plugin} are: {known}") from None
    if code is not None:
        if code.default_calc_job_plugin not in (None, plugin):
            raise InputError(f"{code.full_label} is a code for {code.default_calc_job_plugin}, not for {plugin}")
        return code
    codes = usable_codes(plugin)
    codes = [each for each in codes if is_local(each.computer)] or codes
    if not codes:
        raise NotInstalled(f"there is no code for {plugin}: run `aiida-nonadiabatic setup`")
    if len(codes) > 1 and plugin == PW_PLUGIN:
        raise NotInstalled(f"choose one with --pw-code: {', '.join(each.full_label for each in codes)}")
    return codes[0]


def code_beside(pw: orm.AbstractCode, name: str, plugin: str) -> orm.AbstractCode:
    """Return the code in the folder of pw.x, or else the newest on its computer."""
    here = [
        code for code in usable_codes(plugin) if code.computer and pw.computer and code.computer.pk == pw.computer.pk
    ]
    if not here:
        raise NotInstalled(
            f"there is no code for {name}.x on {pw.computer and pw.computer.label}: "
            f"run `aiida-nonadiabatic setup --beside {pw.full_label}`"
        )
    return min(here, key=lambda code: code.get_executable().parent != pw.get_executable().parent)


def check_codes(inputs: Mapping[str, Any], names: Iterable[str]) -> None:
    for name in names:
        if (code := inputs.get("codes", {}).get(name)) is None or code.computer.pk != inputs["pw"]["code"].computer.pk:
            raise InputError(f"the code `{name}` must be given, on the computer of pw.x")


def process_count(code: orm.AbstractCode, options: dict[str, Any]) -> int:
    resources = options.get("resources", {})
    default = code.computer.get_default_mpiprocs_per_machine() if code.computer else None
    per_machine = resources.get("num_mpiprocs_per_machine") or default or 1
    return int(resources.get("tot_num_mpiprocs") or resources.get("num_machines", 1) * per_machine)


def job_options(code: orm.AbstractCode, options: dict[str, Any], serial: bool = False) -> dict[str, Any]:
    """Return the user's options, completed for the code's computer."""
    computer = code.computer
    if computer is None:
        raise InputError(f"the code {code.label} is on no computer")
    options = merge({"max_wallclock_seconds": _WALL_SECONDS}, options)
    options = PwBaseWorkChain.set_default_resources(options, computer.scheduler_type)
    resources = options.setdefault("resources", {})
    if "tot_num_mpiprocs" not in resources and (serial or not computer.get_default_mpiprocs_per_machine()):
        resources.setdefault("num_mpiprocs_per_machine", 1)
    parallel = not serial and (process_count(code, options) > 1 or not is_local(computer))
    options.setdefault("withmpi", parallel if code.with_mpi is None else code.with_mpi)
    return options


def inherited_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of pw.x's options that hold for any program."""
    known = set(CalcJob.spec_options) - {
        "parser_name",
        "input_filename",
        "output_filename",
        "additional_retrieve_list",
    }
    return {name: value for name, value in options.items() if name in known}


def parallel_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of another program on the processes of pw.x. A code that knows about its MPI decides that."""
    return inherited_options(options) | ({} if code.with_mpi is None else {"withmpi": code.with_mpi})


def serial_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of a one-process job that goes to the same queue and account as the given ones."""
    kept = {name: value for name, value in inherited_options(options).items() if name not in ("resources", "withmpi")}
    return job_options(code, kept, serial=True)


def default_max_jobs(code: orm.AbstractCode, options: dict[str, Any]) -> int:
    if not is_local(code.computer):
        return _REMOTE_JOBS
    return max(1, local_cores() // (process_count(code, options) if options.get("withmpi", True) else 1))
