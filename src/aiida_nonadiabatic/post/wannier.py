"""λ, Tc and the gaps, from the sums over the Fermi surface that the Wannier functions gave."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import constants

from ..couplings.wannier.grids import KERNEL_NODES, SPECTRUM_NODES, phonon_nodes_ev
from ..couplings.wannier.recipe import Wannierization
from ..crystal.reciprocal.resampling import coarser_mesh
from ..models.results.wannier import Anisotropic, Patch, Sheet, WannierResults, WannierTry
from ..models.results.zone import Variant
from ..physics.constants import BOLTZMANN_EV_PER_K, Floats
from ..physics.eliashberg import Pairing, gap_edges_ev
from .conventional import Phonons
from .dressing import Dressing
from .input_file import PostInput

# In units of Tc.
_GAP_TEMPERATURES = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
# Sommerfeld's coefficient for one state per eV, cell and spin.
_GAMMA_MJ_PER_MOL_K2 = 1000 * 2 * np.pi**2 / 3 * BOLTZMANN_EV_PER_K * constants.R
_IMAGINARY_SHARE = 0.001
_ERROR_SHARE = 0.01


def _phonons(arrays: Mapping[str, np.ndarray], couplings: Floats) -> Phonons:
    nodes_ev = phonon_nodes_ev(float(arrays["highest_ev"]), SPECTRUM_NODES)
    return Phonons(nodes_ev[couplings > 0], couplings[couplings > 0], arrays["dos_per_ev"])


def _superconductivity(pairing: Pairing, factors: Floats) -> tuple[Anisotropic, Floats | None, Floats]:
    """Return the solution, the gap edge of each patch, and its Δ (patch, T) at the first frequency.

    The `factors` take λ to the ends of its range.
    """
    given = {"cutoff_ev": pairing.cutoff_ev, "mu_star_at_cutoff": pairing.mu_star}
    tc_k = pairing.tc_k()
    if tc_k is None:
        empty = dict.fromkeys(("tc_k", "tc_range_k", "gap_ratio", "isotope_exponent"))
        return Anisotropic(**given, **empty, gap_temperatures_k=[]), None, np.zeros((len(pairing.shares), 0))
    temperatures_k = tc_k * np.array(_GAP_TEMPERATURES)
    solutions = [pairing.gaps_ev(each) for each in temperatures_k]
    edges_ev = gap_edges_ev(*solutions[0])
    found = Anisotropic(
        **given,
        tc_k=tc_k,
        tc_range_k=[replace(pairing, couplings=each * pairing.couplings).tc_k() or 0 for each in factors],
        gap_ratio=2 * pairing.shares @ edges_ev / (BOLTZMANN_EV_PER_K * tc_k),
        isotope_exponent=pairing.isotope_exponent(),
        gap_temperatures_k=temperatures_k.tolist(),
    )
    return found, edges_ev, np.transpose([gaps_ev[:, 0] for _, gaps_ev in solutions])


def _sheets(
    arrays: Mapping[str, np.ndarray], pairing: Pairing, edges_ev: Floats | None, excluded: int
) -> Iterator[Sheet]:
    members = arrays["patch_sheets"] == np.unique(arrays["patch_sheets"])[:, None]
    to_sheets = pairing.couplings.sum(axis=2) @ (members * pairing.shares).T
    for own in members:
        weights = pairing.shares[own]
        largest = np.argmax(own * pairing.shares)
        parts = np.average(to_sheets[own], axis=0, weights=weights)
        yield Sheet(
            band=excluded + arrays["patch_bands"][largest] + 1,
            k=arrays["patch_kpoints"][largest].round(4).tolist(),
            dos_per_ev=arrays["patch_dos_per_ev"][own].sum(),
            coupling=parts.sum(),
            couplings_to_sheets=parts.round(5).tolist(),
            gap_mev=None if edges_ev is None else 1000 * np.average(edges_ev[own], weights=weights),
            gap_range_mev=None if edges_ev is None else (1000 * edges_ev[own].min(), 1000 * edges_ev[own].max()),
        )


def _patches(
    arrays: Mapping[str, np.ndarray], pairing: Pairing, edges_ev: Floats | None, gaps_ev: Floats
) -> Iterator[Patch]:
    sheets = np.unique(arrays["patch_sheets"])
    couplings = pairing.couplings.sum(axis=2) @ pairing.shares
    for index, coupling in enumerate(couplings):
        yield Patch(
            k=arrays["patch_kpoints"][index].round(4).tolist(),
            sheet=np.searchsorted(sheets, arrays["patch_sheets"][index]),
            dos_per_ev=arrays["patch_dos_per_ev"][index],
            coupling=coupling,
            gap_mev=None if edges_ev is None else 1000 * edges_ev[index],
            matsubara_gaps_mev=(1000 * gaps_ev[index]).round(5).tolist(),
        )


def _tries(record: Wannierization) -> list[WannierTry]:
    return [
        WannierTry(
            **each.model_dump(include={"kpoints", "functions", "excluded", "passed"}),
            miss_mev=1000 * each.miss_ev,
            worst_mev=1000 * each.worst_ev,
        )
        for each in record.attempts
    ]


def from_wannier(given: PostInput, record: Wannierization) -> dict[str, Any]:
    """Return the fields of `WholeZone`."""
    arrays = {name.removeprefix("wannier_"): given.arrays[name] for name in given.arrays if name.startswith("wannier_")}
    mu_stars = given.header.settings.mu_star
    dos_per_ev = arrays["patch_dos_per_ev"].sum()
    rounds = arrays["rounds"]
    phonons = _phonons(arrays, arrays["spectrum"])
    coupling = float(arrays["spectrum"].sum())
    # From the same few rounds, so that their noise cancels.
    coarser = _phonons(arrays, arrays["coarser_spectrum"] * coupling / arrays["same_spectrum"].sum())
    variants = [
        Variant(smearing_ev=None, kpoints=arrays["mesh"].tolist(), qpoints=mesh, **each.summary(mu_stars[0]))
        for each, mesh in ((phonons, record.qpoints), (coarser, coarser_mesh(record.qpoints)))
    ]
    sampling_error = rounds.std(ddof=1) / np.sqrt(len(rounds))
    error = float(np.hypot(sampling_error, coupling * arrays["dos_change"]))
    reach = error + abs(coarser.couplings.sum() - coupling)
    ends = np.array([max(coupling - reach, 0), coupling + reach])
    nodes_ev = phonon_nodes_ev(float(arrays["highest_ev"]), KERNEL_NODES)
    shares = arrays["patch_dos_per_ev"] / dos_per_ev
    pairing = Pairing(arrays["kernel"].astype(float), nodes_ev, shares, *phonons.repulsion(mu_stars[0]))
    anisotropic, edges_ev, gaps_ev = _superconductivity(pairing, ends / coupling)
    results = WannierResults(
        tries=_tries(record),
        pairs=arrays["pairs"],
        lambda_error=error,
        dos_per_ev=dos_per_ev,
        imaginary_share=arrays["imaginary_share"],
        specific_heat_mj_per_mol_k2=_GAMMA_MJ_PER_MOL_K2 * dos_per_ev * (1 + coupling),
        sheets=list(_sheets(arrays, pairing, edges_ev, record.attempts[-1].excluded)),
        patches=list(_patches(arrays, pairing, edges_ev, gaps_ev)),
        anisotropic=anisotropic,
        **Dressing(given, arrays).fields(),
    )
    found = {"source": "wannier", "variants": variants, "lambda_range": ends.tolist(), "wannier": results}
    return found | phonons.details(mu_stars)


def wannier_warnings(found: WannierResults, coupling: float) -> Iterator[str]:
    """Yield a sentence for each reason not to trust the sums from Wannier functions, whose λ is `coupling`."""
    if found.lambda_error > _ERROR_SHARE * coupling:
        yield f"The sum over the Fermi surface holds λ only to {found.lambda_error / coupling:.1%}."
    if found.imaginary_share > _IMAGINARY_SHARE:
        yield (
            f"{found.imaginary_share:.1%} of the interpolated modes are imaginary and left out, and the soft ones "
            "beside them raise λ. The crystal may be unstable, or the meshes of ph.x too coarse."
        )
    if found.self_consistency and not found.self_consistency.converged:
        yield "The self-energies are not converged: their iteration did not settle."
    unsure = [level for level in found.levels if abs(level.static_mev) > 1000 * abs(level.energy_ev)]
    if unsure:
        yield (
            f"For {len(unsure)} critical point(s), the static shift that the verdict over the zone leaves out is "
            "larger than their distance from E_F."
        )
