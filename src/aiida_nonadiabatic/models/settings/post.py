"""The settings of the post-processing."""

from typing import Annotated

from pydantic import Field

from ...physics.constants import NARROWEST_SMEARING_EV
from .base import KnownGap, Positive, Settings, Temperature
from .gap_model import GapModel
from .ranges import Range

Window = Annotated[Positive, Range(1e-6, 100)]


class PostSettings(Settings):
    """The post-processing: no DFT depends on these."""

    temperature_k: Temperature | None = Field(
        None,
        description="Temperature of the amplitudes and the occupations in the post-processing. Default: the "
        "temperature of the scan.",
    )
    gap_ev: KnownGap | None = Field(None, description="The true gap of a semiconductor. Default: that of the scan.")
    windows_ev: Annotated[list[Window], Field(min_length=1, max_length=100)] | None = Field(
        None,
        description="Energy windows W around E_F in which the ground-state correction is summed. Default: ten from "
        "ħω/2 to 1 eV.",
    )
    smearing_ev: float = Field(0.1, ge=0.001, le=0.5, description="Standard deviation of the Gaussian for δ(ε).")
    zone_smearing_ev: float | None = Field(
        None,
        ge=NARROWEST_SMEARING_EV,
        le=0.5,
        description="Standard deviation of the Gaussian for δ(ε) in the sums over all q of a metal. Default: what the "
        "meshes resolve, from 0.1 to 0.25.",
    )
    broadening_ev: float = Field(
        0.02,
        ge=0.001,
        le=0.5,
        description="Standard deviation of the Gaussian that broadens each interband transition.",
    )
    lifetime_fs: Annotated[Positive, Range(1e-3, 1e12)] | None = Field(
        None,
        description="Electron lifetime τ in the intraband term of the phonon's self-energy. Default: an infinite "
        "lifetime.",
    )
    fermi_shifts_ev: list[Annotated[float, Field(ge=-2, le=2)]] = Field(
        [], max_length=200, description="Rigid shifts of E_F at which to give the phonon; they need matrix elements."
    )
    gap_window_ev: Window | None = Field(
        None,
        description="The levels within this distance of E_F take part in the corrected levels and the gap. Default: "
        "ħω/2.",
    )
    displacement_angstrom: Annotated[float, Range(-10, 10)] | None = Field(
        None,
        description="Displacement at which the corrected levels and the gap are evaluated; the nearest computed one "
        "is taken. Default: where a critical point is nearest to E_F.",
    )
    mu_star: list[Annotated[float, Field(ge=0, le=0.25)]] = Field(
        [0.1, 0, 0.05, 0.13, 0.16, 0.2],
        min_length=1,
        max_length=50,
        description="Values of the Coulomb pseudopotential μ* at which to compute Tc. The first gives the headline Tc.",
    )
    self_consistent: bool = Field(
        False, description="Iterate the self-energies of electrons and phonons together; it needs `--wannier`."
    )
    gap_model: GapModel | None = Field(None, description="Your own [model](corrections.md#your-own-model) for the gap.")
