"""The results for a molecule's vibronic couplings, and what all results for molecules share."""

from typing import Any, Literal

from pydantic import Field

from ...version import __version__
from .base import Record, Row, RunRecord, find_named, row_of


class MoleculeRecord(RunRecord):
    """What every result for a molecule holds."""

    version: Literal[1, 2] = Field(2, alias="schema", description="Version of the format of `results.json`.")
    formula: str = Field(
        description="Hill formula, with isotopes as D, T or [13C]; for a table of couplings, the file name without "
        "its extension."
    )
    uuid: str | None = Field(
        None,
        description="UUID of the run, which `show` accepts; null if the post-processing executable was run by hand.",
    )
    plugin_version: str | None = Field(
        None, description="Version of aiida-nonadiabatic that evaluated these results; null if it was not recorded."
    )
    warnings: list[str] = Field(description="Warnings to read before you quote a number.")
    approximations: list[str] = Field(description="The approximations on which the numbers rest.")
    settings: dict[str, Any] = Field(description="The settings that decide the numbers.")
    nodes: dict[str, str] = Field({}, description="UUIDs of the main nodes of the provenance graph.")

    def add_origin(self, origin: dict[str, Any]) -> None:
        """Take in what only the database knows about the run, and note the version of this package."""
        self.plugin_version = __version__
        self.uuid = origin.get("uuid")
        self.nodes = origin.get("nodes", {})
        self.settings = origin.get("settings", {}) | self.settings
        self.warnings = [*origin.get("notes", []), *self.warnings]


class MolecularMode(Record):
    """One multiplet of vibrations."""

    name: str = Field(
        description="Name of the mode: Σ or Π in a linear molecule, the Mulliken label if the box keeps the whole "
        "point group, and otherwise ν1, ν2, …."
    )
    degeneracy: int = Field(description="Number of partners.")
    frequency_mev: float = Field(description="Vibrational energy ħω; negative if the frequency is imaginary.")
    zero_point_angstrom: float | None = Field(
        description="Largest displacement of one atom at the zero-point amplitude Q0; null if the frequency is "
        "imaginary."
    )


class Geometry(Record):
    """The molecule as it was computed: symmetrised, relaxed, turned and sorted."""

    symbols: list[str] = Field(description="Element of each atom.")
    positions_angstrom: list[list[float]] = Field(
        description="Position of each atom, measured from the centre of the box."
    )
    masses_amu: list[float] = Field(description="Mass of each atom.")
    charge: int = Field(description="Total charge of the molecule; positive means fewer electrons.")
    box_angstrom: float = Field(description="Edge of the cubic box.")
    pointgroup: str | None = Field(
        description="Hermann-Mauguin symbol of the point group; null if the molecule is not linear and the box lacks "
        "one of its symmetry operations."
    )
    operations: int = Field(description="Order of the point group; 8 or 16 for a linear molecule.")
    largest_force_ev_per_angstrom: float = Field(description="Largest force that remains along the symmetric modes.")
    modes: list[MolecularMode] = Field(description="All vibrations, softest first.")


class ModeCoupling(Record):
    """The coupling of one mode to one level. For each partner p of the mode, it is the matrix A[p] = Q0 ∂H/∂Q_p."""

    name: str = Field(description="Name of the mode.")
    degeneracy: int = Field(description="Number of partners.")
    frequency_mev: float = Field(description="Vibrational energy ħω; negative if the frequency is imaginary.")
    symmetric: bool = Field(description="Whether the mode keeps all symmetry, and so shifts the whole level.")
    coupling_mev: float | None = Field(
        description="Coupling strength sqrt(Σ_p Tr A[p]² / n) to the n-fold level; for n = 1, the level's shift at "
        "the zero-point amplitude Q0. Null if the coupling is unknown."
    )
    lambda_over_dos_mev: float | None = Field(
        description="The mode's part of λ/N(0), 2 Σ_p Tr A[p]² / (n² ħω) for an n-fold level; null if the coupling is "
        "unknown."
    )
    jahn_teller_mev: float | None = Field(
        description="Depth of the Jahn-Teller well of this mode alone; 0 for a symmetric mode, and null if the "
        "matrices A[p] are unknown."
    )
    adiabaticity_ratio: float | None = Field(
        description="ħω over the Kohn-Sham gap; null for a table of couplings, and for an imaginary frequency."
    )
    shifts_mev: list[float] | None = Field(
        description="Slope of each state's energy along the frozen direction, times the zero-point amplitude Q0; null "
        "if unknown or forbidden by symmetry."
    )
    matrices_mev: list[list[list[float]]] | None = Field(
        description="The matrix A[p] of each partner, among the `states` of the level; null if unknown or forbidden "
        "by symmetry."
    )
    note: str | None = Field(description="Why a value of this mode is null or zero.")


