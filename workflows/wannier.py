"""The couplings at all k and q, through Wannier functions that are first tested against pw.x."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, while_

from ..calculations.nodes import in_order, settings_validator, to_dict
from ..calculations.wannier import choose_functions, judge_functions, kpoints_off_the_mesh, plan_sums, revise_functions
from ..couplings.wannier.recipe import Attempt, Recipe, bands_for
from ..errors import InputError
from ..models.settings import DfptSettings, WannierSettings
from .builder_type import ProcessBuilder
from .common import reuse
from .common.pw import PwWorkChain
from .common.reduction import define_reduction, set_reduction_inputs, submit_reduction
from .common.reuse import Needs
from .inputs.builders import check_finished, inherit_pw_inputs
from .inputs.checks import validator
from .inputs.epw import check_wannier, couplings_input, functions_input, orbitals_of
from .inputs.ph import define_codes, set_codes
from .inputs.pw_parameters import same_as
from .jobs.failures import cause
from .jobs.resources import parallel_options, process_count, serial_options
from .protocols import Overrides, as_mapping, load_protocol, merge
from .restarts.helpers import EpwBaseWorkChain, ProjectabilityBaseWorkChain

FROM_GROUND_STATE = {"structure": orm.StructureData, "scf_parameters": orm.Dict, "remote_folder": orm.RemoteData}
FROM_DFPT = ("summary", "folders")


def _check(inputs: Mapping[str, Any]) -> None:
    if inputs["scan"]["rest"]["gap_ev"]:
        raise InputError("the sums over the Fermi surface need a metal, and this crystal has a gap")
    check_wannier(inputs, WannierSettings.parse(inputs["parameters"].get_dict()), inputs["dfpt"]["summary"]["qpoints"])


class WannierWorkChain(PwWorkChain):
    """Build Wannier functions until their bands are those of pw.x, and sum the couplings over the Fermi surface.

    Energies are in eV, and squared couplings in eV².
    """

    STAGE = "wannier"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit codes."""
        super().define(spec)
        for name, valid_type in FROM_GROUND_STATE.items():
            spec.input(f"ground_state.{name}", valid_type=valid_type)
        spec.input("dfpt.summary", valid_type=orm.Dict)
        spec.input_namespace("dfpt.folders", valid_type=orm.RemoteData, dynamic=True)
        spec.input(
            "scan", valid_type=orm.Dict, help="The scan of a `BandFluctuationWorkChain`, for E_F and the levels."
        )
        spec.input(
            "arrays",
            valid_type=orm.ArrayData,
            help="The `arrays` output of the `BandFluctuationWorkChain`, for the bands on the dense mesh.",
        )
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(WannierSettings),
            help="The `wannier` settings.",
        )
        define_codes(spec)
        define_reduction(spec)
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.run_test_bands,
            cls.run_projwfc,
            cls.choose_functions,
            while_(cls.has_no_good_functions)(cls.run_mesh_bands, cls.run_wannier90, cls.judge_functions),
            cls.run_couplings,
            cls.run_sums,
            cls.results,
        )
        spec.output(
            "summary",
            valid_type=orm.Dict,
            help="Each set of Wannier functions that was tried, and how far its bands missed those of pw.x.",
        )
        spec.output(
            "reduced",
            valid_type=orm.ArrayData,
            help="The couplings, summed over the Fermi surface and for each critical point.",
        )
        spec.output(
            "matrices",
            valid_type=orm.RemoteData,
            help="The working folder of the epw.x job, whose subfolder `matrices` holds the couplings.",
        )
        spec.exit_code(401, "ERROR_JOB_FAILED", message="The couplings from Wannier functions are missing. {cause}")
        spec.exit_code(
            402,
            "ERROR_BANDS_MISSED",
            message="No λ is given from Wannier functions: in {tries} tries their bands missed those of pw.x near E_F "
            "by {miss} meV at best (largest {worst}), where {tolerance} is allowed. Give --wannier a finer mesh than "
            "{mesh}, or raise wannier.max_tries.",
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
        """Return a builder that continues two finished stages. The overrides may hold `wannier` and `dfpt.codes`."""
        check_finished(dfpt, "DfptWorkChain")
        rest = dfpt.inputs.ground_state
        given = as_mapping(overrides)
        if "folders" not in dfpt.outputs:
            raise InputError(f"node {dfpt.pk} does not name the folders of ph.x: run it again, which reuses its jobs")
        if "scan" not in fluctuation.outputs or fluctuation.inputs.ground_state.scf_parameters != rest.scf_parameters:
            raise InputError(f"node {fluctuation.pk} has no scan of the same ground state")
        settings = load_protocol(protocol, merge({**given, "dfpt": {}}, {"wannier": {"enabled": True}}))
        builder = cls.get_builder()
        inherit_pw_inputs(builder, dfpt, settings, overrides, options)
        builder.ground_state = {name: rest[name] for name in FROM_GROUND_STATE}
        builder.dfpt = {name: dfpt.outputs[name] for name in FROM_DFPT}
        builder.scan = fluctuation.outputs.scan
        builder.arrays = fluctuation.outputs.arrays
        builder.parameters = to_dict(settings.wannier)
        set_codes(builder, DfptSettings.parse({"codes": given.get("dfpt", {}).get("codes", {})}), wannier=True)
        set_reduction_inputs(builder)
        _check(builder)
        return builder

    def _failure(self, run: orm.ProcessNode) -> ExitCode | None:
        return None if run.is_finished_ok else self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(run))

    def _run_bands(self, label: str, kpoints: orm.KpointsData, bands: int) -> orm.ProcessNode:
        rest = self.inputs.ground_state
        changes = merge(same_as(rest.scf_parameters), {"SYSTEM": {"nbnd": bands}})
        return self.submit_pw(label, "bands", rest.structure, kpoints, changes, rest.remote_folder, Needs.WAVEFUNCTIONS)

    def _run_epw(self, label: str, parameters: dict[str, Any], *folders: orm.RemoteData, **inputs: Any) -> None:
        """Start epw.x as `ctx.run`, or take a finished run with the same parameters, bands and `folders`."""
        code = self.inputs.codes.epw
        options = parallel_options(code, self.inputs.pw.metadata.options)
        inputs.setdefault("bands_folder", self.ctx.mesh_bands.outputs.remote_folder)
        inputs |= {
            "code": code,
            "parameters": orm.Dict(parameters),
            "pools": orm.Int(process_count(code, options)),
            "metadata": {"options": options, "disable_cache": True},
        }
        key = reuse.digest(code, parameters, inputs["bands_folder"], *folders)
        self.to_context(run=self.submit_once(EpwBaseWorkChain, label, key, Needs.WAVEFUNCTIONS, "epw", job=inputs))

    def run_test_bands(self) -> ExitCode | None:
        """Start pw.x at k-points off the mesh, for the test. Return an exit code if none can be chosen."""
        rest = self.inputs.ground_state
        _, step = kpoints_off_the_mesh.run_get_node(rest.structure, self.inputs.scan, self.inputs.arrays)
        if step.is_finished_ok:
            orbitals = orbitals_of(rest.structure, self.inputs.pw.pseudos)
            bands = max(bands_for(orbitals), rest.scf_parameters["number_of_bands"] + 4)
            self.to_context(test_bands=self._run_bands("test_bands", step.outputs.result, bands))
        return self._failure(step)

    def run_projwfc(self) -> ExitCode | None:
        """Start projwfc.x on those states, or return an exit code if pw.x failed."""
        failure = self._failure(self.ctx.test_bands)
        if failure:
            return failure
        code = self.inputs.codes.projwfc
        folder = self.ctx.test_bands.outputs.remote_folder
        metadata = {"options": serial_options(code, self.inputs.pw.metadata.options), "disable_cache": True}
        inputs = {"code": code, "bands_folder": folder, "metadata": metadata}
        key = reuse.digest(code, folder)
        self.to_context(
            run=self.submit_once(ProjectabilityBaseWorkChain, "projwfc", key, Needs.NOTHING, "projwfc", job=inputs)
        )
        return None

    def choose_functions(self) -> ExitCode | None:
        """Choose the first recipe for the functions, or return an exit code if projwfc.x failed."""
        failure = self._failure(self.ctx.run)
        if failure:
            return failure
        inputs = self.inputs
        self.ctx.attempts = {}
        self.ctx.plan = choose_functions(
            inputs.ground_state.structure,
            inputs.parameters,
            inputs.scan,
            inputs.dfpt.summary,
            self.ctx.test_bands.outputs.output_band,
            self.ctx.run.outputs.projectabilities,
        )
        return None

    def _attempts(self) -> list[Attempt]:
        return [Attempt(**each) for each in in_order(self.ctx.attempts, "attempt")]

    def _recipe(self) -> Recipe:
        return Recipe(**self.ctx.plan["recipe"])

    def has_no_good_functions(self) -> bool:
        """Tell whether no set of functions has passed the test yet."""
        return not any(each.passed for each in self._attempts())

    def run_mesh_bands(self) -> None:
        """Start pw.x on the mesh that the present recipe asks for."""
        recipe = self._recipe()
        label = f"bands_{len(self.ctx.attempts)}"
        self.report(f"Wannier functions: {recipe.functions} on {'×'.join(map(str, recipe.kpoints))} k")
        self.to_context(mesh_bands=self._run_bands(label, self.ctx.plan["kpoints"], recipe.bands))

    def run_wannier90(self) -> ExitCode | None:
        """Start epw.x to build the functions from those states, or return an exit code if pw.x failed."""
        failure = self._failure(self.ctx.mesh_bands)
        if failure:
            return failure
        energies_ev = np.sort(self.ctx.mesh_bands.outputs.output_band.get_bands())
        qpoints = self.inputs.dfpt.summary["qpoints"]
        self._run_epw(
            f"functions_{len(self.ctx.attempts)}",
            functions_input(self._recipe(), qpoints, energies_ev, self.build("epw")),
        )
        return None

    def judge_functions(self) -> ExitCode | None:
        """Test the functions against pw.x, and revise a recipe that misses. Return an exit code if none is left."""
        failure = self._failure(self.ctx.run)
        if failure:
            return failure
        structure = self.inputs.ground_state.structure
        settings = WannierSettings.parse(self.inputs.parameters.get_dict())
        self.ctx.functions = self.ctx.run
        bands = self.ctx.test_bands.outputs.output_band
        _, step = judge_functions.run_get_node(
            structure, self.inputs.parameters, self.ctx.plan["recipe"], self.ctx.run.outputs.functions, bands
        )
        failure = self._failure(step)
        if failure:
            return failure
        attempt = step.outputs.result
        self.ctx.attempts[f"attempt_{len(self.ctx.attempts)}"] = attempt
        self.report(f"Wannier functions: their bands miss those of pw.x by {1000 * attempt['miss_ev']:.0f} meV")
        if attempt["passed"]:
            return None
        if len(self.ctx.attempts) < settings.max_tries:
            self.ctx.plan = revise_functions(structure, self.inputs.dfpt.summary, **self.ctx.attempts)
            return None
        best = min(self._attempts(), key=lambda each: each.miss_ev)
        return self.exit_codes.ERROR_BANDS_MISSED.format(
            tries=len(self.ctx.attempts),
            miss=f"{1000 * best.miss_ev:.3g}",
            worst=f"{1000 * best.worst_ev:.0f}",
            tolerance=f"{1000 * settings.tolerance_ev:g}",
            mesh=" ".join(map(str, attempt["kpoints"])),
        )

    def run_couplings(self) -> None:
        """Start epw.x for the couplings between the functions that passed."""
        self.report("Wannier functions: the couplings between them")
        functions = self.ctx.functions.outputs.remote_folder
        folders = dict(self.inputs.dfpt.folders)
        parameters = couplings_input(self._recipe(), self.inputs.dfpt.summary["qpoints"], self.build("epw"))
        # The very states that the functions were built from, as those of another job may have other phases.
        inputs = {"bands_folder": functions.creator.inputs.bands_folder, "functions_folder": functions}
        self._run_epw("couplings", parameters, functions, *in_order(folders, "q"), ph_folders=folders, **inputs)

    def run_sums(self) -> ExitCode | None:
        """Start the sums over the Fermi surface, or return an exit code if epw.x failed."""
        failure = self._failure(self.ctx.run)
        if failure:
            return failure
        inputs = self.inputs
        self.ctx.matrices = self.ctx.run.outputs.remote_folder
        self.report("Wannier functions: the sums over the Fermi surface")
        self.ctx.plan = plan_sums(
            inputs.ground_state.structure,
            inputs.parameters,
            inputs.scan,
            inputs.dfpt.summary,
            self.ctx.functions.outputs.functions,
            **self.ctx.attempts,
        )
        self.to_context(
            run=submit_reduction(self, "sums", "wannier", self.ctx.plan["arrays"], {"epw": self.ctx.matrices})
        )
        return None

    def results(self) -> ExitCode | None:
        """Output the sums and the folder of the couplings, or return an exit code if the sums failed."""
        if self.ctx.run.is_finished_ok:
            outputs = {"summary": self.ctx.plan["summary"], "reduced": self.ctx.run.outputs.reduced}
            self.out_many(outputs | {"matrices": self.ctx.matrices})
        return self._failure(self.ctx.run)
