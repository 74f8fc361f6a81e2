"""The children of a stage that run pw.x once: an scf run, a frozen geometry, and the check of a band model.

Every scf run starts from the atoms. A start from the density at rest leaves a residue that is odd in the displacement,
and so does not cancel between the two sides.
"""

import shlex
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.models import check_kpoints, judge_model
from ..calculations.namelists import SAVE
from ..calculations.scan import freeze_mode
from .common.pw import PwWorkChain
from .common.reuse import Needs
from .jobs.failures import cause
from .protocols import merge


class _OneRunWorkChain(PwWorkChain):
    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the shared inputs, the outline and the exit code."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData)
        spec.input("changes", valid_type=orm.Dict, help="Changes to the pw.x input.")
        spec.input("point", valid_type=orm.Dict, required=False, help="The displacement at which a mode is frozen.")
        spec.outline(cls.run_pw, cls.inspect_pw)
        spec.exit_code(401, "ERROR_PW_FAILED", message="{cause}")

    def run_pw(self) -> None:
        """Start pw.x, as `ctx.run`."""
        raise NotImplementedError

    def inspect_pw(self) -> ExitCode | None:
        """Output the results, or return an exit code if pw.x failed."""
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_PW_FAILED.format(cause=cause(self.ctx.run))
        self.results()
        return None

    def results(self) -> None:
        """Output what is wanted of a run that has ended well."""
        raise NotImplementedError


class ScfWorkChain(_OneRunWorkChain):
    """Run one scf whose files no later job reads."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the mesh, and the parsed output."""
        super().define(spec)
        spec.input("kpoints", valid_type=orm.KpointsData)
        spec.output("scf_parameters", valid_type=orm.Dict)

    def run_pw(self) -> None:
        """Start the scf run."""
        given = self.inputs
        self.to_context(run=self.submit_pw("scf", "scf", given.structure, given.kpoints, given.changes.get_dict()))

    def results(self) -> None:
        """Output what the parser has read."""
        self.out("scf_parameters", self.ctx.run.outputs.output_parameters)


class FrozenGeometryWorkChain(_OneRunWorkChain):
    """Run the scf of a cell with one displacement frozen in, in Å, or without a `point` at rest.

    A new run keeps its wavefunctions for the band model. One that is reused need only have its density.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the mesh, and allow any output."""
        super().define(spec)
        spec.input("kpoints", valid_type=orm.KpointsData)
        spec.outputs.dynamic = True

    def run_pw(self) -> None:
        """Displace the atoms and start the scf run, with forces if the `point` asks for them."""
        given = self.inputs
        changes = self.inputs.changes.get_dict()
        self.ctx.structure = freeze_mode(given.structure, given.point) if "point" in given else given.structure
        if "point" in given and given.point["forces"]:
            changes = merge(changes, {"CONTROL": {"tprnfor": True}})
        self.to_context(
            run=self.submit_pw(
                "scf", "scf", self.ctx.structure, given.kpoints, changes, needs=Needs.DENSITY, keeps_states=True
            )
        )

    def results(self) -> None:
        """Output the geometry with its folder, its levels, and its forces if they were asked for."""
        scf = self.ctx.run.outputs
        self.out("structure", self.ctx.structure)
        self.out("remote_folder", scf.remote_folder)
        self.out("scf_parameters", scf.output_parameters)
        self.out("scf_bands", scf.output_band)
        if "point" in self.inputs and self.inputs.point["forces"]:
            self.out("trajectory", scf.output_trajectory)


class ModelCheckWorkChain(_OneRunWorkChain):
    """Compute with pw.x the levels that a band model has chosen for its check, and give its `miss` in eV.

    The job then removes the wavefunctions in the `spent` folders, which that model was the last to read.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the model's record, the folders, and the output `miss`."""
        super().define(spec)
        spec.input("record", valid_type=orm.Dict, help="The record of the model.")
        spec.input("remote_folder", valid_type=orm.RemoteData, help="The folder of the scf run of the structure.")
        spec.input("spent", valid_type=orm.List, help="The paths of folders whose wavefunctions are no longer needed.")
        spec.output("miss", valid_type=orm.Dict)

    def run_pw(self) -> None:
        """Start the bands run at the k-points that the model has chosen."""
        given = self.inputs
        kpoints = check_kpoints(given.structure, given.record)
        folders = map(shlex.quote, given.spent)
        removals = [f"rm -f {folder}/{SAVE}/wfc* {folder}/out/aiida.wfc*" for folder in folders]
        changes = given.changes.get_dict()
        self.to_context(
            run=self.submit_pw("bands", "bands", given.structure, kpoints, changes, given.remote_folder, then=removals)
        )

    def results(self) -> None:
        """Output how far the model's levels lie from those of pw.x."""
        run = self.ctx.run.outputs
        self.out("miss", judge_model(self.inputs.record, run.output_parameters, run.output_band))
