"""The results over the whole zone, from whichever couplings ph.x could give."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..couplings.dynamical_matrices import Dfpt
from ..couplings.qpoints import ZoneCouplings, is_active
from ..models.results.zone import Conventional, Qpoint, Variant, WholeZone
from ..physics.constants import NARROWEST_SMEARING_EV, SLOWEST_MEV, Floats
from ..physics.density import density_at_fermi_level
from ..physics.pair_density import RANGE_EV, resolving_smearing_ev
from ..physics.slopes import multiplet_averaging
from .conventional import Phonons
from .input_file import PostInput
from .separable import TAIL_WIDTHS, WINDOWS_EV
from .variants import choices
from .wannier import from_wannier, wannier_warnings
from .zone_insulator import InsulatorSums
from .zone_metal import MetalSums

DEFAULT_SMEARINGS_EV = (0.1, 0.25)

_CONVERGED_SHARE = 0.1
_LARGEST_MIGDAL_PARAMETER = 0.2
_WITHOUT_ELEMENTS = (
    "ph.x gives only λ and linewidths here. Equations 94 and 99, the nonadiabatic frequencies, the pockets and the "
    "dependence on the k mesh need matrix elements, and so norm-conserving pseudopotentials."
)
_WITHOUT_COUPLINGS = (
    "The couplings are missing: a job failed, or this is an insulator without norm-conserving potentials."
)
_WANNIER_ALONE = "Equations 94 and 99 and the pockets need the override dfpt.couplings: matrix_elements as well."


def _with_variants(variants: list[Variant]) -> dict[str, Any]:
    """Return the fields of the first variant, with all variants and the range of λ that they span around it."""
    fields = {name: getattr(variants[0], name) for name in Conventional.model_fields} | {"variants": variants}
    coupling = variants[0].coupling
    if coupling:
        reach = max(abs((each.coupling or 0) - coupling) for each in variants)
        fields["lambda_range"] = max(coupling - reach, 0), coupling + reach
    return fields


def _from_elements(given: PostInput, zone: ZoneCouplings) -> dict[str, Any]:
    smearing_ev = given.header.settings.smearing_ev
    sums: Sequence[InsulatorSums | MetalSums]
    if zone.edges:
        options = choices(smearing_ev, (0.0, 1.0), zone.qpoints, False)
        sums = [InsulatorSums(given, zone, each, every_temperature=each is options[0]) for each in options]
    else:
        options = choices(smearing_ev, (NARROWEST_SMEARING_EV, RANGE_EV / TAIL_WIDTHS), zone.qpoints, True)
        sums = [MetalSums(given, zone, each, every_window=each is options[0]) for each in options]
    for index in range(len(zone.points)):
        prefix = f"zone_{index}_"
        arrays = {name.removeprefix(prefix): given.arrays[name] for name in given.arrays if name.startswith(prefix)}
        for each in sums:
            each.add(index, arrays)
    return {"source": "matrix elements"} | _with_variants([each.variant() for each in sums]) | sums[0].details()


def _at_smearing(dfpt: Dfpt, values: list[list[list[float]]], smearing_ev: float) -> Floats:
    """Return (q, mode) from ph.x's values (q, smearing, mode), interpolated between the smearings that it took."""
    frequency_mev = np.array([point.frequency_mev for point in dfpt.points])
    weights = [np.interp(smearing_ev, dfpt.smearings_ev, row) for row in np.eye(len(dfpt.smearings_ev))]
    # ph.x interpolates along the cell's axes and does not symmetrise, so it is right only for a whole multiplet.
    averaging = np.array([multiplet_averaging(each) for each in frequency_mev])
    return np.where(is_active(frequency_mev), np.einsum("s,quv,qsv->qu", weights, averaging, values), 0)


def _from_linewidths(given: PostInput, dfpt: Dfpt) -> dict[str, Any]:
    settings = given.header.settings
    couplings_at = partial(_at_smearing, dfpt, [point.couplings for point in dfpt.points])
    widths_mev_at = partial(_at_smearing, dfpt, [point.linewidth_mev for point in dfpt.points])
    variants = []
    options = choices(settings.smearing_ev, (dfpt.smearings_ev[0], dfpt.smearings_ev[-1]), dfpt.qpoints, False)
    factors = [choice.factors(given, dfpt.points, dfpt.qpoints) for choice in options]
    for choice, own_factors in zip(options, factors, strict=True):
        gaussian = couplings_at(choice.smearing_ev)
        weights = [point.weights[choice.q_mesh] for point in dfpt.points]
        variants.append(
            Variant(
                **choice.described(given, dfpt.qpoints),
                **Phonons.of(dfpt.points, own_factors * gaussian, choice.q_mesh).summary(settings.mu_star[0]),
                gaussian_lambda=weights @ gaussian.sum(axis=1),
                linewidth_mev=weights @ widths_mev_at(choice.smearing_ev).mean(axis=1),
            )
        )
    couplings = factors[0] * couplings_at(options[0].smearing_ev)
    widths_mev = widths_mev_at(settings.smearing_ev)
    points = [
        Qpoint(
            q=point.q, weight=point.weights[0], frequency_mev=point.frequency_mev, couplings=own, linewidth_mev=width
        )
        for point, own, width in zip(dfpt.points, couplings.tolist(), widths_mev.tolist(), strict=True)
    ]
    details = Phonons.of(dfpt.points, couplings, 0, given.density_of_states_per_ev()).details(settings.mu_star)
    return _with_variants(variants) | details | {"source": "linewidths", "phonons": points, "reason": _WITHOUT_ELEMENTS}


