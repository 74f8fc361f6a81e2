"""Stacked honeycomb layers, whose π bands and their shifts are known in closed form, put through the whole scan."""

import io
from functools import cache, partial

import numpy as np
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic.archive import open_archive, write_archive
from aiida_nonadiabatic.physics.samples import BandSamples
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import Header, Origin, PostInput
from aiida_nonadiabatic.scan.assemble import PartialScan
from aiida_nonadiabatic.scan.equilibrium import Sampling, analyse_equilibrium
from aiida_nonadiabatic.scan.frozen import analyse_frozen
from aiida_nonadiabatic.scan.geometry import Filling, Geometry
from aiida_nonadiabatic.scan.plan import first_points
from aiida_nonadiabatic.scan.reference import describe_reference
from aiida_nonadiabatic.settings import FluctuationSettings, PostSettings
from aiida_nonadiabatic.structures.crystal import Crystal, Kind
from aiida_nonadiabatic.structures.modes import find_multiplets
from aiida_nonadiabatic.structures.standard import standardize
from aiida_nonadiabatic.structures.supercells import supercell_mesh
from aiida_nonadiabatic.structures.symmetry import Symmetry
from tests.models import HEXAGONAL, answer

HOPPING_EV, SOFTENING_EV_PER_ANGSTROM, STACKING_EV, BOND_ANGSTROM = 2.0, 2.5, 0.4, np.sqrt(3)
QUARTIC_EV_PER_ANGSTROM4 = 5.0
CARBON, NITROGEN = Kind("C", "C", 12.0), Kind("N", "N", 12.0)


_BONDS = {}


def bonds(crystal):
    """Return the two atoms, the length and the cell of each bond. ASE takes longer for them than the bands do."""
    key = crystal.cell_angstrom.tobytes(), crystal.positions.tobytes()
    if key not in _BONDS:
        _BONDS[key] = neighbor_list("ijdS", crystal.to_ase(), 2.2)
    return _BONDS[key]


def pi_hamiltonian(crystal, onsite_ev, k):
    first, second, lengths, cells = bonds(crystal)
    hoppings = HOPPING_EV - SOFTENING_EV_PER_ANGSTROM * (lengths - BOND_ANGSTROM)
    onsite = np.diag([onsite_ev if kind == CARBON else -onsite_ev for kind in crystal.kinds])
    hamiltonian = np.tile(onsite.astype(complex), (len(k), 1, 1))
    np.add.at(hamiltonian, (slice(None), first, second), hoppings * np.exp(2j * np.pi * k @ cells.T))
    return hamiltonian


def pi_bands(crystal, onsite_ev, exchange_ev, k):
    """Return (k, spin, band) for any supercell, with one remote band per atom above the π bands."""
    levels = np.linalg.eigvalsh(pi_hamiltonian(crystal, onsite_ev, k))
    levels = np.column_stack([levels, np.full_like(levels, 20)])
    levels = levels - STACKING_EV * (crystal.vacuum_axis is None) * np.cos(2 * np.pi * k[:, 2:])
    return np.stack([levels + shift for shift in ([0] if exchange_ev is None else [-exchange_ev, exchange_ev])], axis=1)


@cache
def scanned(
    electrons, onsite_ev=0.0, stiffness=20.0, mesh=(30, 30, 8), exchange_ev=None, moment=None, repeats=(1, 1, 1)
):
    kinds, matrix = (CARBON, NITROGEN if onsite_ev else CARBON), np.diag(repeats)
    lattice = HEXAGONAL * [1, 1, 4 if mesh[2] == 1 else 1]
    cell = standardize(Crystal(lattice, np.array([[1, 2, 0], [2, 1, 0]]) / 3, kinds), 0.005, 0.3)
    scf_mesh = [24, 24, min(6, mesh[2])]
    sampling = Sampling(kpoints=scf_mesh, dense_kpoints=mesh, path=cell.path.tolist(), path_labels=cell.path_labels)
    filling = Filling(electrons=electrons, fixed_moment_bohr=moment, smearing="cold", width_ev=0.2)

    def constants(crystal):
        springs = np.zeros((len(crystal.kinds),) * 2)
        np.add.at(springs, bonds(crystal)[:2], -1 / 3)
        return np.kron(springs + np.eye(len(springs)), np.diag([stiffness, stiffness, 5]))

    def computed(rest, crystal, mesh, analyse):
        zone, function = Symmetry.of(crystal).zone, partial(pi_bands, crystal, onsite_ev, exchange_ev)
        moves = ((crystal.positions - rest.positions) @ crystal.cell_angstrom).ravel()
        energy_ev = moves @ constants(rest) @ moves / 2 + QUARTIC_EV_PER_ANGSTROM4 * (moves @ moves) ** 2
        scf = BandSamples(zone, k := zone.irreducible(mesh), function(k))
        return answer(zone, function, lambda *both: (analyse(each := Geometry(energy_ev, 0, scf, *both)), each), sets=2)

    rest, at_rest = computed(
        cell.crystal,
        cell.crystal,
        scf_mesh,
        partial(analyse_equilibrium, sampling=sampling, filling=filling, supercell=matrix, window_ev=1.5),
    )
    cells = []
    for each in (np.eye(3, dtype=int), matrix):
        crystal, its_mesh = cell.crystal.repeated(each), list(supercell_mesh(cell.crystal, each, scf_mesh))
        cells.append(
            (
                crystal,
                *computed(
                    crystal, crystal, its_mesh, partial(describe_reference, rest=rest, matrix=each, mesh=its_mesh)
                ),
            )
        )
    settings = FluctuationSettings(refinement_ratios=[0.5, 2], modes=["M"] if repeats != (1, 1, 1) else None)
    progress = PartialScan(
        rest, [each[1] for each in cells], find_multiplets(cell, matrix, constants), settings, [], []
    )
    for plan in (lambda: first_points(progress.multiplets, settings, not rest.gap_ev), progress.refinement):
        for point in plan():
            crystal, reference, before = cells[point.in_supercell]
            analyse = partial(analyse_frozen, reference=reference, rest_scf=before.scf, point=point)
            (record, meshes), _ = computed(crystal, point.freeze(crystal), reference.kpoints, analyse)
            progress.records.append(record)
            progress.meshes.append(meshes)
    return progress.assemble(cell.crystal, at_rest.bands, at_rest.scf, dispersion=None, settings={}, warnings=[])


def results_of(*arguments, post=None, **keywords):
    return evaluated(*scanned(*arguments, **keywords), post)


def evaluated(scan, arrays, post=None, elements=None):
    header, file = Header(scan=scan, settings=post or PostSettings(), origin=Origin(), elements=elements), io.BytesIO()
    write_archive(file, header.model_dump(mode="json"), arrays.items())
    return evaluate(PostInput.of(*open_archive(file)))


def in_plane(results):
    (mode,) = (mode for mode in results.modes if mode.degeneracy == 2)
    return mode
