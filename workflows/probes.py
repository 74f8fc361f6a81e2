"""The children of the band fluctuation: each runs bands on one geometry until its analysis has every k-point."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, while_
from aiida.engine.processes.workchains.workchain import WorkChainSpec

from ..calculations.probes import follow_critical_points, freeze_mode, locate_critical_points
from .base import PwWorkChain, bands_fault, cause, same_grids
from .ground_state import OUTPUTS

# The searches end by themselves within 10 rounds; this only keeps a fault from spending jobs for ever.
_MAX_ROUNDS = 15


def _smooth_cutoff(ecutwfc_ry: float) -> dict[str, float]:
    """Return pw.x's modified kinetic energy, which fades plane waves out over the last tenth of the cutoff."""
    return {"q2sigma": 0.04 * ecutwfc_ry, "ecfixed": 0.96 * ecutwfc_ry, "qcutz": 25 * ecutwfc_ry}


class ProbingWorkChain(PwWorkChain):
    """Alternates between `analyse`, which may ask for k-points, and a bands run that supplies them."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        for name, (valid_type, text) in OUTPUTS.items():
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.output("record", valid_type=orm.Dict, help="What the bands show.")
        spec.output("dense", valid_type=orm.ArrayData, required=False, help="The bands near E_F on the dense mesh.")
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")
        spec.exit_code(402, "ERROR_SEARCH_ENDLESS", message="The search for critical points did not end.")

    @classmethod
    def probe(cls) -> tuple[Any, ...]:
        """The outline block. It needs `ctx.structure`, `ctx.remote_folder` and `ctx.runs`."""
        return cls.start_probing, while_(cls.needs_kpoints)(cls.run_bands, cls.inspect_bands), cls.results

    def analyse(self, runs: dict[str, orm.BandsData]) -> dict[str, orm.Data]:
        raise NotImplementedError

    def start_probing(self) -> None:
        self.ctx.found = self.analyse(self.ctx.runs)

    def needs_kpoints(self) -> bool:
        return "record" not in self.ctx.found

    def run_bands(self) -> None:
        ((label, kpoints),) = self.ctx.found.items()
        changes = same_grids(self.inputs.ground_state.scf_parameters)
        if label == "stencils":
            changes["SYSTEM"] |= _smooth_cutoff(self.inputs.pw.parameters["SYSTEM"]["ecutwfc"])
        self.to_context(
            run=self.submit_pw(label, "bands", self.ctx.structure, kpoints, changes, self.ctx.remote_folder)
        )

    def inspect_bands(self) -> ExitCode | None:
        if fault := bands_fault(self.ctx.run):
            return self.exit_codes.ERROR_PW_FAILED.format(cause=fault)
        (label,) = self.ctx.found
        self.ctx.runs[f"{label}_{len(self.ctx.runs)}"] = self.ctx.run.outputs.output_band
        self.ctx.found = self.analyse(self.ctx.runs)
        return self.exit_codes.ERROR_SEARCH_ENDLESS if len(self.ctx.runs) > _MAX_ROUNDS else None

    def results(self) -> None:
        self.out_many(self.ctx.found)


class CriticalPointsWorkChain(ProbingWorkChain):
    """Find the critical points near E_F at rest."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("parameters", valid_type=orm.Dict, help="The `fluctuation` settings.")
        spec.outline(cls.setup, *cls.probe())

    def setup(self) -> None:
        rest = self.inputs.ground_state
        self.ctx.structure, self.ctx.remote_folder = rest.structure, rest.remote_folder
        self.ctx.runs = {"bands_0": rest.dense_bands, "bands_1": rest.band_structure}

    def analyse(self, runs: dict[str, orm.BandsData]) -> dict[str, orm.Data]:
        rest = self.inputs.ground_state
        return locate_critical_points(
            structure=rest.structure,
            parameters=self.inputs.parameters,
            scf=rest.scf_parameters,
            scf_bands=rest.scf_bands,
            kpoints=rest.kpoints,
            dense_kpoints=rest.dense_kpoints,
            path_bands=rest.band_structure,
            **runs,
        )


class FrozenGeometryWorkChain(ProbingWorkChain):
    """Freeze one displacement, and find where the critical points have gone."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("rest", valid_type=orm.Dict, help="The critical points at rest.")
        spec.input("point", valid_type=orm.Dict, help="The displacement.")
        spec.outline(cls.run_scf, cls.inspect_scf, *cls.probe())

    def run_scf(self) -> None:
        rest = self.inputs.ground_state
        self.ctx.structure = freeze_mode(rest.structure, self.inputs.point)
        self.to_context(
            scf=self.submit_pw("scf", "scf", self.ctx.structure, rest.kpoints, same_grids(rest.scf_parameters))
        )

    def inspect_scf(self) -> ExitCode | None:
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.scf))
        self.ctx.remote_folder, self.ctx.runs = self.ctx.scf.outputs.remote_folder, {}
        return None

    def analyse(self, runs: dict[str, orm.BandsData]) -> dict[str, orm.Data]:
        return follow_critical_points(
            structure=self.ctx.structure,
            point=self.inputs.point,
            scf=self.ctx.scf.outputs.output_parameters,
            scf_bands=self.ctx.scf.outputs.output_band,
            rest=self.inputs.rest,
            rest_structure=self.inputs.ground_state.structure,
            rest_scf_bands=self.inputs.ground_state.scf_bands,
            **runs,
        )
