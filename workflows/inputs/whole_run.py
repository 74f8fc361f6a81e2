"""Refusing the inputs of a whole run, before it starts and whenever its cell has changed."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...models.settings import PhononSettings, PostSettings
from ...post.evaluate import check_settings
from ..protocols.preflight import Preflight, check_converge
from .checks import check_pw
from .epw import check_wannier
from .ph import check_dfpt, couplings_route
from .plans import dfpt_settings, given_files, plan_of, wannier_settings, wants, wants_tolerances
from .pseudos import check_overlaps


def _route(inputs: Mapping[str, Any]) -> str:
    settings = dfpt_settings(inputs)
    return couplings_route(settings, inputs["pw"]["pseudos"]) if settings else "none"


def needs_scalar_bands(inputs: Mapping[str, Any]) -> bool:
    """Tell whether later stages join the bands of the scan with states of pw.x, which have no spin-orbit coupling."""
    return wants(inputs, "matrix_elements") or _route(inputs) != "none"


def can_be_refined(inputs: Mapping[str, Any]) -> bool:
    """Tell whether the run computes its own forces, and has meshes that may change."""
    has_own_forces = "phonopy_file" not in inputs["phonons"] and inputs["phonons"]["parameters"].get("method") != "dfpt"
    return has_own_forces and _route(inputs) != "linewidths"


def check_run(inputs: Mapping[str, Any], plan: Preflight | None = None) -> None:
    """Raise `InputError` for a run that cannot work."""
    settings = dfpt_settings(inputs)
    plan = plan or plan_of(inputs)
    plan.check()
    check_pw(inputs, inputs["structure"])
    if wants(inputs, "matrix_elements"):
        check_overlaps(inputs["pw"]["pseudos"])
    if settings:
        wannier = wannier_settings(inputs)
        if wannier:
            check_wannier(inputs, wannier, settings.qpoints or ())
        elif settings.couplings == "wannier":
            raise InputError("dfpt.couplings is `wannier`, but `wannier.parameters` is not given")
        check_dfpt(settings, inputs, plan.cell.crystal, plan.kpoints, plan.dense_kpoints)
    if wants_tolerances(inputs):
        phonons = PhononSettings.parse(inputs["phonons"]["parameters"].get_dict())
        check_converge(phonons, has_phonopy_results=bool(given_files(inputs["phonons"])))
        if _route(inputs) == "linewidths":
            raise InputError("--converge changes the meshes, which ph.x's own λ ties together: run --dfpt afterwards")
    post = inputs["post"].get("parameters")
    if post is not None:
        check_settings(
            PostSettings.parse(post.get_dict()),
            has_elements=wants(inputs, "matrix_elements"),
            has_zone=_route(inputs) == "matrix_elements",
            has_wannier=wants(inputs, "wannier"),
        )
