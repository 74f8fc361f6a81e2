"""What the stages that run ph.x and its helpers share."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine.processes.builder import ProcessBuilder
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida_quantumespresso.workflows.matdyn.base import MatdynBaseWorkChain

from ..calculations.dfpt import MODES
from ..calculations.nodes import settings_validator
from ..errors import InputError
from ..physics.resampling import lies_on
from ..physics.zone import mesh_points
from ..settings import DfptSettings
from . import reuse
from .base import PwWorkChain
from .codes import PH_PLUGINS, choose_code, inherited_options, serial_options, usable_codes
from .pseudos import augmented_files
from .restarts import RepeatingPhBaseWorkChain


def couplings_route(settings: DfptSettings, pseudos: Mapping[str, Any]) -> str:
    """Return `matrix_elements`, `linewidths` or `none`."""
    augmented = augmented_files(pseudos)
    if settings.couplings == "auto":
        return "linewidths" if augmented else "matrix_elements"
    if settings.couplings == "matrix_elements" and augmented:
        raise InputError(f"ph.x gives matrix elements only without ultrasoft and PAW files, such as {augmented[0]}")
    return settings.couplings


def _programs(settings: DfptSettings, pseudos: Mapping[str, Any]) -> list[str]:
    return [
        name for name in PH_PLUGINS if name != "dvscf_q2r" or couplings_route(settings, pseudos) == "matrix_elements"
    ]


def check_dfpt(settings: DfptSettings, inputs: Mapping[str, Any], kpoints: Any, dense_kpoints: Any) -> None:
    """Refuse what ph.x would refuse only after its wait in the queue."""
    pw, route = inputs["pw"], couplings_route(settings, inputs["pw"]["pseudos"])
    system = pw["parameters"]["SYSTEM"]
    if route != "none" and (system.get("nspin") == 2 or system.get("lda_plus_u")):
        raise InputError("couplings from ph.x are not supported with spin or a Hubbard term")
    if route == "linewidths":
        if settings.coupling_mesh != settings.qpoints:
            raise InputError("a finer q mesh needs matrix elements, and so norm-conserving pseudopotentials")
        if not all(lies_on(mesh_points(mesh), dense_kpoints).all() for mesh in (kpoints, settings.coupling_mesh)):
            raise InputError("for ph.x's own λ, the dense mesh must be a multiple of both the scf mesh and the q mesh")
    for name in _programs(settings, pw["pseudos"]):
        if (code := inputs.get("codes", {}).get(name)) is None or code.computer.pk != pw["code"].computer.pk:
            raise InputError(f"the code `{name}` must be given, on the computer of pw.x")


def set_codes(builder: ProcessBuilder, settings: DfptSettings) -> None:
    """Take the named codes, or else the newest on the computer of pw.x."""
    computer = builder.pw.code.computer
    for name in _programs(settings, builder.pw.pseudos):
        here = [code for code in usable_codes(PH_PLUGINS[name]) if code.computer and code.computer.pk == computer.pk]
        if name not in settings.codes and not here:
            raise InputError(
                f"there is no code for {name}.x on {computer.label}: "
                f"run `aiida-nonadiabatic setup --beside {builder.pw.code.full_label}`"
            )
        builder.codes[name] = choose_code(settings.codes.get(name) or here[0], PH_PLUGINS[name])


def define_codes(spec: WorkChainSpec) -> None:
    spec.input_namespace("codes", required=False, help="Codes on the computer of pw.x.")
    for name in PH_PLUGINS:
        spec.input(f"codes.{name}", valid_type=orm.AbstractCode, required=False)


def masses_input(structure: orm.StructureData) -> dict[str, float]:
    """A reused scf run may hold the masses of another isotope. aiida-quantumespresso sorts the kinds by name."""
    kinds = sorted(structure.kinds, key=lambda kind: kind.name)
    return {f"amass({number})": kind.mass for number, kind in enumerate(kinds, 1)}


class PhWorkChain(PwWorkChain):
    """A work chain that also runs ph.x, with the job options of pw.x."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        define_codes(spec)
        spec.input(
            "parameters", valid_type=orm.Dict, validator=settings_validator(DfptSettings), help="The `dfpt` settings."
        )

    @property
    def settings(self) -> DfptSettings:
        return DfptSettings.parse(self.inputs.parameters.get_dict())

    def serial_inputs(self, program: str, **options: Any) -> dict[str, Any]:
        code = self.inputs.codes[program]
        return {"code": code, "metadata": {"options": serial_options(code, self.inputs.pw.metadata.options) | options}}

    def submit_helper(self, process: Any, label: str, **inputs: Any) -> orm.ProcessNode:
        return self.submit(process, **inputs, on_unhandled_failure="restart_once", metadata={"call_link_label": label})

    def submit_ph(
        self, label: str, qpoints: orm.KpointsData, changes: Mapping[str, Any], parent: orm.RemoteData, **options: Any
    ) -> orm.ProcessNode:
        code, pools = self.inputs.codes.ph, self.inputs.pw.get("parallelization", {}).get("npool")
        parameters = {"tr2_ph": self.settings.threshold, **self.settings.parameters, **changes}
        ph = {
            "code": code,
            "parameters": orm.Dict({"INPUTPH": parameters}),
            "parent_folder": parent,
            "settings": orm.Dict({"CMDLINE": ["-npool", str(pools)] if pools else []}),
            "metadata": {
                "options": inherited_options(self.inputs.pw.metadata.options) | options,
                "disable_cache": True,
            },
        }
        key = reuse.digest(code, parameters, qpoints, parent)
        return self.submit_once(RepeatingPhBaseWorkChain, label, key, True, ph=ph, qpoints=qpoints)

    def submit_matdyn(
        self,
        label: str,
        constants: orm.SinglefileData,
        structure: orm.StructureData,
        qpoints: orm.KpointsData,
        **more: Any,
    ) -> orm.ProcessNode:
        parameters = orm.Dict({"INPUT": {"asr": "crystal", **masses_input(structure), **more}})
        inputs = self.serial_inputs("matdyn", additional_retrieve_list=[MODES] if more else [])
        inputs |= {"force_constants": constants, "kpoints": qpoints, "parameters": parameters}
        return self.submit_helper(MatdynBaseWorkChain, label, matdyn=inputs)
