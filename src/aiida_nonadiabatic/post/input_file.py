"""What the input file of the post-processing holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ..bands.dos import density_of_states_per_ev
from ..couplings.dynamical_matrices import Dfpt
from ..couplings.qpoints import ZoneCouplings
from ..couplings.wannier.recipe import Wannierization
from ..errors import InputError
from ..models.archive import DAMAGED
from ..models.results.choices import Dielectric, Magnetism, ZoneBoundary
from ..models.results.convergence import Convergence
from ..models.settings import PostSettings
from ..physics.constants import Floats
from ..scan.elements import Elements
from ..scan.record import Scan


class Origin(BaseModel):
    """What only the database knows about a run; it is passed on to the results."""

    uuid: str | None = None
    nodes: dict[str, str] = {}
    settings: dict[str, str] = {}
    notes: list[str] = []
    complete: bool = True
    convergence: Convergence | None = None


class Header(BaseModel):
    """The entry `header` of `input.npz`. A part is None if the stage that gives it did not run."""

    scan: Scan
    settings: PostSettings
    origin: Origin
    elements: Elements | None = None
    dfpt: Dfpt | None = None
    couplings: ZoneCouplings | None = None
    wannier: Wannierization | None = None
    magnetism: Magnetism | None = None
    dielectric: Dielectric | None = None
    zone_boundary: ZoneBoundary | None = None

    def array_names(self) -> set[str]:
        """Return the names of the arrays that the file must hold."""
        names = {"rest"}
        for index, scanned in enumerate(self.scan.modes):
            if scanned.dense_displacement_angstrom:
                names |= {f"couplings_{index}", f"energies_{index}"}
        if self.elements:
            for mode in self.elements.modes:
                names.add(f"g_{mode.mode_index}_ev")
                names |= {f"{name}_{mode.cell}" for name in ("weights", "force_weights", "levels", "representation")}
        if self.couplings:
            first = "squares_ev2" if self.couplings.edges else "pairs_ev2"
            names |= {f"zone_{index}_{first}" for index in range(len(self.couplings.points))}
        if self.wannier:
            names |= {"wannier_kernel", "wannier_spectrum", "wannier_levels_ev2"}
        return names


@dataclass(frozen=True)
class PostInput:
    header: Header
    arrays: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, fields: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> "PostInput":
        """Return the input from what `open_archive` gives. Raises `InputError` if a part is damaged or missing."""
        try:
            header = Header.model_validate(fields)
        except ValidationError as error:
            raise InputError(DAMAGED) from error
        lacking = header.array_names() - set(arrays)
        if lacking:
            raise InputError(f"the file lacks the arrays {', '.join(sorted(lacking))}")
        return cls(header, arrays)

    def density_of_states_per_ev(self) -> Floats | None:
        """Return N on `DOS_GRID_EV`, from the dense mesh, or None unless N(E_F) is known and above 0."""
        rest = self.header.scan.rest
        if not rest.dos_per_ev:
            return None
        return density_of_states_per_ev(self.arrays["rest"][:, 0], rest.sampling.dense_kpoints)

    @property
    def temperature_k(self) -> float:
        """That of the `post` settings, or else that of the scan."""
        given = self.header.settings.temperature_k
        return self.header.scan.temperature_k if given is None else given
