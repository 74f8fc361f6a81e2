"""The band fluctuation: freeze each mode, and follow the critical points across E_F on a model of its bands."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, if_, while_

from ..bands.tolerances import MOST_REFINEMENTS
from ..calculations.models import plan_direction, plan_search
from ..calculations.nodes import in_order, settings_validator, to_crystal, to_dict, to_multiplets
from ..calculations.scan import assemble_scan, make_supercell, plan_further_points, plan_scan
from ..crystal.phonons.modes import select
from ..crystal.supercells import cell_count
from ..errors import InputError
from ..models.settings import FluctuationSettings
from .builder_type import ProcessBuilder
from .common.model import RUN, submit_model
from .frozen import FrozenGeometryWorkChain, ModelCheckWorkChain
from .ground_state import OUTPUTS
from .inputs.builders import check_finished, inherit_pw_inputs
from .inputs.checks import check_pw, validator
from .inputs.pw_parameters import for_supercell, same_as, same_smearing_and_cutoffs
from .jobs.failures import cause
from .jobs.folders import current
from .probing import ProbingWorkChain
from .protocols import Overrides, load_protocol, merge

# What the model of a direction costs, as a share of its scf runs. It decides only the order and the progress bar.
_MODEL_SHARE = 0.7


def _direction_of(point: orm.Dict) -> str:
    return f"{point['mode']}_{point['direction']}"


def _check(inputs: Mapping[str, Any]) -> None:
    structure = inputs["ground_state"]["structure"]
    phonons = inputs["phonons"]
    if not to_crystal(structure).matches(to_crystal(phonons["structure"])):
        raise InputError("the phonons belong to another structure than the ground state")
    select(to_multiplets(phonons["modes"]), FluctuationSettings.parse(inputs["parameters"].get_dict()).modes)
    check_pw(inputs, structure)


class BandFluctuationWorkChain(ProbingWorkChain):
    """Follow the critical points near E_F against the amplitude of each mode.

    Levels are in eV, phonon energies in meV, displacements in Å and deformation potentials in eV/Å.
    """

    STAGE = "fluctuation"
    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit codes."""
        super().define(spec)
        for name, (valid_type, text) in OUTPUTS.items():
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.input("phonons.structure", valid_type=orm.StructureData, help="The cell that the modes belong to.")
        spec.input("phonons.modes", valid_type=orm.Dict, help="The modes that a `PhononWorkChain` found.")
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(FluctuationSettings),
            help="The `fluctuation` settings.",
        )
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            while_(cls.model_is_unproven)(
                cls.plan_search_and_scf_runs,
                cls.run_planned(),
                cls.inspect_search,
                if_(cls.needs_the_supercell)(
                    cls.plan_supercell_at_rest, cls.run_planned(), cls.plan_scf_runs_in_the_supercell, cls.run_planned()
                ),
                while_(cls.has_unscanned_directions)(
                    cls.plan_models, cls.run_planned(), cls.plan_scf_runs_where_a_verdict_is_open, cls.run_planned()
                ),
                cls.plan_checks,
                cls.run_planned(),
                cls.inspect_checks,
            ),
            cls.assemble,
        )
        spec.output("fluctuation", valid_type=orm.Dict, help="The verdict, margin and critical points of each mode.")
        spec.output(
            "scan",
            valid_type=orm.Dict,
            help="The record of the scan, which the post-processing (`NonadiabaticCalculation`) reads.",
        )
        spec.output(
            "arrays", valid_type=orm.ArrayData, help="The band energies and couplings of the scan on the dense mesh."
        )
        spec.exit_code(401, "ERROR_SEARCH_FAILED", message="The search for critical points failed. {cause}")
        spec.exit_code(402, "ERROR_SCAN_FAILED", message="No mode could be scanned. {cause}")
        spec.exit_code(501, "ERROR_SCAN_INCOMPLETE", message="The outputs lack {count} failed displacement(s). {cause}")
        spec.exit_code(502, "ERROR_SETTINGS_UNTESTED", message="The test of the cutoff and the mesh failed. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        ground_state: orm.WorkChainNode,
        phonons: orm.WorkChainNode,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that continues two finished stages, with the ground state's code and pw.x input."""
        settings = load_protocol(protocol, overrides)
        builder = cls.get_builder()
        check_finished(ground_state, "GroundStateWorkChain")
        check_finished(phonons, "PhononWorkChain")
        inherit_pw_inputs(builder, ground_state, settings, overrides, options)
        builder.ground_state = {name: ground_state.outputs[name] for name in OUTPUTS}
        builder.phonons = {"structure": phonons.outputs.structure, "modes": phonons.outputs.modes}
        builder.parameters = to_dict(settings.fluctuation)
        _check(builder)
        return builder

    def _succeeded(self, label: str | None) -> bool:
        return label in self.ctx.children and self.ctx.children[label].is_finished_ok

    def _output(self, label: str, name: str) -> Any:
        return self.ctx.children[label].outputs[name]

    def _plan_job(self, kind: str, subject: str, cost: float) -> str:
        """Queue a job, and return its label. A subject that comes again gets another label."""
        label = f"{kind}_{subject}_{len(self.ctx.subjects)}"
        self.ctx.subjects[label] = kind, subject
        self.plan_children({label: cost})
        return label

    def _add_points(self, plan: Mapping[str, Any]) -> None:
        """Take in the displacements that are new. One whose job has failed is not tried again."""
        known = {(_direction_of(each), round(each["ratio"], 6)) for each in self.ctx.points.values()}
        for point, cost in zip(in_order(plan, "point"), plan["costs"].get_list(), strict=True):
            if (_direction_of(point), round(point["ratio"], 6)) not in known:
                label = f"point_{len(self.ctx.points)}"
                self.ctx.points[label] = point
                self.ctx.point_costs[label] = cost
                self.ctx.unscanned = sorted({*self.ctx.unscanned, _direction_of(point)})

    def _queue_points(self) -> None:
        """Queue each displacement whose cell has been computed at rest."""
        for label, point in self.ctx.points.items():
            is_queued = label in self.ctx.costs
            lacks_its_cell = point["in_supercell"] and not self._succeeded("supercell")
            if not is_queued and not lacks_its_cell:
                self.plan_children({label: self.ctx.point_costs[label]})

    def _points_of(self, direction: str) -> list[str]:
        return [label for label, point in self.ctx.points.items() if _direction_of(point) == direction]

    def _cost_of(self, direction: str) -> float:
        return _MODEL_SHARE * sum(self.ctx.point_costs[label] for label in self._points_of(direction))

    def unplanned_cost(self) -> float:
        """Return the cost of the scf runs that wait for their supercell, and of the models still to come."""
        unqueued = sum(cost for label, cost in self.ctx.point_costs.items() if label not in self.ctx.costs)
        return float(unqueued + sum(map(self._cost_of, self.ctx.unscanned)))

    def _scf_run(self, label: str | None) -> dict[str, Any]:
        """Return the outputs of a frozen geometry, or without a label those of the primitive cell at rest."""
        names = (*RUN, "scf_parameters")
        if label is None:
            return {name: self.inputs.ground_state[name] for name in names} | {"has_states": True}
        # A reused run may have lost its wavefunctions, and so has each once its mode was checked.
        child = self.ctx.children[label]
        outputs = child.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
        is_new = outputs["remote_folder"].creator.caller.caller == child
        return {name: outputs[name] for name in names} | {"has_states": is_new and not self.ctx.refinement}

    def _cell(self, in_supercell: bool) -> dict[str, Any]:
        """Return the run of a cell at rest, with its mesh and with the input that its other geometries share."""
        run = self._scf_run("supercell" if in_supercell else None)
        cells = cell_count(self.inputs.phonons.modes["supercell"]) if in_supercell else 1
        kpoints = self.ctx.supercell["kpoints"] if in_supercell else self.inputs.ground_state.kpoints
        changes = merge(for_supercell(self.inputs.pw.parameters, cells), same_as(run["scf_parameters"]))
        return run | {"kpoints": kpoints, "changes": changes}

    def _records(self) -> dict[str, orm.Dict]:
        """Return the latest record of each direction that has one."""
        records = {}
        for direction, labels in self.ctx.models.items():
            finished = list(filter(self._succeeded, labels))
            if finished:
                records[direction] = self._output(finished[-1], "record")
        return records

    def setup(self) -> None:
        """Choose the first displacements of each mode, and plan the tests of the cutoff and the scf mesh."""
        self.plan_children({})
        self.ctx.subjects = {}
        self.ctx.points = {}
        self.ctx.point_costs = {}
        self.ctx.unscanned = []
        self.ctx.refinement = 0
        self.ctx.is_proven = False
        self._add_points(plan_scan(**self.scan_inputs()))
        if self.ctx.points and FluctuationSettings.parse(self.inputs.parameters.get_dict()).test_settings:
            self.plan_probes(max(self.ctx.point_costs.values()))

    def model_is_unproven(self) -> bool:
        """Tell whether the band model has yet to pass its check against pw.x, and can still be refined."""
        return not self.ctx.is_proven

    def plan_search_and_scf_runs(self) -> None:
        """Plan the search for critical points at rest, and the scf runs of the displacements."""
        self.report("Band fluctuation: searching the zone for critical points")
        self.ctx.models = {}
        self.ctx.checks = {}
        self.ctx.unscanned = sorted(set(map(_direction_of, self.ctx.points.values())))
        self._queue_points()
        cheapest = min(self.ctx.point_costs.values(), default=1)
        self.ctx.search = self._plan_job("search", "rest", cheapest / 2)

    def inspect_search(self) -> ExitCode | None:
        """Report how many levels are followed, or return an exit code if the search failed."""
        if not self._succeeded(self.ctx.search):
            return self.exit_codes.ERROR_SEARCH_FAILED.format(cause=cause(self.ctx.children[self.ctx.search]))
        count = len(self._output(self.ctx.search, "record")["rest"]["points"])
        self.report(f"Band fluctuation: following {count} levels")
        return None

    def needs_the_supercell(self) -> bool:
        """Tell whether a mode is frozen in the supercell, which has not been computed at rest yet."""
        return "supercell" not in self.ctx and any(point["in_supercell"] for point in self.ctx.points.values())

    def plan_supercell_at_rest(self) -> None:
        """Build the supercell, and plan its scf run."""
        self.report("Band fluctuation: the supercell at rest")
        rest = self.inputs.ground_state
        self.ctx.supercell = dict(make_supercell(rest.structure, rest.kpoints, self.inputs.phonons.modes))
        self.plan_children({"supercell": min(self.ctx.point_costs.values())})

    def plan_scf_runs_in_the_supercell(self) -> ExitCode | None:
        """Plan the displacements of the supercell, or return an exit code if it failed at rest."""
        if not self._succeeded("supercell"):
            return self.exit_codes.ERROR_SEARCH_FAILED.format(cause=cause(self.ctx.children["supercell"]))
        self._queue_points()
        return None

    def has_unscanned_directions(self) -> bool:
        """Tell whether a direction has displacements that no band model has taken in yet."""
        return bool(self.ctx.unscanned)

    def plan_models(self) -> None:
        """Plan a band model for each such direction whose runs at the rms amplitude have ended well."""
        for direction in self.ctx.unscanned:
            at_rms = [label for label in self._points_of(direction) if abs(self.ctx.points[label]["ratio"]) == 1]
            if all(map(self._succeeded, at_rms)):
                label = self._plan_job("model", direction, self._cost_of(direction))
                self.ctx.models[direction] = [*self.ctx.models.get(direction, []), label]
        self.ctx.unscanned = []

    def plan_scf_runs_where_a_verdict_is_open(self) -> None:
        """Plan the further displacements that the records of the models call for."""
        records: dict[str, Any] = {f"direction_{name}": record for name, record in self._records().items()}
        search = self._output(self.ctx.search, "record")
        self._add_points(plan_further_points(search=search, **self.scan_inputs(), **records))
        self._queue_points()

    def plan_checks(self) -> None:
        """Plan a check against pw.x at rest, and one for each mode in its direction with the smallest margin."""
        self.report("Band fluctuation: checking the band model against pw.x")
        cost = min(self.ctx.costs.values()) / 10
        deciding: dict[str, str] = {}
        records = self._records()
        for direction in sorted(records, key=lambda name: records[name]["check"]["margin_ev"]):
            deciding.setdefault(str(records[direction]["mode"]), direction)
        self.ctx.checks = {mode: self._plan_job("check", direction, cost) for mode, direction in deciding.items()}
        self.ctx.check_at_rest = self._plan_job("check", "rest", cost)

    def inspect_checks(self) -> ExitCode | None:
        """Refine the band model if it misses pw.x. Return an exit code if the check at rest could not be run."""
        if not self._succeeded(self.ctx.check_at_rest):
            return self.exit_codes.ERROR_SEARCH_FAILED.format(cause=cause(self.ctx.children[self.ctx.check_at_rest]))
        checks = filter(self._succeeded, (self.ctx.check_at_rest, *self.ctx.checks.values()))
        holds = all(self._output(label, "miss")["holds"] for label in checks)
        self.ctx.is_proven = holds or self.ctx.refinement == MOST_REFINEMENTS
        if not self.ctx.is_proven:
            self.report("Band fluctuation: the band model misses pw.x by too much, so it is refined")
            self.ctx.refinement += 1
        return None

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the child for a label: a displacement, a test of a setting, the supercell, a model or its check."""
        if label in self.ctx.points:
            return self._submit_point(label)
        if label in self.ctx.get("probes", []):
            return self.submit_probe(label)
        if label == "supercell":
            return self._submit_supercell()
        kind, subject = self.ctx.subjects[label]
        if kind == "search":
            return self._submit_search(label)
        if kind == "model":
            return self._submit_direction(label, subject)
        return self._submit_check(label, subject)

    def _submit_point(self, label: str) -> orm.ProcessNode:
        point = self.ctx.points[label]
        started = set(self.ctx.children) & set(self.ctx.points)
        count = f"{len(started) + 1} of {len(self.ctx.points)}"
        along = f" along direction {point['direction'] + 1}" if point["direction"] else ""
        self.report(
            f"Band fluctuation: {point['name']} frozen at {point['displacement_angstrom']:+.4f} Å{along} ({count})"
        )
        cell = self._cell(point["in_supercell"])
        inputs = {"structure": cell["structure"], "kpoints": cell["kpoints"], "changes": orm.Dict(cell["changes"])}
        return self.submit_stage(FrozenGeometryWorkChain, label, point=point, **inputs)

    def _submit_supercell(self) -> orm.ProcessNode:
        rest = self._output(self.ctx.search, "record")["rest"]
        changes = for_supercell(self.inputs.pw.parameters, cell_count(rest["supercell"]))
        changes = merge(changes, same_smearing_and_cutoffs(self.inputs.ground_state.scf_parameters))
        changes = merge(changes, {"SYSTEM": {"nbnd": rest["supercell_bands"]}})
        return self.submit_stage(FrozenGeometryWorkChain, "supercell", changes=orm.Dict(changes), **self.ctx.supercell)

    def _submit_search(self, label: str) -> orm.ProcessNode:
        rest = self.inputs.ground_state
        cell = self._cell(in_supercell=False)
        task = plan_search(
            **self.scan_inputs(),
            scf=rest.scf_parameters,
            scf_bands=rest.scf_bands,
            dense_kpoints=rest.dense_kpoints,
            path=rest.path,
            refinement=orm.Int(self.ctx.refinement),
        )
        return submit_model(self, label, task, [cell], cell["kpoints"], cell["changes"])

    def _submit_direction(self, label: str, direction: str) -> orm.ProcessNode:
        labels = list(filter(self._succeeded, self._points_of(direction)))
        points = [self.ctx.points[each] for each in labels]
        runs = [self._scf_run(each) for each in labels]
        cell = self._cell(points[0]["in_supercell"])
        task = plan_direction(
            self.inputs.ground_state.structure,
            self._output(self.ctx.search, "record"),
            self.inputs.phonons.modes,
            orm.Int(self.ctx.refinement),
            scf=cell["scf_parameters"],
            kpoints=cell["kpoints"],
            **{f"point_{number}": point for number, point in enumerate(points)},
            **{f"frozen_{number}": run["scf_parameters"] for number, run in enumerate(runs)},
        )
        at_rms = next(point for point in points if point["ratio"] == 1)
        return submit_model(self, label, task, [cell, *runs], cell["kpoints"], cell["changes"], point=at_rms)

    def _nearest_point(self, direction: str, displacement_angstrom: float) -> str:
        """Return the label of the displacement of a direction that lies nearest to this one."""

        def distance_angstrom(label: str) -> float:
            return abs(self.ctx.points[label]["displacement_angstrom"] - displacement_angstrom)

        return min(self._points_of(direction), key=distance_angstrom)

    def _folders_with_states(self, mode: int) -> list[str]:
        """Return the paths of the scf runs of a mode that still hold their wavefunctions."""
        paths = []
        for label, point in self.ctx.points.items():
            if point["mode"] == mode and self._succeeded(label):
                run = self._scf_run(label)
                if run["has_states"]:
                    paths.append(current(run["remote_folder"]).get_remote_path())
        return paths

    def _submit_check(self, label: str, direction: str) -> orm.ProcessNode:
        inputs: dict[str, Any]
        if direction == "rest":
            record = self._output(self.ctx.search, "record")
            cell = self._cell(in_supercell=False)
            run = cell
            inputs = {"spent": orm.List([])}
        else:
            record = self._records()[direction]
            checked = self._nearest_point(direction, record["check"]["displacement_angstrom"])
            point = self.ctx.points[checked]
            run = self._scf_run(checked)
            cell = self._cell(point["in_supercell"])
            inputs = {"point": point, "spent": orm.List(self._folders_with_states(record["mode"]))}
        inputs |= {name: run[name] for name in ("structure", "remote_folder")}
        return self.submit_stage(ModelCheckWorkChain, label, record=record, changes=orm.Dict(cell["changes"]), **inputs)

    def _finished_parts(self) -> dict[str, Any]:
        """Return what `assemble_scan` takes of the geometries, the directions and the checks that have ended well."""
        parts: dict[str, Any] = {}
        for label in filter(self._succeeded, self.ctx.points):
            outputs = self.ctx.children[label].outputs
            point = self.ctx.points[label]
            parts[label] = {"point": point, "at_rest": self._cell(point["in_supercell"])["scf_parameters"]}
            parts[label] |= {name: outputs[name] for name in ("scf_parameters", "trajectory") if name in outputs}
        for number, labels in enumerate(self.ctx.models.values()):
            for label in filter(self._succeeded, labels):
                outputs = self.ctx.children[label].outputs
                parts[f"direction_{number}"] = {name: outputs[name] for name in ("record", "arrays") if name in outputs}
        for mode, label in self.ctx.checks.items():
            if self._succeeded(label):
                parts[f"miss_{mode}"] = self._output(label, "miss")
        return parts

    def _failed_parts(self) -> list[orm.ProcessNode]:
        """Return the geometries, models and checks that failed. Those of a model that was refined do not count."""
        labels = list(self.ctx.points)
        for models in self.ctx.models.values():
            labels.extend(models)
        labels.extend(self.ctx.checks.values())
        return [self.ctx.children[label] for label in labels if not self._succeeded(label)]

    def assemble(self) -> ExitCode | None:
        """Output the scan and its verdicts from all that has ended well. Return an exit code if anything has not."""
        rest = self.inputs.ground_state
        failed = self._failed_parts()
        outputs, _ = assemble_scan.run_get_node(
            structure=rest.structure,
            modes=self.inputs.phonons.modes,
            parameters=self.inputs.parameters,
            scf=rest.scf_parameters,
            summary=rest.summary,
            search=self._output(self.ctx.search, "record"),
            dense=self._output(self.ctx.search, "arrays"),
            at_rest=self._output(self.ctx.check_at_rest, "miss"),
            **self._finished_parts(),
            **self.judged_probes(),
            **{f"failed_{number}": child.inputs.point for number, child in enumerate(failed)},
        )
        if not outputs:
            return self.exit_codes.ERROR_SCAN_FAILED.format(cause=cause(failed[0]))
        self.out_many(outputs)
        if failed:
            return self.exit_codes.ERROR_SCAN_INCOMPLETE.format(count=len(failed), cause=cause(failed[0]))
        failed = self.failed_probes()
        if failed:
            return self.exit_codes.ERROR_SETTINGS_UNTESTED.format(cause=cause(failed[0]))
        return None
