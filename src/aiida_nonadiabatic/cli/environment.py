"""The profile, computer, codes and pseudopotentials behind `setup`. Nothing that exists is changed."""

import hashlib
import os
import shutil
import sysconfig
from collections.abc import Iterator
from pathlib import Path, PurePath

from aiida import load_profile, orm
from aiida.manage import get_config, get_manager
from aiida.plugins import BrokerFactory
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import PseudoPotentialFamily

from ..database.profile import use_profile
from ..errors import InputError
from ..espresso.upf import UpfHeader
from ..workflows.inputs.codes import (
    HELPER_PLUGINS,
    POST_PLUGIN,
    PP_PLUGIN,
    PW_PLUGIN,
    TURBO_PLUGINS,
    choose_code,
    free_label,
    installation_of,
    new_code,
    settings_of,
    usable_codes,
)
from ..workflows.inputs.pseudos import DEBIAN_FAMILY, USER_FAMILY_PREFIX, check_functionals
from ..workflows.localhost import is_local
from .families import install_family

_PROFILE = "nonadiabatic"
_USER = "aiida@localhost"
_POST_EXECUTABLE = "aiida-nonadiabatic-post"
# The one consistent set among the example files of Quantum ESPRESSO: norm-conserving, LDA.
_DEBIAN_FILES = ("Al.pz-vbc", "As.pz-bhs", "B.pz-vbc", "C", "H.pz-vbc", "Mg.pz-n-vbc", "Si.pz-vbc", "pb_s")
_DEBIAN_FOLDER = "/usr/share/espresso/pseudo"
# Without the last three, a serial OpenMPI program listens on every interface.
_SERIAL = (
    "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "
    "OMPI_MCA_btl=self,vader OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1"
)
GET_PW = "Install it with `apt-get install quantum-espresso` or `conda install -c conda-forge qe`, and repeat."


def _profile() -> str:
    config = get_config(create=True)
    if get_manager().get_profile() is None and not config.profiles:
        profile = config.create_profile(
            name=_PROFILE,
            storage_backend="core.sqlite_dos",
            storage_config={},
            broker_backend="core.zeromq",
            broker_config=BrokerFactory("core.zeromq").get_default_config(),
        )
        config.set_option("runner.poll.interval", 1, scope=_PROFILE)
        # With waits that double from 20 s, a cluster may be out of reach for three hours before a job is paused.
        config.set_option("transport.task_maximum_attempts", 10, scope=_PROFILE)
        config.set_option("daemon.timeout", 60, scope=_PROFILE)  # with pw.x on every core, a stop takes over 2 s
        config.set_default_profile(_PROFILE)
        config.set_default_user_email(profile, _USER)
        use_profile()
        orm.User(_USER).store()
        return f"Created the profile {_PROFILE} (SQLite, ZeroMQ) in {config.dirpath}."
    if get_manager().get_profile() is None and not config.default_profile_name:
        raise InputError("no profile is the default one: choose with `verdi profile set-default`")
    use_profile()
    return f"Using the profile {load_profile().name}."


def _localhost() -> tuple[orm.Computer, str]:
    computers = orm.Computer.collection.all()
    for computer in computers:
        if is_local(computer) and computer.is_configured:
            return computer, f"Using the computer {computer.label}."
    computer = orm.Computer(
        label=free_label("localhost", {computer.label for computer in computers}),
        hostname="localhost",
        transport_type="core.local",
        scheduler_type="core.direct",
        workdir=str(Path(get_config().dirpath) / "scratch" / load_profile().name),
    ).store()
    # A login shell would reset PATH and the library paths that the user's pw.x was found with.
    computer.configure(safe_interval=0, use_login_shell=False)
    computer.set_minimum_job_poll_interval(0.5)  # a core is idle until the poll after its job
    computer.set_default_mpiprocs_per_machine(1)
    return computer, f"Created the computer {computer.label}."


def _code(
    computer: orm.Computer, label: str, plugin: str, executable: PurePath, like: orm.AbstractCode | None = None
) -> str:
    settings = settings_of(like) if like else {"prepend_text": _SERIAL}
    code = new_code(computer, label, plugin, executable, **settings)
    return f"Created the code {code.full_label} for {executable}."


def _pw_code(computer: orm.Computer) -> str:
    codes = usable_codes(PW_PLUGIN)
    executable = shutil.which("pw.x")
    if executable and not any(is_local(code.computer) for code in codes):
        return _code(computer, "pw", PW_PLUGIN, Path(executable).absolute())
    if not codes:
        raise InputError(f"pw.x is not on PATH. {GET_PW}")
    return f"Using the code {', '.join(code.full_label for code in codes)}."


