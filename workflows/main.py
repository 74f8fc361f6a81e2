"""The whole method, from a structure to a verdict."""

from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, append_, if_, while_

from ..calculations.nodes import settings_validator, to_crystal, to_dict
from ..calculations.nonadiabatic import NonadiabaticCalculation
from ..crystal.axes import LABEL_NOTE
from ..crystal.reciprocal.meshes import with_q_mesh
from ..models.settings import ConvergeSettings, JobSettings
from ..post.input_file import Origin
from . import couplings, matrix_elements, wannier
from .builder_type import ProcessBuilder
from .common import reuse
from .common.cleaning import finish_cleaning, start_cleaning
from .common.pw import define_family
from .common.reduction import define_reduction, set_reduction_inputs
from .convergence import RefiningWorkChain
from .cutoff import define_cutoff
from .inputs.builders import set_pw_inputs, stage_job
from .inputs.checks import validator
from .inputs.codes import POST_PLUGIN, choose_code, model_code
from .inputs.epw import check_hamiltonian
from .inputs.jobs import post_options
from .inputs.ph import define_codes, field_code, set_codes
from .inputs.plans import cost_of, plan_of, wants
from .inputs.whole_run import check_run
from .jobs.failures import cause
from .jobs.script import guarded
from .protocols import Overrides, load_protocol
from .protocols.cost import budget_core_hours
from .protocols.layers import with_layer
from .protocols.preflight import axes_notes
from .restarts.base import needs_a_try
from .stages import OTHER_STAGES, STAGES

# These run only if their `parameters` are given.
_OPTIONAL = ("matrix_elements", "dfpt", "wannier")

_REPORTED_ELSEWHERE = ("ecutwfc", "ecutrho", "occupations", "smearing", "degauss", "nbnd")
_NO_METAL = "--wannier is for metals, and this crystal has a gap: its band shifts come from ph.x alone."
_PORTS = ("parameters", "phonopy_file", "force_sets")
# The outputs of the stages that the post-processing reports, by its own names for them.
_FINDINGS = {
    "magnetism": ("magnetism", "summary"),
    "dielectric": ("polar", "dielectric"),
    "zone_boundary": ("zone_boundary", "summary"),
}


