"""The settings of the Wannier interpolation."""

from pydantic import Field

from .base import Mesh, Settings


class WannierSettings(Settings):
    """The Wannier functions, and the sums over the Fermi surface."""

    enabled: bool = Field(
        False,
        description="Interpolate the couplings of a metal with epw.x. This needs norm-conserving pseudopotentials.",
    )
    kpoints: Mesh | None = Field(
        None,
        description="The k mesh of the first set of Wannier functions, which must be a multiple of the q mesh. "
        "Default: a spacing of 0.35 Å⁻¹.",
    )
    extra_functions: int = Field(
        0, ge=0, le=200, description="Number of Wannier functions in the first set, beyond one for each orbital."
    )
    tolerance_ev: float = Field(
        0.05,
        gt=0,
        le=0.5,
        description="Largest rms difference near E_F that is allowed between the Wannier bands and the bands of pw.x.",
    )
    max_tries: int = Field(
        4,
        ge=1,
        le=8,
        description="Largest number of sets of Wannier functions to try. Later sets take a finer mesh and more "
        "functions in turn.",
    )
    error_share: float = Field(
        0.01,
        ge=0.002,
        le=0.2,
        description="The sums over the Fermi surface are refined until the error of λ is below this share of λ.",
    )
