"""The matrix elements g_mn(k, q) at every q, each reduced before the next is needed."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, while_
from aiida_quantumespresso.data.force_constants import ForceConstantsData

from ..calculations.dfpt import irreducible_qpoints, plan_couplings, plan_qpoint
from ..calculations.nodes import in_order, to_dict
from ..calculations.parts import split_kpoints
from ..errors import InputError
from ..espresso.capacity import most_kpoints, part_name
from ..models.settings import DfptSettings
from .builder_type import ProcessBuilder
from .common.ph import PhWorkChain
from .common.reduction import define_reduction, set_reduction_inputs, submit_reduction
from .common.reuse import Needs
from .inputs.builders import check_finished, inherit_pw_inputs
from .inputs.ph import set_codes
from .inputs.pw_parameters import same_as
from .jobs.failures import cause
from .protocols import Overrides, as_mapping, load_protocol, merge

FROM_GROUND_STATE = ("structure", "scf_parameters")
FROM_DFPT = ("summary", "force_constants", "potential")


def _define(spec: Any) -> None:
    spec.input("ground_state.structure", valid_type=orm.StructureData)
    spec.input("ground_state.scf_parameters", valid_type=orm.Dict)
    spec.input("dfpt.summary", valid_type=orm.Dict)
    spec.input("dfpt.force_constants", valid_type=ForceConstantsData)
    spec.input("dfpt.potential", valid_type=orm.RemoteData)
    spec.input("scan", valid_type=orm.Dict, help="The scan of a `BandFluctuationWorkChain`, for its Fermi level.")
    spec.input(
        "arrays",
        valid_type=orm.ArrayData,
        help="The `arrays` output of the `BandFluctuationWorkChain`, for the bands on the dense mesh.",
    )
    define_reduction(spec)
    spec.exit_code(401, "ERROR_JOB_FAILED", message="The couplings over the zone are missing. {cause}")


class QpointWorkChain(PhWorkChain):
    """Compute the couplings at one q: bands without symmetry, ph.x's matrix elements, and their reduction.

    In `reduced`, levels are in eV and squared couplings in eV².
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the output and the exit code."""
        super().define(spec)
        _define(spec)
        spec.input_namespace(
            "plan",
            valid_type=orm.Data,
            dynamic=True,
            help="The outputs of `plan_couplings`, and the `index` of this q.",
        )
        spec.outline(
            cls.plan, while_(cls.has_parts)(cls.run_bands, cls.run_ph, cls.inspect_ph), cls.reduce, cls.results
        )
        spec.output("reduced", valid_type=orm.ArrayData)

    def plan(self) -> None:
        """Choose the k-points for this q, and cut them into parts that ph.x can hold."""
        rest = self.inputs.ground_state
        self.ctx.plan = plan_qpoint(rest.structure, self.inputs.scan, self.inputs.arrays, **self.inputs.plan)
        kpoints = self.ctx.plan["kpoints"]
        most = most_kpoints(with_q=True)
        self.ctx.parts = [kpoints]
        self.ctx.folders = {}
        if len(kpoints.get_kpoints()) > most:
            self.ctx.parts = in_order(split_kpoints(kpoints, orm.Int(most)), "part")

    def has_parts(self) -> bool:
        """Tell whether a part has yet to get its matrix elements."""
        return len(self.ctx.folders) < len(self.ctx.parts)

    def _named(self, name: str) -> str:
        return part_name(name, len(self.ctx.folders))

    def run_bands(self) -> None:
        """Start the bands run of the next part, without symmetry."""
        rest = self.inputs.ground_state
        kpoints = self.ctx.parts[len(self.ctx.folders)]
        system = {"nosym": True, "noinv": True, "nbnd": self.inputs.plan.summary["bands"][0]}
        if self.inputs.plan.summary["edges"]:  # only an insulator has band edges
            system["occupations"] = "fixed"
        changes = merge(same_as(rest.scf_parameters), {"SYSTEM": system})
        folder = self.inputs.dfpt.potential
        self.to_context(
            run=self.submit_pw(
                self._named("bands"), "bands", rest.structure, kpoints, changes, folder, Needs.WAVEFUNCTIONS
            )
        )

    def run_ph(self) -> ExitCode | None:
        """Start ph.x for the matrix elements of that part, or return an exit code if its bands run failed."""
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(self.ctx.run))
        summary = self.inputs.plan.summary
        dfpt = self.inputs.dfpt
        _, first, last = summary["bands"]
        changes = {
            "trans": False,
            "electron_phonon": "ahc",
            "ahc_nbndskip": first,
            "ahc_nbnd": last - first,
            "ahc_dir": "./ahc/",
            self.build("ph").skip_upper_key: not summary["edges"],
            "ldvscf_interpolate": True,
            "do_long_range": dfpt.summary["polar"],
            "do_charge_neutral": dfpt.summary["polar"],
        }
        bands = self.ctx.run.outputs.remote_folder
        self.to_context(run=self.submit_ph(self._named("ph"), self.ctx.plan["qpoint"], changes, bands, dfpt.potential))
        return None

    def inspect_ph(self) -> ExitCode | None:
        """Note the folder of the matrix elements, or return an exit code if ph.x failed."""
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(self.ctx.run))
        self.ctx.folders[self._named("ahc")] = self.ctx.run.outputs.remote_folder
        return None

    def reduce(self) -> None:
        """Start the job that reduces the matrix elements of all parts to what the sums need."""
        task = "insulator" if self.inputs.plan.summary["edges"] else "metal"
        self.to_context(run=submit_reduction(self, "reduce", task, self.ctx.plan["arrays"], self.ctx.folders))

    def results(self) -> ExitCode | None:
        """Output the reduced couplings, or return an exit code if that job failed."""
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(self.ctx.run))
        self.out("reduced", self.ctx.run.outputs.reduced)
        return None


class CouplingsWorkChain(PhWorkChain):
    """Compute g_mn(k, q) at each irreducible q from ph.x's interpolated potential, and keep what the sums need.

    Phonon energies are in meV. Levels are in eV, and squared couplings in eV².
    """

    STAGE = "couplings"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        _define(spec)
        spec.outline(cls.find_versions(), cls.find_modes, cls.plan, cls.run_planned(), cls.results)
        spec.output("summary", valid_type=orm.Dict, help="The q-points with their phonons, and the pockets or levels.")
        spec.output(
            "eigenvectors",
            valid_type=orm.ArrayData,
            help="The phonon eigenvectors from matdyn.x, as (q, mode, 3 × atom).",
        )
        spec.output_namespace(
            "reduced",
            valid_type=orm.ArrayData,
            dynamic=True,
            help="The couplings at each q, reduced to the arrays that the sums need.",
        )

    @classmethod
    def get_builder_from_protocol(
        cls,
        dfpt: orm.WorkChainNode,
        fluctuation: orm.WorkChainNode,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that continues two finished stages. The overrides may give `dfpt.fine_qpoints`."""
        check_finished(dfpt, "DfptWorkChain")
        rest = dfpt.inputs.ground_state
        if "potential" not in dfpt.outputs:
            raise InputError(f"node {dfpt.pk} was not run for matrix elements")
        has_a_scan = "scan" in fluctuation.outputs
        if not has_a_scan or fluctuation.inputs.ground_state.scf_parameters.pk != rest.scf_parameters.pk:
            raise InputError(f"node {fluctuation.pk} has no scan of the same ground state")
        changes = merge(dfpt.inputs.parameters.get_dict(), as_mapping(overrides).get("dfpt", {}))
        settings = DfptSettings.parse(changes | {"qpoints": dfpt.outputs.summary["qpoints"]})
        builder = cls.get_builder()
        run_settings = load_protocol(protocol, {**as_mapping(overrides), "dfpt": {}})
        inherit_pw_inputs(builder, dfpt, run_settings, overrides, options)
        builder.ground_state = {name: rest[name] for name in FROM_GROUND_STATE}
        builder.dfpt = {name: dfpt.outputs[name] for name in FROM_DFPT}
        builder.scan = fluctuation.outputs.scan
        builder.arrays = fluctuation.outputs.arrays
        builder.parameters = to_dict(settings)
        set_codes(builder, settings)
        set_reduction_inputs(builder)
        return builder

    def find_modes(self) -> None:
        """Start matdyn.x for the phonons and their eigenvectors at the irreducible q-points."""
        structure = self.inputs.ground_state.structure
        self.ctx.qpoints = irreducible_qpoints(structure, self.inputs.parameters)
        # The potential at Γ has no macroscopic field, so the modes there must have none either.
        run = self.submit_matdyn(
            "modes", self.inputs.dfpt.force_constants, structure, self.ctx.qpoints, loto_disable=True
        )
        self.to_context(matdyn=run)

    def plan(self) -> ExitCode | None:
        """Plan a child for each q, or return an exit code if matdyn.x or the planning failed."""
        inputs = self.inputs
        step = self.ctx.matdyn
        if step.is_finished_ok:
            self.ctx.plan, step = plan_couplings.run_get_node(
                inputs.ground_state.structure,
                inputs.ground_state.scf_parameters,
                inputs.scan,
                inputs.arrays,
                inputs.parameters,
                self.ctx.qpoints,
                step.outputs.retrieved,
            )
        if not step.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(step))
        # A q with a large star has a small group, and so many k-points.
        points = self.ctx.plan["summary"]["points"]
        self.plan_children({label: points[index]["weights"][0] for label, index in self._qpoints().items()})
        return None

    def _qpoints(self) -> dict[str, int]:
        """Return the index of each q in the plan by the label of its child."""
        return {f"q_{index}": index for index in range(len(self.ctx.plan["summary"]["points"]))}

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the `QpointWorkChain` of one q."""
        self.report(f"Couplings: q-point {len(self.ctx.children) + 1} of {len(self._qpoints())}")
        names = ("codes", "parameters", "ground_state", "dfpt", "scan", "arrays", "reduction_code")
        inputs = {name: self.inputs[name] for name in names if name in self.inputs}
        plan = {**self.ctx.plan, "index": orm.Int(self._qpoints()[label])}
        return self.submit_stage(QpointWorkChain, label, plan=plan, **inputs)

    def results(self) -> ExitCode | None:
        """Output the plan and the couplings at each q, or return an exit code if a q failed."""
        # A sum that lacks one q is no result. The finished jobs are reused when the run is repeated.
        failed = [child for child in self.ctx.children.values() if not child.is_finished_ok]
        if failed:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(failed[0]))
        self.out_many(self.ctx.plan)
        self.out("reduced", {label: child.outputs.reduced for label, child in self.ctx.children.items()})
        return None
