"""The matrix elements of the frozen modes, from overlaps of wavefunctions."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_
from aiida.engine.processes.builder import ProcessBuilder
from aiida.engine.processes.workchains.workchain import WorkChainSpec

from ..calculations.matrix_elements import gather_matrix_elements, plan_matrix_elements, prepare_overlaps
from ..calculations.nodes import in_order, settings_validator, to_dict
from ..calculations.probes import freeze_mode
from ..errors import InputError
from ..settings import MatrixElementSettings
from ..structures.supercells import cell_count
from .base import PwWorkChain, cause, check_pw, for_supercell, same_as, same_smearing, validator
from .builders import inherit_pw_inputs
from .ground_state import OUTPUTS
from .protocols import Overrides, load_protocol, merge
from .pseudos import augmented_files
from .reduction import define_reduction, set_reduction_inputs, submit_reduction

FROM_GROUND_STATE = ("structure", "scf_parameters", "remote_folder")


def check_norm_conserving(pseudos: Mapping[str, Any]) -> None:
    if augmented := augmented_files(pseudos):
        raise InputError(
            f"matrix elements need norm-conserving pseudopotentials, and {augmented[0]} is ultrasoft or PAW"
        )


def _check(inputs: Mapping[str, Any]) -> None:
    check_pw(inputs["pw"], inputs["ground_state"]["structure"])
    check_norm_conserving(inputs["pw"]["pseudos"])


class WavefunctionsWorkChain(PwWorkChain):
    """Compute the wavefunctions of one geometry at a list of k-points, and leave them on the computer."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input_namespace("cell", valid_type=orm.Data, dynamic=True, help="A cell of `plan_matrix_elements`.")
        spec.input("changes", valid_type=orm.Dict, help="To the pw.x input.")
        spec.input("point", valid_type=orm.Dict, required=False, help="The displacement, if there is one.")
        spec.input("density", valid_type=orm.RemoteData, required=False, help="The scf run, if there is one already.")
        spec.outline(cls.setup, if_(cls.needs_scf)(cls.run_scf, cls.inspect_scf), cls.run_bands, cls.results)
        spec.output("bands", valid_type=orm.BandsData)
        spec.output("remote_folder", valid_type=orm.RemoteData)
        spec.output("scf_parameters", valid_type=orm.Dict, required=False)
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")

    def setup(self) -> None:
        structure = self.inputs.cell.structure
        self.ctx.structure = freeze_mode(structure, self.inputs.point) if "point" in self.inputs else structure
        self.ctx.changes, self.ctx.density = self.inputs.changes.get_dict(), self.inputs.get("density")

    def needs_scf(self) -> bool:
        return self.ctx.density is None

    def run_scf(self) -> None:
        mesh = self.inputs.cell.mesh
        self.to_context(scf=self.submit_pw("scf", "scf", self.ctx.structure, mesh, self.ctx.changes, needs_folder=True))

    def inspect_scf(self) -> ExitCode | None:
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.scf))
        self.out("scf_parameters", self.ctx.scf.outputs.output_parameters)
        self.ctx.density = self.ctx.scf.outputs.remote_folder
        self.ctx.changes = merge(self.ctx.changes, same_as(self.ctx.scf.outputs.output_parameters))
        return None

    def run_bands(self) -> None:
        cell = self.inputs.cell
        changes = merge(self.ctx.changes, {"SYSTEM": {"nbnd": cell.bands["computed"]}})
        self.to_context(
            run=self.submit_pw("bands", "bands", self.ctx.structure, cell.kpoints, changes, self.ctx.density, True)
        )

    def results(self) -> ExitCode | None:
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.run))
        self.out_many({"bands": self.ctx.run.outputs.output_band, "remote_folder": self.ctx.run.outputs.remote_folder})
        return None


