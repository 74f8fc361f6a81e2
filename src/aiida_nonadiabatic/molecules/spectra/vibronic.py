"""What follows from the couplings of each level."""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...models.results.molecule import (
    GapCurve,
    GapShift,
    Level,
    ModeCoupling,
    NearState,
    Pairing,
    Solid,
    VibronicResults,
)
from ...physics.superconductivity import mcmillan_tc_k
from ..record import CoupledLevel, CoupledMode, VibronicCouplings
from ..settings import AnalysisSettings
from ..symmetry.jahn_teller import lambda_over_dos_mev
from .carrier import Carrier
from .gap_shift import gap_shift
from .ionisation import ionisation
from .pairing import Bcs, coulomb_pseudopotential, logarithmic_average_mev
from .photoemission import check_size, photoemission

_STRONG_COUPLING = 1.5
_NOTABLE_RATIO = 0.25
_NOTABLE_SHARE = 0.1
# The spectrum of a softer or stronger mode has more lines than are worth their memory.
_LARGEST_HUANG_RHYS = 1000
# The same holds for a spectrum that lies this many line widths from its origin.
_MOST_WIDTHS = 2000
# A level with less room than this, in electrons, is full.
_LEAST_ROOM = 1e-6
_LOWEST_TC_K = 1e-3
_APPROXIMATIONS = [
    "The Jahn-Teller energy is the depth of the static well of one electron or hole in the level.",
    "Each spectrum is that of adding or removing a single electron or hole, suddenly and at 0 K.",
]
_PAIRING = (
    "Pairing is BCS mean-field theory with G = λ/N(0), with no retardation and no Coulomb repulsion. In one molecule "
    "fluctuations wash out its transition."
)
_SOLID = (
    "The solid keeps the molecule's modes and couplings, also the symmetric ones that a metal would screen. Its gap is "
    "the BCS curve that closes at McMillan's Tc, and strong coupling would make it larger."
)
_GAP_SHIFT = (
    "The shift of the gap is of second order in harmonic vibrations. Its near part is rough where a coupling is as "
    "large as ħω, and its thermal part where a level lies one quantum from the HOMO or the LUMO."
)


def _missing_strength(modes: list[CoupledMode]) -> str | None:
    """Return why the first mode without Σ_p Tr A[p]² has none, or None if all have it."""
    for mode in modes:
        if mode.square_mev2 is None:
            return f"Mode {mode.name}: {mode.note}."
    return None


def _missing_matrices(modes: list[CoupledMode]) -> str | None:
    """Return why the first mode that may couple has no matrices, or None if all have them."""
    for mode in modes:
        if mode.square_mev2 != 0 and (mode.square_mev2 is None or mode.matrices_mev is None):
            return f"Mode {mode.name}: {mode.note}."
    return None


def _jahn_teller_mev(level: CoupledLevel, modes: list[CoupledMode]) -> float | None:
    if _missing_matrices(modes):
        return None
    _, jahn_teller_mev = Carrier.of(level, modes).depths_mev()
    return jahn_teller_mev


def _mode(level: CoupledLevel, mode: CoupledMode, gap_ev: float | None) -> ModeCoupling:
    carrier = Carrier.of(level, [mode])
    phonon_mev = mode.frequency_mev
    square_mev2 = carrier.square_mev2 if mode.matrices_mev else mode.square_mev2
    if square_mev2:
        coupling_mev = math.sqrt(square_mev2 / carrier.orbitals)
        strength_mev = lambda_over_dos_mev(square_mev2, phonon_mev, carrier.orbitals)
    elif square_mev2 is None:
        coupling_mev = None
        strength_mev = None
    else:  # zero, also if the frequency is imaginary
        coupling_mev = 0.0
        strength_mev = 0.0
    return ModeCoupling(
        **mode.model_dump(),
        coupling_mev=coupling_mev,
        lambda_over_dos_mev=strength_mev,
        jahn_teller_mev=_jahn_teller_mev(level, [mode]),
        adiabaticity_ratio=phonon_mev / (1000 * gap_ev) if gap_ev and phonon_mev > 0 else None,
    )


def _near_states(level: CoupledLevel) -> list[NearState] | None:
    if level.offsets_mev is None:
        return None
    carrier = Carrier.of(level)
    is_complete = not _missing_matrices(level.modes)
    couplings_mev = np.sqrt((carrier.matrices_mev[:, 0] ** 2).sum(axis=0))
    return [
        NearState(offset_mev=offset_mev, coupling_mev=coupling_mev if is_complete else None, share=share)
        for offset_mev, coupling_mev, share in zip(carrier.offsets_mev, couplings_mev, carrier.shares, strict=True)
    ]


