"""The whole method, from a structure to a verdict."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, append_, if_, while_

from ..calculations.nodes import settings_validator, to_crystal, to_dict
from ..calculations.nonadiabatic import NonadiabaticCalculation
from ..errors import InputError
from ..post.evaluate import check_settings
from ..post.input_file import Origin
from ..results.convergence import Trial
from ..settings import (
    ConvergeSettings,
    JobSettings,
    PhononSettings,
    PostSettings,
)
from ..structures.axes import LABEL_NOTE
from ..structures.meshes import with_q_mesh
from . import couplings, dfpt, ground_state, matrix_elements, phonons, wannier
from .builder_type import ProcessBuilder
from .common import reuse
from .common.cleaning import finish_cleaning, start_cleaning
from .common.following import FollowingWorkChain
from .common.reduction import define_reduction, set_reduction_inputs
from .convergence import STAGES, ConvergenceWorkChain, with_trial
from .couplings import CouplingsWorkChain
from .cutoff import define_cutoff
from .dfpt import DfptWorkChain
from .fluctuation import BandFluctuationWorkChain
from .ground_state import GroundStateWorkChain
from .inputs.builders import set_pw_inputs, stage_job
from .inputs.checks import check_pw, validator
from .inputs.codes import POST_PLUGIN, choose_code, model_code
from .inputs.epw import check_hamiltonian, check_wannier
from .inputs.jobs import post_options
from .inputs.ph import check_dfpt, couplings_route, define_codes, set_codes
from .inputs.plans import cost_of, dfpt_settings, given_files, plan_of, wannier_settings, wants
from .jobs.failures import cause
from .jobs.script import guarded
from .matrix_elements import MatrixElementsWorkChain
from .phonons import PhononWorkChain
from .protocols import Overrides, load_protocol
from .protocols.cost import default_budget_core_hours
from .protocols.preflight import Preflight, axes_notes, check_converge
from .restarts.base import needs_a_try
from .wannier import WannierWorkChain

_STAGES = {
    "ground_state": GroundStateWorkChain,
    "phonons": PhononWorkChain,
    "fluctuation": BandFluctuationWorkChain,
    "matrix_elements": MatrixElementsWorkChain,
    "dfpt": DfptWorkChain,
    "wannier": WannierWorkChain,
}
# These run only if their `parameters` are given.
_OPTIONAL = ("matrix_elements", "dfpt", "wannier")

_REPORTED_ELSEWHERE = ("ecutwfc", "ecutrho", "occupations", "smearing", "degauss", "nbnd")
_NO_METAL = "--wannier is for metals, and this crystal has a gap: its band shifts come from ph.x alone."
_PORTS = ("parameters", "phonopy_file", "force_sets")


def _wants_couplings(inputs: Mapping[str, Any]) -> bool:
    settings = dfpt_settings(inputs)
    return settings is not None and couplings_route(settings, inputs["pw"]["pseudos"]) == "matrix_elements"


def _check(inputs: Mapping[str, Any]) -> None:
    _check_plan(inputs, plan_of(inputs))


def _check_plan(inputs: Mapping[str, Any], plan: Preflight) -> None:
    settings = dfpt_settings(inputs)
    plan.check()
    check_pw(inputs, inputs["structure"])
    if wants(inputs, "matrix_elements"):
        matrix_elements.check_overlaps(inputs["pw"]["pseudos"])
    if settings and (functions := wannier_settings(inputs)):
        check_wannier(inputs, functions, settings.qpoints or ())
    elif settings and settings.couplings == "wannier":
        raise InputError("dfpt.couplings is `wannier`, but `wannier.parameters` is not given")
    if settings:
        check_dfpt(settings, inputs, plan.cell.crystal, plan.kpoints, plan.dense_kpoints)
    if inputs.get("converge") is not None:
        check_converge(
            PhononSettings.parse(inputs["phonons"]["parameters"].get_dict()), bool(given_files(inputs["phonons"]))
        )
        if settings and couplings_route(settings, inputs["pw"]["pseudos"]) == "linewidths":
            raise InputError("--converge changes the meshes, which ph.x's own λ ties together: run --dfpt afterwards")
    if (post := inputs["post"].get("parameters")) is not None:
        has = {"has_elements": wants(inputs, "matrix_elements"), "has_zone": _wants_couplings(inputs)}
        check_settings(PostSettings.parse(post.get_dict()), **has, has_wannier=wants(inputs, "wannier"))


class NonadiabaticWorkChain(FollowingWorkChain):
    """Test whether a crystal's electrons follow its nuclei, from its structure to a verdict on each mode.

    It runs the ground state, the phonons, the band fluctuation and the post-processing, and on request the matrix
    elements, ph.x and epw.x. Each key of `results` ends in its unit.
    """

    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        for name, stage in _STAGES.items():
            spec.expose_inputs(
                stage,
                namespace=name,
                include=[port for port in _PORTS if port in stage.spec().inputs],
                namespace_options={"validator": None, "required": name not in _OPTIONAL, "populate_defaults": False},
            )
            spec.expose_outputs(stage, namespace=name, namespace_options={"required": name not in _OPTIONAL})
        spec.expose_outputs(CouplingsWorkChain, namespace="couplings", namespace_options={"required": False})
        define_cutoff(spec)
        define_codes(spec)
        define_reduction(spec)
        spec.expose_inputs(NonadiabaticCalculation, namespace="post", include=("code", "parameters", "metadata"))
        spec.input("notes", valid_type=orm.List, required=False, help="Sentences to add to the results' warnings.")
        spec.input(
            "stages",
            valid_type=orm.Dict,
            required=False,
            help="The complete job `options` and `parallelization` of each stage that has its own.",
        )
        spec.input("clean", valid_type=orm.Bool, required=False, help="Remove the remote folders if the run ends well.")
        spec.input(
            "converge",
            valid_type=orm.Dict,
            required=False,
            validator=settings_validator(ConvergeSettings),
            help="The `converge` settings, with which the cutoff, the meshes and the smearing are refined first.",
        )
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            if_(cls.wants_convergence)(cls.run_convergence, cls.inspect_convergence),
            cls.run_ground_state,
            cls.inspect_ground_state,
            if_(cls.modes_come_from_ph_x)(cls.run_dfpt, cls.inspect_dfpt),
            cls.run_phonons,
            cls.inspect_phonons,
            cls.run_band_fluctuation,
            cls.inspect_band_fluctuation,
            if_(cls.wants_matrix_elements)(cls.run_matrix_elements, cls.inspect_matrix_elements),
            if_(cls.still_wants_dfpt)(cls.run_dfpt, cls.inspect_dfpt),
            if_(cls.has_potential)(cls.run_couplings, cls.inspect_couplings),
            if_(cls.can_interpolate)(cls.run_wannier, cls.inspect_wannier),
            while_(cls.needs_post_processing)(cls.run_post_processing),
            cls.inspect_post_processing,
            if_(cls.wants_cleaning)(cls.remove_folders, cls.inspect_removals),
        )
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.output(
            "convergence",
            valid_type=orm.Dict,
            required=False,
            help="The record of the convergence steps, if the input `converge` was given.",
        )
        spec.output_namespace("index", valid_type=orm.Dict, dynamic=True, help="A record of each mode, for `query`.")
        spec.exit_code(401, "ERROR_GROUND_STATE_FAILED", message="The ground state failed. {cause}")
        spec.exit_code(402, "ERROR_PHONONS_FAILED", message="The phonons failed. {cause}")
        spec.exit_code(403, "ERROR_FLUCTUATION_FAILED", message="The band fluctuation failed. {cause}")
        spec.exit_code(404, "ERROR_POST_FAILED", message="The post-processing failed. {cause}")
        spec.exit_code(405, "ERROR_CONVERGENCE_FAILED", message="The first step towards convergence failed. {cause}")
        spec.exit_code(501, "ERROR_INCOMPLETE", message="The results lack what a failed job was for. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str | None,
        structure: orm.StructureData,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
        post_code: orm.AbstractCode | str | None = None,
        phonopy_file: orm.SinglefileData | None = None,
        force_sets: orm.SinglefileData | None = None,
    ) -> ProcessBuilder:
        """Return a builder that is ready to launch, or raise `InputError`.

        :param code: the pw.x code or its label; None takes the only one.
        :param protocol: `fast`, `balanced` (the default) or `stringent`.
        :param overrides: settings that replace the protocol's, or the path of a YAML file that holds them.
        :param options: AiiDA job options for every pw.x run.
        :param post_code: the post-processing code; the default is the one that `setup` made.
        :param phonopy_file: a `phonopy.yaml` or `phonopy_disp.yaml` that replaces the phonon stage's pw.x runs.
        :param force_sets: its `FORCE_SETS`.
        """
        settings, builder = (
            load_protocol(protocol, overrides, phonons_given=phonopy_file is not None),
            cls.get_builder(),
        )
        notes = set_pw_inputs(builder, code, structure, settings, options)
        builder.structure = structure
        if settings.wannier.enabled:
            check_hamiltonian(builder)
            settings = with_q_mesh(settings, to_crystal(structure))
        for name in (*_STAGES, "post"):
            if getattr(stage := getattr(settings, name), "enabled", True):
                builder[name].parameters = to_dict(stage)
        if any(wants(builder, name) for name in _OPTIONAL):
            set_reduction_inputs(builder)
        if settings.dfpt.enabled:
            set_codes(builder, settings.dfpt, settings.wannier.enabled)
        for port, file in (("phonopy_file", phonopy_file), ("force_sets", force_sets)):
            if file is not None:
                builder.phonons[port] = file
        model_code(builder.pw.code)
        builder.post.code = choose_code(post_code, POST_PLUGIN)
        own = settings.stages.get("post", JobSettings()).options
        builder.post.metadata.options = post_options(builder.post.code, builder.pw, own)
        if stages := [name for name in settings.stages if name != "post"]:
            jobs = {name: stage_job(builder.pw.code, settings, options, name).model_dump() for name in stages}
            builder.stages = orm.Dict(jobs)
        if settings.clean:
            builder.clean = orm.Bool(True)
        plan = plan_of(builder)
        if notes := [*notes, *axes_notes(to_crystal(structure), plan.cell, settings)]:
            builder.notes = orm.List(notes)
        if settings.converge.enabled:
            budget = settings.converge.core_hours or default_budget_core_hours(cost_of(builder, plan))
            builder.converge = to_dict(settings.converge.model_copy(update={"core_hours": budget}))
        _check_plan(builder, plan)
        return builder

    def on_create(self) -> None:
        super().on_create()
        self.node.base.extras.set(reuse.KEY, reuse.run_key(self.inputs))

    def given_sections(self) -> dict[str, orm.Dict]:
        return {name: self.inputs[name].parameters for name in _STAGES if wants(self.inputs, name)}

    def _follow_the_cell(self, stage: orm.ProcessNode) -> str | None:
        """Restate the settings if this ground state has changed the cell. Say why the run cannot go on, if so."""
        if "cell_changes" not in stage.outputs:
            return None
        self.ctx.structure = stage.outputs.structure
        if failed := self.follow_ground_state(stage):
            return cause(failed)
        sections = {name: {**self.inputs[name], "parameters": node} for name, node in self.sections().items()}
        try:
            _check({**self.inputs, **sections, "structure": self.ctx.structure})
        except InputError as error:
            return f"The relaxation changed the cell, and in the new one {error}."
        return None

    def _run_stage(self, name: str, **inputs: Any) -> None:
        stage = _STAGES.get(name, CouplingsWorkChain)
        inputs |= {
            port: self.inputs[port]
            for port in ("codes", "reduction_code")
            if port in self.inputs and port in stage.spec().inputs
        }
        own = {**self.inputs[name], "parameters": self.section(name)} if name in _STAGES else {}
        inputs = {**own, "pw": self.pw_of(name), **inputs}
        self.to_context(**{name: self.submit_stage(stage, name, **inputs)})

    def _pass_on(self, name: str) -> None:
        self.out_many(self.exposed_outputs(self.ctx[name], _STAGES.get(name, CouplingsWorkChain), namespace=name))

    def _inspect(self, name: str, failure: ExitCode, also_fine: int = 0) -> ExitCode | None:
        stage = self.ctx[name]
        self._pass_on(name)
        return None if stage.exit_status in (0, also_fine) else failure.format(cause=cause(stage))

    def _stage_outputs(self, stage: str, names: Any) -> dict[str, orm.Data]:
        return {name: self.ctx[stage].outputs[name] for name in names}

    def _given(self, *ports: str) -> dict[str, orm.Data]:
        return {port: self.inputs[port] for port in ports if port in self.inputs}

    def wants_convergence(self) -> bool:
        return "converge" in self.inputs

    def run_convergence(self) -> None:
        inputs = {name: self.inputs[name].parameters for name in STAGES} | self._given("structure", "cutoff", "stages")
        self.to_context(
            convergence=self.submit_stage(
                ConvergenceWorkChain, "convergence", parameters=self.inputs.converge, **inputs
            )
        )

    def inspect_convergence(self) -> ExitCode | None:
        if not self.ctx.convergence.is_finished_ok:
            return self.exit_codes.ERROR_CONVERGENCE_FAILED.format(cause=cause(self.ctx.convergence))
        self.out("convergence", self.ctx.convergence.outputs.summary)
        for stage in sorted(self.ctx.convergence.called, key=lambda stage: stage.pk):
            if stage.is_finished_ok and (why := self._follow_the_cell(stage)):
                return self.exit_codes.ERROR_CONVERGENCE_FAILED.format(cause=why)
        return None

    def run_ground_state(self) -> None:
        inputs: dict[str, Any] = self._given("cutoff")
        if self.wants_convergence():  # the jobs of its last steps are reused
            trial = Trial(**self.outputs["convergence"]["settings"])
            inputs = with_trial(self.pw_of("ground_state"), self.section("ground_state"), trial)
        self._run_stage("ground_state", structure=self.ctx.get("structure", self.inputs.structure), **inputs)

    def inspect_ground_state(self) -> ExitCode | None:
        if failure := self._inspect("ground_state", self.exit_codes.ERROR_GROUND_STATE_FAILED):
            return failure
        why = self._follow_the_cell(self.ctx.ground_state)
        return self.exit_codes.ERROR_GROUND_STATE_FAILED.format(cause=why) if why else None

    def modes_come_from_ph_x(self) -> bool:
        return bool(self.inputs.phonons.parameters.get("method") == "dfpt")

    def run_dfpt(self) -> None:
        self._run_stage("dfpt", ground_state=self._stage_outputs("ground_state", dfpt.FROM_GROUND_STATE))

    def inspect_dfpt(self) -> ExitCode | None:
        failure = self._inspect("dfpt", self.exit_codes.ERROR_PHONONS_FAILED)
        return failure if self.modes_come_from_ph_x() and "summary" not in self.ctx.dfpt.outputs else None

    def run_phonons(self) -> None:
        inputs: dict[str, Any] = {"ground_state": self._stage_outputs("ground_state", phonons.FROM_GROUND_STATE)}
        if modes := self.section("fluctuation").get("modes"):
            inputs["modes"] = orm.List(modes)
        if self.modes_come_from_ph_x():
            inputs["dfpt"] = self._stage_outputs("dfpt", phonons.FROM_DFPT)
        self._run_stage("phonons", **inputs)

    def inspect_phonons(self) -> ExitCode | None:
        return self._inspect("phonons", self.exit_codes.ERROR_PHONONS_FAILED)

    def run_band_fluctuation(self) -> None:
        self._run_stage(
            "fluctuation",
            ground_state=self._stage_outputs("ground_state", ground_state.OUTPUTS),
            phonons=self._stage_outputs("phonons", ("structure", "modes")),
        )

    def inspect_band_fluctuation(self) -> ExitCode | None:
        partial = BandFluctuationWorkChain.exit_codes.ERROR_SCAN_INCOMPLETE.status
        return self._inspect("fluctuation", self.exit_codes.ERROR_FLUCTUATION_FAILED, also_fine=partial)

    def wants_matrix_elements(self) -> bool:
        return wants(self.inputs, "matrix_elements")

    def run_matrix_elements(self) -> None:
        rest = self._stage_outputs("ground_state", matrix_elements.FROM_GROUND_STATE)
        self._run_stage("matrix_elements", ground_state=rest, **self._stage_outputs("fluctuation", ("scan", "arrays")))

    def inspect_matrix_elements(self) -> None:
        # Whatever became of them, the scan is still worth its results.
        self._pass_on("matrix_elements")

    def still_wants_dfpt(self) -> bool:
        return wants(self.inputs, "dfpt") and "dfpt" not in self.ctx

    def has_potential(self) -> bool:
        return "dfpt" in self.ctx and "potential" in self.ctx.dfpt.outputs

    def _is_metal(self) -> bool:
        return not self.ctx.fluctuation.outputs.scan["rest"]["gap_ev"]

    def can_interpolate(self) -> bool:
        return wants(self.inputs, "wannier") and "folders" in self.ctx.dfpt.outputs and self._is_metal()

    def run_couplings(self) -> None:
        self._run_stage(
            "couplings",
            ground_state=self._stage_outputs("ground_state", couplings.FROM_GROUND_STATE),
            dfpt=self._stage_outputs("dfpt", couplings.FROM_DFPT),
            parameters=self.section("dfpt"),
            **self._stage_outputs("fluctuation", ("scan", "arrays")),
        )

    def inspect_couplings(self) -> None:
        self._pass_on("couplings")

    def run_wannier(self) -> None:
        self._run_stage(
            "wannier",
            ground_state=self._stage_outputs("ground_state", wannier.FROM_GROUND_STATE),
            dfpt=self._stage_outputs("dfpt", wannier.FROM_DFPT),
            **self._stage_outputs("fluctuation", ("scan", "arrays")),
        )

    def inspect_wannier(self) -> None:
        self._pass_on("wannier")

    def _stages(self) -> dict[str, orm.WorkChainNode]:
        return {name: self.ctx[name] for name in (*_STAGES, "couplings") if name in self.ctx}

    def _failed_stages(self) -> list[orm.WorkChainNode]:
        return [stage for stage in self._stages().values() if not stage.is_finished_ok]

    def _notes(self) -> list[str]:
        given = list(self.inputs.get("notes", []))
        of_the_cell = [text for notes in self.cell_notes() for text in notes["warnings"]]
        if of_the_cell:  # the labels are no longer those of the input's space group
            given = [text for text in given if not text.startswith(LABEL_NOTE)]
        return given + of_the_cell

    def _origin(self) -> Origin:
        structure = self.inputs.structure
        nodes = {"run": self.node, "input structure": structure}
        if structure.creator is not None and "file" in structure.creator.inputs:
            nodes["input file"] = structure.creator.inputs.file
        nodes |= {name.replace("_", " "): stage for name, stage in self._stages().items()}
        nodes |= {"convergence": self.ctx.convergence} if "convergence" in self.ctx else {}
        pseudos = ", ".join(sorted({pseudo.filename for pseudo in self.inputs.pw.pseudos.values()}))
        system = self.namelists()["SYSTEM"]
        further = {key: str(value) for key, value in system.items() if key not in _REPORTED_ELSEWHERE}
        if "phonopy_file" in self.inputs.phonons:
            further["phonons_from"] = self.inputs.phonons.phonopy_file.filename
        elif wants(self.inputs, "dfpt"):
            further["phonon_source"] = self.inputs.phonons.parameters.get("method", "phonopy")
        return Origin(
            uuid=self.node.uuid,
            nodes={name: node.uuid for name, node in nodes.items()},
            settings={"pseudopotentials": pseudos, **further, **self.reported_settings()},
            convergence=self.outputs["convergence"].get_dict() if "convergence" in self.outputs else None,
            complete=not self._failed_stages(),
            notes=[
                *self._notes(),
                *self.build("pw").warnings,
                *([_NO_METAL] if wants(self.inputs, "wannier") and not self._is_metal() else []),
                *(each.exit_message or cause(each) for each in self._failed_stages()),
            ],
        )

    def needs_post_processing(self) -> bool:
        return needs_a_try(self.ctx.get("posts", []))

    def run_post_processing(self) -> None:
        self.report("Post-processing")
        inputs = self.exposed_inputs(NonadiabaticCalculation, "post", agglomerate=False)
        inputs.metadata.call_link_label = "post"
        inputs.metadata.options = guarded(inputs.metadata.options, inputs.code)
        inputs.update(self._stage_outputs("fluctuation", ("scan", "arrays")), origin=to_dict(self._origin()))
        outputs = {
            name: stage.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
            for name, stage in self._stages().items()
        }
        if "matrix_elements" in outputs:
            inputs.matrix_elements = outputs["matrix_elements"]
        if "summary" in outputs.get("dfpt", {}):
            inputs.dfpt = outputs["dfpt"]["summary"]
        if outputs.get("couplings"):
            inputs.couplings = {name: outputs["couplings"][name] for name in ("summary", "reduced")}
        if "reduced" in outputs.get("wannier", {}):
            inputs.wannier = {name: outputs["wannier"][name] for name in ("summary", "reduced")}
        self.to_context(posts=append_(self.submit(NonadiabaticCalculation, **inputs)))

    def inspect_post_processing(self) -> ExitCode | None:
        if not (post := self.ctx.posts[-1]).is_finished_ok:
            return self.exit_codes.ERROR_POST_FAILED.format(cause=cause(post))
        self.out_many({"results": post.outputs.results, "index": dict(post.outputs.index)})
        if failed := self._failed_stages():
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None

    def wants_cleaning(self) -> bool:
        return bool(self.inputs.get("clean"))

    def remove_folders(self) -> None:
        for removal in start_cleaning(self, self.node):
            self.to_context(removals=append_(removal))

    def inspect_removals(self) -> None:
        self.report(finish_cleaning(self.node, self.ctx.get("removals", [])))