class MatrixElementsWorkChain(PwWorkChain):
    """Compute g_mn(k) for each partner of each stable mode of a scan, on the dense mesh and on the scf mesh."""

    STAGE = "matrix_elements"

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        for name in FROM_GROUND_STATE:
            spec.input(f"ground_state.{name}", valid_type=OUTPUTS[name][0], help=OUTPUTS[name][1])
        spec.input("scan", valid_type=orm.Dict, help="The scan of a `BandFluctuationWorkChain`.")
        spec.input("arrays", valid_type=orm.ArrayData, help="Its arrays.")
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(MatrixElementSettings),
            help="The `matrix_elements` settings.",
        )
        define_reduction(spec)
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.plan,
            cls.run_queue(),
            cls.plan_the_modes_of_the_supercell,
            cls.run_queue(),
            cls.plan_overlaps,
            cls.run_queue(),
            cls.gather,
        )
        spec.output("summary", valid_type=orm.Dict, help="The modes that have matrix elements.")
        spec.output("arrays", valid_type=orm.ArrayData, required=False, help="The matrices, k-points and levels.")
        spec.exit_code(501, "ERROR_INCOMPLETE", message="The matrix elements of a mode are missing. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        fluctuation: orm.WorkChainNode,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that continues a finished band fluctuation, with its code and pw.x input."""
        settings, builder = load_protocol(protocol, overrides), cls.get_builder()
        if fluctuation.process_label != "BandFluctuationWorkChain" or "scan" not in fluctuation.outputs:
            raise InputError(f"node {fluctuation.pk} is not a BandFluctuationWorkChain that has a scan")
        inherit_pw_inputs(builder, fluctuation, settings, overrides, options)
        builder.ground_state = {name: fluctuation.inputs.ground_state[name] for name in FROM_GROUND_STATE}
        builder.scan, builder.arrays = fluctuation.outputs.scan, fluctuation.outputs.arrays
        builder.parameters = to_dict(settings.matrix_elements)
        set_reduction_inputs(builder)
        _check(builder)
        return builder

    def _modes(self, cell: int | None = None) -> dict[str, Any]:
        modes = {label: mode for label, mode in self.ctx.plan.items() if label.startswith("mode")}
        return {label: mode for label, mode in modes.items() if cell in (None, mode["point_0"]["in_supercell"])}

    def _geometries(self, mode: str) -> list[str]:
        points = in_order(self.ctx.plan[mode], "point")
        return [f"cell_{int(points[0]['in_supercell'])}", *(f"{mode}_point_{index}" for index in range(len(points)))]

    def _enqueue_geometries(self, labels: list[str]) -> None:
        self.enqueue({label: 1.0 if label.startswith("cell") else 1.5 for label in labels})

    def plan(self) -> None:
        rest = self.inputs.ground_state
        plan = plan_matrix_elements(
            rest.structure, rest.scf_parameters, self.inputs.scan, self.inputs.arrays, self.inputs.parameters
        )
        self.ctx.plan = {label: dict(part) for label, part in (plan or {}).items()}
        cells = [label for label in self.ctx.plan if label.startswith("cell")]
        self._enqueue_geometries(cells + [label for mode in self._modes(0) for label in self._geometries(mode)[1:]])

    def plan_the_modes_of_the_supercell(self) -> None:
        # They take their FFT grids from the supercell at rest.
        ready = "cell_1" in self.ctx.children and self.ctx.children["cell_1"].is_finished_ok
        self._enqueue_geometries([label for mode in self._modes(1) for label in self._geometries(mode)[1:] if ready])

    def _changes(self, cell: str, at_rest: bool) -> dict[str, Any]:
        scf, rest = self.inputs.ground_state.scf_parameters, self.inputs.scan["rest"]
        if cell == "cell_0":
            return same_as(scf)
        scaled = for_supercell(self.inputs.pw.parameters, cell_count(rest["supercell"]))
        if at_rest:
            return merge(merge(scaled, same_smearing(scf)), {"SYSTEM": {"nbnd": rest["supercell_bands"]}})
        return merge(scaled, same_as(self.ctx.children[cell].outputs.scf_parameters))

    def _launch_wavefunctions(self, label: str) -> orm.ProcessNode:
        inputs, cell = {}, label
        if label.startswith("mode"):
            mode, _, index = label.partition("_point_")
            inputs["point"], cell = self.ctx.plan[mode][f"point_{index}"], self._geometries(mode)[0]
            point = inputs["point"]
            self.report(f"Matrix elements: {point['name']}, partner {point['direction'] + 1}, {point['ratio']:+g} Q0")
        elif label == "cell_0":
            inputs["density"] = self.inputs.ground_state.remote_folder
        inputs |= {"cell": self.ctx.plan[cell], "changes": orm.Dict(self._changes(cell, label == cell))}
        return self.submit_stage(WavefunctionsWorkChain, label, **inputs)

    def launch(self, label: str) -> orm.ProcessNode:
        if label not in self._modes():
            return self._launch_wavefunctions(label)
        cell, *displaced = self._geometries(label)
        runs = {f"displaced_{index}": self.ctx.children[each].outputs for index, each in enumerate(displaced)}
        arrays = prepare_overlaps(
            self.ctx.plan[cell]["kpoints"],
            self.ctx.plan[cell]["bands"],
            self.ctx.plan[label]["mixing"],
            **{name: run.bands for name, run in runs.items()},
        )
        folders = {name: run.remote_folder for name, run in (runs | {"rest": self.ctx.children[cell].outputs}).items()}
        return submit_reduction(self, label, "overlaps", arrays, folders)

    def _succeeded(self, label: str) -> bool:
        return label in self.ctx.children and self.ctx.children[label].is_finished_ok

    def plan_overlaps(self) -> None:
        self.enqueue({mode: 1.0 for mode in self._modes() if all(map(self._succeeded, self._geometries(mode)))})

    def gather(self) -> ExitCode | None:
        children, parts = self.ctx.children, {}
        for mode in filter(self._succeeded, self._modes()):
            cell = self._geometries(mode)[0]
            parts[cell] = self.ctx.plan[cell] | {"rest": children[cell].outputs.bands}
            parts[mode.replace("mode", "reduced")] = children[mode].outputs.reduced
        self.out_many(gather_matrix_elements(self.inputs.scan, self.inputs.parameters, **parts))
        if failed := [child for child in children.values() if not child.is_finished_ok]:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None
