"""From the Lanczos chains of a molecule in its box to the results of `absorption`."""

from collections.abc import Mapping

from ...crystal.cell import Crystal
from ...models.results.absorption import AbsorptionResults
from ...physics.constants import Floats
from ..masses import formula
from ..settings import AbsorptionSettings
from ..spectra.absorption import spectrum, spectrum_warnings
from ..spectra.polarisability import Polarisability
from .assemble import box_warnings
from .cube import centred_angstrom, edge_angstrom
from .frontier import Frontier

_APPROXIMATIONS = [
    "The response is that of adiabatic time-dependent DFT with the functional of the pseudopotentials: the TDLDA for "
    "LDA ones. The nuclei are fixed, so the widths are only the chosen broadening.",
    "Each Lanczos chain is continued with the median of its coefficients.",
    "Nothing converges the box for you, nor a cutoff that you or the family gave.",
]


def absorption_results(
    crystal: Crystal,
    settings: AbsorptionSettings,
    frontier: Frontier,
    energies_ev: Floats,
    responses: Mapping[str, Polarisability],
) -> AbsorptionResults:
    """Return the spectra with their warnings. `responses` holds `screened` and, if its job finished, `bare`."""
    spectra = {name: spectrum(response, settings) for name, response in responses.items()}
    atoms = crystal.to_ase()
    atoms.set_masses(crystal.masses_amu)
    homo_ev = energies_ev[frontier.middle - 1]
    lumo_ev = energies_ev[frontier.middle]
    return AbsorptionResults(
        formula=formula(atoms),
        warnings=[
            *box_warnings("HOMO", -homo_ev, crystal, filled=True),
            *spectrum_warnings(spectra["screened"], frontier.electrons, -homo_ev),
        ],
        approximations=_APPROXIMATIONS,
        settings=settings.model_dump(exclude_none=True),
        symbols=atoms.get_chemical_symbols(),
        positions_angstrom=centred_angstrom(crystal).round(8).tolist(),
        box_angstrom=edge_angstrom(crystal),
        electrons=frontier.electrons,
        homo_ev=homo_ev,
        gap_ev=lumo_ev - homo_ev,
        iterations=responses["screened"].beta_ry.shape[1],
        screened=spectra["screened"],
        bare=spectra.get("bare"),
    )
