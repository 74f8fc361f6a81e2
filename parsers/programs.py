"""The parsers of projwfc.x, epw.x and turbo_lanczos.x."""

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


class _ProgramParser(Parser):
    LAST_WORDS = ""

    def read(self, output: str, temporary: Path) -> None:
        raise NotImplementedError

    def parse(self, **kwargs: Any) -> ExitCode | None:
        output = job_output(self.node)
        if self.LAST_WORDS not in output:
            if self.node.exit_status:  # the scheduler knows more: out of time or memory
                return ExitCode(self.node.exit_status, self.node.exit_message)
            reason = own_reason(output, self.node.get_scheduler_stderr() or "")
            return self.exit_codes.ERROR_UNFINISHED.format(detail=reason or "it was cut off")
        try:
            self.read(output, Path(kwargs.get("retrieved_temporary_folder") or ""))
        except InputError as error:
            return self.exit_codes.ERROR_UNREADABLE.format(detail=error)
        return None


class ProjectabilityParser(_ProgramParser):
    """Stores how much of each state lies on the atomic orbitals."""

    LAST_WORDS = "JOB DONE"

    def read(self, output: str, temporary: Path) -> None:
        orbitals, energies_ev, weights = read_projectabilities(output)
        arrays = {"orbitals": np.array(orbitals), "energies_ev": energies_ev, "weights": weights}
        self.out("projectabilities", to_arrays(arrays))


class EpwParser(_ProgramParser):
    """Stores the Hamiltonian and the centres of the Wannier functions. The couplings stay on the computer."""

    LAST_WORDS = "Total program execution"

    def read(self, output: str, temporary: Path) -> None:
        if "functions_folder" in self.node.inputs:
            return
        if not (temporary / HAMILTONIAN).is_file():
            raise InputError(f"{HAMILTONIAN} was not written")
        vectors, hamiltonian_ev = read_hamiltonian_ev((temporary / HAMILTONIAN).read_text(encoding="latin-1"))
        centres, spreads = read_centres_angstrom(retrieved_text(self.node, WANNIER90_LOG))
        arrays = {"vectors": vectors, "hamiltonian_ev": hamiltonian_ev}
        self.out("functions", to_arrays(arrays | {"centres_angstrom": centres, "spreads_angstrom2": spreads}))


class LanczosParser(_ProgramParser):
    """Stores the Lanczos chain of each direction."""

    LAST_WORDS = "JOB DONE"

    def read(self, output: str, temporary: Path) -> None:
        missing = [name for name in CHAINS if not (temporary / name).is_file()]
        if missing:
            raise InputError(f"{missing[0]} was not written")
        chains = [read_chain((temporary / name).read_text(encoding="latin-1"), name) for name in CHAINS]
        if any(len(beta) != self.node.inputs.iterations for beta, _ in chains):
            raise InputError("a chain is shorter than was asked for")
        beta_ry, zeta_bohr2 = map(np.array, zip(*chains, strict=True))
        self.out("chains", to_arrays({"beta_ry": beta_ry, "zeta_bohr2": zeta_bohr2}))
