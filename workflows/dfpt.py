"""Phonons from ph.x on a q mesh, with one job for each q."""

import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_
from aiida_quantumespresso.data.force_constants import ForceConstantsData

from ..calculations.dfpt import LINEWIDTHS, collect_dynamical_matrices, shows_dipoles, summarize_dfpt
from ..calculations.ground_state import shows_gap
from ..calculations.nodes import mesh_node, to_crystal, to_dict
from ..couplings.dynamical_matrices import SMEARING_STEP_RY, SMEARINGS
from ..crystal.reciprocal.meshes import check_q_meshes
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..models.settings import DfptSettings
from .builder_type import ProcessBuilder
from .common import reuse
from .common.ph import PhWorkChain
from .common.reuse import Needs
from .ground_state import OUTPUTS
from .inputs.builders import check_finished, inherit_pw_inputs
from .inputs.checks import check_pw, validator
from .inputs.ph import check_dfpt, couplings_route, masses_input, set_codes
from .inputs.pw_parameters import same_as, with_filled_bands
from .jobs.failures import cause
from .protocols import Overrides, load_protocol, merge
from .protocols.layers import has_2d_cutoff
from .restarts.helpers import DvscfBaseWorkChain, RepeatingQ2rBaseWorkChain

FROM_GROUND_STATE = ("structure", "kpoints", "dense_kpoints", "path", "scf_parameters", "dense_bands", "remote_folder")


def _check(inputs: Mapping[str, Any]) -> None:
    rest = inputs["ground_state"]
    settings = DfptSettings.parse(inputs["parameters"].get_dict())
    if not settings.enabled:
        raise InputError("dfpt.qpoints must be given")
    crystal = to_crystal(rest["structure"])
    check_q_meshes(Symmetry.of(crystal).zone, settings)
    check_pw(inputs, rest["structure"])
    scf_mesh = rest["kpoints"].get_kpoints_mesh()[0]
    dense_mesh = rest["dense_kpoints"].get_kpoints_mesh()[0]
    check_dfpt(settings, inputs, crystal, scf_mesh, dense_mesh)


