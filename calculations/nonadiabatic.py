"""The CalcJob that runs `aiida-nonadiabatic-post`."""

from typing import Any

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
        elements, couplings, wannier = (
            self.inputs.get(name, {}) for name in ("matrix_elements", "couplings", "wannier")
        )
        parts = {
            "scan": self.inputs.scan,
            "settings": self.inputs.get("parameters"),
            "origin": self.inputs.get("origin"),
            "elements": elements.get("summary"),
            "dfpt": self.inputs.get("dfpt"),
            "couplings": couplings.get("summary"),
            "wannier": wannier.get("summary"),
            **{name: self.inputs.get(name) for name in ("magnetism", "dielectric", "zone_boundary")},
        }
        given = {name: node.get_dict() for name, node in parts.items() if node is not None}
        header = Header.model_validate({"settings": {}, "origin": {}} | given)
        nodes = [("", self.inputs.arrays), *([("", elements["arrays"])] if "arrays" in elements else [])]
        nodes += [(f"zone_{index}_", node) for index, node in numbered(couplings.get("reduced", {}), "q").items()]
        nodes += [("wannier_", wannier["reduced"])] if "reduced" in wannier else []
        arrays = ((prefix + name, values) for prefix, node in nodes for name, values in stored_arrays(node))
        return self.job(folder, header.model_dump(mode="json"), arrays)
