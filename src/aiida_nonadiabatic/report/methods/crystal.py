"""What was done to a crystal."""

from collections.abc import Iterator

import numpy as np
from ase.geometry import cell_to_cellpar

from ...crystal.supercells import cell_count
from ...crystal.symmetry import Symmetry
from ...models.results import Results
from ...models.results.zone import WholeZone
from ...post.spectroscopy import crystal_at_rest
from ..words import convergence_sentence, listed, mesh_text
from .paragraph import Methods, further_settings

# By the names that pw.x prints. Any other is given as it stands.
_FUNCTIONALS = {
    "PZ": ("the local density approximation", "perdew1981"),
    "SLA PZ NOGX NOGC": ("the local density approximation", "perdew1981"),
    "PW": ("the local density approximation", "perdew1992"),
    "SLA PW NOGX NOGC": ("the local density approximation", "perdew1992"),
    "PBE": ("the PBE functional", "perdew1996"),
    "SLA PW PBX PBC": ("the PBE functional", "perdew1996"),
    "SLA PW PBE PBE": ("the PBE functional", "perdew1996"),
    "PBESOL": ("the PBEsol functional", "perdew2008"),
    "SLA PW PSX PSC": ("the PBEsol functional", "perdew2008"),
}


def _lattice(results: Results) -> str:
    """Return the sentence with the lattice constants of the conventional cell. Right angles are left out."""
    crystal = crystal_at_rest(results)
    conventional_angstrom = np.linalg.inv(Symmetry.of(crystal).to_conventional).T @ crystal.cell_angstrom
    constants = cell_to_cellpar(conventional_angstrom)
    names_by_value: dict[str, list[str]] = {}
    for name, length_angstrom in zip("abc", constants[:3], strict=True):
        names_by_value.setdefault(f"{length_angstrom:.4f} Å", []).append(name)
    for name, degrees in zip("αβγ", constants[3:], strict=True):
        names_by_value.setdefault(f"{round(degrees, 2):g}°", []).append(name)
    names_by_value.pop("90°", None)
    equations = [" = ".join([*names, value]) for value, names in names_by_value.items()]
    return f"The conventional cell had {listed(equations)}."


def _ground_state(results: Results) -> Iterator[str]:
    settings = results.settings
    name = " ".join(str(settings["functional"]).upper().split())
    known = _FUNCTIONALS.get(name)
    functional = f"{known[0]} [@{known[1]}]" if known else f"the functional {name}"
    pseudos = f", the pseudopotentials {settings['pseudopotentials']}" if "pseudopotentials" in settings else ""
    yield (
        f"The Kohn-Sham bands of {results.formula} ({results.spacegroup}) were computed with Quantum ESPRESSO "
        f"{settings['pw_version']} [@giannozzi2009 @giannozzi2017], using {functional}{pseudos}, and cutoffs of "
        f"{settings['ecutwfc_ry']:g} Ry for the wavefunctions and {settings['ecutrho_ry']:g} Ry for the density."
    )
    smearing = f"{settings['smearing'].capitalize()} smearing".replace("Cold smearing", "cold smearing [@marzari1999]")
    yield (
        f"The density was converged on a {mesh_text(settings['kpoints'])} k mesh with a "
        f"{smearing} of {settings['degauss_ry']:g} Ry, and the bands were "
        f"computed on a {mesh_text(settings['dense_kpoints'])} mesh."
    )
    yield from further_settings(settings)
    state = {
        "none": "The structure was not relaxed",
        "positions": "The lattice was held fixed and the atoms were relaxed where the forces called for it",
        "cell": "The lattice and the atoms were relaxed where the stress or the forces called for it",
    }[settings["relax"]]
    pressure = "" if results.pressure_gpa is None else f" and the pressure {round(results.pressure_gpa, 1) + 0.0:g} GPa"
    yield f"{state}; the largest force was {settings['largest_force_ev_per_angstrom']:.2g} eV/Å{pressure}."
    if settings.get("target_pressure_gpa"):
        yield f"The target pressure was {settings['target_pressure_gpa']:g} GPa."
    if settings.get("strain"):
        yield f"The given cell was strained by {100 * settings['strain']:+g} % in all periodic directions."
    yield _lattice(results)
    yield "The standard cell and the path follow SeeK-path [@hinuma2017] and spglib [@togo2024]."