class DfptWorkChain(PhWorkChain):
    """Run ph.x at each q of a mesh, then q2r.x and matdyn.x, and prepare the couplings.

    The `summary` gives phonon energies and linewidths in meV. The files keep Quantum ESPRESSO's own units.
    """

    STAGE = "dfpt"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit codes."""
        super().define(spec)
        for name in FROM_GROUND_STATE:
            valid_type, text = OUTPUTS[name]
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            if_(cls.takes_linewidths)(cls.run_dense_mesh, cls.inspect_last),
            if_(cls.needs_own_scf)(cls.run_scf, cls.inspect_last),
            cls.list_qpoints,
            cls.plan_qpoints,
            cls.run_planned(),
            cls.collect,
            if_(cls.interpolates)(cls.run_q2r, cls.run_matdyn),
            cls.summarize,
            if_(cls.takes_matrix_elements)(cls.transform_potential, cls.inspect_potential),
        )
        spec.output("summary", valid_type=orm.Dict, help="The phonons at each q, the dispersion and ph.x's own λ.")
        spec.output("files", valid_type=orm.FolderData, help="The dynamical matrices.")
        spec.output(
            "force_constants", valid_type=ForceConstantsData, required=False, help="The force constants from q2r.x."
        )
        spec.output(
            "potential",
            valid_type=orm.RemoteData,
            required=False,
            help="The working folder of dvscf_q2r.x, which holds the change of the potential in real space.",
        )
        spec.output_namespace(
            "folders",
            valid_type=orm.RemoteData,
            dynamic=True,
            required=False,
            help="The working folder of ph.x at each q.",
        )
        spec.exit_code(401, "ERROR_JOB_FAILED", message="A job of the DFPT stage failed. {cause}")
        spec.exit_code(
            402,
            "ERROR_2D_CUTOFF",
            message="This layer has a gap, so its couplings would need dvscf_q2r.x, which refuses the 2D cutoff.",
        )

    @classmethod
    def get_builder_from_protocol(
        cls,
        ground_state: orm.WorkChainNode,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that continues a finished ground state. The overrides must give `dfpt.qpoints`."""
        settings = load_protocol(protocol, overrides)
        builder = cls.get_builder()
        check_finished(ground_state, "GroundStateWorkChain")
        inherit_pw_inputs(builder, ground_state, settings, overrides, options)
        builder.ground_state = {name: ground_state.outputs[name] for name in FROM_GROUND_STATE}
        builder.parameters = to_dict(settings.dfpt)
        set_codes(builder, settings.dfpt)
        _check(builder)
        return builder

    def _failure(self, *runs: orm.ProcessNode) -> ExitCode | None:
        """Return the exit code for the first of these runs that failed, or None."""
        failed = [run for run in runs if not run.is_finished_ok]
        return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(failed[0])) if failed else None

    def setup(self) -> ExitCode | None:
        """Choose the route to the couplings. Return an exit code if it cannot be taken with the 2D cutoff."""
        rest = self.inputs.ground_state
        self.ctx.insulating = bool(shows_gap(rest.scf_parameters, dense_bands=rest.dense_bands))
        self.ctx.route = couplings_route(self.settings, self.inputs.pw.pseudos)
        self.ctx.folder = rest.remote_folder
        self.ctx.mesh = mesh_node(self.settings.qpoints or ()).store()
        if self.takes_matrix_elements() and has_2d_cutoff(self.inputs.pw.parameters["SYSTEM"]):
            return self.exit_codes.ERROR_2D_CUTOFF
        return None

    def takes_linewidths(self) -> bool:
        """Tell whether ph.x itself sums the couplings over the Fermi surface, which needs a metal."""
        return self.ctx.route == "linewidths" and not self.ctx.insulating

    def takes_matrix_elements(self) -> bool:
        """Tell whether the couplings will come from ph.x's matrix elements. An insulator's do with `--wannier` too."""
        if self.ctx.route == "wannier":
            return bool(self.ctx.insulating)
        return bool(self.ctx.route == "matrix_elements")

    def run_dense_mesh(self) -> None:
        """Start the run that gives ph.x the levels on the dense mesh."""
        rest = self.inputs.ground_state
        changes = merge(same_as(rest.scf_parameters), {"SYSTEM": {"la2f": True}})
        self.to_context(
            last=self.submit_pw(
                "dense", "nscf", rest.structure, rest.dense_kpoints, changes, self.ctx.folder, Needs.WAVEFUNCTIONS
            )
        )

    def needs_own_scf(self) -> bool:
        """Tell whether ph.x needs a new scf run: with fixed occupations, or after that on the dense mesh."""
        return self.ctx.insulating or self.takes_linewidths()

    def run_scf(self) -> None:
        """Start that scf run, from the density that is there."""
        rest = self.inputs.ground_state
        changes = merge(same_as(rest.scf_parameters), {"ELECTRONS": {"startingpot": "file"}})
        if self.ctx.insulating:
            changes["SYSTEM"] |= with_filled_bands(rest.scf_parameters, rest.scf_parameters["number_of_electrons"])
        self.to_context(
            last=self.submit_pw(
                "scf", "scf", rest.structure, rest.kpoints, changes, self.ctx.folder, Needs.WAVEFUNCTIONS
            )
        )

    def inspect_last(self) -> ExitCode | None:
        """Go on from the folder of the last pw.x run, or return an exit code if it failed."""
        failure = self._failure(self.ctx.last)
        if failure:
            return failure
        self.ctx.folder = self.ctx.last.outputs.remote_folder
        return None

    def list_qpoints(self) -> None:
        """Start a run of ph.x that only lists the irreducible q-points."""
        self.to_context(last=self.submit_ph("list", self.ctx.mesh, {"start_irr": 0, "last_irr": 0}, self.ctx.folder))

    def plan_qpoints(self) -> ExitCode | None:
        """Plan a job for each of them, or return an exit code if there is no list."""
        failure = self._failure(self.ctx.last)
        if failure:
            return failure
        self.ctx.count = self.ctx.last.outputs.output_parameters["number_of_qpoints"]
        self.plan_children({label: 1.0 if number == 1 else 4.0 for label, number in self._qpoints().items()})
        return None

    def _qpoints(self) -> dict[str, int]:
        """Return ph.x's number of each q by the label of its job. Γ is the first, and the cheapest."""
        return {f"q_{number}": number for number in range(1, self.ctx.count + 1)}

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the run of ph.x at one q."""
        number = self._qpoints()[label]
        self.report(f"DFPT: q-point {number} of {self.ctx.count}")
        changes: dict[str, Any] = {"start_q": number, "last_q": number, "fildvscf": "dvscf"}
        options: dict[str, Any] = {}
        if self.takes_linewidths():
            changes |= {"electron_phonon": "interpolated", "el_ph_sigma": SMEARING_STEP_RY, "el_ph_nsigma": SMEARINGS}
            changes |= masses_input(self.inputs.ground_state.structure)
            options["additional_retrieve_list"] = [f"elph_dir/{LINEWIDTHS}{number}"]
        return self.submit_ph(label, self.ctx.mesh, changes, self.ctx.folder, **options)

    def collect(self) -> ExitCode | None:
        """Gather the dynamical matrices. Return an exit code if a q failed, or they cannot be gathered."""
        failure = self._failure(*self.ctx.children.values())
        if failure:
            return failure
        retrieved = {label: child.outputs.retrieved for label, child in self.ctx.children.items()}
        self.ctx.files, step = collect_dynamical_matrices.run_get_node(**retrieved)
        return self._failure(step)

    def interpolates(self) -> bool:
        """Tell whether force constants are needed: for a dispersion, or for the matrix elements."""
        return math.prod(self.settings.qpoints or ()) > 1 or self.takes_matrix_elements()

    def run_q2r(self) -> None:
        """Start q2r.x, which turns the dynamical matrices into force constants."""
        inputs = self.serial_inputs("q2r")
        parameters = orm.Dict({"INPUT": {"zasr": "crystal", **self.dipoles_input()}})
        inputs |= {"parent_folder": self.ctx.files, "parameters": parameters}
        self.to_context(q2r=self.submit_helper(RepeatingQ2rBaseWorkChain, "q2r", q2r=inputs))

    def run_matdyn(self) -> ExitCode | None:
        """Output the force constants and start the dispersion, or return an exit code if q2r.x failed."""
        failure = self._failure(self.ctx.q2r)
        if failure:
            return failure
        rest = self.inputs.ground_state
        constants = self.ctx.q2r.outputs.force_constants
        self.out("force_constants", constants)
        if math.prod(self.settings.qpoints or ()) > 1:
            self.to_context(matdyn=self.submit_matdyn("dispersion", constants, rest.structure, rest.path))
        return None

    def summarize(self) -> ExitCode | None:
        """Output the phonons with their files and folders, or return an exit code if that cannot be done."""
        runs = [self.ctx.matdyn] if "matdyn" in self.ctx else []
        failure = self._failure(*runs)
        if failure:
            return failure
        self.ctx.summary, step = summarize_dfpt.run_get_node(
            self.inputs.ground_state.structure,
            self.inputs.parameters,
            self.ctx.files,
            *(run.outputs.output_phonon_bands for run in runs),
        )
        if step.is_finished_ok:
            self.out_many({"summary": self.ctx.summary, "files": self.ctx.files, "folders": self._folders()})
        return self._failure(step)

    def _folders(self) -> dict[str, orm.RemoteData]:
        return {label: child.outputs.remote_folder for label, child in self.ctx.children.items()}

    def transform_potential(self) -> None:
        """Start dvscf_q2r.x, which takes the change of the potential to real space."""
        folders = self._folders()
        inputs = self.serial_inputs("dvscf_q2r")
        inputs["metadata"]["disable_cache"] = True
        inputs |= {"scf_folder": self.ctx.folder, "ph_folders": folders, "polar": shows_dipoles(self.ctx.summary)}
        key = reuse.digest(inputs["code"], *(folders[label] for label in sorted(folders)))
        self.to_context(
            last=self.submit_once(DvscfBaseWorkChain, "potential", key, Needs.WAVEFUNCTIONS, "dvscf_q2r", job=inputs)
        )

    def inspect_potential(self) -> ExitCode | None:
        """Output the folder of that potential, or return an exit code if its job failed."""
        if self.ctx.last.is_finished_ok:
            self.out("potential", self.ctx.last.outputs.remote_folder)
        return self._failure(self.ctx.last)
