"""The charge, the pressure, the strain and the temperature that the inputs of a whole run ask for."""

from collections.abc import Mapping
from typing import Any

from ...models.conditions import Conditions

_KBAR_PER_GPA = 10


def _parameters(inputs: Mapping[str, Any], section: str) -> dict[str, Any]:
    node = inputs.get(section, {}).get("parameters")
    return {} if node is None else dict(node.get_dict())


def conditions_of(inputs: Mapping[str, Any]) -> Conditions:
    """Return them by their keys. The charge is that of the primitive cell from which the run starts."""
    namelists = _parameters(inputs, "pw")
    ground_state = _parameters(inputs, "ground_state")
    pressure_gpa = None
    if ground_state.get("relax") == "cell":
        press_kbar = namelists.get("CELL", {}).get("press", 0)
        pressure_gpa = float(ground_state.get("pressure_gpa") or press_kbar / _KBAR_PER_GPA)
    temperature_k = _parameters(inputs, "post").get("temperature_k")
    if temperature_k is None:
        temperature_k = _parameters(inputs, "fluctuation").get("temperature_k", 0)
    strain = inputs.get("strain")
    return {
        "charge_e": float(namelists.get("SYSTEM", {}).get("tot_charge", 0)),
        "pressure_gpa": pressure_gpa,
        "strain": 0.0 if strain is None else float(strain["fraction"]),
        "temperature_k": float(temperature_k),
    }
