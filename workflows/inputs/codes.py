"""Finding codes, and the job options that suit them."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from ...errors import InputError, NotInstalled
from ...models.limits import searchable
from ..builds import has_a_visible_file
from ..localhost import is_local

PW_PLUGIN = "quantumespresso.pw"
POST_PLUGIN = "nonadiabatic.post"
PP_PLUGIN = "quantumespresso.pp"
PH_PLUGINS = {
    "ph": "quantumespresso.ph",
    "q2r": "quantumespresso.q2r",
    "matdyn": "quantumespresso.matdyn",
    "dvscf_q2r": "nonadiabatic.dvscf",
}
WANNIER_PLUGINS = {"projwfc": "nonadiabatic.projwfc", "epw": "nonadiabatic.epw"}
TURBO_PLUGINS = {"turbo_lanczos": "nonadiabatic.turbo_lanczos"}
HELPER_PLUGINS = PH_PLUGINS | WANNIER_PLUGINS


def usable_codes(plugin: str) -> list[orm.AbstractCode]:
    """Return the visible codes of a plugin, newest first, without local ones whose executable is gone."""
    query = orm.QueryBuilder().append(orm.AbstractCode, filters={"attributes.input_plugin": plugin})
    codes = sorted(query.all(flat=True), key=lambda code: -code.pk)

    def gone(code: orm.AbstractCode) -> bool:
        return is_local(code.computer) and has_a_visible_file(code) and not Path(code.get_executable()).exists()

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


def installation_of(code: orm.AbstractCode) -> tuple[str | None, PurePath]:
    """Return the image of a code's container, if it has one, and the folder of its executable."""
    return getattr(code, "image_name", None), code.get_executable().parent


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
    beside = [code for code in here if installation_of(code) == installation_of(pw)]
    return beside[0] if beside else here[0]


def executable_beside(pw: orm.AbstractCode) -> orm.AbstractCode | None:
    """Return the code of `aiida-nonadiabatic-post` on the computer of pw.x, if it is registered there."""
    return next((code for code in usable_codes(POST_PLUGIN) if code.computer == pw.computer), None)


def model_code(pw: orm.AbstractCode) -> Any:
    """Return the code that builds band models: beside pw.x, or else on this machine."""
    here = (code for code in usable_codes(POST_PLUGIN) if is_local(code.computer))
    code = executable_beside(pw) or next(here, None)
    if code:
        return code
    raise NotInstalled(f"there is no code for {POST_PLUGIN} on this machine: run `aiida-nonadiabatic setup`")


def free_label(label: str, taken: set[str]) -> str:
    """Return the label, or it with the first number that is not taken."""
    name = label
    number = 1
    while name in taken:
        number += 1
        name = f"{label}-{number}"
    return name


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
    if isinstance(code, orm.ContainerizedCode):
        names += ["engine_command", "image_name"]
    return {name: getattr(code, name) for name in names}


def potential_code(pw: orm.AbstractCode, is_missing_beside: bool) -> orm.AbstractCode:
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

    if isinstance(pw, orm.InstalledCode) and not is_missing_beside:
        return at(pw.filepath_executable.with_name("pp.x"))
    registered = [code for code in usable_codes(PP_PLUGIN) if code.computer == pw.computer]
    if registered:
        return registered[0]
    on_path = shutil.which("pp.x") if is_local(pw.computer) else None
    if on_path:
        return at(Path(on_path).absolute())
    raise NotInstalled(f"there is no pp.x beside {pw.label}: register a code for it, with the plugin {PP_PLUGIN}")


def check_codes(inputs: Mapping[str, Any], names: Iterable[str]) -> None:
    """Raise `InputError` unless each of these programs has a code among the inputs, on the computer of pw.x."""
    for name in names:
        code = inputs.get("codes", {}).get(name)
        if code is None or code.computer.pk != inputs["pw"]["code"].computer.pk:
            raise InputError(f"the code `{name}` must be given, on the computer of pw.x")
