"""The CalcJob that runs `aiida-nonadiabatic-post`."""

from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec
from pydantic import ValidationError

from ..errors import InputError
from ..post.evaluate import check_settings
from ..post.input_file import Header, Origin
from ..scan.elements import Elements
from ..scan.record import Scan
from ..settings import PostSettings
from .executable import ExecutableCalculation
from .nodes import settings_validator, stored_arrays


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

    PARSER, OUTPUT = "nonadiabatic.post", "results.json"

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
        spec.input("origin", valid_type=orm.Dict, required=False, help="UUIDs and notes to pass on to the results.")
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.default_output_node = "results"

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        given: dict[str, Any] = {
            name: self.inputs[name].get_dict() if name in self.inputs else {} for name in ("parameters", "origin")
        }
        elements = self.inputs.get("matrix_elements", {})
        header = Header(
            scan=Scan.model_validate(self.inputs.scan.get_dict()),
            settings=PostSettings.parse(given["parameters"]),
            origin=Origin.model_validate(given["origin"]),
            elements=Elements.model_validate(elements["summary"].get_dict()) if "summary" in elements else None,
        )
        nodes = [self.inputs.arrays, *([elements["arrays"]] if "arrays" in elements else [])]
        return self.job(
            folder, header.model_dump(mode="json"), (each for node in nodes for each in stored_arrays(node))
        )
