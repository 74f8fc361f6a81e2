"""From the runs on a molecule in its box to the record of its couplings, with what they rest on."""

import math
from collections.abc import Iterator

import numpy as np

from ...crystal.cell import Crystal
from ...models.results.molecule import Geometry, MolecularMode
from ...physics.constants import BOHR_ANGSTROM, RYDBERG_EV
from ..masses import formula
from ..record import VibronicCouplings
from ..settings import BoxSettings
from .cube import centred_angstrom, diameter_angstrom, edge_angstrom, whole_symmetry
from .frontier import Frontier
from .frozen import near_states, reach_ev
from .matrices import FrozenStates, NearLevels
from .vibrations import Vibration, Vibrations

_NOTABLE_TAIL = 0.01
# With this padding the levels of Na8 are within 10 meV of those in a much larger box.
_DECAY_LENGTHS = 3
# λ/N(0) grows as 1/ω², and the grid's force noise is worth a few meV in so soft a mode.
_SOFT_MEV = 5.0
_APPROXIMATIONS = [
    "Levels are spin-restricted Kohn-Sham eigenvalues, measured from the vacuum level (Martyna-Tuckerman correction).",
    "Vibrations are harmonic, and couplings are linear in Q, at the charge that was computed.",
    "The HOMO and the LUMO are each solved with the bound levels within three quanta of the highest vibration.",
    "Nothing converges the box for you, nor a cutoff that you or the family gave.",
]


def box_warnings(name: str, binding_ev: float, crystal: Crystal, *, filled: bool) -> Iterator[str]:
    """Yield a warning for each way in which the box is too small for a level that lies `binding_ev` deep."""
    if binding_ev <= 0:
        yield f"The {name} is unbound, {-binding_ev:.2f} eV above the vacuum level: its numbers depend on the box."
        return
    decay_angstrom = BOHR_ANGSTROM * math.sqrt(RYDBERG_EV / binding_ev)
    vacuum_angstrom = edge_angstrom(crystal) - diameter_angstrom(crystal)
    if math.exp(-vacuum_angstrom / decay_angstrom) > _NOTABLE_TAIL:
        yield f"The {name} is bound by only {binding_ev:.2f} eV and reaches its images: it is not converged in the box."
    wanted_angstrom = 2 * (diameter_angstrom(crystal) + _DECAY_LENGTHS * decay_angstrom)
    if filled and edge_angstrom(crystal) < wanted_angstrom:
        yield (
            f"The box is below {wanted_angstrom:.1f} Å, twice the width of the density, so the vacuum level is not "
            "converged."
        )


def force_warnings(force_ev_per_angstrom: float, settings: BoxSettings) -> Iterator[str]:
    """Yield a warning if the largest force is above the threshold for a relaxation."""
    if force_ev_per_angstrom > settings.force_threshold_ev_per_angstrom:
        yield f"The atoms are not at equilibrium: the largest force is {force_ev_per_angstrom:.3f} eV/Å."


def _neighbour_warnings(name: str, near: NearLevels, vibrations: Vibrations) -> Iterator[str]:
    rest_ev = near.states.energies_ev["rest"]
    outwards = 1 if name == "lumo" else -1
    next_band = near.bands[-1] + outwards
    apart_ev = abs(rest_ev[next_band] - rest_ev[near.bands[0]])
    is_bound_state = next_band >= 0 and rest_ev[next_band] < 0
    if is_bound_state and apart_ev < reach_ev(vibrations):
        yield f"Too many levels lie near the {name.upper()}: its spectra lack those from {apart_ev:.2f} eV on."
    leaking = near.leaking_modes(vibrations)
    if leaking:
        yield (
            f"Frozen, {', '.join(leaking)} mixes the {name.upper()} or its neighbours strongly with other states: "
            "check its couplings with a smaller molecule.slope_ratio."
        )


def _warnings(frontier: Frontier, vibrations: Vibrations) -> Iterator[str]:
    if not frontier.closed:
        size = frontier.middle - frontier.first
        ending = ": within the shell it is zero, and the symmetric shape is no true minimum." if size > 1 else "."
        yield (
            f"The HOMO is an open shell, with {frontier.in_homo} of {2 * size} places filled evenly and no spin "
            f"polarisation. The gap is that to the next level{ending}"
        )
    unstable = [mode.name for mode in vibrations.modes if mode.frequency_mev <= 0]
    if unstable:
        yield f"The frequency of {', '.join(unstable)} is imaginary: this is no minimum, or the cutoff is too low."
    soft = [mode.name for mode in vibrations.modes if 0 < mode.frequency_mev < _SOFT_MEV]
    if soft:
        yield f"{', '.join(soft)}: below {_SOFT_MEV:g} meV, noise in the forces can decide the frequency and λ/N(0)."


def _molecular_mode(mode: Vibration) -> MolecularMode:
    largest_motion_angstrom = max((float(np.linalg.norm(each)) for each in mode.zero_point_motion), default=None)
    return MolecularMode(**mode.model_dump(), zero_point_angstrom=largest_motion_angstrom)


def assemble(
    crystal: Crystal,
    settings: BoxSettings,
    frontier: Frontier,
    vibrations: Vibrations,
    states: FrozenStates,
    charge: int,
    force_ev_per_angstrom: float,
) -> VibronicCouplings:
    """Return the couplings of the HOMO and the LUMO to each vibration, with the geometry and the warnings."""
    levels = []
    warnings = [*_warnings(frontier, vibrations), *force_warnings(force_ev_per_angstrom, settings)]
    symmetry = whole_symmetry(crystal)
    rest_ev = states.energies_ev["rest"]
    for name, bands in near_states(rest_ev, frontier, vibrations).items():
        near = NearLevels(symmetry, states, bands, settings.slope_ratio)
        levels.append(near.level(name, frontier, vibrations))
        warnings += box_warnings(name.upper(), -rest_ev[bands[0]], crystal, filled=name == "homo")
        warnings += _neighbour_warnings(name, near, vibrations)
    atoms = crystal.to_ase()
    atoms.set_masses(crystal.masses_amu)
    geometry = Geometry(
        symbols=atoms.get_chemical_symbols(),
        positions_angstrom=centred_angstrom(crystal).round(8).tolist(),
        masses_amu=crystal.masses_amu.tolist(),
        charge=charge,
        box_angstrom=edge_angstrom(crystal),
        pointgroup=vibrations.pointgroup,
        operations=len(vibrations.rotations),
        largest_force_ev_per_angstrom=force_ev_per_angstrom,
        modes=[_molecular_mode(mode) for mode in vibrations.modes],
    )
    return VibronicCouplings(
        formula=formula(atoms),
        levels=levels,
        gap_ev=rest_ev[frontier.middle] - rest_ev[frontier.middle - 1],
        geometry=geometry,
        warnings=warnings,
        approximations=_APPROXIMATIONS,
    )
