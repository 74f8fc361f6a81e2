"""The children of the band fluctuation: each runs bands on one geometry until its analysis has every k-point."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, while_

from ..calculations.probes import (
    fold_critical_points,
    follow_critical_points,
    freeze_mode,
    locate_critical_points,
    make_supercell,
)
from ..structures.supercells import cell_count
from .common.bands import submit_bands
from .common.pw import PwWorkChain
from .common.reuse import Needs
from .engine.internals import WorkChainSpec
from .inputs.pw_parameters import for_supercell, same_as, same_grid_as, same_smearing_and_cutoffs
from .inputs.shortcuts import Shortcut
from .jobs.failures import cause
from .protocols import merge

# The searches end by themselves within 20 rounds; this only keeps a fault from spending jobs for ever.
_MAX_ROUNDS = 25


def _smooth_cutoff(ecutwfc_ry: float) -> dict[str, float]:
    """Return pw.x's modified kinetic energy, which fades plane waves out over the last tenth of the cutoff."""
    return {"q2sigma": 0.04 * ecutwfc_ry, "ecfixed": 0.96 * ecutwfc_ry, "qcutz": 25 * ecutwfc_ry}


class ProbingWorkChain(PwWorkChain):
    """Alternates between `analyse`, which may ask for k-points, and a bands run that supplies them."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input_namespace("cell", valid_type=orm.Data, dynamic=True, help="The undisplaced cell and its scf run.")
        spec.output("record", valid_type=orm.Dict, help="The record of what the bands show at this geometry.")
        spec.outputs.dynamic = True
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")
        spec.exit_code(402, "ERROR_SEARCH_ENDLESS", message="The search for critical points did not end.")

    @classmethod
    def probe(cls) -> tuple[Any, ...]:
        """The outline block. It needs `structure`, `remote_folder`, `changes` and `runs` in the context."""
        return cls.start_probing, while_(cls.needs_kpoints)(cls.run_bands, cls.inspect_bands), cls.results

    def analyse(self, runs: dict[str, Any]) -> dict[str, orm.Data]:
        raise NotImplementedError

    def bands_grid(self) -> dict[str, Any]:
        """The primitive cell keeps that of its dense mesh at rest, and a supercell that of its scf run."""
        return same_grid_as(self.inputs.cell.dense_bands) if "dense_bands" in self.inputs.cell else {}

    def submit_scf(
        self,
        structure: orm.StructureData,
        kpoints: orm.KpointsData,
        changes: dict[str, Any],
        shortcut: Shortcut | None = None,
    ) -> None:
        self.ctx.structure, self.ctx.changes, self.ctx.runs = structure, changes, {}
        run = self.submit_pw("scf", "scf", structure, kpoints, changes, needs=Needs.DENSITY, shortcut=shortcut)
        self.to_context(scf=run)

    def inspect_scf(self) -> ExitCode | None:
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.scf))
        self.ctx.remote_folder = self.ctx.scf.outputs.remote_folder
        self.ctx.changes = merge(same_as(self.ctx.scf.outputs.output_parameters), self.ctx.changes)
        return None

    def start_probing(self) -> None:
        self.ctx.found = self.analyse(self.ctx.runs)

    def needs_kpoints(self) -> bool:
        return "record" not in self.ctx.found

    def run_bands(self) -> None:
        ((label, kpoints),) = self.ctx.found.items()
        changes = merge(self.ctx.changes, self.bands_grid())
        if label == "stencils":
            changes = merge(changes, {"SYSTEM": _smooth_cutoff(changes["SYSTEM"]["ecutwfc"])})
        self.to_context(run=submit_bands(self, label, self.ctx.structure, kpoints, changes, self.ctx.remote_folder))

    def inspect_bands(self) -> ExitCode | None:
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.run))
        (label,) = self.ctx.found
        self.ctx.runs[f"{label}_{len(self.ctx.runs)}"] = self.ctx.run.outputs.output_band
        self.ctx.found = self.analyse(self.ctx.runs)
        return self.exit_codes.ERROR_SEARCH_ENDLESS if len(self.ctx.runs) > _MAX_ROUNDS else None

    def results(self) -> None:
        self.out_many(self.ctx.found)


class CriticalPointsWorkChain(ProbingWorkChain):
    """Find the minima, maxima and saddle points of the bands near E_F in the undisplaced crystal.

    `cell` holds the outputs of the ground state. Energies are in eV on pw.x's own scale.
    """

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("parameters", valid_type=orm.Dict, help="The `fluctuation` settings.")
        spec.input("phonons", valid_type=orm.Dict, help="The `phonons` settings or the modes, for their supercell.")
        spec.outline(cls.setup, *cls.probe())

    def setup(self) -> None:
        self.report("Band fluctuation: searching the zone for critical points")
        cell = self.inputs.cell
        self.ctx.structure, self.ctx.remote_folder = cell.structure, cell.remote_folder
        self.ctx.changes = same_as(cell.scf_parameters)
        self.ctx.runs = {"bands_0": cell.dense_bands, "bands_1": cell.band_structure}

    def analyse(self, runs: dict[str, Any]) -> dict[str, orm.Data]:
        cell = self.inputs.cell
        same = {name: cell[name] for name in ("structure", "scf_bands", "kpoints", "dense_kpoints", "path")}
        return locate_critical_points(
            parameters=self.inputs.parameters, phonons=self.inputs.phonons, scf=cell.scf_parameters, **same, **runs
        )


class SupercellWorkChain(ProbingWorkChain):
    """Compute the undisplaced supercell, and find the primitive cell's critical points in it.

    Its outputs are the `cell` of the modes away from Γ. Energies are in eV on pw.x's own scale.
    """

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("rest", valid_type=orm.Dict, help="The critical points of the primitive cell.")
        spec.outline(cls.run_scf, cls.inspect_scf, *cls.probe(), cls.pass_on_the_scf)

    def run_scf(self) -> None:
        rest = self.inputs.rest
        self.ctx.supercell = make_supercell(self.inputs.cell.structure, rest)
        scaled = for_supercell(self.inputs.pw.parameters, cell_count(rest["supercell"]))
        scaled = merge(scaled, same_smearing_and_cutoffs(self.inputs.cell.scf_parameters))
        self.submit_scf(**self.ctx.supercell, changes=merge(scaled, {"SYSTEM": {"nbnd": rest["supercell_bands"]}}))

    def bands_grid(self) -> dict[str, Any]:
        return {}  # its `cell` is the primitive one

    def inspect_scf(self) -> ExitCode | None:
        # A restart may have added bands, and this run sets their number for all that follow.
        self.ctx.changes["SYSTEM"].pop("nbnd")
        return super().inspect_scf()

    def analyse(self, runs: dict[str, Any]) -> dict[str, orm.Data]:
        scf = self.ctx.scf.outputs
        return fold_critical_points(
            **self.ctx.supercell, scf=scf.output_parameters, scf_bands=scf.output_band, rest=self.inputs.rest, **runs
        )

    def pass_on_the_scf(self) -> None:
        scf = self.ctx.scf.outputs
        self.out_many({**self.ctx.supercell, "scf_parameters": scf.output_parameters, "scf_bands": scf.output_band})


class FrozenGeometryWorkChain(ProbingWorkChain):
    """Freeze one displacement, and find where the critical points have gone.

    The displacement is in Å, and energies are in eV on pw.x's own scale.
    """

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("point", valid_type=orm.Dict, help="The displacement at which the mode is frozen.")
        spec.outline(cls.run_scf, cls.inspect_scf, *cls.probe())

    def run_scf(self) -> None:
        cell = self.inputs.cell
        changes = merge(
            for_supercell(self.inputs.pw.parameters, cell_count(cell.record["matrix"])), same_as(cell.scf_parameters)
        )
        if self.inputs.point["forces"]:
            changes = merge(changes, {"CONTROL": {"tprnfor": True}})
        shortcut = None if self.inputs.point["in_supercell"] else Shortcut.from_rest(cell)
        self.submit_scf(freeze_mode(cell.structure, self.inputs.point), cell.kpoints, changes, shortcut)

    def analyse(self, runs: dict[str, Any]) -> dict[str, orm.Data]:
        cell, scf = self.inputs.cell, self.ctx.scf.outputs
        if self.inputs.point["forces"]:
            runs = runs | {"trajectory": scf.output_trajectory}
        if "dense_bands" in cell and self.inputs.point.get("search_ev"):
            runs = runs | {"rest_dense_bands": cell.dense_bands}
        return follow_critical_points(
            structure=self.ctx.structure,
            point=self.inputs.point,
            scf=scf.output_parameters,
            scf_bands=scf.output_band,
            reference=cell.record,
            rest_structure=cell.structure,
            rest_scf=cell.scf_parameters,
            rest_scf_bands=cell.scf_bands,
            **runs,
        )
