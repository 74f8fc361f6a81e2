"""Turning the settings of a protocol into the inputs of a whole run."""

from typing import Any

from aiida import orm

from ..calculations.nodes import to_crystal, to_dict
from ..crystal.reciprocal.meshes import with_q_mesh
from ..models.settings import JobSettings, RunSettings
from .builder_type import ProcessBuilder
from .common.reduction import set_reduction_inputs
from .inputs.builders import set_pw_inputs, stage_job
from .inputs.codes import POST_PLUGIN, choose_code, model_code
from .inputs.epw import check_hamiltonian
from .inputs.jobs import post_options
from .inputs.ph import field_code, set_codes
from .inputs.plans import cost_of, plan_of, wants
from .inputs.whole_run import check_run
from .protocols.cost import budget_core_hours
from .protocols.layers import with_layer
from .protocols.preflight import axes_notes
from .stages import OPTIONAL_STAGES, STAGES


def _set_stages(builder: ProcessBuilder, settings: RunSettings) -> None:
    """Give each stage that is to run its settings, and the codes that it needs beside pw.x."""
    for name in (*STAGES, "post"):
        section = getattr(settings, name)
        if getattr(section, "enabled", True):
            builder[name].parameters = to_dict(section)
    if any(wants(builder, name) for name in OPTIONAL_STAGES):
        set_reduction_inputs(builder)
    if settings.dfpt.enabled:
        set_codes(builder, settings.dfpt, settings.wannier.enabled)


def _set_post_job(builder: ProcessBuilder, code: orm.AbstractCode | str | None, settings: RunSettings) -> None:
    builder.post.code = choose_code(code, POST_PLUGIN)
    own_options = settings.stages.get("post", JobSettings()).options
    builder.post.metadata.options = post_options(builder.post.code, builder.pw, own_options)


def _set_jobs_of_stages(builder: ProcessBuilder, settings: RunSettings, options: dict[str, Any] | None) -> None:
    """Complete the job settings of the stages that have their own."""
    names = [name for name in settings.stages if name != "post"]
    if names:
        jobs = {name: stage_job(builder.pw.code, settings, options, name).model_dump() for name in names}
        builder.stages = orm.Dict(jobs)


def fill_builder(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    structure: orm.StructureData,
    settings: RunSettings,
    *,
    options: dict[str, Any] | None,
    post_code: orm.AbstractCode | str | None,
    phonopy_file: orm.SinglefileData | None,
    force_sets: orm.SinglefileData | None,
) -> None:
    """Fill an empty builder of a `NonadiabaticWorkChain` and check it, or raise `InputError`."""
    settings = with_layer(settings, to_crystal(structure))
    notes = set_pw_inputs(builder, code, structure, settings, options)
    builder.structure = structure
    if settings.wannier.enabled:
        check_hamiltonian(builder)
        settings = with_q_mesh(settings, to_crystal(structure))
    _set_stages(builder, settings)
    if phonopy_file is not None:
        builder.phonons.phonopy_file = phonopy_file
    if force_sets is not None:
        builder.phonons.force_sets = force_sets

    model_code(builder.pw.code)  # raises if no code can build the band model
    _set_post_job(builder, post_code, settings)
    _set_jobs_of_stages(builder, settings, options)
    if settings.clean:
        builder.clean = orm.Bool(True)
    builder.spin = orm.Str(settings.pw.spin)

    plan = plan_of(builder)
    if settings.phonons.polar:
        ph_code = field_code(builder.pw.code, settings.dfpt)
        if ph_code:
            builder.field_code = ph_code
    notes = [*notes, *axes_notes(to_crystal(structure), plan.cell, settings)]
    if notes:
        builder.notes = orm.List(notes)
    core_hours = budget_core_hours(cost_of(builder, plan), settings.converge)
    builder.converge = to_dict(settings.converge.model_copy(update={"core_hours": core_hours}))
    check_run(builder, plan)
