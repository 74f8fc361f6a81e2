"""What every stage shares: the pw.x inputs, and the runs that derive from them.

Each run of pw.x is a job of its own, so that it can be restarted, reused and queried. Its script removes the
wavefunctions that nothing will read. `disk_io='nowf'` would leave a job that runs out of time nothing to go on from.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida_quantumespresso.calculations.pw import PwCalculation

from ...calculations.hubbard import add_hubbard
from ...calculations.nodes import settings_validator, to_dict
from ...models.settings import HubbardSettings, JobSettings
from ..builds import MAKER, Maker
from ..inputs.hubbard import for_version, projectors_of
from ..inputs.jobs import leaving_only, with_card, with_job, with_last_commands
from ..inputs.pw_parameters import for_calculation
from ..jobs.existing import existing_scf
from ..jobs.failures import root_of
from ..jobs.resources import default_max_jobs
from ..localhost import is_local
from ..protocols import merge
from ..restarts.base import EARLIER
from ..restarts.pw import RepeatingPwBaseWorkChain
from . import reuse
from .programs import ProgramsWorkChain
from .reuse import Needs


def define_family(spec: Any) -> None:
    """Add the input with which a whole run names its pseudopotentials."""
    spec.input(
        "pseudo_family", valid_type=orm.Str, required=False, help="The family of `pw.pseudos`, to name in the results."
    )


def _validate_max_jobs(node: orm.Int | None, _: Any) -> str | None:
    if node is not None and node < 1:
        return "must be at least 1"
    return None


def _with_fitting_pools(pw: Mapping[str, Any], kpoints: orm.KpointsData) -> dict[str, Any]:
    """Return the inputs with no more pools than a list has k-points. Their number divides the one that was given."""
    pools = pw.get("parallelization", {}).get("npool", 1)
    is_a_list = bool(kpoints.get_arraynames())
    if not is_a_list or pools <= 1:
        return dict(pw)
    fitting = max(count for count in range(1, len(kpoints.get_kpoints()) + 1) if pools % count == 0)
    return {**pw, "parallelization": orm.Dict(dict(pw["parallelization"]) | {"npool": fitting})}


class PwWorkChain(ProgramsWorkChain):
    """A work chain whose pw.x runs all derive from one set of inputs."""

    # Its key in the `stages` of the overrides.
    STAGE = ""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs that all pw.x runs share, the limit on jobs and the switch for reuse."""
        super().define(spec)
        spec.expose_inputs(
            PwCalculation,
            namespace="pw",
            include=("code", "pseudos", "parameters", "parallelization", "metadata"),
            namespace_options={"validator": None, "help": "Inputs shared by every pw.x run."},
        )
        spec.input(
            "hubbard",
            valid_type=orm.Dict,
            required=False,
            validator=settings_validator(HubbardSettings),
            help="The Hubbard U: `u_ev` by kind and orbital, as `Ni-3d`, and the `projectors`. Each job gets it in "
            "the form that its version of pw.x reads.",
        )
        spec.input(
            "max_jobs",
            valid_type=orm.Int,
            required=False,
            validator=_validate_max_jobs,
            help="Largest number of pw.x jobs at a time. Default: as many as this machine's cores hold for a local "
            "code, else 10.",
        )
        spec.input(
            "reuse",
            valid_type=orm.Bool,
            default=lambda: orm.Bool(True),
            help="Take finished pw.x runs with the same input from the profile.",
        )

    def namelists(self) -> orm.Dict:
        """Return the pw.x input for the present cell."""
        return self.inputs.pw.parameters

    def shared_inputs(self) -> dict[str, Any]:
        """Return the inputs that a child stage takes over."""
        pw = dict(self.exposed_inputs(PwCalculation, "pw", agglomerate=False)) | {"parameters": self.namelists()}
        given = {name: self.inputs[name] for name in ("hubbard", "max_jobs", "reuse") if name in self.inputs}
        return {"pw": pw, "builds": self.builds(), **given}

    def pw_of(self, stage: str) -> dict[str, Any]:
        """Return the `pw` inputs of a child stage, with the job settings that the input `stages` may hold for it."""
        pw = self.shared_inputs()["pw"]
        job = self.inputs.get("stages", {}).get(stage)
        return with_job(pw, JobSettings.parse(job)) if job else dict(pw)

    def pw_parameters(self) -> dict[str, Any]:
        """Return the namelists that this work chain's own runs start from."""
        return dict(self.namelists().get_dict())

    def pseudo_filenames(self) -> str:
        """Return the names of the pseudopotentials' files, as the results list them."""
        return ", ".join(sorted({pseudo.filename for pseudo in self.inputs.pw.pseudos.values()}))

    def reported_settings(self) -> dict[str, str]:
        """Return what the results must name beside the namelists."""
        settings = {}
        if "pseudo_family" in self.inputs:
            settings["pseudo_family"] = self.inputs.pseudo_family.value
        hubbard = self.inputs.get("hubbard")
        if hubbard and hubbard["u_ev"]:
            settings["hubbard_ev"] = ", ".join(f"{name}={u_ev:g}" for name, u_ev in hubbard["u_ev"].items())
            settings["hubbard_projectors"] = projectors_of(self.inputs)
        return settings

    def submit_stage(self, process: type["PwWorkChain"], label: str, **inputs: Any) -> orm.ProcessNode:
        """Return a new child work chain, which has the shared inputs except where `inputs` replaces them."""
        inputs = self.shared_inputs() | inputs
        return self.submit(process, **inputs, metadata={"call_link_label": label})

    def submit_pw(
        self,
        label: str,
        calculation: str,
        structure: orm.StructureData,
        kpoints: orm.KpointsData,
        changes: Mapping[str, Any],
        parent_folder: orm.RemoteData | None = None,
        needs: Needs = Needs.NOTHING,
        card: Sequence[str] = (),
        keeps_states: bool = False,
        then: Sequence[str] = (),
        may_be_the_users: bool = False,
    ) -> orm.ProcessNode:
        """Return a finished run with this input, or a new one.

        `needs` says which of its files a later job reads. With `keeps_states` a new run keeps all of them.
        `card` holds the lines of one more card of the input, and `then` shell commands that end the job.
        With `may_be_the_users`, an scf run that was made without this package can stand in for it.
        """
        pw = self.shared_inputs()["pw"]
        parameters = for_calculation(merge(self.pw_parameters(), changes), calculation)
        parameters, hubbard = for_version(self.build("pw"), parameters, self.inputs)
        pseudos = {kind: pseudo.md5 for kind, pseudo in pw["pseudos"].items()}
        terms = [hubbard.model_dump()] if hubbard else []
        key = reuse.digest(pw["code"], parameters, pseudos, structure, kpoints, parent_folder, *card, *terms)
        if parent_folder is not None:
            # A link would let this run overwrite its parent's XML file.
            pw |= {"parent_folder": parent_folder, "settings": orm.Dict({"PARENT_FOLDER_SYMLINK": False})}
        pw |= {"structure": structure, "parameters": orm.Dict(parameters)}
        # This step is recorded, so it is left out where `submit_once` will only return a finished run.
        if hubbard and (needs or not self.finished_run(key, needs)):
            pw["structure"] = add_hubbard(structure, to_dict(hubbard))
        pw = leaving_only(
            pw,
            density=bool(needs) or calculation != "bands",  # a handler may start an scf run from the one before
            wavefunctions=needs == Needs.WAVEFUNCTIONS or keeps_states,
            ph_x_follows=needs == Needs.WAVEFUNCTIONS,
        )
        if then:
            pw = with_last_commands(pw, then)
        if card:
            pw = with_card(pw, card)
        pw = _with_fitting_pools(pw, kpoints)
        # AiiDA's cache would also take jobs whose folders are gone, and those of a replaced executable.
        pw = merge(pw, {"metadata": {"disable_cache": True}})
        inputs: dict[str, Any] = {"pw": pw, "kpoints": kpoints}
        if may_be_the_users and self.inputs.reuse and not hubbard:
            job = existing_scf(pw, kpoints, self._made_by("pw"))
            if job:
                inputs[EARLIER] = {"uuid": job.uuid, "with_wavefunctions": needs == Needs.WAVEFUNCTIONS}
        return self.submit_once(RepeatingPwBaseWorkChain, label, key, needs, **inputs)

    def _made_by(self, program: str) -> Maker:
        """Return the programs that a result rests on: its own, and those whose files it read."""
        names = ["pw"]
        if program != "pw":
            names.append("ph")
        if program not in names:
            names.append(program)
        return Maker(self.build(program).version, [self.build(name).tag for name in names])

    def finished_run(self, key: str, needs: Needs, program: str = "pw") -> orm.ProcessNode | None:
        """Return a finished process with this digest, or None. Without `reuse`, only this run's own count."""
        within = None if self.inputs.reuse else root_of(self.node)
        return reuse.finished_run(key, needs, self._made_by(program), within)

    def submit_once(
        self, process: Any, label: str, key: str, needs: Needs, program: str = "pw", **inputs: Any
    ) -> orm.ProcessNode:
        """Return a finished process whose input has this digest and whose programs were these, or else a new one.

        If later jobs need its files, a new one first looks at those of the finished one, and may return its outputs.
        """
        earlier = self.finished_run(key, needs, program)
        if earlier:
            if not needs:
                return earlier
            reuse.mark_in_use(earlier, self.node)
            inputs[EARLIER] = {"uuid": earlier.uuid, "with_wavefunctions": needs == Needs.WAVEFUNCTIONS}
        run = self.submit(process, **merge(inputs, {"metadata": {"call_link_label": label}}))
        run.base.extras.set_many({reuse.KEY: key, reuse.KEEPS: needs.value, MAKER: self._made_by(program)._asdict()})
        return run

    def job_limit(self) -> int:
        """Return `max_jobs`, or else the default for the computer of pw.x."""
        if "max_jobs" in self.inputs:
            return int(self.inputs.max_jobs.value)
        return default_max_jobs(self.inputs.pw.code, self.inputs.pw.metadata.options)

    def runs_here(self) -> bool:
        """Tell whether pw.x runs on this machine, with no queue."""
        return is_local(self.inputs.pw.code.computer)
