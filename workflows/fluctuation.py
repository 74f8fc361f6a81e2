"""The band fluctuation: freeze each mode, and follow the critical points across E_F."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, if_, while_

from ..calculations.nodes import in_order, settings_validator, to_crystal, to_dict, to_multiplets
from ..calculations.scan import assemble_scan, plan_refinement, plan_scan
from ..errors import InputError
from ..settings import FluctuationSettings
from ..structures.modes import select
from .common.pw import PwWorkChain
from .engine.internals import ProcessBuilder, WorkChainSpec
from .ground_state import OUTPUTS
from .inputs.builders import check_finished, inherit_pw_inputs
from .inputs.checks import check_pw, validator
from .jobs.failures import cause
from .probes import CriticalPointsWorkChain, FrozenGeometryWorkChain, SupercellWorkChain
from .protocols import Overrides, load_protocol

_CELL = ("structure", "kpoints", "scf_parameters", "scf_bands")
_SEARCH = ("rest", "record")
_LABELS_PER_MODE = 10_000
# What a mode that is still open is expected to add, as a share of its geometries at the rms amplitude.
_FURTHER_SHARE = 0.7


def _geometry_of(point: orm.Dict) -> tuple[int, int, float, int]:
    return point["mode"], point["direction"], round(point["ratio"], 6), point.get("probe", 0)


def _check(inputs: Mapping[str, Any]) -> None:
    structure, phonons = inputs["ground_state"]["structure"], inputs["phonons"]
    if not to_crystal(structure).matches(to_crystal(phonons["structure"])):
        raise InputError("the phonons belong to another structure than the ground state")
    select(to_multiplets(phonons["modes"]), FluctuationSettings.parse(inputs["parameters"].get_dict()).modes)
    check_pw(inputs, structure)


class BandFluctuationWorkChain(PwWorkChain):
    """Follow the critical points near E_F against the amplitude of each mode.

    Levels are in eV, phonon energies in meV, displacements in Å and deformation potentials in eV/Å.
    """

    STAGE = "fluctuation"

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        for name, (valid_type, text) in OUTPUTS.items():
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.input("phonons.structure", valid_type=orm.StructureData, help="The cell that the modes belong to.")
        spec.input("phonons.modes", valid_type=orm.Dict, help="The modes that a `PhononWorkChain` found.")
        spec.input_namespace(
            "search",
            required=False,
            help="The critical points at rest, if the calling work chain has found them already.",
        )
        for name in _SEARCH:
            spec.input(f"search.{name}", valid_type=orm.Dict, required=False)
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(FluctuationSettings),
            help="The `fluctuation` settings.",
        )
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            if_(cls.lacks_critical_points)(cls.find_critical_points),
            cls.inspect_search,
            if_(cls.has_modes_away_from_gamma)(cls.run_supercell_at_rest, cls.inspect_supercell),
            cls.plan_slopes_and_rms_amplitudes,
            while_(cls.has_jobs)(cls.plan_more_where_a_level_nears_the_window, cls.fill_free_slots),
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
        settings, builder = load_protocol(protocol, overrides), cls.get_builder()
        check_finished(ground_state, "GroundStateWorkChain")
        check_finished(phonons, "PhononWorkChain")
        inherit_pw_inputs(builder, ground_state, settings, overrides, options)
        builder.ground_state = {name: ground_state.outputs[name] for name in OUTPUTS}
        builder.phonons = {"structure": phonons.outputs.structure, "modes": phonons.outputs.modes}
        builder.parameters = to_dict(settings.fluctuation)
        _check(builder)
        return builder

    def _scan_inputs(self, labels: Iterable[str] = ()) -> dict[str, Any]:
        """Return the inputs of the planning steps, with those of these geometries that have finished well."""
        inputs = {
            "structure": self.inputs.ground_state.structure,
            "rest": self.ctx.rest,
            "modes": self.inputs.phonons.modes,
            "parameters": self.inputs.parameters,
            "scf": self.inputs.ground_state.scf_parameters,
            "dense_bands": self.inputs.ground_state.dense_bands,
        }
        inputs |= {f"reference_{index}": cell["record"] for index, cell in enumerate(self.ctx.cells)}
        for label in labels:
            if (child := self.ctx.children[label]).is_finished_ok:
                inputs[label] = child.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
        return inputs

    def _add_points(self, plan: dict[str, Any]) -> dict[str, float]:
        """Return the cost of each new one by its label. Each mode counts its own, so a repeated step gives the same."""
        costs, counts = {}, Counter(each["mode"] for each in self.ctx.points.values())
        known = set(map(_geometry_of, self.ctx.points.values()))
        for point, cost in zip(in_order(plan, "point"), plan["costs"].get_list(), strict=True):
            if _geometry_of(point) in known:
                continue
            label = f"point_{_LABELS_PER_MODE * (point['mode'] + 1) + counts[point['mode']]}"
            counts[point["mode"]] += 1
            self.ctx.points[label], costs[label] = point, cost
        return costs

    def lacks_critical_points(self) -> bool:
        given = self.inputs.get("search", {})
        if set(given) != set(_SEARCH):
            return True
        return bool(given["rest"]["supercell"] != self.inputs.phonons.modes["supercell"])

    def find_critical_points(self) -> None:
        inputs = {"parameters": self.inputs.parameters, "phonons": self.inputs.phonons.modes}
        self.to_context(
            search=self.submit_stage(CriticalPointsWorkChain, "search", cell=dict(self.inputs.ground_state), **inputs)
        )

    def inspect_search(self) -> ExitCode | None:
        if "search" in self.ctx and not self.ctx.search.is_finished_ok:
            return self.exit_codes.ERROR_SEARCH_FAILED.format(cause=cause(self.ctx.search))
        found = self.ctx.search.outputs if "search" in self.ctx else self.inputs.search
        self.report(f"Band fluctuation: following {len(found['rest']['points'])} levels")
        self.ctx.rest = found["rest"]
        cell = {name: self.inputs.ground_state[name] for name in (*_CELL, "dense_bands", "remote_folder")}
        self.ctx.cells = [cell | {"record": found["record"]}]
        return None

    def has_modes_away_from_gamma(self) -> bool:
        multiplets = to_multiplets(self.inputs.phonons.modes)
        return any(not multiplets[mode].at_gamma for mode in select(multiplets, self.inputs.parameters.get("modes")))

    def run_supercell_at_rest(self) -> None:
        self.report("Band fluctuation: folding them into the supercell")
        inputs = {"cell": self.ctx.cells[0], "rest": self.ctx.rest}
        self.to_context(supercell=self.submit_stage(SupercellWorkChain, "supercell", **inputs))

    def inspect_supercell(self) -> ExitCode | None:
        if not self.ctx.supercell.is_finished_ok:
            return self.exit_codes.ERROR_SEARCH_FAILED.format(cause=cause(self.ctx.supercell))
        self.ctx.cells.append({name: self.ctx.supercell.outputs[name] for name in (*_CELL, "record")})
        return None

    def plan_slopes_and_rms_amplitudes(self) -> None:
        self.ctx.points = {}
        self.enqueue(self._add_points(plan_scan(**self._scan_inputs())))
        by_mode: dict[int, list[str]] = {}
        for label, _ in self.ctx.waiting:
            by_mode.setdefault(self.ctx.points[label]["mode"], []).append(label)
        self.ctx.unrefined = list(by_mode.values())

    def has_jobs(self) -> bool:
        return super().has_jobs() or bool(self.ctx.unrefined)

    def unplanned_cost(self) -> float:
        costs, points, total = self.ctx.costs, self.ctx.points, 0.0
        multiplets = to_multiplets(self.inputs.phonons.modes, in_step=True)
        for labels in self.ctx.unrefined:
            at_rms = [label for label in labels if abs(points[label]["ratio"]) == 1]
            directions = multiplets[points[labels[0]]["mode"]].directions
            whole = len(directions) / len({points[label]["direction"] for label in at_rms})
            total += ((1 + _FURTHER_SHARE) * whole - 1) * sum(costs.get(label, 0) for label in at_rms)
        return total

    def launch(self, label: str) -> orm.ProcessNode:
        point = self.ctx.points[label]
        count = f"{len(self.ctx.children) + 1} of {len(self.ctx.points)}"
        along = f" along direction {point['direction'] + 1}" if point["direction"] else ""
        where = f"{point['displacement_angstrom']:+.4f} Å{along}"
        self.report(f"Band fluctuation: {point['name']} frozen at {where} ({count})")
        return self.submit_stage(
            FrozenGeometryWorkChain, label, cell=self.ctx.cells[point["in_supercell"]], point=point
        )

    def plan_more_where_a_level_nears_the_window(self) -> None:
        children, unrefined = self.ctx.children, self.ctx.unrefined
        for done in [each for each in unrefined if all(n in children and children[n].is_terminated for n in each)]:
            unrefined.remove(done)
            if all(children[label].is_finished_ok for label in done):
                more = self._add_points(plan_refinement(**self._scan_inputs(done)))
                self.put_first(more)
                awaited = self._awaited_after(done, more)
                unrefined += [awaited] if len(awaited) > len(done) else []

    def _awaited_after(self, done: list[str], more: Iterable[str]) -> list[str]:
        """Geometries at the rms amplitude decide what their directions need, so planning waits for no others then."""
        points = self.ctx.points
        if at_rms := [label for label in more if abs(points[label]["ratio"]) == 1]:
            return [*done, *at_rms]
        return [label for label, point in points.items() if point["mode"] == points[done[0]]["mode"]]

    def assemble(self) -> ExitCode | None:
        rest = self.inputs.ground_state
        failed = [child for child in self.ctx.children.values() if not child.is_finished_ok]
        outputs, _ = assemble_scan.run_get_node(
            summary=rest.summary,
            scf_bands=rest.scf_bands,
            **self._scan_inputs(self.ctx.children),
            **{f"failed_{number}": child.inputs.point for number, child in enumerate(failed)},
        )
        if not outputs:
            return self.exit_codes.ERROR_SCAN_FAILED.format(cause=cause(failed[0]))
        self.out_many(outputs)
        if failed:
            return self.exit_codes.ERROR_SCAN_INCOMPLETE.format(count=len(failed), cause=cause(failed[0]))
        return None