def _from_phonons_alone(given: PostInput, dfpt: Dfpt) -> dict[str, Any]:
    return {
        "smearing_ev": None,
        "kpoints": given.header.scan.rest.sampling.kpoints,
        "qpoints": dfpt.qpoints,
        "phonons": [Qpoint(q=p.q, weight=p.weights[0], frequency_mev=p.frequency_mev) for p in dfpt.points],
        "reason": _WITHOUT_COUPLINGS if dfpt.wants_couplings else "Only the phonons were asked for.",
    }


def _default_smearing_ev(given: PostInput, qpoints: list[int]) -> float:
    """Return the narrowest smearing that the meshes resolve, as far as the kept bands allow."""
    scan = given.header.scan
    narrowest_ev, widest_ev = DEFAULT_SMEARINGS_EV
    rest_ev = given.arrays["rest"][:, 0] - scan.rest.smeared_shift_ev
    dos_per_ev = max(density_at_fermi_level(rest_ev, widest_ev), 1e-30)
    # Symmetry repeats each pair, and so does swapping its two states.
    pairs = len(rest_ev) * math.prod(qpoints) / (2 * len(scan.rotations))
    room_ev = min(RANGE_EV, scan.rest.energy_range_ev) - max(given.header.settings.windows_ev or WINDOWS_EV)
    smearing_ev = min(resolving_smearing_ev(dos_per_ev, pairs), widest_ev, room_ev / TAIL_WIDTHS)
    return max(narrowest_ev, round(smearing_ev, 2))


def _with_wannier(from_ph_x: dict[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """The sums of ph.x, if there are any, keep what only they give. Their variants follow the two of the new ones."""
    variants = [*found["variants"], *from_ph_x.get("variants", [])]
    reason = None if from_ph_x.get("source") == "matrix elements" else _WANNIER_ALONE
    return from_ph_x | _with_variants(variants) | found | {"variants": variants, "reason": reason}


def whole_zone(given: PostInput) -> WholeZone | None:
    """Return the results from the best couplings that the run has, or None if it has no q mesh from ph.x."""
    dfpt = given.header.dfpt
    if dfpt is None:
        return None
    rest = given.header.scan.rest
    settings = given.header.settings
    if not rest.gap_ev:  # two δ functions need more smearing than one; the separable model beside them gets the same
        qpoints = (given.header.couplings or dfpt).qpoints
        smearing_ev = settings.zone_smearing_ev or _default_smearing_ev(given, qpoints)
        settings = settings.model_copy(update={"smearing_ev": smearing_ev})
        given = PostInput(given.header.model_copy(update={"settings": settings}), given.arrays)
    if given.header.couplings:
        fields = _from_elements(given, given.header.couplings)
    elif dfpt.smearings_ev and not rest.gap_ev:
        fields = _from_linewidths(given, dfpt)
    else:
        fields = _from_phonons_alone(given, dfpt)
    if given.header.wannier:
        fields = _with_wannier(fields, from_wannier(given, given.header.wannier))
    return WholeZone(computed_qpoints=dfpt.qpoints, mu_star=given.header.settings.mu_star[0], **fields)


def zone_warnings(zone: WholeZone, polar: bool) -> Iterator[str]:
    """Yield a sentence for each reason not to trust the results over the zone."""
    frequency_mev = np.array([point.frequency_mev for point in zone.phonons])
    unstable = np.count_nonzero(frequency_mev < -SLOWEST_MEV)
    if unstable:
        yield f"{unstable} mode(s) of ph.x are imaginary. The sums over the zone leave them out, and so mean little."
    if zone.coupling and zone.lambda_range:
        if zone.lambda_range[1] > (1 + _CONVERGED_SHARE) * zone.coupling:
            spread = "{:.2f} to {:.2f}".format(*zone.lambda_range)
            cause = "a coarser q mesh" if zone.wannier else "the smearing and meshes"
            yield f"λ over the zone, and so Tc, is not converged: its changes with {cause} allow {spread}."
        if zone.wannier:
            yield from wannier_warnings(zone.wannier, zone.coupling)
        shallow = [pocket for pocket in zone.pockets if pocket.migdal_parameter > _LARGEST_MIGDAL_PARAMETER]
        if shallow:
            bands = ", ".join(str(pocket.band) for pocket in shallow)
            yield (
                f"λħω/E_F exceeds {_LARGEST_MIGDAL_PARAMETER} in a pocket of band {bands}, where Eliashberg theory is "
                "in doubt."
            )
    if zone.band_shifts:
        shifts_mev = np.array([each.shift_mev for each in zone.variants])
        spread_mev = np.ptp(shifts_mev, axis=0).max()
        if spread_mev > _CONVERGED_SHARE * np.abs(shifts_mev[0]).max():
            yield f"The band shifts are not converged: they move by up to {spread_mev:.0f} meV with η and the q mesh."
        if polar:
            yield "The crystal is polar: its band shifts converge only as 1/N along each axis of the q mesh."
