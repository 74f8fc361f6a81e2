"""The CalcJob for molecules: what follows from vibronic couplings, and the PySCF methods."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJob, CalcJobProcessSpec
from pydantic import ValidationError

from ..errors import InputError
from ..molecules.tasks import Nuclei, Task
from .executable import ExecutableCalculation, JobFolder
from .molecule_steps import to_atoms


def task_of(inputs: Mapping[str, Any]) -> Task:
    """Return what the inputs of a `MoleculeCalculation` ask of the executable."""
    given = {name: inputs[name].get_dict() for name in ("couplings", "origin") if name in inputs}
    return Task(
        name=inputs["task"].value,
        settings=inputs["parameters"].get_dict() if "parameters" in inputs else {},
        nuclei=Nuclei.of(to_atoms(inputs["structure"])) if "structure" in inputs else None,
        **given,
    )


def _validate(inputs: Mapping[str, Any], ports: Any) -> str | None:
    if "task" not in ports:  # exposed in a work chain, which adds the task itself
        return None
    stock_validator: Any = CalcJob.spec().inputs.validator
    fault = stock_validator(inputs, ports)
    if fault:
        return str(fault)
    try:
        task_of(inputs).prepare()
    except ValidationError:
        return "`task` must be vibronic, dboc, mcc or quasiparticles, and `couplings` those of a molecule or table"
    except InputError as error:
        return str(error)
    return None


class MoleculeCalculation(ExecutableCalculation):
    """The spectrum and pairing that follow from couplings, or a PySCF method on a structure."""

    PARSER = "nonadiabatic.molecule"
    OUTPUT = "results.json"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the task, what each kind of task reads, and the results."""
        super().define(spec)
        spec.input("task", valid_type=orm.Str, help="What to compute: `vibronic`, `dboc`, `mcc` or `quasiparticles`.")
        spec.input(
            "couplings",
            valid_type=orm.Dict,
            required=False,
            help="The couplings for the task `vibronic`, computed or read from a table.",
        )
        spec.input(
            "structure",
            valid_type=orm.StructureData,
            required=False,
            help="The molecule, for the tasks `dboc`, `mcc` and `quasiparticles`.",
        )
        spec.input("parameters", valid_type=orm.Dict, required=False, help="The settings of the task.")
        spec.input("origin", valid_type=orm.Dict, required=False, help="UUIDs and notes to pass on to the results.")
        spec.inputs.validator = _validate
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.default_output_node = "results"

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job whose input archive holds the task, and no arrays."""
        return self.job(folder, {"molecule": task_of(self.inputs).model_dump(mode="json")}, [])