class NonadiabaticWorkChain(RefiningWorkChain):
    """Test whether a crystal's electrons follow its nuclei, from its structure to a verdict on each mode.

    It runs the ground state, the phonons, the band fluctuation and the post-processing, and on request the matrix
    elements, ph.x and epw.x. Each key of `results` ends in its unit.
    """

    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        for name, stage in STAGES.items():
            spec.expose_inputs(
                stage,
                namespace=name,
                include=[port for port in _PORTS if port in stage.spec().inputs],
                namespace_options={"validator": None, "required": name not in _OPTIONAL, "populate_defaults": False},
            )
            spec.expose_outputs(stage, namespace=name, namespace_options={"required": name not in _OPTIONAL})
        for name, stage in OTHER_STAGES.items():
            spec.expose_outputs(stage, namespace=name, namespace_options={"required": False})
        define_family(spec)
        spec.input(
            "spin",
            valid_type=orm.Str,
            required=False,
            validator=lambda node, _: None if node is None or node.value in ("auto", "none") else "is auto or none",
            help="With `none`, no magnetic order is searched for.",
        )
        spec.input(
            "field_code",
            valid_type=orm.AbstractCode,
            required=False,
            help="The code of ph.x that gives the Born charges of a polar crystal.",
        )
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
            help="The `converge` settings, with which the cutoff, the meshes and the smearing are refined.",
        )
        spec.inputs.validator = validator(check_run)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            if_(cls.should_find_the_magnetic_order)(cls.run_magnetism, cls.take_the_magnetic_order),
            cls.run_trials(),
            cls.take_the_last_verdict,
            if_(cls.should_check_the_zone_boundary)(cls.run_zone_boundary, cls.inspect_zone_boundary),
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
            help="The record of the convergence steps, if there were any.",
        )
        spec.output_namespace("index", valid_type=orm.Dict, dynamic=True, help="A record of each mode, for `query`.")
        spec.exit_code(401, "ERROR_GROUND_STATE_FAILED", message="The ground state failed. {cause}")
        spec.exit_code(402, "ERROR_PHONONS_FAILED", message="The phonons failed. {cause}")
        spec.exit_code(403, "ERROR_FLUCTUATION_FAILED", message="The band fluctuation failed. {cause}")
        spec.exit_code(404, "ERROR_POST_FAILED", message="The post-processing failed. {cause}")
        spec.exit_code(405, "ERROR_CONVERGENCE_FAILED", message="The first step towards convergence failed. {cause}")
        spec.exit_code(406, "ERROR_MAGNETISM_FAILED", message="The magnetic order cannot be used. {cause}")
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
        settings = load_protocol(protocol, overrides, phonons_given=phonopy_file is not None)
        builder = cls.get_builder()
        settings = with_layer(settings, to_crystal(structure))
        notes = set_pw_inputs(builder, code, structure, settings, options)
        builder.structure = structure
        if settings.wannier.enabled:
            check_hamiltonian(builder)
            settings = with_q_mesh(settings, to_crystal(structure))
        for name in (*STAGES, "post"):
            stage = getattr(settings, name)
            if getattr(stage, "enabled", True):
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
        stages = [name for name in settings.stages if name != "post"]
        if stages:
            jobs = {name: stage_job(builder.pw.code, settings, options, name).model_dump() for name in stages}
            builder.stages = orm.Dict(jobs)
        if settings.clean:
            builder.clean = orm.Bool(True)
        builder.spin = orm.Str(settings.pw.spin)
        plan = plan_of(builder)
        if settings.phonons.polar and (ph := field_code(builder.pw.code, settings.dfpt)):
            builder.field_code = ph
        notes = [*notes, *axes_notes(to_crystal(structure), plan.cell, settings)]
        if notes:
            builder.notes = orm.List(notes)
        budget = budget_core_hours(cost_of(builder, plan), settings.converge)
        builder.converge = to_dict(settings.converge.model_copy(update={"core_hours": budget}))
        check_run(builder, plan)
        return builder

    def on_create(self) -> None:
        super().on_create()
        self.node.base.extras.set(reuse.KEY, reuse.run_key(self.inputs))

    def inspect_zone_boundary(self) -> None:
        self.pass_on("zone_boundary")

    def wants_matrix_elements(self) -> bool:
        return wants(self.inputs, "matrix_elements")

    def run_matrix_elements(self) -> None:
        rest = self.outputs_of("ground_state", matrix_elements.FROM_GROUND_STATE)
        self.run_stage("matrix_elements", ground_state=rest, **self.outputs_of("fluctuation", ("scan", "arrays")))

    def inspect_matrix_elements(self) -> None:
        # Whatever became of them, the scan is still worth its results.
        self.pass_on("matrix_elements")

    def still_wants_dfpt(self) -> bool:
        return wants(self.inputs, "dfpt") and not self.ctx.dfpt

    def inspect_dfpt(self) -> None:
        self.pass_on("dfpt")

    def has_potential(self) -> bool:
        return bool(self.ctx.dfpt) and "potential" in self.ctx.dfpt.outputs

    def _is_metal(self) -> bool:
        return not self.ctx.fluctuation.outputs.scan["rest"]["gap_ev"]

    def can_interpolate(self) -> bool:
        return wants(self.inputs, "wannier") and "folders" in self.ctx.dfpt.outputs and self._is_metal()

    def run_couplings(self) -> None:
        self.run_stage(
            "couplings",
            ground_state=self.outputs_of("ground_state", couplings.FROM_GROUND_STATE),
            dfpt=self.outputs_of("dfpt", couplings.FROM_DFPT),
            parameters=self.section("dfpt"),
            **self.outputs_of("fluctuation", ("scan", "arrays")),
        )

    def inspect_couplings(self) -> None:
        self.pass_on("couplings")

    def run_wannier(self) -> None:
        self.run_stage(
            "wannier",
            ground_state=self.outputs_of("ground_state", wannier.FROM_GROUND_STATE),
            dfpt=self.outputs_of("dfpt", wannier.FROM_DFPT),
            **self.outputs_of("fluctuation", ("scan", "arrays")),
        )

    def inspect_wannier(self) -> None:
        self.pass_on("wannier")

    def _all_stages(self) -> dict[str, orm.WorkChainNode]:
        return {name: self.ctx[name] for name in (*STAGES, *OTHER_STAGES) if self.ctx.get(name)}

    def _failed_stages(self) -> list[orm.WorkChainNode]:
        return [stage for stage in self._all_stages().values() if not stage.is_finished_ok]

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
        nodes |= {name.replace("_", " "): stage for name, stage in self._all_stages().items()}
        nodes |= {"convergence": self.outputs["convergence"].creator} if "convergence" in self.outputs else {}
        pseudos = ", ".join(sorted({pseudo.filename for pseudo in self.inputs.pw.pseudos.values()}))
        system = self.namelists()["SYSTEM"]
        further = {key: str(value) for key, value in system.items() if key not in _REPORTED_ELSEWHERE}
        if self.namelists().get("CONTROL", {}).get("gate"):
            further["gate"] = "True"
        vacuum_angstrom = self.section("ground_state").get("vacuum_angstrom")
        if vacuum_angstrom:
            further["vacuum_angstrom"] = str(vacuum_angstrom)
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
        inputs.update(self.outputs_of("fluctuation", ("scan", "arrays")), origin=to_dict(self._origin()))
        outputs = {
            name: stage.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
            for name, stage in self._all_stages().items()
        }
        for port, (stage, name) in _FINDINGS.items():
            if name in outputs.get(stage, {}):
                inputs[port] = outputs[stage][name]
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
        post = self.ctx.posts[-1]
        if not post.is_finished_ok:
            return self.exit_codes.ERROR_POST_FAILED.format(cause=cause(post))
        self.out_many({"results": post.outputs.results, "index": dict(post.outputs.index)})
        failed = self._failed_stages()
        if failed:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None

    def wants_cleaning(self) -> bool:
        return bool(self.inputs.get("clean"))

    def remove_folders(self) -> None:
        for removal in start_cleaning(self, self.node):
            self.to_context(removals=append_(removal))

    def inspect_removals(self) -> None:
        self.report(finish_cleaning(self.node, self.ctx.get("removals", [])))
