"""What the scf run at rest can spare that of a displaced primitive cell."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aiida import orm

from ...calculations.nodes import fermi_energy_ev, to_filling, usable_energies_ev
from ..protocols import merge

# From a file, pw.x would converge the first step far more than a displaced cell can use.
_FROM_DENSITY = {"startingpot": "file", "diago_thr_init": 1e-3}
# Twice pw.x's default saves a tenth of the FFTs. The bands runs need that memory anyway.
_SUBSPACE = {"diago_david_ndim": 4}


class Shortcut(NamedTuple):
    """It changes the result of an scf run only within its tolerance, so the run's digest leaves it out."""

    bands: int | None = None
    start: orm.RemoteData | None = None

    @classmethod
    def from_rest(cls, rest: Mapping[str, Any]) -> "Shortcut":
        """`rest` holds outputs of the ground state, of which `scf_bands` and `remote_folder` may be missing."""
        scf, bands = rest["scf_parameters"], None
        if scf["lsda"]:  # other moments must be free to form, and could fill other bands
            return cls()
        if "scf_bands" in rest:
            energies_ev = usable_energies_ev(rest["scf_bands"], scf["number_of_bands"])
            bands = to_filling(scf).bands_for_density(energies_ev, fermi_energy_ev(scf))
        return cls(bands, rest.get("remote_folder"))

    def applied(
        self, parameters: dict[str, Any], code: orm.AbstractCode
    ) -> tuple[dict[str, Any], orm.RemoteData | None]:
        """Return the namelists and the parent folder. If its files have gone, pw.x starts from the atoms."""
        parameters = merge({"ELECTRONS": _SUBSPACE}, parameters)
        if self.bands:
            parameters = merge(parameters, {"SYSTEM": {"nbnd": self.bands}})
        if self.start is None or self.start.is_cleaned or self.start.computer != code.computer:
            return parameters, None
        return merge({"ELECTRONS": _FROM_DENSITY}, parameters), self.start
