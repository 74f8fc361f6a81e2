"""The cost that `inspect` gives: with the pseudopotentials of the profile if there is one, and else with usual ones."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..crystal.cell import Crystal
from ..errors import NotInstalled
from ..models.settings import RunSettings
from ..workflows.protocols.cost import Basis, budget_core_hours, estimate, usual_cutoff_ry, usual_valence
from ..workflows.protocols.preflight import Preflight, needs_a_spin_search

_RELIABILITY = "The time is good to a factor of 3, unless flat bands or small pockets lie near E_F."


def has_a_configuration() -> bool:
    """Return whether AiiDA has a configuration file, without importing AiiDA, which would make one."""
    for entry in os.environ.get("AIIDA_PATH", "~").split(":"):
        folder = Path(entry).expanduser()
        if (folder / "config.json").is_file() or (folder / ".aiida" / "config.json").is_file():
            return True
    return False


def _from_the_profile(crystal: Crystal, settings: RunSettings, spins: int) -> tuple[Basis, str]:
    from ..calculations.nodes import to_structure
    from ..database.profile import use_profile
    from ..workflows.inputs.plans import basis_of
    from ..workflows.inputs.pseudos import choose_cutoffs, choose_family

    use_profile()
    structure = to_structure(crystal)
    family = choose_family(settings, structure.get_symbols_set())
    found = choose_cutoffs(family, structure, settings.pw)
    pseudos = family.get_pseudos(structure=structure)
    cutoffs_ry = (found.ecutwfc_ry, found.ecutrho_ry)
    test = settings.pw.cutoff_test if found.needs_test else None
    return basis_of(pseudos, cutoffs_ry, test, spins), family.label


def spins_of(crystal: Crystal, settings: RunSettings) -> int:
    """Return the `nspin` that a run would have."""
    system = settings.pw.parameters.get("SYSTEM", {})
    if "nspin" in system:
        return int(system["nspin"])
    has_moments = any(kind.moment_bohr or kind.polarization for kind in crystal.kinds)
    return 2 if settings.pw.spin == "auto" and has_moments else 1


def _basis(crystal: Crystal, settings: RunSettings) -> tuple[Basis, str | None]:
    spins = spins_of(crystal, settings)
    if has_a_configuration():
        try:
            return _from_the_profile(crystal, settings, spins)
        except NotInstalled:  # `run` will say what is missing
            pass
    valence = {kind.symbol: usual_valence(kind.symbol) for kind in crystal.kinds}
    ecutwfc_ry = settings.pw.ecutwfc_ry or usual_cutoff_ry(valence, augmented=False, test=settings.pw.cutoff_test)
    dual = (settings.pw.ecutrho_ry or 4 * ecutwfc_ry) / ecutwfc_ry
    return Basis(valence, ecutwfc_ry, dual, spins=spins), None


def describe_cost(plan: Preflight, settings: RunSettings) -> dict[str, Any]:
    """Return the `cost` of `inspect --json`, with the longest chain of jobs."""
    basis, family = _basis(plan.cell.crystal, settings)
    searches_spin = needs_a_spin_search(plan.cell.crystal, settings.pw.spin, settings.pw.parameters.get("SYSTEM", {}))
    cost = estimate(plan, replace(basis, searches_spin=searches_spin))
    converge = settings.converge
    more = cost.describe_zone_boundary()
    if searches_spin:
        more += " A magnetic order, if one is found, can make it ten times dearer."
    source = family or "norm-conserving pseudopotentials with semicore states"
    return {
        "core_hours": float(f"{cost.core_hours:.3g}"),
        "zone_boundary_core_hours": float(f"{cost.zone_boundary_core_hours:.3g}"),
        "memory_mb": round(cost.memory_mb),
        "expected_jobs": cost.jobs,
        "longest_chain": cost.longest_chain,
        "pseudo_family": family,
        "ecutwfc_ry": basis.ecutwfc_ry,
        "valence": dict(basis.valence),
        "converge_budget_core_hours": budget_core_hours(cost, converge) if converge.enabled else None,
        "budget_core_hours": budget_core_hours(cost, converge),
        "summary": f"Expect {cost.describe()}, for {source} at {basis.ecutwfc_ry:g} Ry. {_RELIABILITY}{more}",
    }
