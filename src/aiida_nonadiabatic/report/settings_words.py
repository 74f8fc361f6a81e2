"""The settings and the nodes of a run in a reader's words. A name that is not known here is set as code."""

import ast
from collections.abc import Mapping
from typing import Any

from ..models.results import Results

_LABELS = {
    "assume_isolated": "Correction for periodic images",
    "bands": "Bands",
    "bands_ecutrho_ry": "Cutoff of the potential for the bands (Ry)",
    "bands_grid_error_ev": "Error of the levels from that cutoff (eV)",
    "basis": "Basis set",
    "block": "Barrier before the gate",
    "block_1": "Barrier, start (share of the axis)",
    "block_2": "Barrier, end (share of the axis)",
    "block_height": "Barrier, height (Ry)",
    "box_angstrom": "Edge of the box (Å)",
    "broadening_ev": "Width of interband transitions (eV)",
    "charge": "Charge (e)",
    "convention": "Convention of the couplings",
    "coupling_ev": "coupling (eV)",
    "cutoff_change_of_force_share": "Cutoff test: relative change of the forces",
    "cutoff_change_of_level_ev": "Cutoff test: change of the levels (eV)",
    "cutoff_compared_up_to_ry": "Cutoff test: highest cutoff (Ry)",
    "cutoff_converged": "Cutoff test: passed",
    "degauss_ry": "Smearing of the scf run, width (Ry)",
    "degeneracy": "Degeneracy of the level",
    "degeneracy_tolerance_mev": "Levels count as degenerate within (meV)",
    "dense_kpoints": "k mesh, dense",
    "displacement_angstrom": "Displacement for the forces (Å)",
    "dos_per_ev": "Density of states (1/eV)",
    "ecutrho": "Cutoff of the density (Ry)",
    "ecutrho_ry": "Cutoff of the density (Ry)",
    "ecutwfc": "Cutoff of the wavefunctions (Ry)",
    "ecutwfc_ry": "Cutoff of the wavefunctions (Ry)",
    "electrons": "Electrons",
    "energies_ev": "energies (eV)",
    "fermi_level": "Fermi level, method",
    "force_threshold_ev_per_angstrom": "Largest force allowed (eV/Å)",
    "functional": "Functional",
    "fwhm_ev": "Broadening of the spectrum (eV)",
    "fwhm_mev": "Broadening of the spectrum (meV)",
    "gap_ev": "Given gap (eV)",
    "gap_model": "Your model of Baňacký's gap",
    "gate": "Gate",
    "half_bandwidth_ev": "Half the bandwidth (eV)",
    "highest_ev": "Highest photon energy (eV)",
    "hubbard_ev": "Hubbard U (eV)",
    "hubbard_projectors": "Hubbard projectors",
    "iterations": "Lanczos steps",
    "iterations_per_ry": "Lanczos steps for each Ry",
    "kpoints": "k mesh, scf",
    "largest_force_ev_per_angstrom": "Largest force (eV/Å)",
    "largest_stress_gpa": "Largest stress (GPa)",
    "levels_ev": "levels (eV)",
    "lifetime_fs": "Lifetime of the electrons (fs)",
    "magnetic_order": "Magnetic order",
    "masses_amu": "Masses (amu)",
    "method": "Method",
    "mu": "Coulomb parameter μ",
    "mu_star": "Coulomb pseudopotential μ*",
    "nuclear_exponents": "Exponents of the nuclear basis",
    "nuclear_masses_amu": "Nuclear masses given (amu)",
    "nuclear_shells": "Shells of the nuclear basis",
    "omega_log_mev": "Logarithmic mean of ħω (meV)",
    "padding_angstrom": "Vacuum around the molecule (Å)",
    "phonon_ev": "ħω (eV)",
    "phonon_source": "Phonons from",
    "phonons_from": "File of force constants",
    "pressure_gpa": "Pressure (GPa)",
    "pseudo_family": "Pseudopotential family",
    "pseudopotentials": "Pseudopotentials",
    "pw_version": "Quantum ESPRESSO",
    "quanta": "Vibrational quanta",
    "relax": "Relaxation",
    "search_window_ev": "Search for critical points within (eV)",
    "slope_ratio": "Step of the slopes (× zero-point amplitude)",
    "smearing": "Smearing of the scf run",
    "smearing_ev": "Smearing of the sums (eV)",
    "spin_orbit": "Spin-orbit coupling",
    "strain": "Strain of the given cell",
    "symmetry_tolerance_angstrom": "Tolerance of the symmetry (Å)",
    "target_pressure_gpa": "Target pressure (GPa)",
    "tot_charge": "Net charge (e)",
    "total_moment_bohr": "Total moment (μB)",
    "unit": "Unit of the table",
    "vacuum_angstrom": "Vacuum (Å)",
    "vdw_corr": "Van der Waals correction",
    "window_ev": "window (eV)",
    "zgate": "Gate, position (share of the axis)",
}
_MESHES = ("kpoints", "dense_kpoints")
_NODES = {
    "dboc": "Diagonal correction",
    "dfpt": "Phonons from ph.x",
    "fluctuation": "Scan of the frozen modes",
    "mcc": "Molecular coupled cluster",
    "scf": "Self-consistent run",
}


def _parsed(text: str) -> Any:
    """Return the value behind a keyword of pw.x, which a run stores as Python prints it. Other text stays."""
    if text in ("True", "False", "None") or text.startswith(("{", "[", "(")):
        try:
            return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            return text
    return text


def value_text(value: Any) -> str:
    """Return any stored setting as plain text, such as "B 10.81, Mg 24.305" for a dictionary."""
    if isinstance(value, str):
        value = _parsed(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, Mapping):
        parts = [f"{_LABELS.get(key, key)} {value_text(each)}" for key, each in value.items() if each is not None]
        return ", ".join(parts) or "none"
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(each, list | tuple | Mapping) for each in value)
        return ("; " if is_nested else ", ").join(map(value_text, value)) or "none"
    return "none" if value is None else str(value)


def setting_rows(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the label and the value of each setting, in the order of the labels."""
    rows = []
    for name, value in settings.items():
        text = value_text(value)
        if name in _MESHES:
            text = text.replace(", ", "×")
        rows.append((_LABELS.get(name, f"Setting `{name}`"), text))
    return sorted(rows, key=lambda row: row[0].casefold())


def ground_state_rows(results: Results) -> list[tuple[str, str]]:
    """Return rows like those of `setting_rows`, for the Fermi level and the cell."""
    on_scf_mesh = f"{results.fermi_energy_scf_mesh_ev:.4f} on the scf mesh"
    rows = [("E_F (eV)", f"{results.fermi_energy_ev:.4f} ({on_scf_mesh})")]
    if results.fermi_energy_down_ev is not None:
        rows.append(("E_F of spin down (eV)", f"{results.fermi_energy_down_ev:.4f}"))
    for number, vector in enumerate(results.cell_angstrom, 1):
        rows.append((f"Primitive vector {number} (Å)", ", ".join(f"{round(each, 5) + 0.0:.5f}" for each in vector)))
    return rows


def node_rows(nodes: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return what each node of the provenance is, and its UUID."""
    return [(_NODES.get(name, name.replace("_", " ").capitalize()), uuid) for name, uuid in nodes.items()]
