"""The tasks of the executable that build a band model from the files of pw.x and pp.x."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..bands.bands import Bands, Displaced
from ..bands.blocks import Blocks
from ..bands.model import BandModel, Spinors
from ..bands.plane_waves import Geometry, crystal_of
from ..bands.projectors import Projectors
from ..bands.spin_orbit import SpinOrbitProjectors
from ..bands.tolerances import RESOLUTION_EV, RESOLUTION_NOISE_SHARE
from ..crystal.symmetry import Symmetry
from ..espresso.saved_run import SAVE_FOLDER, SavedRun, read_saved_run
from ..physics.constants import Floats
from .direction import DirectionRequest, scan_direction
from .equilibrium import RestRequest, analyse_equilibrium


class ModelTask(BaseModel):
    """A band model, and the one thing that is asked of it.

    Its runs lie in the folders `run_0`, which is at rest, `run_1` and so on. `fermi_ev` need only be roughly right.
    """

    blocks: Blocks
    refinement: int
    bands: int
    fermi_ev: float
    kpoints: list[list[float]] | None = None
    rest: RestRequest | None = None
    direction: DirectionRequest | None = None

    @property
    def runs(self) -> int:
        """The number of scf runs: that at rest, and one for each displacement."""
        return 1 + (len(self.direction.displacements_angstrom) if self.direction else 0)

    def corners(self) -> Floats:
        """Return the k-points at which each run must have states, or an image of them."""
        corners = self.blocks.all_corners()
        reversal = self.direction and self.direction.reversal
        return np.concatenate([corners, corners @ reversal]) if reversal else corners


def run_name(number: int) -> str:
    """Return the name of the folder of a run."""
    return f"run_{number}"


def _reversed(geometries: list[Geometry], request: DirectionRequest) -> list[Geometry]:
    """Return the images of the displaced geometries under an operation that turns the displacement round."""
    symmetry = Symmetry.of(crystal_of(geometries[0].run))
    pattern = np.reshape(request.multiplet.directions[request.direction].pattern, (-1, 1))
    misses = [np.abs(symmetry.act(operation, pattern) + pattern).max() for operation in range(len(symmetry.rotations))]
    best = int(np.argmin(misses))
    return [each.image(symmetry.rotations[best], symmetry.translations[best]) for each in geometries[1:]]


def _spin_orbit(task: ModelTask, run: SavedRun) -> SpinOrbitProjectors | None:
    """Return the projectors if the task may need them, and the files have them."""
    if task.direction:
        is_wanted = task.direction.rest.spin_orbit.is_in_bands
    else:
        is_wanted = bool(task.rest and task.rest.may_have_spinors)
    if is_wanted and any(each.relativistic for each in run.pseudos.values()):
        return SpinOrbitProjectors(run)
    return None


def _scalar_files_ev(model: BandModel, request: RestRequest) -> float:
    """Return the largest atomic splitting among the kinds whose coupling the model cannot have."""
    pseudos = model.geometries[0].run.pseudos
    splittings_ev = request.atomic_splittings_ev
    lacking = list(splittings_ev)
    if model.spin_orbit:
        lacking = [kind for kind in lacking if not pseudos[kind].relativistic]
    return max((splittings_ev[kind] for kind in lacking), default=0.0)


def _model(task: ModelTask, folder: Path) -> tuple[BandModel, Floats]:
    """Return the model, and the displacement of each of its geometries."""
    folders = [folder / run_name(number) for number in range(task.runs)]
    runs = [read_saved_run(each / SAVE_FOLDER, each) for each in folders]
    projectors = Projectors(runs[0])
    geometries = [Geometry(run, projectors) for run in runs]
    displacements = [0.0]
    if task.direction:
        displacements += task.direction.displacements_angstrom
        if task.direction.reversal:
            geometries += _reversed(geometries, task.direction)
            displacements += [-at for at in task.direction.displacements_angstrom]
    zone = Symmetry.of(crystal_of(runs[-1])).zone
    spin_orbit = _spin_orbit(task, runs[0])
    model = BandModel(zone, task.blocks, geometries, task.bands, task.fermi_ev, task.refinement, spin_orbit)
    return model, np.array(displacements)


def run_model_task(fields: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Return the record and the arrays of a `ModelTask` on the runs in a folder."""
    task = ModelTask.model_validate(fields)
    model, displacements_angstrom = _model(task, folder)
    noise_ev = model.cutoff_noise_ev
    resolution_ev = RESOLUTION_EV + RESOLUTION_NOISE_SHARE * noise_ev
    record: dict[str, Any] = {"cutoff_noise_ev": noise_ev}
    spinors = Spinors(model) if model.spin_orbit else None
    if task.direction:
        crystal = Displaced(spinors or model, displacements_angstrom, resolution_ev)
        scan, arrays = scan_direction(crystal, task.direction)
        return record | scan.model_dump(mode="json"), arrays
    bands = Bands(model, np.ones(1), resolution_ev)
    if task.rest:
        coupled = Bands(spinors, np.ones(1), resolution_ev) if spinors else None
        rest, check, dense_ev = analyse_equilibrium(bands, task.rest, coupled, _scalar_files_ev(model, task.rest))
        return record | {"rest": rest.model_dump(mode="json"), "check": check.model_dump()}, {"rest": dense_ev}
    return record, {"energies": bands.energies_ev(np.array(task.kpoints))}
