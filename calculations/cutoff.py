"""Recorded steps of the test that finds a cutoff."""

from dataclasses import asdict
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..crystal.cell import Crystal
from ..crystal.symmetry import Symmetry
from ..espresso.cutoffs import COARSE_SPACING_PER_ANGSTROM, COMPARED, Trial, change_from, shaking_angstrom
from ..models.settings import CutoffSettings
from .nodes import fermi_energy_ev, mesh_node, to_crystal, to_structure, usable_energies_ev

# A molecule is tested in a box that leaves it this much on each side: the cutoff's error lies within its atoms.
_PADDING_ANGSTROM = 2.0


def _in_a_tight_box(molecule: Crystal) -> Crystal:
    centred_angstrom = (molecule.positions - molecule.positions.mean(axis=0)) @ molecule.cell_angstrom
    aligned_angstrom = centred_angstrom @ np.linalg.eigh(centred_angstrom.T @ centred_angstrom)[1]
    lengths_angstrom = np.ptp(aligned_angstrom, axis=0) + 2 * _PADDING_ANGSTROM
    return Crystal(np.diag(lengths_angstrom), aligned_angstrom / lengths_angstrom, molecule.kinds)


@calcfunction
def shake_structure(structure: orm.StructureData, isolated: orm.Bool) -> dict[str, orm.Data]:
    """Return a cell at rest, the same with every atom displaced, and a coarse mesh for both."""
    crystal = _in_a_tight_box(to_crystal(structure)) if isolated else to_crystal(structure)
    if len(crystal.kinds) == 1:  # one atom alone feels no force
        crystal = crystal.repeated(np.diag([1, 2, 1] if crystal.vacuum_axis == 0 else [2, 1, 1]))
    mesh = (1, 1, 1) if isolated else Symmetry.of(crystal).zone.mesh_for(COARSE_SPACING_PER_ANGSTROM)
    shaken = crystal.displaced(shaking_angstrom(len(crystal.kinds)))
    return {"rest": to_structure(crystal), "shaken": to_structure(shaken), "kpoints": mesh_node(mesh)}


def _trial(runs: dict[str, Any], number: int, bands: int, has_stress: bool) -> Trial:
    """Return the restoring forces, the levels from E_F and the pressure at one cutoff."""
    rest = runs[f"rest_{number}"]
    restoring_ev_per_angstrom = runs[f"shaken_{number}"].get_array("forces")[-1] - rest.get_array("forces")[-1]
    levels_ev = usable_energies_ev(runs[f"bands_{number}"], bands) - fermi_energy_ev(runs[f"scf_{number}"])
    pressure_gpa = np.trace(rest.get_array("stress")[-1]) / 3 if has_stress else 0.0
    return Trial(restoring_ev_per_angstrom, levels_ev, pressure_gpa)


@calcfunction
def judge_cutoff(parameters: orm.Dict, cutoffs: orm.Dict, **runs: Any) -> orm.Dict:
    """Return whether the lowest of three cutoffs, in Ry, gives the forces, levels and pressure of the other two.

    Each has an `scf_N`, `bands_N` and `rest_N` of the cell at rest, and the trajectory `shaken_N`.
    """
    settings = CutoffSettings.parse(parameters.get_dict())
    bands = min(runs[f"scf_{number}"]["number_of_bands"] for number in range(COMPARED))
    trials = [_trial(runs, number, bands, bool(settings.pressure_gpa)) for number in range(COMPARED)]
    change = change_from(trials[0], trials[1:])
    limits = settings.model_dump(include=set(asdict(change)), exclude_none=True)
    changes = {name: getattr(change, name) for name in limits}
    converged = all(changes[name] <= limit for name, limit in limits.items())
    lowest = cutoffs["tried"][0]
    highest = cutoffs["tried"][-1]
    warning = (
        f"The cutoff is not converged. {highest['ecutwfc']:g} Ry is the highest that was tried, and from "
        f"{lowest['ecutwfc']:g} Ry the forces still change by {100 * change.force_share:.1f} % and the "
        f"levels by {1000 * change.level_ev:.0f} meV."
    )
    summary = {
        "version": 1,
        "cutoffs_ry": lowest if converged else highest,
        "converged": converged,
        "changes": changes,
        "compared_up_to_ry": highest["ecutwfc"],
        "warnings": [] if converged else [warning],
    }
    return orm.Dict(summary)
