"""The results of `absorption`."""

from typing import Literal

from pydantic import Field

from .base import Record, Row, row_of
from .molecule import MoleculeRecord


class Peak(Record):
    """One maximum of the cross-section, with the lines between the minima beside it."""

    energy_ev: float = Field(description="Photon energy of the maximum.")
    range_ev: tuple[float, float] = Field(description="Photon energies of the two minima on either side of the peak.")
    strength: float = Field(description="Oscillator strength f, as a mean over all orientations.")
    strongest: float = Field(
        description="Oscillator strength f for light polarised along `direction`, as Broglia et al. (2004) give it."
    )
    direction: list[float] = Field(
        description="The polarisation that is absorbed most, in the frame of `positions_angstrom`."
    )
    converged: bool = Field(
        description="Whether both 70 % and 85 % of the Lanczos steps give the peak's energy to 1 % and its strength "
        "to 10 %."
    )


class Spectrum(Record):
    """The response to light, screened or bare."""

    energy_ev: list[float] = Field(description="Photon energies at which the cross-section is given.")
    cross_section_angstrom2: list[float] = Field(
        description="Absorption cross-section of one molecule, as a mean over all orientations."
    )
    peaks: list[Peak] = Field(description="The peaks whose oscillator strength is 0.005 or more.")
    polarisability_angstrom3: float = Field(description="Static polarisability, as a mean over all orientations.")
    polarisability_change_angstrom3: float = Field(
        description="What the last 30 % of the Lanczos steps added to the static polarisability."
    )
    polarisability_tensor_angstrom3: list[list[float]] = Field(
        description="Static polarisability tensor, in the frame of `positions_angstrom`."
    )
    strength_sum: float = Field(
        description="Sum of the oscillator strengths over all energies. By the sum rule it should equal `electrons`."
    )
    strength_in_range: float = Field(
        description="Sum of the oscillator strengths up to the highest photon energy of the spectrum."
    )


class AbsorptionResults(MoleculeRecord):
    """The result of `absorption`."""

    task: Literal["absorption"] = Field(
        "absorption", description="Name of the task, which tells the kinds of results for molecules apart."
    )
    symbols: list[str] = Field(description="Element of each atom.")
    positions_angstrom: list[list[float]] = Field(
        description="Position of each atom as it was computed, measured from the centre of the box."
    )
    box_angstrom: float = Field(description="Edge of the cubic box.")
    electrons: int = Field(description="Number of valence electrons.")
    homo_ev: float = Field(description="Kohn-Sham energy of the HOMO, measured from the vacuum level.")
    gap_ev: float = Field(description="Kohn-Sham gap from HOMO to LUMO.")
    iterations: int = Field(description="Number of Lanczos steps for each direction of the field.")
    screened: Spectrum = Field(description="The spectrum with the induced Hartree and exchange-correlation potentials.")
    bare: Spectrum | None = Field(description="The spectrum of independent electrons; null if its job failed.")

    def table(self) -> list[Row]:
        """Return one row for each peak of the screened spectrum, which `pandas.DataFrame` takes as it is."""
        return [{"formula": self.formula} | row_of(peak) for peak in self.screened.peaks]
