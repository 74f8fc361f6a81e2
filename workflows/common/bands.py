"""Bands at a list of k-points of any length."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, while_

from ...calculations.nodes import in_order
from ...calculations.parts import join_bands, split_kpoints
from ...espresso.capacity import most_kpoints
from ..jobs.failures import cause
from .pw import PwWorkChain
from .reuse import Needs


def _most_kpoints(chain: PwWorkChain) -> int:
    return most_kpoints(chain.inputs.pw.parameters["SYSTEM"].get("nspin", 1))


class BandsInPartsWorkChain(PwWorkChain):
    """Compute bands at more k-points than pw.x holds, in one job after another."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData)
        spec.input("kpoints", valid_type=orm.KpointsData)
        spec.input("changes", valid_type=orm.Dict, help="Changes to the pw.x input.")
        spec.input("density", valid_type=orm.RemoteData, help="The folder of the scf run.")
        spec.input("needs", valid_type=orm.Int, help="What later jobs read from the folders, as a value of `Needs`.")
        spec.outline(cls.split, while_(cls.has_parts)(cls.run_part, cls.inspect_part), cls.join)
        spec.output("output_band", valid_type=orm.BandsData)
        spec.output("output_parameters", valid_type=orm.Dict)
        spec.output_namespace("folders", valid_type=orm.RemoteData, dynamic=True)
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")

    def split(self) -> None:
        """Cut the list of k-points into parts that pw.x can hold."""
        self.ctx.parts = in_order(split_kpoints(self.inputs.kpoints, orm.Int(_most_kpoints(self))), "part")
        self.ctx.runs = {}

    def has_parts(self) -> bool:
        """Tell whether a part has yet to run."""
        return len(self.ctx.runs) < len(self.ctx.parts)

    def run_part(self) -> None:
        """Start the bands run of the next part."""
        given = self.inputs
        number = len(self.ctx.runs)
        label = f"part_{number}"
        changes = given.changes.get_dict()
        needs = Needs(given.needs.value)
        run = self.submit_pw(label, "bands", given.structure, self.ctx.parts[number], changes, given.density, needs)
        self.ctx.runs[label] = run
        self.to_context(last=run)

    def inspect_part(self) -> ExitCode | None:
        """Return an exit code if that run failed."""
        if not self.ctx.last.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.last))
        return None

    def join(self) -> None:
        """Output the bands of all parts as one, and the folder of each."""
        parts = {label: run.outputs.output_band for label, run in self.ctx.runs.items()}
        self.out_many(join_bands(self.inputs.kpoints, self.ctx.last.outputs.output_parameters, **parts))
        self.out("folders", {label: run.outputs.remote_folder for label, run in self.ctx.runs.items()})


def submit_bands(
    chain: PwWorkChain,
    label: str,
    structure: orm.StructureData,
    kpoints: orm.KpointsData,
    changes: Mapping[str, Any],
    density: orm.RemoteData,
    needs: Needs = Needs.NOTHING,
) -> orm.ProcessNode:
    """Return a run with the outputs `output_band` and `output_parameters`, which has one job in flight."""
    if len(kpoints.get_kpoints()) <= _most_kpoints(chain):
        return chain.submit_pw(label, "bands", structure, kpoints, changes, density, needs)
    inputs = {"changes": orm.Dict(dict(changes)), "density": density, "needs": orm.Int(needs.value)}
    return chain.submit_stage(BandsInPartsWorkChain, label, structure=structure, kpoints=kpoints, **inputs)


def folders_of(run: orm.ProcessNode) -> list[orm.RemoteData]:
    """Return the folder of each part of a run from `submit_bands`."""
    return in_order(run.outputs.folders, "part") if "folders" in run.outputs else [run.outputs.remote_folder]