def _programs_beside(pw: orm.AbstractCode, any_will_do: bool) -> Iterator[str]:
    """Make the codes of ph.x and its helpers from that of pw.x, if they are in the same folder."""
    if not isinstance(pw, orm.InstalledCode) or pw.computer is None:
        raise InputError(f"{pw.label} is not a code that is installed on a computer")
    for name, plugin in ({"pp": PP_PLUGIN} | HELPER_PLUGINS | TURBO_PLUGINS).items():
        executable = pw.filepath_executable.with_name(f"{name}.x")
        on_computer = [code for code in usable_codes(plugin) if code.computer and code.computer.pk == pw.computer.pk]
        suitable = [code for code in on_computer if installation_of(code) == installation_of(pw)]
        if any_will_do and not suitable:
            suitable = on_computer
        is_out_of_sight = not is_local(pw.computer) or isinstance(pw, orm.ContainerizedCode)
        if suitable:
            yield f"Using the code {suitable[0].full_label}."
        elif is_out_of_sight or shutil.which(str(executable)):
            yield _code(pw.computer, name, plugin, executable, pw)


def _post_code(computer: orm.Computer) -> str:
    executable = shutil.which(_POST_EXECUTABLE, path=sysconfig.get_path("scripts")) or shutil.which(_POST_EXECUTABLE)
    if executable is None:
        raise InputError(f"{_POST_EXECUTABLE} is neither beside this Python nor on PATH: reinstall the package")
    for code in usable_codes(POST_PLUGIN):
        if is_local(code.computer) and Path(code.get_executable()) == Path(executable).absolute():
            return f"Using the code {code.full_label}."
    return _code(computer, "nonadiabatic-post", POST_PLUGIN, Path(executable).absolute())


def _debian_files(folder: Path) -> list[Path]:
    files = [folder / f"{name}.UPF" for name in _DEBIAN_FILES]
    return [file for file in files if file.is_file()]


def _read_pseudos(files: list[Path]) -> list[UpfData]:
    check_functionals({file.name: UpfHeader.of(file.read_text("latin-1"), file.name) for file in files})
    pseudos: dict[str, UpfData] = {}
    for file in files:
        try:
            pseudo = UpfData.get_or_create(file.absolute(), filename=file.name)
        except ValueError as error:
            raise InputError(f"{file.name} is not a UPF file: {str(error).splitlines()[0][:100]}") from None
        if pseudo.element in pseudos:
            raise InputError(f"{pseudos[pseudo.element].filename} and {file.name} are both for {pseudo.element}")
        pseudos[pseudo.element] = pseudo
    return list(pseudos.values())


def _family(label: str, pseudos: list[UpfData]) -> str:
    elements = ", ".join(sorted(pseudo.element for pseudo in pseudos))
    if PseudoPotentialFamily.collection.count(filters={"label": label}):
        return f"Using the pseudopotential family {label} ({elements})."
    PseudoPotentialFamily(label=label).store().add_nodes([pseudo.store() for pseudo in pseudos])
    return f"Installed the pseudopotential family {label} ({elements})."


def _pseudos(folder: Path | None) -> str:
    if folder is not None:
        files = sorted(file for file in folder.iterdir() if file.suffix.lower() == ".upf" and file.is_file())
        if not files:
            raise InputError(f"{folder} holds no .upf file")
        # Quantum ESPRESSO's own folder mixes functionals; take its consistent set.
        if len(_debian_files(folder)) == len(_DEBIAN_FILES) and (folder / "C.pbe-rrkjus.UPF").exists():
            return _family(DEBIAN_FAMILY, _read_pseudos(_debian_files(folder)))
        pseudos = _read_pseudos(files)
        checksums = "".join(pseudo.md5 for pseudo in pseudos)
        digest = hashlib.sha256(checksums.encode()).hexdigest()[:6]
        return _family(f"{USER_FAMILY_PREFIX}{folder.resolve().name}-{digest}", pseudos)
    labels = orm.QueryBuilder().append(PseudoPotentialFamily, project="label").all(flat=True)
    if labels:
        return f"Using the pseudopotential families {', '.join(labels)}."
    for candidate in (os.environ.get("ESPRESSO_PSEUDO"), _DEBIAN_FOLDER):
        files = _debian_files(Path(candidate)) if candidate else []
        if files:
            return _family(DEBIAN_FAMILY, _read_pseudos(files))
    raise InputError(
        "no pseudopotentials were found. Give a folder with --pseudos, or download a library with "
        "--family pseudo-dojo or --family sssp"
    )


def set_up_post_processing() -> Iterator[str]:
    """Make the part that needs no Quantum ESPRESSO, and yield a sentence on each step."""
    yield _profile()
    computer, message = _localhost()
    yield message
    yield _post_code(computer)


def set_up(pseudos: Path | None, beside: str | None = None, family: str | None = None) -> Iterator[str]:
    """Make what is missing, and yield a sentence on each step."""
    yield from set_up_post_processing()
    if family is not None:
        yield install_family(family)
    if family is None or pseudos is not None:
        yield _pseudos(pseudos)
    computer, _ = _localhost()
    yield _pw_code(computer)
    if beside:
        yield from _programs_beside(choose_code(beside, PW_PLUGIN), any_will_do=False)
        return
    local = [
        code for code in usable_codes(PW_PLUGIN) if is_local(code.computer) and isinstance(code, orm.InstalledCode)
    ]
    if local:
        yield from _programs_beside(local[0], any_will_do=True)
