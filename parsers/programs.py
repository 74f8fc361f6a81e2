"""What the parsers of Quantum ESPRESSO's programs share, and those of projwfc.x, epw.x and turbo_lanczos.x."""

from pathlib import Path
from typing import Any

import numpy as np
from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..calculations.nodes import job_output, retrieved_text, to_arrays
from ..errors import InputError
from ..espresso.epw import HAMILTONIAN, WANNIER90_LOG, read_centres_angstrom, read_hamiltonian_ev, read_projectabilities
from ..espresso.errors import own_reason
from ..espresso.turbo import CHAINS, read_chain


class ProgramParser(Parser):
    """Checks that a program of Quantum ESPRESSO has printed its last words, and then reads its files."""

    LAST_WORDS = "JOB DONE"

    def read(self, output: str, temporary: Path) -> None:
        """Attach the outputs of a finished program, if it has any, or raise `InputError`."""

    def failure(self, output: str) -> ExitCode:
        """Return the exit code that says why the program did not finish."""
        if self.node.exit_status:  # the scheduler knows more: out of time or memory
            return ExitCode(self.node.exit_status, self.node.exit_message)
        reason = own_reason(output, self.node.get_scheduler_stderr() or "")
        return self.exit_codes.ERROR_UNFINISHED.format(detail=reason or "it was cut off")

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Return an exit code if the program did not finish or its files cannot be read, and else None."""
        output = job_output(self.node)
        if self.LAST_WORDS not in output:
            return self.failure(output)
        try:
            self.read(output, Path(kwargs.get("retrieved_temporary_folder") or ""))
        except InputError as error:
            return self.exit_codes.ERROR_UNREADABLE.format(detail=error)
        return None


class ProjectabilityParser(ProgramParser):
    """Stores how much of each state lies on the atomic orbitals."""

    def read(self, output: str, temporary: Path) -> None:
        """Attach `projectabilities`, from what projwfc.x printed."""
        orbitals, energies_ev, weights = read_projectabilities(output)
        arrays = {"orbitals": np.array(orbitals), "energies_ev": energies_ev, "weights": weights}
        self.out("projectabilities", to_arrays(arrays))


class EpwParser(ProgramParser):
    """Stores the Hamiltonian and the centres of the Wannier functions. The couplings stay on the computer."""

    LAST_WORDS = "Total program execution"

    def read(self, output: str, temporary: Path) -> None:
        """Attach `functions`, unless this job computed the couplings."""
        if "functions_folder" in self.node.inputs:
            return
        if not (temporary / HAMILTONIAN).is_file():
            raise InputError(f"{HAMILTONIAN} was not written")
        vectors, hamiltonian_ev = read_hamiltonian_ev((temporary / HAMILTONIAN).read_text(encoding="latin-1"))
        centres, spreads = read_centres_angstrom(retrieved_text(self.node, WANNIER90_LOG))
        arrays = {
            "vectors": vectors,
            "hamiltonian_ev": hamiltonian_ev,
            "centres_angstrom": centres,
            "spreads_angstrom2": spreads,
        }
        self.out("functions", to_arrays(arrays))


class LanczosParser(ProgramParser):
    """Stores the Lanczos chain of each direction."""

    def read(self, output: str, temporary: Path) -> None:
        """Attach `chains`, or raise `InputError` if one is missing or too short."""
        missing = [name for name in CHAINS if not (temporary / name).is_file()]
        if missing:
            raise InputError(f"{missing[0]} was not written")
        chains = [read_chain((temporary / name).read_text(encoding="latin-1"), name) for name in CHAINS]
        if any(len(beta) != self.node.inputs.iterations for beta, _ in chains):
            raise InputError("a chain is shorter than was asked for")
        beta_ry = np.array([beta for beta, _ in chains])
        zeta_bohr2 = np.array([zeta for _, zeta in chains])
        self.out("chains", to_arrays({"beta_ry": beta_ry, "zeta_bohr2": zeta_bohr2}))
