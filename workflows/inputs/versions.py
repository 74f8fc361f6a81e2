"""What the programs of one version would refuse, found before the first job that costs anything."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...espresso.keywords import takes_value
from ...espresso.versions import OLDEST_EPW, Build
from ...models.settings import DfptSettings
from ..jobs.resources import process_count
from ..protocols.layers import check_cutoff_in_epw
from .hubbard import for_version, has_hubbard
from .ph import couplings_route

_MOST_OLD_NMIX = 5


def _check_pw(build: Build, inputs: Mapping[str, Any]) -> None:
    pw = inputs["pw"]
    options = pw["metadata"]["options"]
    if build.mpi is False:
        count = process_count(pw["code"], options)
        if count > 1:
            raise InputError(f"pw.x was built without MPI, so {count} processes would overwrite each other's files")
    for namelist, values in pw["parameters"].items():
        for key, value in values.items():
            if build.lacks_key(key.partition("(")[0].lower()):
                raise InputError(f"pw.x {build.version} has no keyword {namelist}.{key}")
            if not takes_value(build, key, value):
                raise InputError(f"pw.x {build.version} does not know the value {value!r} of {namelist}.{key}")
    if has_hubbard(inputs) and build.version is None:
        raise InputError("the input of a Hubbard U depends on the version of pw.x, which is not known")
    for_version(build, pw["parameters"].get_dict(), inputs)  # raises for a U that this version cannot take


def _dfpt_settings(inputs: Mapping[str, Any]) -> DfptSettings | None:
    """Those of the main work chain are in a namespace, and those of a stage that runs ph.x are its `parameters`."""
    if "folders" in inputs.get("dfpt", {}):  # the stage of the Wannier functions only reads its files
        return DfptSettings(couplings="wannier")
    is_main = "post" in inputs
    namespace = inputs.get("dfpt", {}) if is_main else inputs
    node = namespace.get("parameters")
    return None if node is None else DfptSettings.parse(node.get_dict())


def _check_others(builds: Mapping[str, Build]) -> None:
    pw = builds["pw"]
    for name, build in builds.items():
        if build.version is None and name != "pw":
            raise InputError(f"{name}.x does not start")
        if name == "epw" and build.number and build.number < OLDEST_EPW:
            major, minor = OLDEST_EPW
            raise InputError(f"epw.x is {build.version}, and --wannier needs {major}.{minor} or later")
        if name != "epw" and pw.number and build.number != pw.number:
            raise InputError(f"pw.x is {pw.version} and {name}.x is {build.version}, but one reads the other's files")


def _check_ph(builds: Mapping[str, Build], settings: DfptSettings, pseudos: Mapping[str, Any]) -> None:
    ph = builds["ph"]
    if "dvscf_q2r" in builds and builds["dvscf_q2r"].mpi != ph.mpi:
        raise InputError("ph.x and dvscf_q2r.x name their files differently unless both or neither have MPI")
    if couplings_route(settings, pseudos) == "matrix_elements" and not ph.has("couplings from ph.x"):
        raise InputError(f"ph.x {ph.version} gives no matrix elements: set dfpt.couplings to linewidths")
    if settings.parameters.get("nmix_ph", 0) > _MOST_OLD_NMIX and not ph.has("nmix_ph above 5"):
        raise InputError(f"ph.x {ph.version} takes no nmix_ph above {_MOST_OLD_NMIX}")


def check_builds(builds: Mapping[str, Build], inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` if these programs cannot do what a work chain's inputs ask for."""
    _check_pw(builds["pw"], inputs)
    if "epw" in builds:
        check_cutoff_in_epw(inputs["pw"]["parameters"]["SYSTEM"], builds["pw"])
    if "pp" in builds:
        _check_others({name: builds[name] for name in ("pw", "pp")})
    if "turbo_lanczos" in builds:
        _check_others(builds)
    settings = _dfpt_settings(inputs) if "ph" in builds else None
    if settings:
        _check_others(builds)
        _check_ph(builds, settings, inputs["pw"]["pseudos"])
