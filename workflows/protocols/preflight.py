"""What a run would do, found without DFT and without a profile. Bad input stops here."""

from dataclasses import dataclass

from ...scan.plan import FrozenPoint, direction_points, first_points, refinement_ratios
from ...settings import FluctuationSettings, GroundStateSettings
from ...structures.crystal import Crystal
from ...structures.meshes import Triple, choose_meshes
from ...structures.modes import Multiplet, select, symmetry_multiplets
from ...structures.symmetry import StandardCell, Symmetry, standardize


@dataclass(frozen=True)
class Preflight:
    cell: StandardCell
    kpoints: Triple
    dense_kpoints: Triple
    multiplets: list[Multiplet]
    first_points: list[FrozenPoint]
    most_refinements: int


def preflight(crystal: Crystal, ground_state: GroundStateSettings, fluctuation: FluctuationSettings) -> Preflight:
    cell = standardize(crystal, ground_state.symmetry_tolerance_angstrom)
    meshes = choose_meshes(Symmetry.of(cell.crystal).zone, ground_state)
    multiplets = symmetry_multiplets(cell.crystal)
    refinements = sum(
        len(direction_points(multiplets, mode, index, refinement_ratios(fluctuation), fluctuation, metal=True))
        for mode in select(multiplets, fluctuation.modes)
        for index in range(len(multiplets[mode].directions))
    )
    return Preflight(cell, *meshes, multiplets, first_points(multiplets, fluctuation, metal=True), refinements)
