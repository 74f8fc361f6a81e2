"""Running one task of a band model: beside pw.x if the executable is there, and else on this machine."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, while_

from ...bands.blocks import lie_on_mesh
from ...calculations.models import corner_kpoints
from ...calculations.nodes import to_crystal
from ...crystal.symmetry import Symmetry
from ...espresso.saved_run import SAVE_FOLDER, XML, potential_name
from ...espresso.wavefunctions import wavefunction_stem
from ...scan.tasks import ModelTask, run_name
from ...version import __version__
from ..inputs.codes import executable_beside, model_code
from ..jobs.failures import cause
from ..jobs.resources import serial_options
from ..restarts.helpers import BandModelBaseWorkChain, PotentialBaseWorkChain
from . import reuse
from .pw import PwWorkChain
from .reuse import Needs

# What a model takes from each of its scf runs.
RUN = ("structure", "remote_folder", "scf_bands")


class BandModelWorkChain(PwWorkChain):
    """Do one task on the band model of some scf runs. Energies are in eV on pw.x's own scale.

    A run that has no states at the corners of the model's blocks first gets them from a short bands run.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        spec.input("task", valid_type=orm.Dict, help="The blocks of the model, and what is asked of it.")
        spec.input_namespace("runs", valid_type=orm.Data, dynamic=True, help="The outputs of each scf run, by name.")
        spec.input("with_states", valid_type=orm.List, help="The names of the runs whose own states serve.")
        spec.input("changes", valid_type=orm.Dict, help="The changes to the pw.x input that all these runs have.")
        spec.input("point", valid_type=orm.Dict, required=False, help="The rms amplitude of the mode, if there is one.")
        spec.outline(
            while_(cls.lacks_files)(cls.run_helper, cls.inspect_helper),
            cls.run_model,
            cls.results,
        )
        spec.output("record", valid_type=orm.Dict)
        spec.output("arrays", valid_type=orm.ArrayData, required=False)
        spec.exit_code(401, "ERROR_JOB_FAILED", message="{cause}")

    def _states(self) -> dict[str, Mapping[str, Any]]:
        """Return the `remote_folder` and the `scf_bands` of each run that has its states by now."""
        return {name: self.inputs.runs[name] for name in self.inputs.with_states} | self.ctx.get("corners", {})

    def _without_states(self) -> list[str]:
        return sorted(set(self.inputs.runs) - set(self._states()))

    def lacks_files(self) -> bool:
        """Tell whether a run lacks its states at the corners, or the files have yet to be fetched to the model."""
        if self._without_states():
            return True
        return "fetched" not in self.ctx and executable_beside(self.inputs.pw.code) is None

    def run_helper(self) -> None:
        """Start the bands run of the next geometry that lacks states, or after the last the job that fetches files."""
        helper = self._submit_corners() if self._without_states() else self._submit_fetch()
        self.to_context(helper=helper)

    def inspect_helper(self) -> ExitCode | None:
        """Note where that job has left its files, or return an exit code if it failed."""
        if not self.ctx.helper.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(self.ctx.helper))
        found = self.ctx.helper.outputs
        names = self._without_states()
        if names:
            states = {"remote_folder": found.remote_folder, "scf_bands": found.output_band}
            self.ctx.setdefault("corners", {})[names[0]] = states
        else:
            self.ctx.fetched = found.fetched
        return None

    def _submit_corners(self) -> orm.ProcessNode:
        name = self._without_states()[0]
        run = self.inputs.runs[name]
        changes = self.inputs.changes.get_dict()
        kpoints = corner_kpoints(run["structure"], self.inputs.task)
        return self.submit_pw(
            f"corners_{name}", "bands", run["structure"], kpoints, changes, run["remote_folder"], Needs.WAVEFUNCTIONS
        )

    @property
    def _spins(self) -> int:
        return int(self.inputs.pw.parameters["SYSTEM"].get("nspin", 1))

    def _job(self, code: orm.AbstractCode, **inputs: Any) -> dict[str, Any]:
        """Return the inputs of a serial job. On the computer of pw.x it goes to the same queue and account."""
        pw = self.inputs.pw
        inherited = pw.metadata.options if code.computer == pw.code.computer else {}
        options = serial_options(code, inherited)
        del options["withmpi"]  # AiiDA would apply it to both programs of the job
        options["pp_withmpi"] = serial_options(self.code_of("pp"), pw.metadata.options)["withmpi"]
        return {"code": code, "spins": orm.Int(self._spins), "metadata": {"options": options}, **inputs}

    def _folders(self) -> dict[str, orm.RemoteData]:
        return {name: states["remote_folder"] for name, states in self._states().items()}

    def _needed_files(self, name: str) -> list[str]:
        """Return patterns for the potentials of a run, its description, and its states at the corners."""
        zone = Symmetry.of(to_crystal(self.inputs.runs[name]["structure"])).zone
        corners = ModelTask.model_validate(self.inputs.task.get_dict()).corners()
        kpoints = self._states()[name]["scf_bands"].get_kpoints()
        points = np.flatnonzero(zone.has_image_among(kpoints, corners))
        spins = range(self._spins)
        saved = [XML, *sorted({pseudo.filename for pseudo in self.inputs.pw.pseudos.values()})]
        for point in points.tolist():
            saved.extend(f"{wavefunction_stem(point, spin, self._spins)}.*" for spin in spins)
        potentials = [f"{name}/{potential_name(spin)}" for spin in spins]
        return potentials + [f"{name}/{SAVE_FOLDER}/{file}" for file in saved]

    def _submit_fetch(self) -> orm.ProcessNode:
        job = self._job(
            self.code_of("pp"),
            folders=self._folders(),
            files=orm.List([pattern for name in self._states() for pattern in self._needed_files(name)]),
            destination=orm.Str(model_code(self.inputs.pw.code).computer.uuid),
        )
        return self.submit(PotentialBaseWorkChain, job=job, metadata={"call_link_label": "potentials"})

    def run_model(self) -> None:
        """Start the job that builds the model, beside pw.x or on the fetched files."""
        if "fetched" in self.ctx:
            files = {"fetched": self.ctx.fetched}
        else:
            files = {"pp_code": self.code_of("pp"), "folders": self._folders()}
        job = self._job(model_code(self.inputs.pw.code), task=self.inputs.task, **files)
        self.to_context(model=self.submit(BandModelBaseWorkChain, job=job, metadata={"call_link_label": "job"}))

    def results(self) -> ExitCode | None:
        """Output the model's record and arrays, or return an exit code if its job failed."""
        if not self.ctx.model.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(cause=cause(self.ctx.model))
        outputs = self.ctx.model.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
        self.out_many({name: outputs[name] for name in ("record", "arrays") if name in outputs})
        return None


def submit_model(
    chain: PwWorkChain,
    label: str,
    task: orm.Dict,
    runs: Sequence[Mapping[str, Any]],
    kpoints: orm.KpointsData,
    changes: Mapping[str, Any],
    **more: Any,
) -> orm.ProcessNode:
    """Return a finished model with this input, or a new one.

    Each of the scf `runs`, of which the first is at rest, has the outputs in `RUN`, and `has_states` if its folder
    still holds its wavefunctions. `kpoints` is their mesh.
    """
    has_corners = lie_on_mesh(ModelTask.model_validate(task.get_dict()).blocks, kpoints.get_kpoints_mesh()[0])
    named = {run_name(number): run for number, run in enumerate(runs)}
    with_states = [name for name, run in named.items() if has_corners and run["has_states"]]
    inputs: dict[str, Any] = {
        "task": task,
        "runs": {name: {key: run[key] for key in RUN} for name, run in named.items()},
        "with_states": orm.List(with_states),
        "changes": orm.Dict(dict(changes)),
    }
    key = reuse.digest(__version__, reuse.contents(task), *(run["remote_folder"] for run in runs))
    return chain.submit_once(BandModelWorkChain, label, key, Needs.NOTHING, **chain.shared_inputs(), **inputs, **more)
