"""Any model Hamiltonian put through the whole scan and the post-processing, as the work chains put that of pw.x."""

import io
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from aiida_nonadiabatic.bands.bands import Bands, Displaced
from aiida_nonadiabatic.bands.filling import Filling
from aiida_nonadiabatic.bands.tolerances import RESOLUTION_EV
from aiida_nonadiabatic.crystal.phonons.modes import find_multiplets, in_step_multiplets
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.models.archive import open_archive, write_archive
from aiida_nonadiabatic.models.settings import FluctuationSettings, PostSettings
from aiida_nonadiabatic.physics.constants import RYDBERG_EV
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import Header, Origin, PostInput
from aiida_nonadiabatic.scan.assemble import PartialScan
from aiida_nonadiabatic.scan.direction import DirectionRequest, scan_direction
from aiida_nonadiabatic.scan.equilibrium import RestRequest, Sampling, analyse_equilibrium
from aiida_nonadiabatic.scan.margin import ModeAnalysis
from aiida_nonadiabatic.scan.plan import first_points
from aiida_nonadiabatic.scan.verdict import Judgement
from tests.models import TightBinding


def standard(crystal):
    """Return the standard cell of a crystal, with its path."""
    return standardize(crystal, 0.005, 0.3)


@dataclass
class Model:
    """`hamiltonians(crystal, k)` gives (k, m, n) or (k, spin, m, n), and `constants(crystal)` the force constants.

    The defaults are those of the `balanced` protocol. `computed` collects the geometries that would get an scf run.
    """

    cell: object
    hamiltonians: object
    constants: object
    electrons: float
    matrix: np.ndarray = field(default_factory=lambda: np.eye(3, dtype=int))
    modes: object = None
    meshes: tuple = ()
    moment: float | None = None
    width_ev: float = 0.02 * RYDBERG_EV
    quartic_ev_per_angstrom4: float = 0.0
    ratios: tuple = ()
    computed: list = field(default_factory=list)

    def __post_init__(self):
        zone = Symmetry.of(self.cell.crystal).zone
        self.meshes = self.meshes or [list(zone.mesh_for(spacing)) for spacing in (0.2, 0.1)]

    def _model(self, *crystals):
        functions = [partial(self.hamiltonians, crystal) for crystal in crystals]
        return TightBinding(Symmetry.of(crystals[-1]).zone, functions, len(crystals[0].kinds))

    def at_rest(self):
        """Return the record, and the bands on the dense mesh."""
        cell = self.cell
        scf_mesh, mesh = self.meshes
        bands = Bands(self._model(cell.crystal), np.ones(1), RESOLUTION_EV)
        scf_ev = bands.on_mesh(scf_mesh).energies_ev
        filling = Filling(
            electrons=self.electrons, fixed_moment_bohr=self.moment, smearing="cold", width_ev=self.width_ev
        )
        gap_ev = filling.doped_gap_ev(scf_ev)
        if gap_ev > 0.05:
            filling = filling.model_copy(update={"smearing": "gaussian", "width_ev": min(self.width_ev, gap_ev / 8)})
        request = RestRequest(
            sampling=Sampling(
                kpoints=scf_mesh, dense_kpoints=mesh, path=cell.path.tolist(), path_labels=cell.path_labels
            ),
            filling=filling,
            supercell=self.matrix.tolist(),
            fermi_scf_mesh_ev=filling.fermi_ev(scf_ev).tolist(),
            search_window_ev=1.5,
        )
        rest, _, dense_ev = analyse_equilibrium(bands, request)
        rest.gap_is_known = bool(rest.gap_ev)  # a model's gap is the true one
        return rest, dense_ev

    def _direction(self, rest, multiplets, points):
        first = points[0]
        crystal = self.cell.crystal
        crystal = crystal.repeated(self.matrix) if first.in_supercell else crystal
        moves = [point.displacement_angstrom * np.ravel(point.pattern) for point in points]
        constants = self.constants(crystal)
        quartic = self.quartic_ev_per_angstrom4
        request = DirectionRequest(
            rest=rest,
            multiplet=multiplets[first.mode],
            mode=first.mode,
            direction=first.direction,
            amplitude_angstrom=next(point.displacement_angstrom for point in points if point.ratio == 1),
            displacements_angstrom=[point.displacement_angstrom for point in points],
            distortions_ev=[each @ constants @ each / 2 + quartic * (each @ each) ** 2 for each in moves],
        )
        displacements = np.array(list(request.well_ev))
        model = self._model(*(crystal.displaced(at * np.array(first.pattern)) for at in displacements))
        return scan_direction(Displaced(model, displacements, RESOLUTION_EV), request)

    def scan(self):
        """Return the scan and its arrays, after as many rounds of further geometries as it asks for."""
        rest, dense_ev = self.at_rest()
        crystal = self.cell.crystal
        multiplets = find_multiplets(self.cell, self.matrix, self.constants)
        wanted = self.modes(multiplets) if callable(self.modes) else self.modes
        multiplets += in_step_multiplets(crystal, self.constants(crystal), multiplets)
        settings = FluctuationSettings(refinement_ratios=list(self.ratios), modes=wanted)
        self.computed = []
        found = {}
        points = first_points(multiplets, settings)
        progress = PartialScan(crystal, rest, multiplets, settings, [])
        while points:
            self.computed += points
            for key in {(point.mode, point.direction) for point in points}:
                own = [point for point in self.computed if (point.mode, point.direction) == key]
                found[key] = self._direction(rest, multiplets, own)
            progress = PartialScan(crystal, rest, multiplets, settings, [scan for scan, _ in found.values()])
            points = progress.further_points()
        arrays = {mode: each for (mode, direction), (_, each) in found.items() if not direction}
        return progress.assemble(dispersion=None, settings={}, warnings=[]), progress.arrays(dense_ev, arrays)

    def verdicts(self):
        """Return the scan and the verdict on each mode, without the cost of the post-processing."""
        scan, _ = self.scan()
        return scan, [Judgement(ModeAnalysis.of(scan.rest, mode, 0)).fluctuation() for mode in scan.modes]

    def results(self, post=None):
        """Return the results of the scan under the `post` settings."""
        return evaluated(*self.scan(), post)


def evaluated(scan, arrays, post=None, elements=None, convergence=None):
    """Return the results of a scan that has passed through the executable's input file."""
    header = Header(
        scan=scan, settings=post or PostSettings(), origin=Origin(convergence=convergence), elements=elements
    )
    file = io.BytesIO()
    write_archive(file, header.model_dump(mode="json"), arrays.items())
    return evaluate(PostInput.of(*open_archive(file)))
