"""Refusing in `inspect` what `run` would refuse, as far as can be known without a job."""

import contextlib
from typing import Any

from ..errors import NotInstalled
from ..espresso.versions import Build
from ..models.settings import RunSettings
from ..workflows.inputs.pw_keys import check_pw_keys
from ..workflows.protocols.layers import check_cutoff_in_epw, check_cutoff_route
from .estimate import has_a_configuration
from .options import overrides_from
from .requests import Request
from .sources import Source


def _checked_in_the_profile(source: Source, options: dict[str, Any]) -> Build:
    """Make the checks of `run`, and return what an earlier run has found out about a local pw.x."""
    from ..workflows.builds import known_build, present_checksum
    from ..workflows.inputs.versions import check_builds
    from ..workflows.localhost import is_local

    builder = Request.of_source(source, options, overrides_from(options)).builder
    code = builder.pw.code
    if not is_local(code.computer):
        return Build()
    known = known_build(code, present_checksum(code))
    if known is None:
        return Build()
    build = Build(**known)
    check_builds({"pw": build}, builder)
    return build


def rehearse(source: Source, options: dict[str, Any], settings: RunSettings) -> None:
    """Raise `InputError` for a run that cannot work. What is merely not installed yet is left for `run` to name."""
    check_pw_keys(settings.pw.parameters, [kind.name for kind in source.crystal.distinct_kinds])
    system = settings.pw.parameters.get("SYSTEM", {})
    build = None
    if has_a_configuration():
        with contextlib.suppress(NotInstalled):
            build = _checked_in_the_profile(source, options)
    if build is None and settings.dfpt.enabled:  # as for the cost, norm-conserving pseudopotentials are assumed
        route = settings.dfpt.couplings
        check_cutoff_route(system, "matrix_elements" if route == "auto" else route)
    if settings.wannier.enabled:
        check_cutoff_in_epw(system, build or Build())
