"""The plan and the cost of a whole run, from its inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aiida import orm

from ...calculations.nodes import to_crystal
from ...calculations.phonons import phonopy_contents
from ...errors import InputError
from ...models.settings import (
    CutoffSettings,
    DfptSettings,
    FluctuationSettings,
    GroundStateSettings,
    PhononSettings,
    WannierSettings,
)
from ..protocols.cost import Basis, Cost, estimate, usual_cutoff_ry
from ..protocols.preflight import Preflight, needs_a_spin_search, preflight
from .pseudos import augmented_files


def given_files(inputs: Mapping[str, Any]) -> list[tuple[bytes, str]]:
    """Return the contents of the phonopy results among a work chain's inputs."""
    if inputs.get("force_sets") is not None and inputs.get("phonopy_file") is None:
        raise InputError("`force_sets` needs the `phonopy_file` that goes with it")
    return phonopy_contents(inputs.get("phonopy_file"), inputs.get("force_sets"))


def wants(inputs: Mapping[str, Any], stage: str) -> bool:
    """Tell whether an optional stage is to run, which it does if its `parameters` are given."""
    return inputs.get(stage, {}).get("parameters") is not None


def wants_tolerances(inputs: Mapping[str, Any]) -> bool:
    """Tell whether the settings are to be refined beyond what the verdict needs, as with `--converge`."""
    return inputs.get("converge") is not None and bool(inputs["converge"].get("enabled", True))


def searches_spin(inputs: Mapping[str, Any]) -> bool:
    """Tell whether a run starts by looking for the magnetic order."""
    spin = "auto" if inputs.get("spin") is None else inputs["spin"].value
    return needs_a_spin_search(to_crystal(inputs["structure"]), spin, inputs["pw"]["parameters"]["SYSTEM"])


def dfpt_settings(inputs: Mapping[str, Any]) -> DfptSettings | None:
    """Return the settings of ph.x, or None if it is not to run."""
    return DfptSettings.parse(inputs["dfpt"]["parameters"].get_dict()) if wants(inputs, "dfpt") else None


def wannier_settings(inputs: Mapping[str, Any]) -> WannierSettings | None:
    """Return the settings of the Wannier functions, or None if none are to be built."""
    if not wants(inputs, "wannier"):
        return None
    return WannierSettings.parse(inputs["wannier"]["parameters"].get_dict() | {"enabled": True})


def plan_of(inputs: Mapping[str, Any]) -> Preflight:
    """Return the cell, the modes and the jobs that these inputs lead to, or raise `InputError`."""
    return preflight(
        to_crystal(inputs["structure"]),
        GroundStateSettings.parse(inputs["ground_state"]["parameters"].get_dict()),
        PhononSettings.parse(inputs["phonons"]["parameters"].get_dict()),
        FluctuationSettings.parse(inputs["fluctuation"]["parameters"].get_dict()),
        given_files(inputs["phonons"]),
        wants(inputs, "matrix_elements"),
        dfpt_settings(inputs),
        wannier_settings(inputs),
        inputs["pw"]["parameters"].get("SYSTEM", {}),
    )


def basis_of(
    pseudos: Mapping[str, orm.Data], cutoffs_ry: tuple[float, float], test: CutoffSettings | None, spins: int
) -> Basis:
    """Return what the cost of a run of pw.x depends on, besides its cell.

    The cutoffs are those of the wavefunctions and the density. If a `test` is to raise them, they are the lowest.
    """
    valence = {each.element: each.z_valence for each in pseudos.values()}
    augmented = bool(augmented_files(pseudos))
    ecutwfc_ry, ecutrho_ry = cutoffs_ry
    dual = ecutrho_ry / ecutwfc_ry
    if test:
        ecutwfc_ry = max(ecutwfc_ry, usual_cutoff_ry(valence, augmented, test))
    return Basis(valence, ecutwfc_ry, dual, test is not None, spins, augmented)


def cost_of(inputs: Mapping[str, Any], plan: Preflight) -> Cost:
    """Return the estimated cost of a plan, with the pseudopotentials, cutoffs and spin of these inputs."""
    system = inputs["pw"]["parameters"]["SYSTEM"]
    test = None if inputs.get("cutoff") is None else CutoffSettings.parse(inputs["cutoff"].get_dict())
    cutoffs_ry = system["ecutwfc"], system.get("ecutrho", 4 * system["ecutwfc"])
    basis = basis_of(inputs["pw"]["pseudos"], cutoffs_ry, test, system.get("nspin", 1))
    return estimate(plan, replace(basis, searches_spin=searches_spin(inputs)))
