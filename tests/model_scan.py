"""Any model bands put through the whole scan and the post-processing, as the work chains put those of pw.x."""

import io
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from aiida_nonadiabatic.archive import open_archive, write_archive
from aiida_nonadiabatic.physics.constants import RYDBERG_EV
from aiida_nonadiabatic.physics.samples import BandSamples
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import Header, Origin, PostInput
from aiida_nonadiabatic.scan.assemble import PartialScan
from aiida_nonadiabatic.scan.equilibrium import Sampling, analyse_equilibrium
from aiida_nonadiabatic.scan.frozen import analyse_frozen
from aiida_nonadiabatic.scan.geometry import Filling, Geometry
from aiida_nonadiabatic.scan.plan import opening_points
from aiida_nonadiabatic.scan.reference import describe_reference
from aiida_nonadiabatic.scan.verdict import ModeAnalysis
from aiida_nonadiabatic.settings import FluctuationSettings, PostSettings
from aiida_nonadiabatic.structures.modes import find_multiplets, in_step_multiplets
from aiida_nonadiabatic.structures.standard import standardize
from aiida_nonadiabatic.structures.supercells import supercell_mesh
from aiida_nonadiabatic.structures.symmetry import Symmetry
from tests.models import OnDemand, answer


def standard(crystal):
    return standardize(crystal, 0.005, 0.3)


@dataclass
class Model:
    """`bands(crystal, k)` gives (k, band) or (k, spin, band), and `constants(crystal)` the force constants.

    The defaults are those of the `balanced` protocol. `in_rounds` hands out k-points as runs of pw.x would.
    """

    cell: object
    bands: object
    constants: object
    electrons: float
    matrix: np.ndarray = field(default_factory=lambda: np.eye(3, dtype=int))
    modes: object = None
    meshes: tuple = ()
    moment: float | None = None
    width_ev: float = 0.02 * RYDBERG_EV
    quartic_ev_per_angstrom4: float = 0.0
    ratios: tuple = (0.5, 2)
    in_rounds: bool = False
    exhaustive: bool = False
    max_candidates: int | None = None

    def __post_init__(self):
        zone = Symmetry.of(self.cell.crystal).zone
        self.meshes = self.meshes or [list(zone.mesh_for(spacing)) for spacing in (0.2, 0.1)]

    def energies(self, crystal, k):
        """Add one remote band for each atom, as pw.x has empty bands."""
        levels = np.sort(self.bands(crystal, k))
        levels = levels[:, None] if levels.ndim == 2 else levels
        return np.concatenate([levels, np.full((*levels.shape[:2], len(crystal.kinds)), 30.0)], axis=2)

    def _computed(self, rest, crystal, analyse):
        zone, function = Symmetry.of(crystal).zone, partial(self.energies, crystal)
        moves = ((crystal.positions - rest.positions) @ crystal.cell_angstrom).ravel()
        energy_ev = moves @ self.constants(rest) @ moves / 2 + self.quartic_ev_per_angstrom4 * (moves @ moves) ** 2

        def with_samples(*both):
            return analyse(geometry := Geometry(energy_ev, 0, OnDemand(zone, function), *both)), geometry

        if self.in_rounds:
            return answer(zone, function, with_samples, sets=2)
        return with_samples(*[OnDemand(zone, function)] * 2)

    def _filling(self):
        filling = Filling(
            electrons=self.electrons, fixed_moment_bohr=self.moment, smearing="cold", width_ev=self.width_ev
        )
        on_mesh = OnDemand(Symmetry.of(self.cell.crystal).zone, partial(self.energies, self.cell.crystal))
        if (gap_ev := filling.doped_gap_ev(on_mesh.on_mesh(self.meshes[0]))) > 0.05:
            return filling.model_copy(update={"smearing": "gaussian", "width_ev": min(self.width_ev, gap_ev / 8)})
        return filling

    def at_rest(self):
        cell, (scf_mesh, mesh) = self.cell, self.meshes
        sampling = Sampling(kpoints=scf_mesh, dense_kpoints=mesh, path=cell.path.tolist(), path_labels=cell.path_labels)
        analyse = partial(
            analyse_equilibrium,
            sampling=sampling,
            filling=self._filling(),
            supercell=self.matrix,
            window_ev=1.5,
            max_candidates=self.max_candidates,
        )
        return self._computed(cell.crystal, cell.crystal, analyse)

    def scan(self):
        (rest, at_rest), crystal, cells = self.at_rest(), self.cell.crystal, []
        for matrix in (np.eye(3, dtype=int), self.matrix):
            repeated, mesh = crystal.repeated(matrix), list(supercell_mesh(crystal, matrix, self.meshes[0]))
            describe = partial(describe_reference, rest=rest, matrix=matrix, mesh=mesh)
            cells.append((repeated, *self._computed(repeated, repeated, describe)))
        multiplets = find_multiplets(self.cell, self.matrix, self.constants)
        wanted = self.modes(multiplets) if callable(self.modes) else self.modes
        multiplets += in_step_multiplets(crystal, self.constants(crystal), multiplets)
        settings = FluctuationSettings(refinement_ratios=list(self.ratios), modes=wanted, exhaustive=self.exhaustive)
        zone = at_rest.bands.zone
        dense = BandSamples(zone, k := zone.irreducible(self.meshes[1]), at_rest.bands.at(k))
        progress = PartialScan(crystal, rest, [each[1] for each in cells], multiplets, settings, [], [], dense)
        points = opening_points(multiplets, settings, progress.metal)
        while points:
            found = list(zip(progress.records, progress.meshes, strict=True))
            for point in points:
                cell, reference, before = cells[point.in_supercell]
                analyse = partial(analyse_frozen, reference=reference, rest_scf=before.scf, rest=dense, point=point)
                found.append(self._computed(cell, point.freeze(cell), analyse)[0])
            progress = replace(progress, records=[each[0] for each in found], meshes=[each[1] for each in found])
            points = progress.refinement()
        return progress.assemble(at_rest.scf, dispersion=None, settings={}, warnings=[])

    def verdicts(self):
        """Return the scan and the verdict on each mode, without the cost of the post-processing."""
        scan, _ = self.scan()
        return scan, [ModeAnalysis.of(scan.rest, mode, 0).fluctuation() for mode in scan.modes]

    def results(self, post=None):
        return evaluated(*self.scan(), post)


def evaluated(scan, arrays, post=None, elements=None, convergence=None):
    header, file = (
        Header(scan=scan, settings=post or PostSettings(), origin=Origin(convergence=convergence), elements=elements),
        io.BytesIO(),
    )
    write_archive(file, header.model_dump(mode="json"), arrays.items())
    return evaluate(PostInput.of(*open_archive(file)))
