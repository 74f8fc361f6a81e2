"""The CalcJob that runs `aiida-nonadiabatic-post`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec
from pydantic import ValidationError

from ..errors import InputError
from ..models.settings import PostSettings
from ..post.evaluate import check_settings
from ..post.input_file import Header
from ..scan.record import Scan
from .executable import ExecutableCalculation, JobFolder
from .nodes import numbered, settings_validator, stored_arrays


def _validate_scan(node: orm.Dict, _: Any) -> str | None:
    try:
        Scan.model_validate(node.get_dict())
    except ValidationError:
        return "`scan` is not the `scan` output of a BandFluctuationWorkChain"
    return None


def _validate_parameters(node: orm.Dict | None, port: Any) -> str | None:
    fault = settings_validator(PostSettings)(node, port)
    if node is not None and not fault:
        try:
            check_settings(PostSettings.parse(node.get_dict()))
        except InputError as error:
            return str(error)
    return fault


class NonadiabaticCalculation(ExecutableCalculation):
    """The verdict, the corrections, the gap and the Green's functions of each mode of a scan."""

    PARSER = "nonadiabatic.post"
    OUTPUT = "results.json"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the ports: the scan, the outputs of each further stage that ran, and the results."""
        super().define(spec)
        spec.input("scan", valid_type=orm.Dict, validator=_validate_scan, help="The frozen-mode scan.")
        spec.input("arrays", valid_type=orm.ArrayData, help="Its energies and couplings on the dense mesh.")
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            required=False,
            validator=_validate_parameters,
            help="The `post` settings.",
        )
        spec.input_namespace("matrix_elements", required=False, help="The outputs of a `MatrixElementsWorkChain`.")
        spec.input("matrix_elements.summary", valid_type=orm.Dict, required=False)
        spec.input("matrix_elements.arrays", valid_type=orm.ArrayData, required=False)
        spec.input("dfpt", valid_type=orm.Dict, required=False, help="The `summary` of a `DfptWorkChain`.")
        spec.input_namespace("couplings", required=False, help="The outputs of a `CouplingsWorkChain`.")
        spec.input("couplings.summary", valid_type=orm.Dict, required=False)
        spec.input_namespace("couplings.reduced", valid_type=orm.ArrayData, dynamic=True, required=False)
        spec.input_namespace("wannier", required=False, help="The outputs of a `WannierWorkChain`.")
        spec.input("wannier.summary", valid_type=orm.Dict, required=False)
        spec.input("wannier.reduced", valid_type=orm.ArrayData, required=False)
        spec.input("magnetism", valid_type=orm.Dict, required=False, help="The search for a magnetic order.")
        spec.input("dielectric", valid_type=orm.Dict, required=False, help="ε∞ and the Born charges.")
        spec.input("zone_boundary", valid_type=orm.Dict, required=False, help="The phonons at the zone boundary.")
        spec.input("origin", valid_type=orm.Dict, required=False, help="UUIDs and notes to pass on to the results.")
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.output_namespace("index", valid_type=orm.Dict, dynamic=True, help="A record of each mode, for `query`.")
        spec.default_output_node = "results"

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Write `input.npz` into the folder, and return what the engine needs to run the executable on it."""
        return self.job(folder, self._header().model_dump(mode="json"), self._arrays())

    def _header(self) -> Header:
        parts = {
            "scan": self.inputs.scan,
            "settings": self.inputs.get("parameters"),
            "origin": self.inputs.get("origin"),
            "elements": self.inputs.get("matrix_elements", {}).get("summary"),
            "dfpt": self.inputs.get("dfpt"),
            "couplings": self.inputs.get("couplings", {}).get("summary"),
            "wannier": self.inputs.get("wannier", {}).get("summary"),
            **{name: self.inputs.get(name) for name in ("magnetism", "dielectric", "zone_boundary")},
        }
        given = {name: node.get_dict() for name, node in parts.items() if node is not None}
        return Header.model_validate({"settings": {}, "origin": {}} | given)

    def _arrays(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each array of the inputs, under its name in `input.npz`."""
        elements = self.inputs.get("matrix_elements", {})
        couplings = self.inputs.get("couplings", {})
        wannier = self.inputs.get("wannier", {})
        nodes = [("", self.inputs.arrays)]
        if "arrays" in elements:
            nodes.append(("", elements["arrays"]))
        for index, node in numbered(couplings.get("reduced", {}), "q").items():
            nodes.append((f"zone_{index}_", node))
        if "reduced" in wannier:
            nodes.append(("wannier_", wannier["reduced"]))
        for prefix, node in nodes:
            for name, values in stored_arrays(node):
                yield prefix + name, values
