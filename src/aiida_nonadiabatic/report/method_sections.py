"""The results of the PySCF methods in words and tables."""

from collections.abc import Iterator

from ..models.results.molecule_methods import DbocResults, MccResults, QuasiparticleResults
from .section import Section, frequency
from .words import number


def dboc(results: DbocResults) -> Iterator[Section]:
    """Yield the sections on the diagonal correction, the frequency shifts and the rotations."""
    yield Section(
        "By nucleus",
        f"With clamped nuclei the {results.method.upper()} energy is {results.energy_hartree:.7f} Eh.",
        ("Atom", "Nuclear mass (amu)", "Correction (cm⁻¹)"),
        [
            (f"{index} {atom.symbol}", f"{atom.nuclear_mass_amu:.6f}", f"{atom.dboc_cm1:.3f}")
            for index, atom in enumerate(results.atoms, 1)
        ],
    )
    yield Section(
        "By motion, at the RHF level",
        "The first three parts lie within the basis.",
        ("Vibration", "Rotation", "Translation", "Outside the basis", "Sum (cm⁻¹)"),
        [tuple(f"{each:.3f}" for each in (*results.rhf_parts.model_dump().values(), results.rhf_dboc_cm1))],
    )
    mass = results.mass_tensor
    if mass:
        carried = (
            f"Within the basis a translation carries {sum(mass.carried_in_basis) / 3:.2f} of {mass.electrons} "
            "electrons; the shift has them all."
        )
    else:
        carried = "This run lacks the electrons that the basis cannot carry, so its shifts are too small: run it again."
    yield Section(
        "Nonadiabatic frequency shifts",
        "The part within the basis comes from the generalised CPHF equations, and C2 uncouples them. All in cm⁻¹. "
        + carried,
        ("Mode", "RHF frequency", "Shift", "Its error", "Within the basis", "In C2"),
        [
            (
                f"{index} {mode.name or ''}".strip(),
                frequency(mode.frequency_cm1),
                number(mode.shift_cm1, ".3f"),
                number(mode.shift_error_cm1, ".3f"),
                number(mode.shift_in_basis_cm1, ".3f"),
                number(mode.uncoupled_shift_cm1, ".3f"),
            )
            for index, mode in enumerate(results.modes, 1)
        ],
    )
    if results.rotations:
        yield Section(
            "Rotation",
            "At the RHF level, about each principal axis. Moments of inertia are in amu Å².",
            ("Nuclei", "Electrons", "g factor", "g within the basis"),
            [
                (
                    f"{axis.moment_amu_angstrom2:.4f}",
                    f"{axis.electrons_amu_angstrom2:.6f}",
                    f"{axis.g_factor:.4f} ± {axis.g_factor_error:.4f}",
                    f"{axis.g_factor_in_basis:.4f}",
                )
                for axis in results.rotations
            ],
        )


def quasiparticles(results: QuasiparticleResults) -> Iterator[Section]:
    """Yield the section on the HOMO and the LUMO."""
    yield Section(
        "Quasiparticles",
        "Energies are from the vacuum level. Z is the weight that the plasmons leave to the quasiparticle.",
        ("Level", "Orbital", "LDA (eV)", "G0W0 (eV)", "Z"),
        [
            (name, str(level.orbital), f"{level.kohn_sham_ev:.3f}", f"{level.energy_ev:.3f}", f"{level.z:.3f}")
            for name, level in (("HOMO", results.homo), ("LUMO", results.lumo))
        ],
    )


def mcc(results: MccResults) -> Iterator[Section]:
    """Yield the section that compares the energies of the methods."""
    energies = {
        "Hartree-Fock": results.hf_hartree,
        "CCSD": results.ccsd_hartree,
        "CCSD + T_een": results.mcc_hartree,
        "FCI": results.fci_hartree,
        "Exact": results.exact_hartree,
    }
    yield Section(
        "Energies",
        f"Electrons and nuclei are all quantum, and the centre of mass is removed. The truncation costs "
        f"{results.truncation_error_hartree:.6f} Eh, and the basis {number(results.basis_error_hartree, '.6f')} Eh.",
        ("Method", "Energy (Eh)"),
        [(name, number(energy, ".6f")) for name, energy in energies.items()],
    )
