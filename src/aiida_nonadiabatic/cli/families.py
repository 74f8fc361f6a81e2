"""Installing SSSP or PseudoDojo through aiida-pseudo, from the network or from an archive that it has downloaded."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

from aiida import load_profile, orm
from aiida_pseudo.groups.family import PseudoDojoFamily, SsspFamily
from aiida_pseudo.groups.family.pseudo_dojo import PseudoDojoConfiguration
from aiida_pseudo.groups.family.sssp import SsspConfiguration

from ..errors import InputError

_FUNCTIONALS = {"pbe": "PBE", "pbesol": "PBEsol", "lda": "LDA"}
_MOST_SECONDS = 1800
_OFFLINE = ("ConnectionError", "Max retries", "NameResolution", "timed out", "ProxyError", "Network is unreachable")


def _from_archive(path: Path) -> tuple[str, list[str]]:
    """Return the label of the family in an archive, and the arguments that `aiida-pseudo install` needs for it."""
    try:
        with tarfile.open(path) as archive:
            if any(not each.isfile() or Path(each.name).name != each.name for each in archive):
                raise ValueError
            found = json.load(archive.extractfile("configuration.json"))  # type: ignore[arg-type]
        if "relativistic" not in found:
            return SsspFamily.format_configuration_label(SsspConfiguration(**found)), ["sssp"]
        label = PseudoDojoFamily.format_configuration_label(PseudoDojoConfiguration(**found))
    except (OSError, EOFError, tarfile.TarError, KeyError, TypeError, ValueError):
        raise InputError(f"{path.name} is not an archive from `aiida-pseudo install --download-only`") from None
    if found["pseudo_format"] != "upf":
        raise InputError(f"{path.name} holds {found['pseudo_format']} files: download it again with `-f upf`")
    return label, ["pseudo-dojo", "--pseudo-format", "upf"]


def _by_name(name: str) -> tuple[str, list[str]]:
    """Return the label of the family with a name such as `sssp-pbesol`, and the arguments of `aiida-pseudo install`."""
    library, _, short = name.lower().replace("pseudo-dojo", "pseudodojo").partition("-")
    relativistic = "FR" if short.endswith("fr") else "SR"
    functional = _FUNCTIONALS.get(short.removesuffix("fr").removesuffix("-") or "pbe")
    if library == "sssp" and relativistic == "SR" and functional in ("PBE", "PBEsol"):
        label = SsspFamily.format_configuration_label(SsspConfiguration("1.3", functional, "efficiency"))
        return label, ["sssp", "--version", "1.3", "--functional", functional, "--protocol", "efficiency"]
    if library == "pseudodojo" and functional and (functional, relativistic) != ("LDA", "FR"):
        configuration = PseudoDojoConfiguration("0.4", functional, relativistic, "standard", "upf")
        options = ["--version", "0.4", "--functional", functional, "--pseudo-format", "upf"]
        if relativistic == "FR":
            options += ["--relativistic", "FR"]
        return PseudoDojoFamily.format_configuration_label(configuration), ["pseudo-dojo", *options]
    raise InputError(
        f"{name!r} is no file, and none of sssp, sssp-pbesol, pseudo-dojo, pseudo-dojo-pbesol, pseudo-dojo-lda, "
        "pseudo-dojo-fr and pseudo-dojo-pbesol-fr"
    )


def _is_installed(label: str) -> bool:
    return bool(orm.Group.collection.count(filters={"label": label}))


def _run_aiida_pseudo(arguments: list[str]) -> tuple[int, str]:
    """Run `aiida-pseudo install` in the loaded profile, and return its exit status and all that it printed."""
    start = "import sys, aiida; from aiida_pseudo.cli import cmd_root; aiida.load_profile(sys.argv.pop(1)); cmd_root()"
    command = [sys.executable, "-c", start, load_profile().name, "install", *arguments]
    try:
        finished = subprocess.run(command, capture_output=True, text=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        return 1, "timed out"
    return finished.returncode, (finished.stdout + finished.stderr).strip()


def install_family(name: str) -> str:
    """Install a library by its name, or from a downloaded archive, and return a sentence on what was done."""
    is_file = Path(name).is_file()
    if is_file:
        label, arguments = _from_archive(Path(name))
        arguments += ["--from-download", str(Path(name).absolute())]
    else:
        label, arguments = _by_name(name)
    if _is_installed(label):
        return f"Using the pseudopotential family {label}."
    status, output = _run_aiida_pseudo(arguments)
    if status == 0 and _is_installed(label):
        return f"Installed the pseudopotential family {label}."
    for group in orm.Group.collection.find(filters={"label": label}):  # half a family would be taken as whole
        orm.Group.collection.delete(group.pk)  # type: ignore[arg-type]
    if not is_file and any(words in output for words in _OFFLINE):
        raise InputError(
            f"{label} could not be downloaded, as its server cannot be reached. On a machine with a network, run "
            f"`aiida-pseudo install {' '.join(arguments)} --download-only`, and give that file to `setup --family`"
        )
    cause = output.splitlines()[-1][:300] if output else status
    raise InputError(f"aiida-pseudo could not install {label}: {cause}")
