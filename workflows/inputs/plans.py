"""The plan and the cost of a whole run, from its inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aiida import orm

from ...calculations.nodes import to_crystal
from ...calculations.phonons import phonopy_contents
from ...errors import InputError
from ...settings import DfptSettings, FluctuationSettings, GroundStateSettings, PhononSettings, WannierSettings
from ..protocols.cost import Basis, Cost, estimate, usual_cutoff_ry
from ..protocols.preflight import Preflight, preflight
from .pseudos import augmented_files


def given_files(inputs: Mapping[str, Any]) -> list[tuple[bytes, str]]:
    """Return the contents of the phonopy results among a work chain's inputs."""
    if inputs.get("force_sets") is not None and inputs.get("phonopy_file") is None:
        raise InputError("`force_sets` needs the `phonopy_file` that goes with it")
    return phonopy_contents(inputs.get("phonopy_file"), inputs.get("force_sets"))


def wants(inputs: Mapping[str, Any], stage: str) -> bool:
    return inputs.get(stage, {}).get("parameters") is not None


def dfpt_settings(inputs: Mapping[str, Any]) -> DfptSettings | None:
    return DfptSettings.parse(inputs["dfpt"]["parameters"].get_dict()) if wants(inputs, "dfpt") else None


def wannier_settings(inputs: Mapping[str, Any]) -> WannierSettings | None:
    if not wants(inputs, "wannier"):
        return None
    return WannierSettings.parse(inputs["wannier"]["parameters"].get_dict() | {"enabled": True})


def plan_of(inputs: Mapping[str, Any]) -> Preflight:
    return preflight(
        to_crystal(inputs["structure"]),
        GroundStateSettings.parse(inputs["ground_state"]["parameters"].get_dict()),
        PhononSettings.parse(inputs["phonons"]["parameters"].get_dict()),
        FluctuationSettings.parse(inputs["fluctuation"]["parameters"].get_dict()),
        given_files(inputs["phonons"]),
        wants(inputs, "matrix_elements"),
        dfpt_settings(inputs),
        wannier_settings(inputs),
    )


def basis_of(pseudos: Mapping[str, orm.Data], ecutwfc_ry: float, ecutrho_ry: float, tested: bool, spins: int) -> Basis:
    """If the cutoff is to be `tested`, these are the lowest that are tried."""
    valence = {pseudo.element: pseudo.z_valence for pseudo in pseudos.values()}
    expected_ry = usual_cutoff_ry(valence, bool(augmented_files(pseudos))) if tested else 0
    return Basis(valence, max(ecutwfc_ry, expected_ry), ecutrho_ry / ecutwfc_ry, tested, spins)


def cost_of(inputs: Mapping[str, Any]) -> Cost:
    system = inputs["pw"]["parameters"]["SYSTEM"]
    cutoffs_ry = system["ecutwfc"], system.get("ecutrho", 4 * system["ecutwfc"])
    basis = basis_of(inputs["pw"]["pseudos"], *cutoffs_ry, inputs.get("cutoff") is not None, system.get("nspin", 1))
    return estimate(plan_of(inputs), replace(basis, charge_e=system.get("tot_charge", 0)))
