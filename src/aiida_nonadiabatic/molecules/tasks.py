"""What `aiida-nonadiabatic-post` does for a molecule."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from ase import Atoms
from pydantic import BaseModel, ValidationError

from ..errors import InputError
from ..models.archive import DAMAGED
from ..models.results.molecule_methods import MoleculeResults
from .quantum_chemistry.extra import require_pyscf
from .record import VibronicCouplings
from .settings import AnalysisSettings, DbocSettings, MccSettings, QuasiparticleSettings
from .spectra.vibronic import analyse


class Nuclei(BaseModel):
    """The atoms of a molecule, in a form that JSON can hold."""

    symbols: list[str]
    positions_angstrom: list[tuple[float, float, float]]
    masses_amu: list[float]

    @classmethod
    def of(cls, atoms: Atoms) -> "Nuclei":
        """Return the symbols, the positions and the atomic masses of ASE's atoms."""
        return cls(
            symbols=atoms.get_chemical_symbols(),
            positions_angstrom=atoms.positions.tolist(),
            masses_amu=atoms.get_masses().tolist(),
        )


class Task(BaseModel):
    """The entry `molecule` of the input file's header. `origin` is what only the database knows about the run."""

    name: Literal["vibronic", "dboc", "mcc", "quasiparticles"]
    settings: dict[str, Any] = {}
    couplings: VibronicCouplings | None = None
    nuclei: Nuclei | None = None
    origin: dict[str, Any] = {}

    def prepare(self) -> Callable[[], MoleculeResults]:
        """Return the calculation as a function, or raise `InputError` for what can be refused at once."""
        if self.name == "vibronic":
            if self.couplings is None or self.nuclei is not None:
                raise InputError("`vibronic` takes couplings, and no structure")
            return partial(analyse, self.couplings, AnalysisSettings.parse(self.settings))
        if self.nuclei is None or self.couplings is not None:
            raise InputError(f"`{self.name}` takes a structure, and no couplings")
        require_pyscf(self.name)
        from .quantum_chemistry import dboc, mcc, quasiparticles

        atoms = Atoms(self.nuclei.symbols, self.nuclei.positions_angstrom, masses=self.nuclei.masses_amu)
        if self.name == "dboc":
            dboc_settings = DbocSettings.parse(self.settings)
            dboc.checked(atoms, dboc_settings)
            return partial(dboc.dboc, atoms, dboc_settings)
        if self.name == "quasiparticles":
            gw_settings = QuasiparticleSettings.parse(self.settings)
            quasiparticles.checked(atoms, gw_settings)
            return partial(quasiparticles.quasiparticles, atoms, gw_settings)
        mcc_settings = MccSettings.parse(self.settings)
        mcc.checked(atoms, mcc_settings)
        return partial(mcc.mcc, atoms, mcc_settings)


def run_task(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    """Return the text of `results.json`. These inputs are small, so the header holds them whole."""
    try:
        task = Task.model_validate(fields["molecule"])
    except ValidationError as error:
        raise InputError(DAMAGED) from error
    calculate = task.prepare()
    results = calculate()
    results.add_origin(task.origin)
    return results.to_json()
