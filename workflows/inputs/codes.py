"""Finding codes, and the job options that suit them."""

import shlex
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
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
PP_PLUGIN = "quantumespresso.pp"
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


def executable_beside(pw: orm.AbstractCode) -> orm.AbstractCode | None:
    """Return the code of `aiida-nonadiabatic-post` on the computer of pw.x, if it is registered there."""
    return next((code for code in usable_codes(POST_PLUGIN) if code.computer == pw.computer), None)


def model_code(pw: orm.AbstractCode) -> Any:
    """Return the code that builds band models: beside pw.x, or else on this machine."""
    here = (code for code in usable_codes(POST_PLUGIN) if is_local(code.computer))
    if code := executable_beside(pw) or next(here, None):
        return code
    raise NotInstalled(f"there is no code for {POST_PLUGIN} on this machine: run `aiida-nonadiabatic setup`")


def free_label(label: str, taken: set[str]) -> str:
    """Return the label, or it with the first number that is not taken."""
    return next(name for name in (label, *(f"{label}-{n}" for n in range(2, len(taken) + 3))) if name not in taken)


def new_code(computer: Any, label: str, plugin: str, executable: PurePath, **settings: Any) -> orm.AbstractCode:
    """Return a stored code, with a number after its label if that is taken."""
    codes = orm.QueryBuilder().append(orm.AbstractCode).all(flat=True)
    taken = {code.label for code in codes if code.computer == computer}
    code_class = orm.ContainerizedCode if "image_name" in settings else orm.InstalledCode
    settings |= {"label": free_label(label, taken), "default_calc_job_plugin": plugin}
    return code_class(computer=computer, filepath_executable=str(executable), **settings).store()


def settings_of(code: orm.AbstractCode) -> dict[str, Any]:
    """Return what another program of the same installation shares with a code: its modules, MPI and container."""
    names = ["prepend_text", "append_text", "with_mpi", "use_double_quotes", "wrap_cmdline_params"]
    names += ["engine_command", "image_name"] if isinstance(code, orm.ContainerizedCode) else []
    return {name: getattr(code, name) for name in names}


def _may_exist(pw: orm.InstalledCode, executable: PurePath) -> bool:
    """Only a job can look into a container, or along a PATH that a module sets."""
    if isinstance(pw, orm.ContainerizedCode) or not executable.is_absolute():
        return True
    try:
        with pw.computer.get_transport() as transport:
            return bool(transport.exec_command_wait(f"test -x {shlex.quote(str(executable))}")[0] == 0)
    except Exception:  # out of reach for now; each transport has its own errors
        return True


def potential_code(pw: orm.AbstractCode) -> orm.AbstractCode:
    """Return the code of pp.x, and register it if it is new.

    That is the program in the folder of pw.x, else one that the user has registered, else the one on this PATH.
    """
    query = orm.QueryBuilder().append(orm.InstalledCode, filters={"attributes.input_plugin": PP_PLUGIN})
    known = [code for code in query.all(flat=True) if code.computer == pw.computer]

    def at(executable: PurePath) -> orm.AbstractCode:
        for code in known:
            if code.get_executable() == executable and settings_of(code) == settings_of(pw):
                return code
        code = new_code(pw.computer, "pp", PP_PLUGIN, executable, **settings_of(pw))
        code.is_hidden = pw.is_hidden
        return code

    if isinstance(pw, orm.InstalledCode):
        beside = pw.filepath_executable.with_name("pp.x")
        if _may_exist(pw, beside):
            return at(beside)
    if registered := [code for code in usable_codes(PP_PLUGIN) if code.computer == pw.computer]:
        return registered[0]
    if is_local(pw.computer) and (found := shutil.which("pp.x")):
        return at(Path(found).absolute())
    raise NotInstalled(f"there is no pp.x beside {pw.label}: register a code for it, with the plugin {PP_PLUGIN}")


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