class QuantaStep(Record):
    """The ground state under the modes that split or mix the states, with a limit on the number of quanta."""

    quanta: int = Field(description="Largest number of vibrational quanta that this step allows.")
    states: int = Field(description="Number of basis states, which is the size of the Hamiltonian matrix.")
    energy_mev: float = Field(
        description="Ground-state energy, measured from the uncoupled level. It falls as `quanta` grows."
    )
    zero_phonon_weight: float = Field(description="Weight of the configuration without quanta.")


class Photoemission(Record):
    """The spectrum of removing a relaxed carrier: an electron from the LUMO, or a hole from the HOMO."""

    converged: bool = Field(
        description="Whether the last added quantum changed the ground-state energy by under 0.1 %, and the "
        "zero-phonon line by under 1 %."
    )
    convergence: list[QuantaStep] = Field(
        description="The ground state for each number of quanta, from none to the most that were used."
    )
    ground_state_mev: float = Field(description="Vibronic ground-state energy under all modes.")
    zero_phonon_weight: float = Field(description="Weight of the zero-phonon line under all modes.")
    mean_loss_mev: float = Field(description="First moment of the spectrum.")
    fwhm_mev: float = Field(description="Full width of the Gaussian broadening.")
    energy_mev: list[float] = Field(
        description="Energy axis of the spectrum: the energy left in vibrations, or the binding energy measured from "
        "the zero-phonon line."
    )
    intensity_per_mev: list[float] = Field(description="The spectrum at each `energy_mev`, with unit area.")


class Ionisation(Record):
    """The photoelectron band of the closed shell, from the HOMO and the levels near it."""

    converged: bool = Field(description="Whether the last added quantum moved under 2 % of the area of the band.")
    quanta: int = Field(description="Largest number of quanta allowed in the modes that split or mix the states.")
    moved_share: float = Field(description="The share of the band's area that the last added quantum moved.")
    mean_mev: float = Field(description="First moment of the band. It does not depend on the number of quanta.")
    width_mev: float = Field(
        description="Standard deviation of the band without the broadening. It does not depend on the number of quanta."
    )
    fwhm_mev: float = Field(description="Full width of the Gaussian broadening.")
    energy_mev: list[float] = Field(
        description="Energy axis of the band: the binding energy, measured from the vertical ionisation of the HOMO."
    )
    intensity_per_mev: list[float] = Field(
        description="The band at each `energy_mev`, with unit area and the same cross-section for each state."
    )


class NearState(Record):
    """One of the electronic states that are solved together: a state of the level, or a neighbour."""

    offset_mev: float = Field(description="Distance in energy from the state at the edge of the gap.")
    coupling_mev: float | None = Field(
        description="Coupling sqrt(Σ_p A[p]²) to the state at the edge of the gap; null if the coupling of a mode is "
        "missing."
    )
    share: float = Field(
        description="Weight of the state in λ/N(0): exp[−(offset/ħω)²], where ħω is the highest vibration."
    )


class GapShift(Record):
    """The change of the gap by the vibrations."""

    temperature_k: list[float] = Field(
        description="Temperatures at which the change of the gap is given, starting at 0 K."
    )
    shift_mev: list[float] = Field(
        description="Change of the gap at each temperature: the sum of `frozen_mev` and `near_mev`."
    )
    frozen_mev: list[float] = Field(
        description="Adiabatic part of the change of the gap: the Debye-Waller term, and the couplings to far levels."
    )
    near_mev: list[float] = Field(
        description="Part of the change of the gap that comes from the couplings among near states, including each "
        "level's own relaxation."
    )


class GapCurve(Record):
    """A BCS gap against temperature."""

    tc_k: float = Field(description="Temperature Tc at which the mean-field gap closes.")
    temperature_k: list[float] = Field(description="Temperatures at which the gap is given, from 0 to Tc.")
    gap_mev: list[float] = Field(description="The gap parameter Δ at each temperature.")


class Pairing(Record):
    """BCS pairing within the level of one molecule."""

    constant_mev: float = Field(description="The pairing constant G, which equals λ/N(0).")
    fillings: list[float] = Field(description="Numbers of electrons in the n-fold level, from 0 to 2n.")
    gap_by_filling_mev: list[float] = Field(description="The gap parameter Δ at 0 K for each of `fillings`.")
    electrons: float = Field(description="Number of electrons in the level for which `gap` is computed.")
    gap: GapCurve = Field(description="The gap parameter Δ against temperature.")


