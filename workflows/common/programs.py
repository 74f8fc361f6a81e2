"""The first step of every run: finding out which Quantum ESPRESSO its codes are."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ...calculations.version import VersionCalculation, checksum_command
from ...errors import InputError
from ...espresso.versions import Build
from ..builds import CHECKSUMS, has_a_visible_file, known_build
from ..inputs.codes import PP_PLUGIN, model_code, potential_code, usable_codes
from ..inputs.versions import check_builds
from ..jobs.failures import cause
from ..jobs.resources import parallel_options
from ..jobs.script import guarded
from ..jobs.waits import answers_of, inquire
from .throttle import ThrottledWorkChain

_WALL_SECONDS = 600
# A program that is asked for its version always ends in an error, so its job cannot be judged like the others.
# It runs once more whenever it has printed no version.
_TRIES = 2


class ProgramsWorkChain(ThrottledWorkChain):
    """A work chain that knows the version of each program before it runs any."""

    # Whether it, or one of its stages, builds a band model, and so needs pp.x.
    MODELS_BANDS = False

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the input `builds`, and the exit code for programs that cannot do the run."""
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
        """Return the first block of an outline. After it, `build` knows each program."""
        asking = while_(cls.has_unknown_programs)(cls.ask_for_versions, cls.note_versions)
        return if_(cls.is_the_first_to_run)(cls.look_at_executables, cls.recall_versions, asking, cls.check_versions)

    def codes(self) -> dict[str, orm.AbstractCode]:
        """Return the code of each program that this work chain runs, by the program's name."""
        codes = {"pw": self.inputs.pw.code}
        if "pp_code" in self.ctx:
            codes["pp"] = self.ctx.pp_code
        return {**codes, **self.inputs.get("codes", {})}

    def code_of(self, program: str) -> orm.AbstractCode:
        """Return the code whose version was found, by this work chain or by the one that called it."""
        return self.builds()[program].creator.inputs.code

    def builds(self) -> dict[str, orm.Dict]:
        """Return the stored `Build` of each program, as this work chain or the one that called it has found it."""
        return dict(self.ctx.get("builds") or self.inputs.get("builds", {}))

    def build(self, program: str) -> Build:
        """Return the version of a program and how it was built. All of that is None for one that is not known."""
        return Build(**self.builds().get(program, {}))

    def is_the_first_to_run(self) -> bool:
        """Tell whether no calling work chain has passed the versions on."""
        return not (self.node.caller and self.inputs.get("builds"))

    def look_at_executables(self) -> None:
        """Ask the computer for the checksum of each executable that can be found without a job."""
        pw = self.inputs.pw.code
        codes = list(self.codes().values())
        if self.MODELS_BANDS:
            codes += [code for code in usable_codes(PP_PLUGIN) if code.computer == pw.computer]
        files = [code.get_executable() for code in codes if has_a_visible_file(code)]
        if self.MODELS_BANDS and has_a_visible_file(pw):
            files.append(pw.get_executable().with_name("pp.x"))
        commands = {str(file): checksum_command(file) for file in files}
        self.to_context(checksums=inquire(self, "executables", pw.computer, commands))

    def recall_versions(self) -> ExitCode | None:
        """Take the versions of unchanged executables from earlier jobs. Return an exit code if a code is lacking."""
        pw = self.inputs.pw.code
        checksums = answers_of(self.ctx.checksums)
        if self.MODELS_BANDS:
            beside = str(pw.get_executable().with_name("pp.x"))
            try:
                model_code(pw)
                is_missing_beside = has_a_visible_file(pw) and checksums.get(beside) == ""
                self.ctx.pp_code = potential_code(pw, is_missing_beside)
            except InputError as error:
                return self.exit_codes.ERROR_UNSUITED_PROGRAM.format(cause=f"{error}.")
        self.ctx.builds = {}
        for name, code in self.codes().items():
            if has_a_visible_file(code):
                build = known_build(code, checksums.get(str(code.get_executable())))
                if build is not None:
                    self.ctx.builds[name] = build
        self.ctx.version_tries = 0
        return None

    def _unknown(self) -> list[str]:
        return [name for name in self.codes() if self.build(name).version is None]

    def has_unknown_programs(self) -> bool:
        """Tell whether the version of a program is unknown, and may still be asked for."""
        return bool(self._unknown()) and self.ctx.version_tries < _TRIES

    def ask_for_versions(self) -> None:
        """Start a job for each program whose version is unknown."""
        programs = ", ".join(f"{name}.x" for name in self._unknown())
        self.report(f"Asking {programs} for the version")
        self.ctx.version_tries += 1
        # The same resources, as a queue may allow no others and a program with MPI may need its launcher.
        options = dict(self.inputs.pw.metadata.options)
        options["max_wallclock_seconds"] = min(_WALL_SECONDS, options.get("max_wallclock_seconds", _WALL_SECONDS))
        for name in self._unknown():
            code = self.codes()[name]
            own = guarded(parallel_options(code, options), code)
            metadata = {"call_link_label": f"version_{name}", "options": own, "disable_cache": True}
            job = self.submit(VersionCalculation, code=code, metadata=metadata)
            self.to_context(**{f"version_{name}": job})

    def note_versions(self) -> None:
        """Keep what those jobs have found."""
        jobs = {name: self.ctx[f"version_{name}"] for name in self._unknown()}
        self.ctx.builds |= {name: job.outputs.build for name, job in jobs.items() if "build" in job.outputs}

    def check_versions(self) -> ExitCode | None:
        """Store the checksums on the run, and return an exit code if these programs cannot do it."""
        codes = self.codes()
        builds = {name: self.build(name) for name in codes}
        self.node.base.extras.set(CHECKSUMS, {codes[name].uuid: each.checksum for name, each in builds.items()})
        try:
            check_builds(builds, self.inputs)
        except InputError as error:
            why = f"{error}."
            unknown = self._unknown()
            if unknown:
                job = self.ctx[f"version_{unknown[0]}"]
                why = f"{why} {cause(job)}"
            return self.exit_codes.ERROR_UNSUITED_PROGRAM.format(cause=why)
        return None
