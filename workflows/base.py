"""What every stage shares: the pw.x inputs, and the runs that derive from them."""

from collections.abc import Callable, Mapping
from typing import Any

from aiida import orm
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida_quantumespresso.calculations.pw import PwCalculation

from ..calculations.nodes import to_filling
from ..errors import InputError
from ..physics.constants import RYDBERG_EV
from ..settings import check_pw_parameters
from . import reuse
from .codes import default_max_jobs, is_local
from .protocols import merge
from .pseudos import check_pseudos
from .pw_keys import check_pw_keys
from .queueing import QueueingWorkChain
from .restarts import RepeatingPwBaseWorkChain

# With these, a bands run is twice as fast as with pw.x's defaults, and its levels agree to a few µeV.
_BANDS_ELECTRONS = {"diago_full_acc": True, "diago_thr_init": 1e-8, "diago_david_ndim": 4}
# Where no wavefunction is used, these save another quarter at the same accuracy. Many bands would pay for the subspace.
_FEW_BANDS, _ENERGIES_ONLY = 20, {"diago_thr_init": 1e-7, "diago_david_ndim": 8}
# In a gap, cold smearing gives false Fermi levels at the band edges, and pw.x 6.7 takes one: a degenerate edge then
# screens as a metal would, which can halve the force constant of silicon.
INSULATOR_SMEARING = {"smearing": "gaussian", "degauss": 0.001}


def validator(check: Callable[[Mapping[str, Any]], None]) -> Callable[[Mapping[str, Any], Any], str | None]:
    """Turn a function that raises `InputError` into a validator of all inputs."""

    def validate(inputs: Mapping[str, Any], _: Any) -> str | None:
        try:
            check(inputs)
        except InputError as error:
            return str(error)
        return None

    return validate


def check_pw(pw: Mapping[str, Any], structure: orm.StructureData) -> None:
    parameters = pw["parameters"].get_dict()
    check_pw_parameters(parameters)
    if not {"ecutwfc", "occupations", "degauss"} <= set(parameters.get("SYSTEM", {})):
        raise InputError("pw.parameters must set ecutwfc, occupations and degauss in SYSTEM")
    check_pw_keys(parameters, structure.get_kind_names())
    check_pseudos(pw["pseudos"], structure)


def same_smearing(scf: orm.Dict) -> dict[str, Any]:
    filling = to_filling(scf)
    return {"SYSTEM": {"smearing": filling.smearing, "degauss": round(filling.width_ev / RYDBERG_EV, 7)}}


def same_as(scf: orm.Dict) -> dict[str, Any]:
    """Return the input that repeats an scf run's smearing, bands and FFT grids, which would follow the symmetry."""
    grids = zip(("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s"), [*scf["fft_grid"], *scf["smooth_fft_grid"]], strict=True)
    return merge(same_smearing(scf), {"SYSTEM": {**dict(grids), "nbnd": scf["number_of_bands"]}})


def for_supercell(parameters: orm.Dict, cells: int) -> dict[str, Any]:
    """Return the pw.x input that is given per primitive cell, scaled to a supercell."""
    extensive = ("tot_charge", "tot_magnetization", "nbnd", "conv_thr")
    return {
        name: {key: cells * values[key] for key in extensive if key in values} for name, values in parameters.items()
    }


def cause(node: orm.ProcessNode) -> str:
    """Say why a process failed, from its deepest failed descendant."""
    children = sorted(node.called, key=lambda child: child.ctime)
    # Of a job that was repeated, only the last try counts.
    children = children[-1:] if str(node.process_label).endswith("BaseWorkChain") else children
    if failed := [child for child in children if child.is_terminated and not child.is_finished_ok]:
        return cause(failed[-1])
    why = node.exit_message or (node.exception or "it was killed").strip().split("\n")[-1]
    return f"{node.process_label}<{node.pk}>: {why}"


