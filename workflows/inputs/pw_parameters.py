"""The namelists of one pw.x run, derived from those that all runs share.

All geometries of a cell share its FFT grids and band count, which pw.x would let follow the symmetry. On another grid,
a run without symmetry makes ph.x return wrong matrix elements with no warning. The highest band is spare, as Davidson's
method can miss a state there. With a threshold above 1e-8 Ry it can miss lower ones too.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm

from ...calculations.nodes import cutoff_ry, to_filling
from ...crystal.following import EXTENSIVE_KEYS, FFT_GRID_KEYS
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...espresso.fft import symmetric_grid
from ...physics.constants import RYDBERG_EV
from ..protocols.overrides import merge

# With these, a bands run is twice as fast as with pw.x's defaults, and its levels agree to a few µeV.
# A looser threshold would do for the energies, but then Davidson stops before it has found a state that the atomic
# orbitals lack: with 1e-6, a d state of Al at Γ is missing in three runs of four.
_BANDS_ELECTRONS = {"diago_full_acc": True, "diago_thr_init": 1e-8, "diago_david_ndim": 4}
# In a gap, cold smearing gives false Fermi levels at the band edges, and pw.x 6.7 takes one: a degenerate edge then
# screens as a metal would, which can halve the force constant of silicon.
INSULATOR_SMEARING = {"smearing": "gaussian", "degauss": 0.001}
# On a very coarse mesh a narrow smearing would make the forces of a metal jump.
COARSE_SMEARING = {"smearing": "gaussian", "degauss": 0.03}
_BY_KIND = ("hubbard_u", "hubbard_j0", "hubbard_alpha", "hubbard_beta", "london_c6", "london_rvdw", "starting_charge")


def doped_smearing(gap_ev: float, degauss_ry: float) -> dict[str, Any]:
    """Return a smearing that has one Fermi level, and lifts no carriers across the gap of a doped semiconductor.

    Cold smearing overfills the top of the valence band, and so can hold a few more electrons with E_F there.
    """
    return {"smearing": "gaussian", "degauss": min(degauss_ry, round(gap_ev / 8 / RYDBERG_EV, 4))}


def same_smearing_and_cutoffs(scf: orm.Dict) -> dict[str, Any]:
    """Return what the ground state settles for every later run, whatever its cell."""
    filling = to_filling(scf)
    system = {
        "smearing": filling.smearing,
        "degauss": round(filling.width_ev / RYDBERG_EV, 7),
        "ecutwfc": cutoff_ry(scf, "wfc"),
        "ecutrho": cutoff_ry(scf, "rho"),
    }
    return {"SYSTEM": system}


def _grids(run: orm.Dict) -> dict[str, Any]:
    return dict(zip(FFT_GRID_KEYS, [*run["fft_grid"], *run["smooth_fft_grid"]], strict=True))


def symmetric_grids(scf: orm.Dict, symmetry: Symmetry) -> dict[str, int]:
    """Return FFT grids that keep the symmetry, or nothing if those of this run do."""
    grids = [list(scf[name]) for name in ("fft_grid", "smooth_fft_grid")]
    dense, smooth = (symmetric_grid(grid, symmetry.rotations, symmetry.translations) for grid in grids)
    if [dense, smooth] == grids:
        return {}
    return dict(zip(FFT_GRID_KEYS, [*dense, *smooth], strict=True))


def same_as(scf: orm.Dict) -> dict[str, Any]:
    """Return the input that also repeats an scf run's bands, and its FFT grids, which would follow the symmetry."""
    return merge(same_smearing_and_cutoffs(scf), {"SYSTEM": {**_grids(scf), "nbnd": scf["number_of_bands"]}})


def by_kind(system: Mapping[str, Any], key: str, kinds: Sequence[str]) -> dict[str, float]:
    """Return a keyword's value for each kind, however it is written. The numbers count the kinds sorted by name."""
    found: dict[Any, float] = {}
    for name, value in system.items():
        if name.startswith(f"{key}("):
            index = name.removeprefix(key).strip("( )")
            found[int(index)] = value
        elif name == key and isinstance(value, Mapping):
            found |= value
        elif name == key:
            entries = value if isinstance(value, list) else [value]
            for number, entry in enumerate(entries, 1):
                if isinstance(entry, list):  # a kind or its number, and then the value
                    found[entry[0]] = entry[-1]
                else:
                    found[number] = entry
    names = dict(enumerate(sorted(kinds), 1)) | {kind: kind for kind in kinds}
    unknown = [each for each in found if each not in names]
    if unknown:
        raise InputError(f"SYSTEM.{key} names {unknown[0]!r}, but the kinds are {', '.join(sorted(kinds))}")
    return {names[each]: value for each, value in found.items()}


def for_supercell(parameters: orm.Dict, cells: int) -> dict[str, Any]:
    """Return the pw.x input that is given per primitive cell, scaled to a supercell."""
    return {
        name: {key: cells * values[key] for key in EXTENSIVE_KEYS if key in values}
        for name, values in parameters.items()
    }


def for_order(parameters: orm.Dict, cells: int, parents: Mapping[str, str]) -> dict[str, Any]:
    """Return the namelists for the cell of a magnetic order. `parents` gives the former name of each of its kinds."""
    found = merge(parameters.get_dict(), for_supercell(parameters, cells))
    system = found["SYSTEM"]
    dropped = set(_BY_KIND)
    if cells > 1:
        dropped.update(FFT_GRID_KEYS)
    found["SYSTEM"] = {key: value for key, value in system.items() if key.partition("(")[0] not in dropped}
    for key in _BY_KIND:
        given = by_kind(system, key, list(set(parents.values())))
        if given:
            found["SYSTEM"][key] = {name: given[parent] for name, parent in parents.items() if parent in given}
    return found


def with_filled_bands(scf: orm.Dict, electrons: float) -> dict[str, Any]:
    """Return the keywords for an insulator without smearing, with which alone ph.x applies an electric field."""
    moment = round(scf["total_magnetization"]) if scf["lsda"] else 0
    # Doping may have changed the moment by less than one electron, and the two spins must hold whole ones.
    if round(electrons + moment) % 2:
        moment += 1 if scf["total_magnetization"] > moment else -1
    keywords = {"occupations": "fixed", "nbnd": round((electrons + abs(moment)) / 2)}
    if scf["lsda"]:
        keywords["tot_magnetization"] = moment
    return keywords


def for_calculation(parameters: Mapping[str, Any], calculation: str) -> dict[str, Any]:
    """Return the namelists for one `calculation` of pw.x, without those that it does not read."""
    parameters = merge(parameters, {"CONTROL": {"calculation": calculation}})
    if calculation in ("bands", "nscf"):
        parameters = merge({"ELECTRONS": _BANDS_ELECTRONS}, parameters)
    if calculation not in ("relax", "vc-relax"):
        parameters.pop("IONS", None)
    if calculation != "vc-relax":
        parameters.pop("CELL", None)
    return parameters
