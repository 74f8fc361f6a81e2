"""How a whole run starts each of its stages, with settings that stay true to its cell."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.nodes import to_crystal, to_dict
from ..calculations.polar import host_electrons
from ..calculations.zone_boundary import double_the_cell
from ..errors import InputError
from ..models.results.choices import Magnetism
from ..models.settings import DfptSettings, PhononSettings
from . import dfpt, ground_state, phonons, polar
from .common.following import FollowingWorkChain
from .couplings import CouplingsWorkChain
from .dfpt import DfptWorkChain
from .fluctuation import BandFluctuationWorkChain
from .ground_state import GroundStateWorkChain
from .inputs.ph import beyond_ph_x
from .inputs.plans import searches_spin, wants
from .inputs.whole_run import check_run, needs_scalar_bands
from .jobs.failures import cause
from .magnetism import MagnetismWorkChain, inputs_for_order
from .matrix_elements import MatrixElementsWorkChain
from .phonons import PhononWorkChain
from .polar import PolarWorkChain
from .protocols.preflight import needs_a_doubled_cell
from .wannier import WannierWorkChain
from .zone_boundary import ZoneBoundaryWorkChain

# These have settings of their own.
STAGES = {
    "ground_state": GroundStateWorkChain,
    "phonons": PhononWorkChain,
    "fluctuation": BandFluctuationWorkChain,
    "matrix_elements": MatrixElementsWorkChain,
    "dfpt": DfptWorkChain,
    "wannier": WannierWorkChain,
}
# Of those, these run only if their `parameters` are given.
OPTIONAL_STAGES = ("matrix_elements", "dfpt", "wannier")
# These take their settings from another stage.
OTHER_STAGES = {
    "couplings": CouplingsWorkChain,
    "magnetism": MagnetismWorkChain,
    "polar": PolarWorkChain,
    "zone_boundary": ZoneBoundaryWorkChain,
}
_ALL_STAGES = STAGES | OTHER_STAGES
# The stage whose job settings each of these takes.
_JOBS_LIKE = {"magnetism": "ground_state", "polar": "phonons", "zone_boundary": "phonons"}
_NEW_CELL = (
    "The magnetic order has changed the cell. The results, labels and supercells refer to its standard axes, and "
    "every mode was frozen."
)


class StagedWorkChain(FollowingWorkChain):
    """The steps that lead to a verdict. The work chain of each stage ends up in `ctx` under the stage's name."""

    def given_sections(self) -> dict[str, orm.Dict]:
        """Return the `parameters` of each stage that is to run, by its name."""
        return {name: self.inputs[name].parameters for name in STAGES if wants(self.inputs, name)}

    def shared_inputs(self) -> dict[str, Any]:
        """Return the inputs that a stage takes over, with the kinds of the magnetic order if one was found."""
        shared = super().shared_inputs()
        if "order" in self.ctx:
            shared["pw"]["pseudos"] = dict(self.ctx.order["pseudos"])
            if "hubbard" in shared:
                shared["hubbard"] = self.ctx.order["hubbard"]
        return shared

    def given(self, *ports: str) -> dict[str, orm.Data]:
        """Return those of these inputs that the run has."""
        return {port: self.inputs[port] for port in ports if port in self.inputs}

    def outputs_of(self, stage: str, names: Any) -> dict[str, orm.Data]:
        """Return some outputs of a stage."""
        return {name: self.ctx[stage].outputs[name] for name in names}

    def started_stages(self) -> dict[str, orm.WorkChainNode]:
        """Return the work chain of each stage that has run, by its name."""
        return {name: self.ctx[name] for name in _ALL_STAGES if self.ctx.get(name)}

    def failed_stages(self) -> list[orm.WorkChainNode]:
        """Return the work chains of the stages that did not end well."""
        return [stage for stage in self.started_stages().values() if not stage.is_finished_ok]

    def run_stage(self, name: str, **inputs: Any) -> None:
        """Start a stage with its settings, its codes and these inputs, and let the next step wait for it."""
        stage = _ALL_STAGES[name]
        defaults: dict[str, Any] = {}
        if name in STAGES:
            defaults = {**self.inputs[name], "parameters": self.section(name)}
        for port, codes in self.given("codes", "reduction_code").items():
            if port in stage.spec().inputs:
                defaults[port] = codes
        defaults["pw"] = self.pw_of(_JOBS_LIKE.get(name, name))
        run = self.submit_stage(stage, name, **(defaults | inputs))
        self.to_context(**{name: run})

    def pass_on(self, name: str) -> None:
        """Make the outputs of a stage those of the run."""
        self.out_many(self.exposed_outputs(self.ctx[name], _ALL_STAGES[name], namespace=name))

    def restate(self, **sections: orm.Dict) -> None:
        """Replace some sections of the settings for all later stages."""
        self.ctx.restated = {**self.ctx.get("restated", {}), **sections}

    def _obstacle_in_this_cell(self) -> InputError | None:
        """Return the error with which the run would have been refused, had it been given the present cell."""
        shared = self.shared_inputs()
        sections = {name: {**self.inputs[name], "parameters": self.section(name)} for name in self.given_sections()}
        try:
            check_run({**self.inputs, **sections, **shared, "structure": self.ctx.structure})
        except InputError as error:
            return error
        return None

    def should_find_the_magnetic_order(self) -> bool:
        """Tell whether the run starts with a search for the magnetic order."""
        return searches_spin(self.inputs)

    def run_magnetism(self) -> None:
        """Start that search."""
        self.run_stage("magnetism", parameters=self.section("ground_state"), **self.given("structure", "cutoff"))

    def take_the_magnetic_order(self) -> ExitCode | None:
        """Go on in the cell of the lowest order. Return an exit code if the search failed or its order is of no use."""
        search = self.ctx.magnetism
        if not search.is_finished_ok:
            return self.exit_codes.ERROR_MAGNETISM_FAILED.format(cause=cause(search))
        self.pass_on("magnetism")
        found = Magnetism.model_validate(search.outputs.summary.get_dict())
        self.report(found.describe())
        if found.chosen is None:
            return None
        self.ctx.structure = search.outputs.structure
        self._restate_for_the_order(search.outputs.plan)
        error = self._obstacle_in_this_cell()
        if error:
            why = f"{found.describe()} With it {error}. --spin none leaves it out."
            return self.exit_codes.ERROR_MAGNETISM_FAILED.format(cause=why)
        return None

    def _restate_for_the_order(self, plan: orm.Dict) -> None:
        inputs = inputs_for_order(self.shared_inputs(), plan)
        self.ctx.order = {"pseudos": inputs["pw"]["pseudos"], "hubbard": inputs.get("hubbard")}
        meshes = orm.Dict(self.section("ground_state").get_dict() | plan["meshes"])
        self.restate(pw=inputs["pw"]["parameters"], ground_state=meshes)
        has_more_kinds = len(plan["parents"]) > len(self.inputs.pw.pseudos)
        if has_more_kinds or not plan["is_same_cell"]:
            self.ctx.cell_notes = [orm.Dict({"warnings": [_NEW_CELL]}).store()]
            # The labels of the modes that were picked belong to the former cell.
            fluctuation = self.section("fluctuation")
            picked = [name.lower() for name in fluctuation.get("modes") or []]
            if picked and picked != ["none"]:
                self.restate(fluctuation=orm.Dict(fluctuation.get_dict() | {"modes": None}))
        # A checkpoint can hold only stored nodes.
        for node in (*self.ctx.restated.values(), inputs.get("hubbard")):
            if node is not None:
                node.store()

    def follow_the_cell(self) -> str | None:
        """Restate the settings for the ground state's cell. Return why the run cannot go on in it, or None."""
        stage = self.ctx.ground_state
        if "cell_changes" in stage.outputs:
            self.ctx.structure = stage.outputs.structure
            failed = self.follow_ground_state(stage)
            if failed:
                return cause(failed)
            error = self._obstacle_in_this_cell()
            if error:
                return f"The relaxation changed the cell, and in the new one {error}."
        crystal = to_crystal(stage.outputs.structure)
        modes = self.section("fluctuation").get("modes")
        settings = PhononSettings.parse(self.section("phonons").get_dict())
        if needs_a_doubled_cell(crystal, settings, modes, wants(self.inputs, "dfpt")):
            self.restate(phonons=double_the_cell(stage.outputs.structure, self.section("phonons")))
        return None

    def modes_come_from_ph_x(self) -> bool:
        """Tell whether ph.x gives the modes, in place of finite displacements."""
        return bool(self.inputs.phonons.parameters.get("method") == "dfpt")

    def run_dfpt(self) -> None:
        """Start ph.x on the q mesh."""
        self.run_stage("dfpt", ground_state=self.outputs_of("ground_state", dfpt.FROM_GROUND_STATE))

    def run_phonons(self) -> None:
        """Start the phonon stage."""
        inputs: dict[str, Any] = {"ground_state": self.outputs_of("ground_state", phonons.FROM_GROUND_STATE)}
        modes = self.section("fluctuation").get("modes")
        if modes:
            inputs["modes"] = orm.List(modes)
        if self.modes_come_from_ph_x():
            inputs["dfpt"] = self.outputs_of("dfpt", phonons.FROM_DFPT)
        self.run_stage("phonons", **inputs)

    def _host_electrons(self) -> int | None:
        rest = self.ctx.ground_state.outputs
        modes = self.ctx.phonons.outputs.modes
        return host_electrons(rest.structure, modes, rest.scf_parameters, rest.dense_bands)

    def is_polar(self) -> bool:
        """Tell whether LO energies are wanted, and the crystal has polar modes and is an insulator, doped or not."""
        is_wanted = PhononSettings.parse(self.section("phonons").get_dict()).polar
        return is_wanted and self._host_electrons() is not None

    def run_polar(self) -> None:
        """Start the stage that gives the polar modes their LO energies, or bounds on them if ph.x cannot be used."""
        rest = self.outputs_of("ground_state", polar.FROM_GROUND_STATE)
        # In a layer LO and TO meet at Γ, and the formula of a bulk crystal does not hold.
        is_bulk = to_crystal(self.ctx.ground_state.outputs.structure).vacuum_axis is None
        has_ph_x = "field_code" in self.inputs and is_bulk and not beyond_ph_x(self.shared_inputs(), with_field=True)
        self.run_stage(
            "polar",
            ground_state=rest,
            phonons=self.outputs_of("phonons", ("modes", "force_constants")),
            electrons=orm.Int(self._host_electrons()),
            parameters=to_dict(DfptSettings(couplings="none")),
            codes={"ph": self.inputs.field_code} if has_ph_x else {},
            builds={},  # it asks ph.x for its version itself
        )

    def run_scan(self, **changes: Any) -> None:
        """Start the band fluctuation, with these changes to its settings."""
        parameters = self.section("fluctuation")
        rest = self.outputs_of("ground_state", ground_state.OUTPUTS)
        if needs_scalar_bands(self.inputs):
            changes["scalar_bands"] = True
        if changes:
            parameters = orm.Dict(parameters.get_dict() | changes)
        modes = self.outputs_of("phonons", ("structure", "modes"))
        if self.ctx.get("polar") and "modes" in self.ctx.polar.outputs:
            modes["modes"] = self.ctx.polar.outputs.modes
        self.run_stage("fluctuation", ground_state=rest, phonons=modes, parameters=parameters)
