"""The first step of every run: finding out which Quantum ESPRESSO its codes are."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ...calculations.version import VersionCalculation
from ...errors import InputError
from ...espresso.versions import Build
from ..builds import CHECKSUMS, known_build
from ..engine.internals import WorkChainSpec
from ..engine.queueing import QueueingWorkChain
from ..inputs.codes import model_code, parallel_options, potential_code
from ..inputs.versions import check_builds
from ..jobs.failures import cause
from ..jobs.script import guarded

_WALL_SECONDS = 600
_TRIES = 2


class ProgramsWorkChain(QueueingWorkChain):
    """A work chain that knows the version of each program before it runs any."""

    # Whether it, or one of its stages, builds a band model, and so needs pp.x.
    MODELS_BANDS = False

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input_namespace(
            "builds",
            valid_type=orm.Dict,
            dynamic=True,
            required=False,
            help="The version of each program, which a work chain passes to its stages; leave it out.",
        )
        spec.exit_code(410, "ERROR_UNSUITED_PROGRAM", message="These programs cannot do this run: {cause}")

    @classmethod
    def find_versions(cls) -> Any:
        """The first block of an outline. After it, `build` knows each program."""
        asking = while_(cls.has_unknown_programs)(cls.ask_for_versions, cls.note_versions)
        return if_(cls.is_the_first_to_run)(cls.recall_versions, asking, cls.check_versions)

    def codes(self) -> dict[str, orm.AbstractCode]:
        found = {"pp": self.ctx.pp_code} if "pp_code" in self.ctx else {}
        return {"pw": self.inputs.pw.code, **found, **self.inputs.get("codes", {})}

    def code_of(self, program: str) -> orm.AbstractCode:
        """Return the code whose version was found, by this work chain or by the one that called it."""
        return self.builds()[program].creator.inputs.code

    def builds(self) -> dict[str, orm.Dict]:
        return dict(self.ctx.get("builds") or self.inputs.get("builds", {}))

    def build(self, program: str) -> Build:
        return Build(**self.builds().get(program, {}))

    def is_the_first_to_run(self) -> bool:
        return not (self.node.caller and self.inputs.get("builds"))

    def recall_versions(self) -> ExitCode | None:
        if self.MODELS_BANDS:
            try:
                model_code(self.inputs.pw.code)
                self.ctx.pp_code = potential_code(self.inputs.pw.code)
            except InputError as error:
                return self.exit_codes.ERROR_UNSUITED_PROGRAM.format(cause=f"{error}.")
        known = {name: known_build(code) for name, code in self.codes().items()}
        self.ctx.builds, self.ctx.version_tries = {name: node for name, node in known.items() if node is not None}, 0
        return None

    def _unknown(self) -> list[str]:
        return [name for name in self.codes() if self.build(name).version is None]

    def has_unknown_programs(self) -> bool:
        return bool(self._unknown()) and self.ctx.version_tries < _TRIES

    def ask_for_versions(self) -> None:
        self.report(f"Asking {', '.join(f'{name}.x' for name in self._unknown())} for the version")
        self.ctx.version_tries += 1
        # The same resources, as a queue may allow no others and a program with MPI may need its launcher.
        options = dict(self.inputs.pw.metadata.options)
        options["max_wallclock_seconds"] = min(_WALL_SECONDS, options.get("max_wallclock_seconds", _WALL_SECONDS))
        for name in self._unknown():
            code = self.codes()[name]
            own = guarded(parallel_options(code, options), code)
            metadata = {"call_link_label": f"version_{name}", "options": own, "disable_cache": True}
            self.to_context(**{f"version_{name}": self.submit(VersionCalculation, code=code, metadata=metadata)})

    def note_versions(self) -> None:
        jobs = {name: self.ctx[f"version_{name}"] for name in self._unknown()}
        self.ctx.builds |= {name: job.outputs.build for name, job in jobs.items() if "build" in job.outputs}

    def check_versions(self) -> ExitCode | None:
        codes = self.codes()
        builds = {name: self.build(name) for name in codes}
        self.node.base.extras.set(CHECKSUMS, {codes[name].uuid: each.checksum for name, each in builds.items()})
        try:
            check_builds(builds, self.inputs)
        except InputError as error:
            silent = [cause(self.ctx[f"version_{name}"]) for name in self._unknown()]
            return self.exit_codes.ERROR_UNSUITED_PROGRAM.format(cause=" ".join([f"{error}.", *silent[:1]]))
        return None