class Solid(Record):
    """A molecular solid whose conduction band comes from the level."""

    dos_per_ev: float = Field(description="Density of states N(0) at E_F, per spin and molecule.")
    coupling: float = Field(
        alias="lambda", description="Electron-phonon coupling λ of the solid: N(0) times the level's λ/N(0)."
    )
    omega_log_mev: float = Field(
        description="Logarithmic mean ħω_ln of the vibrations, weighted by λ, or the value given with `--omega-log`."
    )
    mu_star: float = Field(description="The Coulomb pseudopotential μ*.")
    tc_mcmillan_k: float = Field(description="McMillan's Tc; 0 where the repulsion wins.")
    bcs_gap: GapCurve | None = Field(
        description="The BCS gap that closes at McMillan's Tc; null if Tc is below 1 mK. In schema 1 this gap left "
        "out μ*."
    )


class Level(Record):
    """One electronic level."""

    name: str = Field(description="Name of the level: `homo` or `lumo`, or `level` for a table of couplings.")
    degeneracy: int = Field(description="Degeneracy n of the level, without spin.")
    energy_ev: float | None = Field(
        description="Energy of the level's state nearest to the gap, measured from the vacuum level; null for a table "
        "of couplings."
    )
    electrons: float | None = Field(description="Number of electrons in the level; null for a table of couplings.")
    lambda_over_dos_mev: float | None = Field(
        None,
        description="λ/N(0) summed over the modes, with N(0) per spin and molecule; null if the coupling of a mode is "
        "missing.",
    )
    jahn_teller_mev: float | None = Field(
        description="Depth of the lowest well under the modes that split the level; null if the coupling matrices of "
        "a mode are missing."
    )
    relaxation_mev: float | None = Field(
        None,
        description="Depth that the symmetric modes add to the Jahn-Teller well; null if a coupling that it needs is "
        "missing.",
    )
    adiabaticity_ratio: float | None = Field(
        description="The largest ratio of a mode's ħω to the Kohn-Sham gap; null for a table of couplings."
    )
    reason: str | None = Field(
        description="Why a sum over the modes or the spectrum is null; null if nothing is missing."
    )
    states: list[NearState] | None = Field(
        None,
        description="The states of the level and of its neighbours; null for a table of couplings, and if they were "
        "not recorded.",
    )
    modes: list[ModeCoupling] = Field(description="The coupling of each mode to the level.")
    photoemission: Photoemission | None = Field(
        None,
        description="The spectrum of removing a relaxed electron or hole from the level; null if it cannot be "
        "computed, and `reason` then says why.",
    )
    ionisation: Ionisation | None = Field(
        None,
        description="The photoelectron band of the closed shell; null unless the level is a filled HOMO and has a "
        "`photoemission` spectrum.",
    )
    pairing: Pairing | None = Field(
        None,
        description="BCS pairing within the level; null if `lambda_over_dos_mev` is null. The report shows the "
        "pairing only with `--electrons`.",
    )
    solid: Solid | None = Field(
        None,
        description="λ and Tc of a molecular solid whose conduction band comes from the level; null without N(0) and "
        "μ*, or without coupling.",
    )


class VibronicResults(MoleculeRecord):
    """The result of `molecule` or `vibronic`."""

    task: Literal["vibronic"] = Field(
        "vibronic", description="Name of the task, which tells the kinds of results for molecules apart."
    )
    complete: bool = Field(description="Whether each level has the coupling of every mode.")
    gap_ev: float | None = Field(description="Kohn-Sham gap from HOMO to LUMO; null for a table of couplings.")
    gap_shift: GapShift | None = Field(
        None,
        description="The change of the gap by the vibrations; null for a table of couplings, for an open shell, and "
        "if a mode is missing.",
    )
    geometry: Geometry | None = Field(description="The molecule as it was computed; null for a table of couplings.")
    levels: list[Level] = Field(description="The HOMO and the LUMO, or the one level of a table of couplings.")

    def level(self, name: str) -> Level:
        """Return the level `homo` or `lumo`, or for a table of couplings `level`."""
        return find_named(self.levels, name, "level")

    def mode(self, name: str, level: str | None = None) -> ModeCoupling:
        """Return a mode's coupling to a level. Without one, that is the HOMO or the only level."""
        return find_named((self.level(level) if level else self.levels[0]).modes, name, "mode")

    def table(self) -> list[Row]:
        """Return one row for each mode of each level, which `pandas.DataFrame` takes as it is."""
        return [
            {"formula": self.formula, "level": level.name} | row_of(mode) | {"complete": self.complete}
            for level in self.levels
            for mode in level.modes
        ]
