"""What was done to a molecule."""

from collections.abc import Iterator

from ...models.results.absorption import AbsorptionResults
from ...models.results.molecule import VibronicResults
from ...models.results.molecule_methods import DbocResults, MccResults, MoleculeResults, QuasiparticleResults
from .paragraph import Methods, further_settings


def _in_box(results: VibronicResults | AbsorptionResults, box_angstrom: float) -> Iterator[str]:
    settings = results.settings
    yield (
        f"{results.formula} was computed with Quantum ESPRESSO [@giannozzi2009 @giannozzi2017] in a cube of "
        f"{box_angstrom:g} Å, with the field of its images removed [@martyna1999]."
    )
    if "pseudopotentials" in settings:
        yield (
            f"The pseudopotentials were {settings['pseudopotentials']}, with their own functional, and the cutoffs "
            f"{settings['ecutwfc']:g} Ry for the wavefunctions and {settings['ecutrho']:g} Ry for the density."
        )
    yield from further_settings(settings)
    relax = settings.get("relax")
    if relax == "none":
        yield "The atoms were not relaxed."
    elif relax:
        yield "The atoms were relaxed where the forces called for it."


def _vibronic(results: VibronicResults) -> Iterator[str]:
    if results.geometry:
        yield from _in_box(results, results.geometry.box_angstrom)
        yield (
            "The vibrations came from finite displacements, with phonopy [@togo2023], and each was frozen "
            "to find its linear couplings to the levels at the gap."
        )
    else:
        yield f"The frequencies and couplings were taken from the table {results.formula}."
    yield "λ/N(0) and the vibronic states follow the linear Jahn-Teller model [@broglia2004]."
    for level in results.levels:
        found = level.photoemission
        if found:
            name = "level" if level.energy_ev is None else level.name.upper()
            state = "converged" if found.converged else "not converged"
            yield (
                f"The spectrum of the {name} has up to {found.convergence[-1].quanta} quanta in the modes that split "
                f"it, is {state} in their number, and is broadened by {found.fwhm_mev:g} meV."
            )
    solid = next((level.solid for level in results.levels if level.solid), None)
    if solid:
        yield f"Tc is McMillan's [@mcmillan1968], with N(0) = {solid.dos_per_ev:g}/eV and μ* = {solid.mu_star:.3g}."


def _molecule(results: MoleculeResults) -> Iterator[str]:
    if isinstance(results, VibronicResults):
        yield from _vibronic(results)
    elif isinstance(results, AbsorptionResults):
        yield from _in_box(results, results.box_angstrom)
        yield (
            f"Its absorption came from time-dependent DFT in the Liouville-Lanczos form [@rocca2008 @malcioglu2011], "
            f"with {results.iterations} steps for each direction and a broadening of "
            f"{results.settings['fwhm_ev']:g} eV."
        )
    elif isinstance(results, DbocResults):
        yield (
            f"The diagonal Born-Oppenheimer correction of {results.formula} was computed at the "
            f"{results.method.upper()}/{results.basis} level with PySCF [@sun2020], using nuclear masses. The "
            "nonadiabatic frequency shifts came from generalised coupled-perturbed equations "
            "[@banacky2008] at the RHF level."
        )
    elif isinstance(results, MccResults):
        yield (
            f"{results.formula} was solved with quantum electrons and nuclei by molecular coupled cluster "
            f"[@monkhorst1987], with integrals from PySCF [@sun2020]. The electrons had the "
            f"{results.settings['basis']} basis on two centres {results.distance_angstrom:.5g} Å apart."
        )
    elif isinstance(results, QuasiparticleResults):
        yield (
            f"The quasiparticle levels of {results.formula} came from G0W0 on all-electron LDA orbitals in the "
            f"{results.basis} basis, with PySCF [@sun2020]."
        )


def molecule_methods(results: MoleculeResults) -> Methods:
    """Return the methods paragraph for any results of a molecule."""
    return Methods.of(_molecule(results), results)