def _gap_curve(model: Bcs) -> GapCurve:
    tc_k = model.critical_temperature_k()
    # The gap falls as a square root at Tc, so the points crowd there.
    temperatures_k = tc_k * np.sin(np.linspace(0, np.pi / 2, 25))
    gaps_mev = [*(model.gap_mev(each) for each in temperatures_k[:-1]), 0.0]
    return GapCurve(tc_k=tc_k, temperature_k=temperatures_k.tolist(), gap_mev=gaps_mev)


def _pairing(size: float, constant_mev: float, electrons: float | None) -> Pairing:
    # One filling serves both levels, and may not fit the smaller.
    if not electrons or electrons >= 2 * size - _LEAST_ROOM:
        electrons = size
    fillings = np.linspace(0, 2 * size, 16 * round(size) + 1).tolist()
    return Pairing(
        constant_mev=constant_mev,
        fillings=fillings,
        gap_by_filling_mev=[Bcs.shell(size, constant_mev, each).gap_mev() for each in fillings],
        electrons=electrons,
        gap=_gap_curve(Bcs.shell(size, constant_mev, electrons)),
    )


def _solid(modes: list[ModeCoupling], dos_per_ev: float, settings: AnalysisSettings) -> Solid:
    coupled = [mode for mode in modes if mode.coupling_mev]
    phonons_mev = np.array([mode.frequency_mev for mode in coupled])
    parts_mev = np.array([mode.lambda_over_dos_mev for mode in coupled])
    coupling = dos_per_ev * parts_mev.sum() / 1000
    omega_log_mev = settings.omega_log_mev or logarithmic_average_mev(phonons_mev, parts_mev)
    mu_star = settings.mu_star or 0.0
    if settings.mu and settings.half_bandwidth_ev:
        # A band narrower than the phonon leaves no retardation to weaken μ.
        half_bandwidth_mev = max(1000 * settings.half_bandwidth_ev, omega_log_mev)
        mu_star = coulomb_pseudopotential(settings.mu, half_bandwidth_mev, omega_log_mev)
    tc_k = mcmillan_tc_k(coupling, omega_log_mev / 1000, mu_star)
    return Solid(
        dos_per_ev=dos_per_ev,
        coupling=coupling,
        omega_log_mev=omega_log_mev,
        mu_star=mu_star,
        tc_mcmillan_k=tc_k,
        bcs_gap=_gap_curve(Bcs.closing_at(tc_k, omega_log_mev)) if tc_k >= _LOWEST_TC_K else None,
    )


def _why_no_spectrum(carrier: Carrier, relaxation_mev: float, fwhm_mev: float) -> str | None:
    for phonon_mev, shift_mev in carrier.split().rigid:
        if (shift_mev / phonon_mev) ** 2 > _LARGEST_HUANG_RHYS:
            return f"A mode would take over {_LARGEST_HUANG_RHYS} quanta, and not stay harmonic."
    if relaxation_mev > _MOST_WIDTHS * fwhm_mev:
        return f"The spectrum would span over {_MOST_WIDTHS} line widths: raise --fwhm."
    return None


def _level(given: CoupledLevel, gap_ev: float | None, settings: AnalysisSettings) -> Level:
    carrier = Carrier.of(given)
    modes = [_mode(given, mode, gap_ev) for mode in given.modes]
    ratios = [mode.adiabaticity_ratio for mode in modes if mode.adiabaticity_ratio]
    level = Level(
        **given.model_dump(exclude={"modes"}),
        modes=modes,
        adiabaticity_ratio=max(ratios, default=None),
        jahn_teller_mev=_jahn_teller_mev(given, given.modes),
        states=_near_states(given),
        reason=_missing_strength(given.modes) or _missing_matrices(given.modes),
    )
    if _missing_strength(given.modes):
        return level
    level.lambda_over_dos_mev = sum(mode.lambda_over_dos_mev or 0.0 for mode in modes)
    level.pairing = _pairing(carrier.orbitals, level.lambda_over_dos_mev, settings.electrons)
    if settings.dos_per_ev and level.lambda_over_dos_mev:
        level.solid = _solid(modes, settings.dos_per_ev, settings)
    symmetric_modes = [mode for mode in given.modes if mode.symmetric]
    if _missing_matrices(symmetric_modes):
        return level
    relaxation_mev, _ = carrier.depths_mev()
    level.relaxation_mev = relaxation_mev
    if level.reason is None:
        level.reason = _why_no_spectrum(carrier, relaxation_mev, settings.fwhm_mev)
    if level.reason is None:
        level.photoemission = photoemission(carrier, settings.quanta, settings.fwhm_mev)
        is_full = given.electrons == 2 * given.degeneracy
        if is_full:
            level.ionisation = ionisation(carrier, settings.quanta, settings.fwhm_mev)
    return level


