"""The CalcJob that runs `aiida-nonadiabatic-post`."""

from typing import Any

from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJob, CalcJobProcessSpec
from pydantic import ValidationError

from ..errors import InputError
from ..post.evaluate import check_settings
from ..post.input_file import Header, Origin, PostInput
from ..scan.record import Scan
from ..settings import PostSettings
from .nodes import settings_validator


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


class NonadiabaticCalculation(CalcJob):
    """λ, the nonadiabatic frequency, the ground-state correction and the verdict of each mode of a scan."""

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
        spec.input("origin", valid_type=orm.Dict, required=False, help="UUIDs and notes to pass on to the results.")
        spec.input("metadata.options.parser_name", valid_type=str, default="nonadiabatic.post")
        spec.input("metadata.options.input_filename", valid_type=str, default="input.npz")
        spec.input("metadata.options.output_filename", valid_type=str, default="results.json")
        spec.input("metadata.options.error_filename", valid_type=str, default="post.err")
        spec.input("metadata.options.withmpi", valid_type=bool, default=False)
        spec.inputs["metadata"]["options"]["resources"].default = {"num_machines": 1, "num_mpiprocs_per_machine": 1}  # type: ignore[index]
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.default_output_node = "results"
        spec.exit_code(300, "ERROR_NO_RESULTS", message="The executable wrote no results: {detail}")
        spec.exit_code(310, "ERROR_INPUT_REFUSED", message="The executable refused its input: {detail}")
        spec.exit_code(
            320, "ERROR_RESULTS_UNREADABLE", message="The results are cut off or of another format: {detail}"
        )

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        given: dict[str, Any] = {
            name: self.inputs[name].get_dict() if name in self.inputs else {} for name in ("parameters", "origin")
        }
        header = Header(
            scan=Scan.model_validate(self.inputs.scan.get_dict()),
            settings=PostSettings.parse(given["parameters"]),
            origin=Origin.model_validate(given["origin"]),
        )
        with folder.open(self.options.input_filename, "wb") as handle:
            handle.write(PostInput(header, dict(self.inputs.arrays.get_iterarrays())).to_bytes())

        command = CodeInfo()
        command.code_uuid = self.inputs.code.uuid
        command.cmdline_params = [self.options.input_filename, self.options.output_filename]
        command.stderr_name = self.options.error_filename
        job = CalcInfo()
        job.codes_info = [command]
        job.retrieve_list = [self.options.output_filename, self.options.error_filename]
        return job
