"""The matrix elements of the frozen modes, from overlaps of wavefunctions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ..calculations.matrix_elements import gather_matrix_elements, plan_matrix_elements, prepare_overlaps
from ..calculations.nodes import in_order, numbered, settings_validator, to_dict
from ..calculations.scan import freeze_mode
from ..crystal.supercells import cell_count
from ..errors import InputError
from ..espresso.capacity import part_name
from ..models.settings import MatrixElementSettings
from .builder_type import ProcessBuilder
from .common.bands import folders_of, submit_bands
from .common.pw import PwWorkChain
from .common.reduction import define_reduction, set_reduction_inputs, submit_reduction
from .common.reuse import Needs
from .ground_state import OUTPUTS
from .inputs.builders import inherit_pw_inputs
from .inputs.checks import check_pw, validator
from .inputs.pseudos import check_overlaps
from .inputs.pw_parameters import for_supercell, same_as, same_smearing_and_cutoffs
from .jobs.failures import cause
from .jobs.folders import current, folders_read_by
from .protocols import Overrides, load_protocol, merge

FROM_GROUND_STATE = ("structure", "scf_parameters", "remote_folder")
# The labels of the two cells, in the plan and as children.
_PRIMITIVE = "cell_0"
_SUPERCELL = "cell_1"


def _check(inputs: Mapping[str, Any]) -> None:
    check_pw(inputs, inputs["ground_state"]["structure"])
    check_overlaps(inputs["pw"]["pseudos"])


@dataclass(frozen=True)
class _Mode:
    """One mode of the plan, with the labels of the children that serve it."""

    index: int
    label: str
    cell: str
    points: dict[str, orm.Dict]
    mixing: orm.ArrayData

    @classmethod
    def of(cls, index: int, plan: Mapping[str, Any]) -> "_Mode":
        """Return the mode that one part of the plan describes."""
        points = in_order(plan, "point")
        return cls(
            index=index,
            label=f"mode_{index}",
            cell=_SUPERCELL if points[0]["in_supercell"] else _PRIMITIVE,
            points={f"mode_{index}_point_{number}": point for number, point in enumerate(points)},
            mixing=plan["mixing"],
        )


class WavefunctionsWorkChain(PwWorkChain):
    """Compute the wavefunctions of one geometry at a list of k-points, and leave them on the computer.

    `bands` holds their energies, in eV on pw.x's own scale.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        spec.input_namespace(
            "cell", valid_type=orm.Data, dynamic=True, help="One of the cells that `plan_matrix_elements` returns."
        )
        spec.input("changes", valid_type=orm.Dict, help="Changes to the pw.x input.")
        spec.input(
            "point",
            valid_type=orm.Dict,
            required=False,
            help="The displacement at which a mode is frozen; without it, the cell is at rest.",
        )
        spec.input(
            "density",
            valid_type=orm.RemoteData,
            required=False,
            help="The folder of this geometry's scf run, if there is one already.",
        )
        spec.outline(cls.setup, if_(cls.needs_scf)(cls.run_scf, cls.inspect_scf), cls.run_bands, cls.results)
        spec.output("bands", valid_type=orm.BandsData)
        spec.output_namespace("folders", valid_type=orm.RemoteData, dynamic=True, help="One for each part of the list.")
        spec.output("scf_parameters", valid_type=orm.Dict, required=False)
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")

    def setup(self) -> None:
        """Displace the atoms, if a `point` is given."""
        structure = self.inputs.cell.structure
        self.ctx.structure = freeze_mode(structure, self.inputs.point) if "point" in self.inputs else structure
        self.ctx.changes = self.inputs.changes.get_dict()
        self.ctx.density = self.inputs.get("density")

    def needs_scf(self) -> bool:
        """Tell whether the density of this geometry has yet to be computed."""
        return self.ctx.density is None

    def run_scf(self) -> None:
        """Start the scf run."""
        mesh = self.inputs.cell.mesh
        self.to_context(
            scf=self.submit_pw("scf", "scf", self.ctx.structure, mesh, self.ctx.changes, needs=Needs.DENSITY)
        )

    def inspect_scf(self) -> ExitCode | None:
        """Go on from its density and its FFT grids, or return an exit code if it failed."""
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.scf))
        self.out("scf_parameters", self.ctx.scf.outputs.output_parameters)
        self.ctx.density = self.ctx.scf.outputs.remote_folder
        self.ctx.changes = merge(self.ctx.changes, same_as(self.ctx.scf.outputs.output_parameters))
        return None

    def run_bands(self) -> None:
        """Start the bands run that leaves the wavefunctions."""
        cell = self.inputs.cell
        changes = merge(self.ctx.changes, {"SYSTEM": {"nbnd": cell.bands["computed"]}})
        self.to_context(
            run=submit_bands(
                self, "bands", self.ctx.structure, cell.kpoints, changes, self.ctx.density, Needs.WAVEFUNCTIONS
            )
        )

    def results(self) -> ExitCode | None:
        """Output the levels and the folders, or return an exit code if the bands run failed."""
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.run))
        self.out("bands", self.ctx.run.outputs.output_band)
        self.out("folders", {f"part_{number}": folder for number, folder in enumerate(folders_of(self.ctx.run))})
        return None