def _warnings(level: Level, settings: AnalysisSettings) -> Iterator[str]:
    name = level.name.upper() if level.energy_ev is not None else level.name
    if level.reason:
        yield f"Some values of the {name} are missing. {level.reason}"
    if level.photoemission and not level.photoemission.converged:
        last = level.photoemission.convergence[-1]
        yield (
            f"The spectrum of the {name} is not converged with {last.quanta} quanta ({last.states:,} states): its "
            "ground-state energy is an upper bound. Raise --quanta."
        )
    band = level.ionisation
    if band and not band.converged:
        yield (
            f"The ionisation band is not converged: the last of {band.quanta} quanta moves {band.moved_share:.0%} of "
            "its area. Its mean and its width are exact, and a larger --fwhm converges sooner."
        )
    if level.energy_ev is not None and level.states is None:
        yield f"This run has no couplings between levels, so a level near the {name} is ignored. Run it again."
    if level.pairing and settings.electrons not in (None, level.pairing.electrons):
        yield f"{settings.electrons:g} electrons leave no room for pairing in the {name}: its gap is for half filling."
    if level.solid and level.solid.coupling > _STRONG_COUPLING:
        yield f"λ of the {name} is {level.solid.coupling:.2f}: McMillan's formula was fitted below {_STRONG_COUPLING}."


def check_analysis(couplings: VibronicCouplings, settings: AnalysisSettings) -> None:
    """Raise `InputError` for settings that these couplings cannot take."""
    capacity = 2 * max(level.degeneracy for level in couplings.levels)
    if settings.electrons and settings.electrons >= capacity - _LEAST_ROOM:
        raise InputError(f"electrons: {settings.electrons:g} is not below the {capacity} that fill the level")
    if settings.quanta:
        for level in couplings.levels:
            check_size(Carrier.of(level).split().matrices_mev, settings.quanta)


def _gap_shift_warnings(shift: GapShift, levels: list[Level]) -> Iterator[str]:
    """Compare second order with the vibronic ground states, if both levels have one."""
    spectra = [level.photoemission for level in levels if level.photoemission]
    if len(spectra) < 2:
        return
    exact_mev = sum(each.ground_state_mev for each in spectra)
    if abs(shift.near_mev[0] - exact_mev) > _NOTABLE_SHARE * abs(exact_mev):
        yield (
            f"The couplings are too strong for the near part of the gap's shift: second order gives "
            f"{shift.near_mev[0]:.0f} meV at 0 K, and the two vibronic ground states give {exact_mev:.0f} meV."
        )


def analyse(couplings: VibronicCouplings, settings: AnalysisSettings) -> VibronicResults:
    """Return the Jahn-Teller energy, the spectra and the pairing of each level, and the shift of the gap."""
    levels = []
    warnings = list(couplings.warnings)
    for given in couplings.levels:
        chosen = settings
        try:
            check_size(Carrier.of(given).split().matrices_mev, settings.quanta or 1)
        except InputError as error:  # not known before the DFT, which must not be lost for it
            chosen = settings.model_copy(update={"quanta": None})
            warnings.append(f"Fewer quanta were used than asked for: {error}.")
        levels.append(_level(given, couplings.gap_ev, chosen))
        warnings += _warnings(levels[-1], settings)
    ratio = levels[0].adiabaticity_ratio or 0
    if ratio > _NOTABLE_RATIO:
        warnings.append(
            f"ħω/gap reaches {ratio:.2f}, so the coupling between HOMO and LUMO, which is left out, matters."
        )
    shift = gap_shift(*couplings.levels) if len(levels) == 2 else None
    approximations = [*couplings.approximations, *_APPROXIMATIONS]
    if shift:
        warnings += _gap_shift_warnings(shift, levels)
        approximations.append(_GAP_SHIFT)
    if settings.electrons:
        approximations.append(_PAIRING)
    if settings.dos_per_ev:
        approximations.append(_SOLID)
    return VibronicResults(
        formula=couplings.formula,
        warnings=warnings,
        approximations=approximations,
        settings=settings.model_dump(exclude_none=True),
        complete=all(level.lambda_over_dos_mev is not None for level in levels),
        gap_ev=couplings.gap_ev,
        gap_shift=shift,
        geometry=couplings.geometry,
        levels=levels,
    )