def _frozen_modes(results: Results) -> Iterator[str]:
    if "phonons_from" in results.settings:
        yield f"The force constants were read from {results.settings['phonons_from']} with phonopy [@togo2023]."
    elif results.settings.get("phonon_source") == "dfpt":
        yield "The modes came from density-functional perturbation theory [@baroni2001]."
    elif "phonon_source" in results.settings or "dfpt" not in results.nodes:
        # If the source is not recorded, it is certain only where ph.x did not run.
        cells = cell_count(results.supercell)
        where = "the primitive cell" if cells == 1 else f"a supercell of {cells} primitive cells"
        yield f"The modes came from finite displacements in {where}, with phonopy [@togo2023]."
    names = ", ".join(mode.name for mode in results.modes)
    subject = f"The modes {names} were" if len(results.modes) > 1 else f"The mode {names} was"
    yield (
        f"{subject} frozen, and the critical points of the bands were followed to "
        f"the rms amplitude at {results.temperature_k:g} K, to test the adiabatic approximation [@banacky2008]. "
        "A displacement is that of the atom which moves most."
    )
    misses_ev = [mode.sampling_error.band_model_ev for mode in results.modes]
    checked_ev = [each for each in misses_ev if each is not None]
    if checked_ev:
        yield (
            "The bands between the computed k-points and amplitudes came from the Hamiltonian in a basis of the "
            "computed states [@shirley1996 @prendergast2009], whose levels missed those of pw.x by "
            f"{1000 * max(checked_ev):.1f} meV where they were checked."
        )
    if not results.band_gap_ev:
        is_smeared = results.settings.get("fermi_level") == "smeared"
        yield f"The Fermi level was found {'with' if is_smeared else 'without'} smearing."
    if any(mode.phonon for mode in results.modes):
        source = "the slopes of the bands"
        if any(mode.matrix_elements for mode in results.modes):
            source += " and from matrix elements between displaced states"
        yield f"The couplings and nonadiabatic phonon self-energies [@harkonen2020] came from {source}."


def _whole_zone(results: Results, zone: WholeZone) -> Iterator[str]:
    subject = "Phonons and their couplings" if zone.source else "Phonons"
    yield (
        f"{subject} were computed on a "
        f"{mesh_text(zone.computed_qpoints)} q mesh by density-functional perturbation theory [@baroni2001]."
    )
    found = zone.wannier
    if found:
        last = found.tries[-1]
        yield (
            f"EPW [@ponce2016] and Wannier90 [@pizzi2020] expressed them between "
            f"{last.functions} Wannier functions [@vitale2020] on a {mesh_text(last.kpoints)} k mesh, whose "
            f"bands miss the computed ones by {last.miss_mev:.0f} meV rms near E_F. They were summed over "
            f"{found.pairs:,} pairs of states on the Fermi surface without smearing, and the anisotropic "
            f"Eliashberg equations [@margine2013] were solved with "
            f"μ* = {found.anisotropic.mu_star_at_cutoff:.3g} at a cutoff of "
            f"{found.anisotropic.cutoff_ev:.2g} eV."
        )
    elif zone.coupling is not None:
        mean = ", as a weighted mean [@koretsune2017]" if zone.gaussian_lambda not in (None, zone.coupling) else ""
        yield (
            f"λ was summed on {mesh_text(zone.qpoints)} q and {mesh_text(zone.kpoints)} k, with Gaussians of standard "
            f"deviation {zone.smearing_ev:.3g} eV{mean}."
        )
    if zone.critical_temperatures:
        yield (
            f"The isotropic Tc is that of the Eliashberg equations and of the Allen-Dynes formula [@allen1975], "
            f"with μ* = {zone.mu_star:g}."
        )
    if zone.band_shifts:
        yield "The band edges were shifted by the Fan and Debye-Waller terms [@allen1976 @allen1981]."


def _tests_of_the_settings(results: Results) -> str:
    if results.convergence:
        return f"The settings were refined step by step. {convergence_sentence(results.convergence)}"
    if any(mode.sampling_error.cutoff_ev is not None for mode in results.modes):
        return "The errors from the cutoff and the scf mesh came from a higher cutoff and a second mesh."
    highest_ry = results.settings.get("cutoff_compared_up_to_ry")
    if highest_ry:
        passed = "passed" if results.settings["cutoff_converged"] else "failed"
        test = f"The cutoff {passed} a test up to {highest_ry:g} Ry."
        return f"{test} This run did not vary the scf mesh or the smearing."
    return "This run did not vary the cutoff, the scf mesh or the smearing."


def crystal_methods(results: Results) -> Methods:
    """Return a paragraph for a paper on how these results were computed, with its references."""
    sentences: list[str] = []
    # A scan that did not come from pw.x, such as that of a model, has no settings to tell of.
    if "pw_version" in results.settings:
        sentences += _ground_state(results)
    if results.modes:
        sentences += _frozen_modes(results)
    if results.whole_zone:
        sentences += _whole_zone(results, results.whole_zone)
    # The ground state has named the pseudopotentials already.
    sentences += [each for each in results.choices if "pseudopotentials" not in each]
    sentences.append(_tests_of_the_settings(results))
    if not results.complete:
        sentences.append("A job failed, so the results are incomplete.")
    return Methods.of(sentences, results)
