"""The whole method, from a structure to a verdict: the ports and the outline of a run.

The steps are in `stages`, `convergence`, `optional_stages` and `post_processing`.
"""

from typing import Any

from aiida import orm
from aiida.engine import if_, while_

from ..calculations.nodes import settings_validator
from ..calculations.nonadiabatic import NonadiabaticCalculation
from ..models.settings import ConvergeSettings
from .builder_type import ProcessBuilder
from .common import reuse
from .common.cleaning import CleaningWorkChain
from .common.pw import define_family
from .common.reduction import define_reduction
from .convergence import RefiningWorkChain
from .cutoff import define_cutoff
from .inputs.checks import validator
from .inputs.conditions import conditions_of
from .inputs.ph import define_codes
from .inputs.whole_run import check_run
from .main_builder import fill_builder
from .post_processing import PostProcessingWorkChain
from .protocols import Overrides, load_protocol
from .stages import OPTIONAL_STAGES, OTHER_STAGES, STAGES

# The inputs of a stage that a whole run takes from its user. The others come from earlier stages.
_STAGE_PORTS = ("parameters", "phonopy_file", "force_sets")


def _validate_spin(node: orm.Str | None, _: Any) -> str | None:
    if node is None or node.value in ("auto", "none"):
        return None
    return "is auto or none"


def _validate_strain(node: orm.Dict | None, _: Any) -> str | None:
    if node is None or isinstance(node.get("fraction"), int | float):
        return None
    return "needs the number `fraction`"


class NonadiabaticWorkChain(RefiningWorkChain, PostProcessingWorkChain, CleaningWorkChain):
    """Test whether a crystal's electrons follow its nuclei, from its structure to a verdict on each mode.

    It runs the ground state, the phonons, the band fluctuation and the post-processing, and on request the matrix
    elements, ph.x and epw.x. Each key of `results` ends in its unit.
    """

    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the outline, which is the method, and the ports and exit codes."""
        super().define(spec)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            if_(cls.should_find_the_magnetic_order)(cls.run_magnetism, cls.take_the_magnetic_order),
            while_(cls.has_a_trial)(
                cls.run_ground_state,
                if_(cls.goes_well)(cls.follow_the_relaxation),
                if_(cls.needs_modes_from_ph_x)(cls.run_dfpt),
                if_(cls.goes_well)(cls.run_phonons),
                if_(cls.needs_longitudinal_modes)(cls.run_polar),
                if_(cls.needs_a_scan)(cls.run_band_fluctuation),
                cls.judge_trial,
            ),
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
        cls._define_inputs(spec)
        cls._define_outputs(spec)
        cls._define_exit_codes(spec)

    @staticmethod
    def _define_inputs(spec: Any) -> None:
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        for name, stage in STAGES.items():
            is_required = name not in OPTIONAL_STAGES
            spec.expose_inputs(
                stage,
                namespace=name,
                include=[port for port in _STAGE_PORTS if port in stage.spec().inputs],
                namespace_options={"validator": None, "required": is_required, "populate_defaults": False},
            )
        define_family(spec)
        spec.input(
            "spin",
            valid_type=orm.Str,
            required=False,
            validator=_validate_spin,
            help="With `none`, no magnetic order is searched for.",
        )
        spec.input(
            "strain",
            valid_type=orm.Dict,
            required=False,
            validator=_validate_strain,
            help="The `fraction` by which `structure` has been strained. It is recorded, and not applied again.",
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

    @staticmethod
    def _define_outputs(spec: Any) -> None:
        for name, stage in STAGES.items():
            spec.expose_outputs(stage, namespace=name, namespace_options={"required": name not in OPTIONAL_STAGES})
        for name, stage in OTHER_STAGES.items():
            spec.expose_outputs(stage, namespace=name, namespace_options={"required": False})
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.output(
            "convergence",
            valid_type=orm.Dict,
            required=False,
            help="The record of the convergence steps, if there were any.",
        )
        spec.output_namespace("index", valid_type=orm.Dict, dynamic=True, help="A record of each mode, for `query`.")

    @staticmethod
    def _define_exit_codes(spec: Any) -> None:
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
        fill_builder(
            builder,
            code,
            structure,
            settings,
            options=options,
            post_code=post_code,
            phonopy_file=phonopy_file,
            force_sets=force_sets,
        )
        return builder

    def on_create(self) -> None:
        """Store the conditions for queries, and the digest of the inputs, by which a repeated run is known."""
        super().on_create()
        self.node.base.extras.set_many({reuse.KEY: reuse.run_key(self.inputs), **conditions_of(self.inputs)})
