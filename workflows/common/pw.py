"""What every stage shares: the pw.x inputs, and the runs that derive from them."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida_quantumespresso.calculations.pw import PwCalculation

from ..engine.internals import WorkChainSpec
from ..engine.localhost import is_local
from ..engine.queueing import QueueingWorkChain
from ..inputs.codes import default_max_jobs
from ..inputs.jobs import with_card
from ..inputs.pw_parameters import for_calculation
from ..protocols import merge
from ..restarts import RepeatingPwBaseWorkChain
from . import reuse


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
        card: Sequence[str] = (),
    ) -> orm.ProcessNode:
        """Return a finished run with this input, or a new one.

        A run whose files a later job reads `needs_folder`. `card` holds the lines of one more card of the input.
        """
        pw = self.shared_inputs()["pw"]
        parameters = for_calculation(merge(pw["parameters"].get_dict(), changes), calculation, needs_folder)
        if parent_folder is not None:
            # A link would let this run overwrite its parent's XML file.
            pw |= {"parent_folder": parent_folder, "settings": orm.Dict({"PARENT_FOLDER_SYMLINK": False})}
        pw |= {"structure": structure, "parameters": orm.Dict(parameters)}
        pseudos = {kind: pseudo.md5 for kind, pseudo in pw["pseudos"].items()}
        key = reuse.digest(pw["code"], parameters, pseudos, structure, kpoints, parent_folder, *card)
        if card:
            pw = with_card(pw, card)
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

    def job_limit(self) -> int:
        if "max_jobs" in self.inputs:
            return int(self.inputs.max_jobs.value)
        return default_max_jobs(self.inputs.pw.code, self.inputs.pw.metadata.options)

    def runs_here(self) -> bool:
        return is_local(self.inputs.pw.code.computer)
