"""What a user can set: one model per stage. Values that differ between protocols have no default here."""

import difflib
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ...errors import InputError
from ...espresso.numbers import fortran_number
from ...espresso.pw_policy import PW_NAMELISTS, check_pw_parameters
from ...physics.constants import NARROWEST_SMEARING_EV

Positive = Annotated[float, Field(gt=0)]
Whole = Annotated[int, Field(ge=-500, le=500)]
Count = Annotated[int, Field(gt=0, le=200)]
Row = tuple[Whole, Whole, Whole]
Stage = Literal["ground_state", "phonons", "fluctuation", "matrix_elements", "dfpt", "couplings", "wannier", "post"]
KnownGap = Annotated[float, Field(gt=0, le=30)]
Projectors = Literal["atomic", "ortho-atomic"]
Temperature = Annotated[float, Field(ge=0, le=5000)]

# The work chains set these themselves, or their analysis would be wrong with them.
_RESERVED_PW_KEYS = {
    "CONTROL": "calculation disk_io restart_mode outdir prefix pseudo_dir tprnfor gate",
    "SYSTEM": "ibrav celldm a b c cosab cosac cosbc nat ntyp occupations ecutwfc ecutrho degauss tot_charge",
    "ELECTRONS": "scf_must_converge",
}
_PH_KEYS = r"alpha_mix(\(\d+\))?|nmix_ph|niter_ph|diagonalization|search_sym"


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(str(key).lower()[:60], cls.model_fields, n=1, cutoff=0.5)
                hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {key!r:.60}; {hint}")
        return values

    @classmethod
    def parse(cls, values: Any) -> Self:
        """Validate, and put the first fault in one line."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            fault = error.errors()[0]
            key_path = ".".join(str(part) for part in fault["loc"])
            message = fault["msg"].removeprefix("Value error, ")
            given = "" if isinstance(fault["input"], dict) else f" (got {fault['input']!r:.80})"
            raise InputError(f"{key_path}: {message}{given}" if key_path else message) from None


class JobSettings(Settings):
    """What a job asks of its computer."""

    options: dict[str, Any] = Field(
        {},
        description="What each job asks of the scheduler, as AiiDA job options: `resources`, `queue_name` and so on.",
    )
    parallelization: dict[str, Annotated[int, Field(gt=0)]] = Field(
        {}, description="Parallelisation flags of pw.x, such as `npool`."
    )

    @field_validator("options")
    @classmethod
    def _with_whole_numbers(cls, options: dict[str, Any]) -> dict[str, Any]:
        counted = ("num_", "tot_num_", "max_")

        def whole(key: str, value: Any) -> int:
            number = fortran_number(value)
            if number is None or number % 1:
                raise ValueError(f"{key} must be a whole number, not {value!r:.60}")
            return int(number)

        def read(values: dict[str, Any]) -> dict[str, Any]:
            return {key: whole(key, value) if key.startswith(counted) else value for key, value in values.items()}

        resources = options.get("resources", {})
        if not isinstance(resources, dict):
            raise ValueError("resources must hold `key: value` pairs")
        return read(options) | ({"resources": read(resources)} if resources else {})


class CutoffSettings(Settings):
    """The test that finds a cutoff: how much the results may change at the next two higher cutoffs."""

    force_share: Positive = Field(
        0.01,
        description="In the cutoff test, how much the restoring force on any displaced atom may change, as a share of "
        "that force.",
    )
    level_ev: Positive = Field(
        0.01,
        description="In the cutoff test, how much a level within 1.5 eV of E_F or of the edge of a gap may change.",
    )
    pressure_gpa: Positive | None = Field(
        None, description="In the cutoff test, how much the pressure may change. It counts only if the cell is relaxed."
    )
    start_ry: Positive | None = Field(
        None,
        description="The lowest cutoff that the cutoff test tries. Default: 24, or what the pseudopotential files "
        "suggest if that is higher.",
    )


def _one_orbital_each(given: dict[str, float]) -> dict[str, float]:
    found: dict[str, tuple[str, float]] = {}
    for name, u_ev in given.items():
        parts = re.fullmatch(r"(\w+)-([1-7][spdfSPDF])", name.strip(), re.ASCII)
        if not parts:
            raise ValueError(f"{name!r:.60} is not a kind and an orbital, such as Ni-3d")
        if found.setdefault(parts[1], term := (parts[2].lower(), u_ev)) != term:
            raise ValueError(f"{parts[1]} has more than one U, and a kind can have one")
    return {f"{kind}-{orbital}": u_ev for kind, (orbital, u_ev) in found.items()}


HubbardU = Annotated[dict[str, float], AfterValidator(_one_orbital_each)]


class HubbardSettings(Settings):
    """The Hubbard U of a run."""

    u_ev: HubbardU
    projectors: Projectors = "atomic"

    @property
    def terms(self) -> list[tuple[str, str, float]]:
        """The kind, the orbital and the U of each."""
        return [(name[:-3], name[-2:], u_ev) for name, u_ev in self.u_ev.items()]


class PwSettings(JobSettings):
    """Shared by every pw.x run."""

    ecutwfc_ry: Positive | None = Field(
        None,
        description="Wavefunction cutoff. Default: what the pseudopotential family recommends, or else what the "
        "cutoff test finds.",
    )
    ecutrho_ry: Positive | None = Field(
        None,
        description="Density cutoff. Default: the ratio to the wavefunction cutoff that the pseudopotential family "
        "recommends, or else what its files need.",
    )
    cutoff_test: CutoffSettings = CutoffSettings()
    fallback_ecutwfc_ry: Positive | None = Field(
        None,
        description="Wavefunction cutoff to take, in place of the cutoff test, for pseudopotentials that recommend "
        "none.",
    )
    hubbard_ev: HubbardU = Field({}, description="Hubbard U by kind or element and orbital, as `Ni-3d: 5`.")
    hubbard_projectors: Projectors | None = Field(
        None,
        description="Projectors of the Hubbard U, `atomic` or `ortho-atomic`. Default: those that come with the "
        "structure, or else `atomic`.",
    )
    degauss_ry: Positive = Field(description="Width of the cold smearing. An insulator gets a narrow Gaussian instead.")
    conv_thr_per_atom_ry: Positive = Field(description="Convergence threshold of the scf cycle, per atom.")
    charge_e: float = Field(
        0.0, description="Charge per primitive cell on a uniform background; positive removes electrons."
    )
    spin: Literal["auto", "none"] = Field(
        "auto",
        description="With `auto` the moments of the structure are taken, or else the lowest magnetic order is searched "
        "for if an element has an open d or f shell. `none` leaves out spin.",
    )
    parameters: dict[str, dict[str, Any]] = Field({}, description="Further pw.x input, by namelist.")

    @field_validator("parameters")
    @classmethod
    def _passable(cls, given: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        parameters = {name.upper(): {key.lower(): value for key, value in given[name].items()} for name in given}
        for name, values in parameters.items():
            if name not in PW_NAMELISTS:
                raise InputError(f"{name} is not a namelist of pw.x")
            for key in sorted({key.split("(")[0] for key in values} & set(_RESERVED_PW_KEYS.get(name, "").split())):
                own = "charge_e" if key == "tot_charge" else f"{key}_ry"
                raise InputError(
                    f"{name}.{key} is set by " + (f"pw.{own}" if own in cls.model_fields else "the plugin")
                )
        check_pw_parameters(parameters, complete=False)
        return parameters


class GroundStateSettings(Settings):
    """The cell, the meshes and the relaxation."""

    symmetry_tolerance_angstrom: Positive = Field(0.005, description="How far atoms may be from symmetric positions.")
    masses_amu: dict[str, Positive] = Field({}, description="Isotope masses, by element or kind name.")
    kpoints: tuple[Count, Count, Count] | None = Field(
        None, description="The scf mesh. If it is given, `kpoints_spacing_per_angstrom` is not used."
    )
    dense_kpoints: tuple[Count, Count, Count] | None = Field(
        None, description="The dense mesh. If it is given, `dense_spacing_per_angstrom` is not used."
    )
    kpoints_spacing_per_angstrom: Positive = Field(description="Largest spacing of the scf mesh, with the factor 2π.")
    dense_spacing_per_angstrom: Positive = Field(description="Largest spacing of the dense mesh.")
    path_spacing_per_angstrom: Positive = Field(description="Spacing of the k-points along the band path.")
    relax: Literal["none", "positions", "cell"] = Field(
        "positions",
        description="What to relax if the forces or the stress are too large: `none`, `positions` or `cell`.",
    )
    force_threshold_ev_per_angstrom: Positive = Field(description="Largest force that needs no relaxation.")
    stress_threshold_gpa: Positive = Field(description="Largest stress that needs no relaxation of the cell.")
    pressure_gpa: float = Field(0.0, description="The pressure to which the cell is relaxed; it implies `relax: cell`.")
    layer: Literal["auto", "as_given"] = Field(
        "auto",
        description="With `auto` a layer gets enough vacuum, the 2D cutoff if it has dipoles, and a gate if it is "
        "charged. `as_given` leaves out all three.",
    )
    vacuum_angstrom: Annotated[float, Field(ge=7, le=100)] | None = Field(
        None, description="The vacuum between the images of a layer, to within 0.5 Å. Default: what `layer` decides."
    )


class PhononSettings(Settings):
    """The source of the frozen modes, and their supercell."""

    displacement_angstrom: float = Field(
        0.01, ge=0.001, le=0.1, description="Size of the displacements from whose forces phonopy finds the modes."
    )
    method: Literal["phonopy", "dfpt"] = Field(
        "phonopy", description="Where the frozen modes come from: `phonopy`, or `dfpt` for ph.x."
    )
    adapted: bool = Field(
        False,
        description="Displace a primitive cell along symmetry-adapted coordinates even if phonopy needs few "
        "displacements, so that only the requested modes cost forces. `--converge` with `--mode` sets it.",
    )
    polar: bool = Field(
        True, description="Find the LO energy of each polar mode with ph.x, if the crystal or its host has a gap."
    )
    zone_boundary: bool = Field(
        True, description="Check that the phonons at the zone boundary are stable before the crystal is cleared."
    )
    supercell: tuple[Row, Row, Row] = Field(
        ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
        description="The supercell of the phonons: three repeats, or a matrix whose rows are its vectors in units of "
        "the standard primitive ones. A cell of one atom is doubled by default.",
    )

    @property
    def has_supercell(self) -> bool:
        return not np.array_equal(self.supercell, np.eye(3))

    @field_validator("supercell", mode="before")
    @classmethod
    def _as_matrix(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and not any(isinstance(each, list | tuple) for each in given):
            if len(given) not in (3, 9):
                raise ValueError("give 3 or 9 whole numbers")
            if len(given) == 3:
                return [[count if row == column else 0 for column in range(3)] for row, count in enumerate(given)]
            return [given[:3], given[3:6], given[6:]]
        return given

    @field_validator("supercell")
    @classmethod
    def _spans_space(cls, matrix: tuple[Row, Row, Row]) -> tuple[Row, Row, Row]:
        determinant = round(np.linalg.det(matrix))
        if determinant == 0:
            raise ValueError("the matrix is singular")
        # The same lattice, made right-handed.
        return matrix if determinant > 0 else tuple(tuple(-each for each in row) for row in matrix)  # type: ignore[return-value]


class FluctuationSettings(Settings):
    """The frozen-mode scan. Ratios are to the rms amplitude."""

    modes: list[str] | None = Field(
        None, description="Labels or names of the modes to freeze, or `none`. Default: all."
    )
    temperature_k: Temperature = Field(0.0, description="Temperature that sets the rms amplitude.")
    search_window_ev: float = Field(
        1.5,
        gt=0,
        le=3,
        description="The critical points within this distance of E_F are followed from rest. A value below 0.3 counts "
        "as 0.3.",
    )
    spin_orbit: Literal["auto", "none"] = Field(
        "auto",
        description="With `auto` the bands get spin-orbit coupling where it matters and the files have it. Where they "
        "cannot, no mode is cleared whose verdict it could change. `none` ignores it.",
    )
    scalar_bands: bool = Field(
        False,
        description="Keep spin-orbit coupling out of the bands, and only bound it. A run with matrix elements or with "
        "couplings from ph.x sets this, as those have none.",
    )
    gap_ev: KnownGap | None = Field(None, description="The true gap of a semiconductor, which replaces that of DFT.")
    test_settings: bool = Field(
        True, description="Test the cutoff and the scf mesh, and carry their errors into the results and the verdict."
    )
    refinement_ratios: list[Annotated[float, Field(ge=0.1, le=5)]] = Field(
        description="Further displacements, as ratios to the rms amplitude, at which every mode gets an scf run. They "
        "refine its well, and the margins beyond the rms amplitude."
    )


class MatrixElementSettings(Settings):
    """The overlaps of wavefunctions."""

    enabled: bool = Field(
        False,
        description="Compute the matrix elements g_mn(k) of each frozen mode. This needs norm-conserving "
        "pseudopotentials.",
    )
    bands: Count | None = Field(
        None,
        description="Number of bands kept in the matrix elements, per primitive cell. Default: the bands of the scf "
        "run.",
    )
    refinement: int = Field(
        1,
        ge=1,
        le=51,
        description="Odd number of parts into which each cell of the dense mesh near E_F is divided, along each axis.",
    )
    refinement_window_ev: Positive = Field(
        0.5,
        description="A cell of the dense mesh is divided by `refinement` if it has a state within this distance of "
        "E_F.",
    )

    @field_validator("refinement")
    @classmethod
    def _odd(cls, refinement: int) -> int:
        if refinement % 2 == 0:
            raise ValueError("it must be odd, so that the finer mesh holds the dense one")
        return refinement


class DfptSettings(Settings):
    """ph.x on a q mesh, and the couplings at all q."""

    qpoints: tuple[Count, Count, Count] | None = Field(
        None, description="The q mesh of ph.x. Without it, ph.x does not run."
    )
    fine_qpoints: tuple[Count, Count, Count] | None = Field(
        None, description="The q mesh to which the couplings are interpolated. Default: the q mesh of ph.x."
    )
    couplings: Literal["auto", "matrix_elements", "linewidths", "wannier", "none"] = Field(
        "auto",
        description="Source of the couplings at all q. `auto` takes `wannier` with `--wannier`, else "
        "`matrix_elements` if the pseudopotentials allow it, else ph.x's `linewidths`.",
    )
    threshold: Positive = Field(1e-15, description="Convergence threshold of ph.x, its `tr2_ph`.")
    parameters: dict[str, Any] = Field({}, description="Further input of ph.x, such as `alpha_mix`.")
    codes: dict[Annotated[str, Field(pattern="^(ph|q2r|matdyn|dvscf_q2r|projwfc|epw)$")], str] = Field(
        {},
        description="Label of the AiiDA code for ph.x and each of its helpers, by program. Default: the codes beside "
        "pw.x, or else the newest on its computer.",
    )

    @property
    def enabled(self) -> bool:
        return self.qpoints is not None

    @property
    def coupling_mesh(self) -> tuple[int, int, int]:
        return self.fine_qpoints or self.qpoints or (1, 1, 1)

    @field_validator("parameters")
    @classmethod
    def _only_the_solver(cls, given: dict[str, Any]) -> dict[str, Any]:
        parameters = {key.lower(): value for key, value in given.items()}
        other = {key for key in parameters if not re.fullmatch(_PH_KEYS, key)}
        if other:
            raise ValueError(
                f"{min(other)!r} is not one of alpha_mix, nmix_ph, niter_ph, diagonalization and search_sym"
            )
        check_pw_parameters({"INPUTPH": parameters})
        return parameters

    @model_validator(mode="after")
    def _has_a_mesh(self) -> Self:
        if self.fine_qpoints and not self.qpoints:
            raise ValueError("fine_qpoints needs qpoints, which --dfpt gives")
        return self


class WannierSettings(Settings):
    """The Wannier functions, and the sums over the Fermi surface."""

    enabled: bool = Field(
        False,
        description="Interpolate the couplings of a metal with epw.x. This needs norm-conserving pseudopotentials.",
    )
    kpoints: tuple[Count, Count, Count] | None = Field(
        None,
        description="The k mesh of the first set of Wannier functions, which must be a multiple of the q mesh. "
        "Default: a spacing of 0.35 Å⁻¹.",
    )
    extra_functions: int = Field(
        0, ge=0, le=200, description="Number of Wannier functions in the first set, beyond one for each orbital."
    )
    tolerance_ev: float = Field(
        0.05,
        gt=0,
        le=0.5,
        description="Largest rms difference near E_F that is allowed between the Wannier bands and the bands of pw.x.",
    )
    max_tries: int = Field(
        4,
        ge=1,
        le=8,
        description="Largest number of sets of Wannier functions to try. Later sets take a finer mesh and more "
        "functions in turn.",
    )
    error_share: float = Field(
        0.01,
        ge=0.002,
        le=0.2,
        description="The sums over the Fermi surface are refined until the error of λ is below this share of λ.",
    )


class ConvergeSettings(Settings):
    """What the refinement of the settings aims at, and may spend."""

    enabled: bool = Field(
        False,
        description="Refine the settings until the tolerances are met, and not only until the verdict is settled.",
    )
    fixed: list[Literal["cutoff", "kpoints", "smearing", "dense_kpoints"]] | None = Field(
        None,
        description="The settings that are not refined for the sake of the verdict. Default: those that you have set, "
        "and none with `--converge`.",
    )
    frequency_share: Positive = Field(
        0.02, description="Tolerance of each phonon frequency, as a share of that frequency."
    )
    level_ev: Positive = Field(0.01, description="Tolerance of each level near E_F.")
    lambda_share: Positive = Field(0.05, description="Tolerance of the λ of each mode, as a share of that λ.")
    core_hours: Positive | None = Field(
        None,
        description="Core-hours that the steps may spend. Default: 10 times the expected cost of the run and at least "
        "0.25, or with `--converge` 20 times and at least 1.",
    )
    max_steps: int = Field(24, ge=1, le=100, description="Largest number of convergence steps.")


class ModelBand(Settings):
    """A density of states per spin and cell: linear between the energies, which are measured from E_F."""

    energies_ev: list[float] = Field(min_length=2)
    dos_per_ev: list[Annotated[float, Field(ge=0)]] | Positive

    @model_validator(mode="after")
    def _a_table(self) -> Self:
        if (np.diff(self.energies_ev) <= 0).any():
            raise ValueError("energies_ev must rise")
        if isinstance(self.dos_per_ev, list) and len(self.dos_per_ev) != len(self.energies_ev):
            raise ValueError("dos_per_ev must be one number, or one for each energy")
        return self


class GapModel(Settings):
    """A user's own assumptions for the gap: bands, or single levels, or gap(0) itself."""

    gap_ev: Positive | None = None
    bands: Annotated[list[ModelBand], Field(min_length=1, max_length=20)] | None = None
    levels_ev: Annotated[list[float], Field(min_length=2, max_length=3000)] | None = None
    phonon_ev: Annotated[float, Field(ge=1e-4, le=1)] | None = None
    coupling_ev: float | list[list[float]] | None = None
    window_ev: Annotated[float, Field(gt=0, le=5)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(each is not None for each in (self.gap_ev, self.bands, self.levels_ev)) != 1:
            raise ValueError("give one of bands, levels_ev and gap_ev")
        members = self.bands or self.levels_ev
        if not members and any(each is not None for each in (self.phonon_ev, self.coupling_ev, self.window_ev)):
            raise ValueError("gap_ev stands alone")
        if members and (self.phonon_ev is None or self.coupling_ev is None):
            raise ValueError("bands and levels need phonon_ev and coupling_ev")
        if members and isinstance(rows := self.coupling_ev, list):
            square = {len(rows), *map(len, rows)} == {len(members)}
            if not square or not np.array_equal(rows, np.transpose(rows)):
                raise ValueError(f"coupling_ev must be one number, or a symmetric {len(members)}×{len(members)} matrix")
        return self


class PostSettings(Settings):
    """The post-processing: no DFT depends on these."""

    temperature_k: Temperature | None = Field(
        None,
        description="Temperature of the amplitudes and the occupations in the post-processing. Default: the "
        "temperature of the scan.",
    )
    gap_ev: KnownGap | None = Field(None, description="The true gap of a semiconductor. Default: that of the scan.")
    windows_ev: Annotated[list[Positive], Field(min_length=1, max_length=100)] | None = Field(
        None,
        description="Energy windows W around E_F in which the ground-state correction is summed. Default: ten from "
        "ħω/2 to 1 eV.",
    )
    smearing_ev: float = Field(0.1, ge=0.001, le=0.5, description="Standard deviation of the Gaussian for δ(ε).")
    zone_smearing_ev: float | None = Field(
        None,
        ge=NARROWEST_SMEARING_EV,
        le=0.5,
        description="Standard deviation of the Gaussian for δ(ε) in the sums over all q of a metal. Default: what the "
        "meshes resolve, from 0.1 to 0.25.",
    )
    broadening_ev: float = Field(
        0.02,
        ge=0.001,
        le=0.5,
        description="Standard deviation of the Gaussian that broadens each interband transition.",
    )
    lifetime_fs: Positive | None = Field(
        None,
        description="Electron lifetime τ in the intraband term of the phonon's self-energy. Default: an infinite "
        "lifetime.",
    )
    fermi_shifts_ev: list[Annotated[float, Field(ge=-2, le=2)]] = Field(
        [], max_length=200, description="Rigid shifts of E_F at which to give the phonon; they need matrix elements."
    )
    gap_window_ev: Positive | None = Field(
        None,
        description="The levels within this distance of E_F take part in the corrected levels and the gap. Default: "
        "ħω/2.",
    )
    displacement_angstrom: float | None = Field(
        None,
        description="Displacement at which the corrected levels and the gap are evaluated; the nearest computed one "
        "is taken. Default: where a critical point is nearest to E_F.",
    )
    mu_star: list[Annotated[float, Field(ge=0, le=0.25)]] = Field(
        [0.1, 0, 0.05, 0.13, 0.16, 0.2],
        min_length=1,
        max_length=50,
        description="Values of the Coulomb pseudopotential μ* at which to compute Tc. The first gives the headline Tc.",
    )
    self_consistent: bool = Field(
        False, description="Iterate the self-energies of electrons and phonons together; it needs `--wannier`."
    )
    gap_model: GapModel | None = Field(None, description="Your own [model](corrections.md#your-own-model) for the gap.")


class RunSettings(Settings):
    """A protocol with the user's overrides."""

    pseudo_family: str | None = Field(
        None,
        description="Label of the pseudopotential family, as aiida-pseudo knows it. Default: the best installed one.",
    )
    max_jobs: int | None = Field(
        None,
        gt=0,
        description="Largest number of pw.x jobs at a time. Default: as many as this machine's cores hold, or 10 on a "
        "remote computer.",
    )
    reuse: bool = Field(True, description="Take finished pw.x runs with the same input from the profile.")
    clean: bool = Field(
        False, description="Remove the working folders of the jobs at the very end, if the run ended well."
    )
    stages: dict[Stage, JobSettings] = Field(
        {}, description="`options` and `parallelization` that replace those of `pw` in [one stage](cluster.md)."
    )
    pw: PwSettings
    ground_state: GroundStateSettings
    phonons: PhononSettings = PhononSettings()
    fluctuation: FluctuationSettings
    matrix_elements: MatrixElementSettings = MatrixElementSettings()
    dfpt: DfptSettings = DfptSettings()
    wannier: WannierSettings = WannierSettings()
    converge: ConvergeSettings = ConvergeSettings()
    post: PostSettings = PostSettings()
