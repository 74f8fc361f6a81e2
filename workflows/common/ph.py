"""What the stages that run ph.x and its helpers share."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...calculations.dfpt import MODES
from ...calculations.dvscf import potential_path
from ...calculations.nodes import settings_validator
from ...models.settings import DfptSettings
from ..inputs.ph import define_codes, masses_input
from ..jobs.resources import parallel_options, serial_options
from ..protocols.layers import has_2d_cutoff
from ..restarts.helpers import RepeatingMatdynBaseWorkChain
from ..restarts.ph import RepeatingPhBaseWorkChain
from . import reuse
from .pw import PwWorkChain
from .reuse import Needs


class PhWorkChain(PwWorkChain):
    """A work chain that also runs ph.x, with the job options of pw.x."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the codes of ph.x and its helpers, and the `dfpt` settings."""
        super().define(spec)
        define_codes(spec)
        spec.input(
            "parameters", valid_type=orm.Dict, validator=settings_validator(DfptSettings), help="The `dfpt` settings."
        )

    @property
    def settings(self) -> DfptSettings:
        """Return the `dfpt` settings."""
        return DfptSettings.parse(self.inputs.parameters.get_dict())

    def serial_inputs(self, program: str, **options: Any) -> dict[str, Any]:
        """Return the code and the job options for one process of a helper program."""
        code = self.inputs.codes[program]
        options = serial_options(code, self.inputs.pw.metadata.options) | options
        return {"code": code, "metadata": {"options": options}}

    def dipoles_input(self) -> dict[str, Any]:
        """Return what tells q2r.x and matdyn.x that the dipoles are those of a lone layer."""
        return {"loto_2d": True} if has_2d_cutoff(self.inputs.pw.parameters["SYSTEM"]) else {}

    def submit_helper(self, process: Any, label: str, **inputs: Any) -> orm.ProcessNode:
        """Return a new base work chain of a helper program. No earlier run is reused."""
        return self.submit(process, **inputs, metadata={"call_link_label": label})

    def submit_ph(
        self,
        label: str,
        qpoints: orm.KpointsData,
        changes: Mapping[str, Any],
        parent: orm.RemoteData,
        potential: orm.RemoteData | None = None,
        needs: Needs = Needs.WAVEFUNCTIONS,
        **options: Any,
    ) -> orm.ProcessNode:
        """Return a finished run with this input, or a new one. `potential` is the folder of dvscf_q2r.x."""
        code = self.inputs.codes.ph
        pools = self.inputs.pw.get("parallelization", {}).get("npool")
        parameters = {"tr2_ph": self.settings.threshold, **self.settings.parameters, **changes}
        inputs: dict[str, Any] = {"qpoints": qpoints}
        if potential is not None:
            parameters["wpot_dir"] = potential_path(potential)
            inputs["potential"] = potential
        inputs["ph"] = {
            "code": code,
            "parameters": orm.Dict({"INPUTPH": parameters}),
            "parent_folder": parent,
            "settings": orm.Dict({"CMDLINE": ["-npool", str(pools)] if pools else []}),
            "metadata": {
                "options": parallel_options(code, self.inputs.pw.metadata.options) | options,
                "disable_cache": True,
            },
        }
        key = reuse.digest(code, parameters, qpoints, parent)
        return self.submit_once(RepeatingPhBaseWorkChain, label, key, needs, "ph", **inputs)

    def submit_matdyn(
        self,
        label: str,
        constants: orm.SinglefileData,
        structure: orm.StructureData,
        qpoints: orm.KpointsData,
        **more: Any,
    ) -> orm.ProcessNode:
        """Return a new run of matdyn.x at these q-points. With `more` keywords it retrieves the eigenvectors too."""
        parameters = orm.Dict({"INPUT": {"asr": "crystal", **self.dipoles_input(), **masses_input(structure), **more}})
        inputs = self.serial_inputs("matdyn", additional_retrieve_list=[MODES] if more else [])
        inputs |= {"force_constants": constants, "kpoints": qpoints, "parameters": parameters}
        return self.submit_helper(RepeatingMatdynBaseWorkChain, label, matdyn=inputs)