class MatrixElementsWorkChain(PwWorkChain):
    """Compute g_mn(k) for each partner of each stable mode of a scan, on the dense mesh and on the scf mesh.

    g is the change of the Hamiltonian over one zero-point amplitude, in eV.
    """

    STAGE = "matrix_elements"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        for name in FROM_GROUND_STATE:
            valid_type, text = OUTPUTS[name]
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.input("scan", valid_type=orm.Dict, help="The scan of a `BandFluctuationWorkChain`.")
        spec.input(
            "arrays",
            valid_type=orm.ArrayData,
            help="The `arrays` output of the `BandFluctuationWorkChain` that made `scan`.",
        )
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(MatrixElementSettings),
            help="The `matrix_elements` settings.",
        )
        define_reduction(spec)
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.plan,
            cls.run_planned(),
            cls.plan_the_modes_of_the_supercell,
            cls.run_planned(),
            while_(cls.needs_overlaps)(cls.plan_overlaps, cls.run_planned()),
            cls.gather,
        )
        spec.output("summary", valid_type=orm.Dict, help="The modes that have matrix elements.")
        spec.output(
            "arrays",
            valid_type=orm.ArrayData,
            required=False,
            help="The matrices g_mn(k), with their k-points and levels.",
        )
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
        settings = load_protocol(protocol, overrides)
        builder = cls.get_builder()
        if fluctuation.process_label != "BandFluctuationWorkChain" or "scan" not in fluctuation.outputs:
            raise InputError(f"node {fluctuation.pk} is not a BandFluctuationWorkChain that has a scan")
        inherit_pw_inputs(builder, fluctuation, settings, overrides, options)
        builder.ground_state = {name: fluctuation.inputs.ground_state[name] for name in FROM_GROUND_STATE}
        builder.scan = fluctuation.outputs.scan
        builder.arrays = fluctuation.outputs.arrays
        builder.parameters = to_dict(settings.matrix_elements)
        set_reduction_inputs(builder)
        _check(builder)
        return builder

    def _modes(self) -> dict[str, _Mode]:
        """Return the planned modes by the label of their reduction."""
        modes = (_Mode.of(index, plan) for index, plan in numbered(self.ctx.plan, "mode").items())
        return {mode.label: mode for mode in modes}

    def _displaced_runs(self, cell: str) -> dict[str, float]:
        """Return the cost of each displaced geometry of a cell by its label."""
        costs: dict[str, float] = {}
        for mode in self._modes().values():
            if mode.cell == cell:
                costs |= dict.fromkeys(mode.points, 1.5)
        return costs

    def _succeeded(self, label: str) -> bool:
        return label in self.ctx.children and self.ctx.children[label].is_finished_ok

    def plan(self) -> None:
        """Plan the wavefunctions of each cell at rest, and of the modes of the primitive cell."""
        rest = self.inputs.ground_state
        plan = plan_matrix_elements(
            rest.structure, rest.scf_parameters, self.inputs.scan, self.inputs.arrays, self.inputs.parameters
        )
        self.ctx.plan = {label: dict(part) for label, part in (plan or {}).items()}
        at_rest = {cell: 1.0 for cell in (_PRIMITIVE, _SUPERCELL) if cell in self.ctx.plan}
        self.plan_children(at_rest | self._displaced_runs(_PRIMITIVE))

    def plan_the_modes_of_the_supercell(self) -> None:
        """Plan their wavefunctions, which take the FFT grids of the supercell at rest."""
        if self._succeeded(_SUPERCELL):
            self.plan_children(self._displaced_runs(_SUPERCELL))

    def _has_stale_states(self, mode: _Mode) -> bool:
        """Tell whether the overlaps of a mode were taken with states at rest that have since been replaced.

        The modes of a cell must share its states at rest. If those were lost, the new ones may have other phases.
        """
        if not self._succeeded(mode.label):
            return False
        read = folders_read_by(self.ctx.children[mode.label].outputs.reduced.creator)
        at_rest = {folder.uuid for label, folder in read.items() if label.startswith("folders__rest")}
        return at_rest != {current(folder).uuid for folder in folders_of(self.ctx.children[mode.cell])}

    def _without_overlaps(self) -> list[str]:
        """Return the labels of the modes that have all their wavefunctions, and no overlaps that hold."""
        labels = []
        for mode in self._modes().values():
            has_wavefunctions = all(map(self._succeeded, (mode.cell, *mode.points)))
            if not has_wavefunctions:
                continue
            if mode.label not in self.ctx.children or self._has_stale_states(mode):
                labels.append(mode.label)
        return labels

    def needs_overlaps(self) -> bool:
        """Tell whether the overlaps of a mode have yet to be computed, or to be computed again."""
        return bool(self._without_overlaps())

    def plan_overlaps(self) -> None:
        """Plan a reduction for each such mode."""
        self.plan_children(dict.fromkeys(self._without_overlaps(), 1.0))

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the child for a label: the overlaps of a mode, or the wavefunctions of a geometry."""
        for mode in self._modes().values():
            if label == mode.label:
                return self._submit_overlaps(mode)
            if label in mode.points:
                return self._submit_wavefunctions(label, mode.cell, mode.points[label])
        return self._submit_wavefunctions(label, cell=label)

    def _changes(self, cell: str, at_rest: bool) -> dict[str, Any]:
        scf = self.inputs.ground_state.scf_parameters
        rest = self.inputs.scan["rest"]
        if cell == _PRIMITIVE:
            return same_as(scf)
        scaled = for_supercell(self.inputs.pw.parameters, cell_count(rest["supercell"]))
        if at_rest:
            changes = merge(scaled, same_smearing_and_cutoffs(scf))
            return merge(changes, {"SYSTEM": {"nbnd": rest["supercell_bands"]}})
        return merge(scaled, same_as(self.ctx.children[cell].outputs.scf_parameters))

    def _submit_wavefunctions(self, label: str, cell: str, point: orm.Dict | None = None) -> orm.ProcessNode:
        inputs = {"cell": self.ctx.plan[cell], "changes": orm.Dict(self._changes(cell, at_rest=point is None))}
        if point is not None:
            inputs["point"] = point
            self.report(f"Matrix elements: {point['name']}, partner {point['direction'] + 1}, {point['ratio']:+g} Q0")
        elif cell == _PRIMITIVE:
            inputs["density"] = self.inputs.ground_state.remote_folder
        return self.submit_stage(WavefunctionsWorkChain, label, **inputs)

    def _submit_overlaps(self, mode: _Mode) -> orm.ProcessNode:
        cell = self.ctx.plan[mode.cell]
        children = self.ctx.children
        runs = {f"displaced_{index}": children[label] for index, label in enumerate(mode.points)}
        bands = {name: run.outputs.bands for name, run in runs.items()}
        arrays = prepare_overlaps(cell["kpoints"], cell["bands"], mode.mixing, **bands)
        runs["rest"] = children[mode.cell]
        folders = {}
        for name, run in runs.items():
            for part, folder in enumerate(folders_of(run)):
                folders[part_name(name, part)] = current(folder)
        at_rest = [folder.uuid for name, folder in folders.items() if name.startswith("rest")]
        return submit_reduction(self, mode.label, "overlaps", arrays, folders, *at_rest)

    def gather(self) -> ExitCode | None:
        """Output the matrix elements of the modes that have them. Return an exit code if a child failed."""
        children = self.ctx.children
        parts = {}
        for mode in self._modes().values():
            if self._succeeded(mode.label):
                parts[mode.cell] = self.ctx.plan[mode.cell] | {"rest": children[mode.cell].outputs.bands}
                parts[f"reduced_{mode.index}"] = children[mode.label].outputs.reduced
        self.out_many(gather_matrix_elements(self.inputs.scan, self.inputs.parameters, **parts))
        failed = [child for child in children.values() if not child.is_finished_ok]
        if failed:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None
