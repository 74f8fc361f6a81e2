"""The results for a crystal."""

from typing import Any, Literal

from pydantic import Field, model_validator

from ..upgrade import upgrade_results
from .base import CM1_PER_MEV, Row, RunRecord, find_named, row_of
from .choices import Dielectric, MagneticOrder, Magnetism, ZoneBoundary
from .convergence import Convergence
from .corrections import EnergyCorrection, Gap, PhononCorrection, Quasiparticles
from .fluctuation import Activity, AllModes, Anharmonic, BandPath, Dispersion, ModeFluctuation, Verdict
from .greens import DampedLine, ElectronGreens, MatrixElements, MeanPositions, PhononGreens
from .zone import WholeZone


class Mode(ModeFluctuation):
    """One mode of a crystal, that is, one multiplet of vibrations."""

    # Earlier formats lack it, so it needs a default. `_with_wavenumber` always replaces that.
    frequency_cm1: float = Field(0.0, description="`frequency_mev` in cm⁻¹.")
    activity: Activity | None = Field(
        None,
        description="The spectra in which symmetry lets the mode show, to first order; null away from Γ, and in "
        "results that were stored without it.",
    )
    coupling: float | None = Field(
        alias="lambda",
        description="Electron-phonon coupling λ of the mode, taken as dispersionless; null in an insulator, away from "
        "Γ and for an unstable mode.",
    )
    lambda_range: tuple[float, float] | None = Field(
        description="Lower and upper end of the error bar of λ, with the error of ħω; null if `lambda` is null."
    )
    nonadiabatic_frequency_mev: float | None = Field(
        description="Phonon energy ħΩ without the intraband screening of the forces; with matrix elements, the peak "
        "of the phonon's spectral function. Null if `lambda` is null."
    )
    nonadiabatic_frequency_error_mev: float | None = Field(
        None,
        description="The error of ħΩ from the cutoff and the scf mesh, and with matrix elements from their smearing; "
        "null if ħΩ or `frequency_error_mev` is.",
    )
    plasma_ratio: float | None = Field(
        None,
        description="`plasma_mev` over `longitudinal_mev`. Below 1 the carriers cannot follow the mode. Null if either "
        "is null.",
    )
    anharmonic: Anharmonic | None = Field(
        description="The vibration solved in the computed energy well; null if it has no solution, and `reason` then "
        "says why."
    )
    energy_corrections: list[EnergyCorrection] = Field(
        description="The correction to the ground-state energy, for each displacement and energy window; empty if "
        "`lambda` is null."
    )
    quasiparticles: Quasiparticles | None = Field(
        None,
        description="The one- and two-particle corrections to the electrons; null unless band slopes couple the mode.",
    )
    gap: Gap | None = Field(
        None,
        description="The gap that the corrections open at E_F, or the reason why there is none; null only for an "
        "`adiabatic` mode that band slopes do not couple.",
    )
    phonon_corrections: list[PhononCorrection] = Field(
        [], description="The corrections to the phonon energy ħω, with one entry for each source of couplings."
    )
    matrix_elements: MatrixElements | None = Field(
        None, description="Summary of the mode's electron-phonon matrix elements; null without `--matrix-elements`."
    )
    phonon: PhononGreens | None = Field(
        None,
        description="The phonon with its nonadiabatic self-energy; null if neither band slopes nor matrix elements "
        "give a coupling.",
    )
    damped_line: DampedLine | None = Field(
        None,
        description="The line of a coupled mode at Γ with the lifetime from `--self-consistent`; null without that, "
        "and with `--lifetime`, whose line is in `phonon`.",
    )
    electron: ElectronGreens | None = Field(
        None, description="The self-energy that the mode gives the electrons; null unless band slopes couple the mode."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_wavenumber(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(fields.get("frequency_mev"), int | float):
            return {"frequency_cm1": CM1_PER_MEV * fields["frequency_mev"]} | fields
        return fields


class Results(RunRecord):
    """The result of one run on a crystal. The name of each field that has a unit ends in it."""

    version: Literal[1, 2, 3] = Field(3, alias="schema", description="Version of the format of `results.json`.")
    formula: str = Field(description="The formula unit; `kinds` lists the primitive cell.")
    spacegroup: str = Field(description="Hermann-Mauguin symbol of the space group.")
    verdict: Verdict | None = Field(
        description="The verdict on the crystal: the first of unstable, crosses, antiadiabatic, undecided, adiabatic "
        "and insulating that a mode, `all_modes` or the `zone_boundary` has. It is at best undecided if a job of the "
        "scan failed, and null if there is no mode."
    )
    all_modes: AllModes | None = Field(
        None, description="The verdict on all modes together; null if no mode is stable, or `audited` is false."
    )
    covered_q: list[str] = Field(
        [], description="Names of the wave vectors whose modes were frozen. The verdict says nothing of others."
    )
    zone_boundary: ZoneBoundary | None = Field(
        None, description="The phonons at the zone boundary; null if the crystal was not to be cleared anyway."
    )
    magnetic_order: MagneticOrder | None = Field(
        None, description="The order of the ground state; null if the run did not determine it."
    )
    magnetism: Magnetism | None = Field(None, description="The search for a magnetic order; null if there was none.")
    dielectric: Dielectric | None = Field(
        None, description="ε∞ and the Born charges of a polar crystal or its undoped host; otherwise null."
    )
    plasma_mev: float | None = Field(
        None, description="The plasma energy of a doped polar crystal, screened by ε∞; otherwise null."
    )
    choices: list[str] = Field([], description="What the run chose by itself, in one sentence each.")
    audited: bool = Field(
        False,
        description="Whether the scan made the checks that are needed to clear a mode.",
    )
    complete: bool = Field(
        description="Whether the run has everything it planned; false if a failed job cost a displacement, a mode or "
        "a stage."
    )
    uuid: str | None = Field(
        description="UUID of the run, which `show` accepts; null if the post-processing executable was run by hand."
    )
    plugin_version: str | None = Field(
        None, description="Version of aiida-nonadiabatic that evaluated these results; null if it was not recorded."
    )
    warnings: list[str] = Field(description="Warnings to read before you quote a number.")
    approximations: list[str] = Field(description="The approximations on which the numbers rest.")
    temperature_k: float = Field(description="Temperature of the amplitudes and of the corrections.")
    pressure_gpa: float | None = Field(
        None,
        description="Pressure of the ground state; in a layer, the mean stress along the layer. Null with a gate, and "
        "if the run did not record it.",
    )
    pressure_error_gpa: float | None = Field(
        None, description="Error of the pressure from the cutoff; null if that was not tested."
    )
    cell_angstrom: list[list[float]] = Field(description="The standard primitive cell, one vector a row.")
    supercell: list[list[int]] = Field(
        description="The supercell matrix. Each row is a vector of the supercell in units of the primitive vectors."
    )
    kinds: list[str] = Field(description="Kind (species name) of each atom of the primitive cell.")
    symbols: list[str] = Field([], description="Element of each atom.")
    positions: list[list[float]] = Field(description="Fractional position of each atom.")
    fermi_energy_ev: float = Field(description="E_F at rest without smearing; mid-gap in an insulator.")
    fermi_energy_scf_mesh_ev: float = Field(description="The smeared E_F of the scf mesh.")
    fermi_energy_down_ev: float | None = Field(
        description="E_F of spin down in a run with a fixed magnetic moment; null in any other run."
    )
    band_gap_ev: float = Field(description="Kohn-Sham gap at rest, whatever `--gap` says; 0 in a metal.")
    dos_per_ev: float = Field(description="Density of states at E_F, per spin and cell.")
    modes: list[Mode] = Field(description="One entry per multiplet, by q and frequency.")
    mean_positions: MeanPositions | None = Field(
        None, description="The shift of the atomic positions when they are averaged over the vibrations."
    )
    model_gap: Gap | None = Field(
        None, description="The gap of the model that the setting `post.gap_model` describes; null without that setting."
    )
    whole_zone: WholeZone | None = Field(
        None, description="The results from the phonons of the whole Brillouin zone; null if ph.x did not run."
    )
    convergence: Convergence | None = Field(
        None, description="The steps that refined the settings; null if there were none."
    )
    band_path: BandPath = Field(
        description="The path through the Brillouin zone along which the `bands` of each mode are given."
    )
    dispersion: Dispersion | None = Field(
        description="Phonon dispersion from phonopy, in which LO and TO split if `dielectric` is given; null without a "
        "supercell."
    )
    dfpt_dispersion: Dispersion | None = Field(
        None, description="Phonon dispersion from matdyn.x, with LO-TO splitting; null if matdyn.x did not run."
    )
    settings: dict[str, Any] = Field(description="The settings that decide the numbers.")
    nodes: dict[str, str] = Field(description="UUIDs of the main nodes of the provenance graph.")

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, stored: Any) -> Any:
        return upgrade_results(stored)

    def mode(self, name: str) -> Mode:
        """Return the mode with this name, such as `E2g` or `Ag(2)`."""
        return find_named(self.modes, name, "mode")

    def table(self) -> list[Row]:
        """Return one row for each mode, which `pandas.DataFrame` takes as it is.

        A row holds the mode's single values under their names in `results.json`, the ends of the error bar of λ, and
        what to read before quoting it: `converged_in_k`, `complete` and `audited`.
        """
        return [self._row(mode) for mode in self.modes]

    def _row(self, mode: Mode) -> Row:
        lambda_low, lambda_high = mode.lambda_range or (None, None)
        return {
            # These lead the columns, although `row_of` has the last three too.
            "formula": self.formula,
            "name": mode.name,
            "verdict": mode.verdict,
            "frequency_mev": mode.frequency_mev,
            **row_of(mode),
            "lambda_low": lambda_low,
            "lambda_high": lambda_high,
            "converged_in_k": len(mode.sampling_error.verdicts) <= 1,
            "complete": self.complete,
            "audited": self.audited,
        }