class PwWorkChain(QueueingWorkChain):
    """A work chain whose pw.x runs all derive from one set of inputs."""

    # Its key in the `stages` of the overrides.
    STAGE = ""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.expose_inputs(
            PwCalculation,
            namespace="pw",
            include=("code", "pseudos", "parameters", "parallelization", "metadata"),
            namespace_options={"validator": None, "help": "Inputs shared by every pw.x run."},
        )
        spec.input(
            "max_jobs",
            valid_type=orm.Int,
            required=False,
            validator=lambda node, _: "must be at least 1" if node is not None and node < 1 else None,
            help="pw.x jobs in flight. Default: the cores of this machine for a local code, else 20.",
        )
        spec.input(
            "reuse",
            valid_type=orm.Bool,
            default=lambda: orm.Bool(True),
            help="Take finished pw.x runs with the same input from the profile.",
        )

    def shared_inputs(self) -> dict[str, Any]:
        """Return the inputs that a child stage takes over."""
        pw = dict(self.exposed_inputs(PwCalculation, "pw", agglomerate=False))
        return {"pw": pw} | {name: self.inputs[name] for name in ("max_jobs", "reuse") if name in self.inputs}

    def submit_stage(self, process: type["PwWorkChain"], label: str, **inputs: Any) -> orm.ProcessNode:
        return self.submit(process, **self.shared_inputs() | inputs, metadata={"call_link_label": label})

    def submit_pw(
        self,
        label: str,
        calculation: str,
        structure: orm.StructureData,
        kpoints: orm.KpointsData,
        changes: Mapping[str, Any],
        parent_folder: orm.RemoteData | None = None,
        needs_folder: bool = False,
    ) -> orm.ProcessNode:
        """Return a finished run with this input, or a new one. An scf that bands will start from `needs_folder`."""
        pw = self.shared_inputs()["pw"]
        parameters = merge(merge(pw["parameters"].get_dict(), changes), {"CONTROL": {"calculation": calculation}})
        if calculation in ("bands", "nscf"):
            quick = not needs_folder and parameters["SYSTEM"]["nbnd"] <= _FEW_BANDS
            parameters = merge({"ELECTRONS": _BANDS_ELECTRONS | (_ENERGIES_ONLY if quick else {})}, parameters)
        if parent_folder is not None:
            # A link would let this run overwrite its parent's XML file.
            pw |= {"parent_folder": parent_folder, "settings": orm.Dict({"PARENT_FOLDER_SYMLINK": False})}
        for namelist, users in (("IONS", ("relax", "vc-relax")), ("CELL", ("vc-relax",))):
            if calculation not in users:
                parameters.pop(namelist, None)
        pw |= {"structure": structure, "parameters": orm.Dict(parameters)}
        pseudos = {kind: pseudo.md5 for kind, pseudo in pw["pseudos"].items()}
        key = reuse.digest(pw["code"], parameters, pseudos, structure, kpoints, parent_folder)
        if kpoints.get_arraynames() and (pools := pw.get("parallelization", {}).get("npool", 1)) > 1:
            fitting = max(n for n in range(1, len(kpoints.get_kpoints()) + 1) if pools % n == 0)
            pw["parallelization"] = orm.Dict(dict(pw["parallelization"]) | {"npool": fitting})
        if needs_folder:  # AiiDA's cache also takes jobs whose folders are gone
            pw = merge(pw, {"metadata": {"disable_cache": True}})
        return self.submit_once(RepeatingPwBaseWorkChain, label, key, needs_folder, pw=pw, kpoints=kpoints)

    def submit_once(self, process: Any, label: str, key: str, needs_folder: bool, **inputs: Any) -> orm.ProcessNode:
        """Return a finished process whose input has this digest, or else a new one."""
        if self.inputs.reuse and (earlier := reuse.finished_run(key, needs_folder)):
            if needs_folder:
                reuse.mark_in_use(earlier, self.node)
            return earlier
        run = self.submit(process, **merge(inputs, {"metadata": {"call_link_label": label}}))
        run.base.extras.set(reuse.KEY, key)
        return run

    def places(self) -> int:
        pw = self.inputs.pw
        return int(
            self.inputs.max_jobs.value if "max_jobs" in self.inputs else default_max_jobs(pw.code, pw.metadata.options)
        )

    def runs_here(self) -> bool:
        return is_local(self.inputs.pw.code.computer)
