"""The settings of the ground state."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Mesh, Positive, Settings
from .ranges import ATOMIC_MASS_AMU, FORCE_THRESHOLD_EV_PER_ANGSTROM, Range

_SPACING_HINT = "its unit is 1/Å, with the factor 2π"
MeshSpacing = Annotated[Positive, Range(0.001, 10, usual=(0.005, 1), hint=_SPACING_HINT)]
PathSpacing = Annotated[Positive, Range(0.002, 10, usual=(0.005, 1), hint=_SPACING_HINT)]


class GroundStateSettings(Settings):
    """The cell, the meshes and the relaxation."""

    symmetry_tolerance_angstrom: Annotated[Positive, Range(1e-8, 1, usual=(1e-6, 0.1))] = Field(
        0.005, description="How far atoms may be from symmetric positions."
    )
    masses_amu: dict[str, Annotated[Positive, ATOMIC_MASS_AMU]] = Field(
        {}, description="Isotope masses, by element or kind name."
    )
    kpoints: Mesh | None = Field(
        None, description="The scf mesh. If it is given, `kpoints_spacing_per_angstrom` is not used."
    )
    dense_kpoints: Mesh | None = Field(
        None, description="The dense mesh. If it is given, `dense_spacing_per_angstrom` is not used."
    )
    kpoints_spacing_per_angstrom: MeshSpacing = Field(
        description="Largest spacing of the scf mesh, with the factor 2π."
    )
    dense_spacing_per_angstrom: MeshSpacing = Field(description="Largest spacing of the dense mesh.")
    path_spacing_per_angstrom: PathSpacing = Field(description="Spacing of the k-points along the band path.")
    relax: Literal["none", "positions", "cell"] = Field(
        "positions",
        description="What to relax if the forces or the stress are too large: `none`, `positions` or `cell`.",
    )
    force_threshold_ev_per_angstrom: Annotated[Positive, FORCE_THRESHOLD_EV_PER_ANGSTROM] = Field(
        description="Largest force that needs no relaxation."
    )
    stress_threshold_gpa: Annotated[Positive, Range(1e-5, 1e4, usual=(1e-3, 10))] = Field(
        description="Largest stress that needs no relaxation of the cell."
    )
    pressure_gpa: Annotated[float, Range(-1000, 100_000, usual=(-50, 1000), hint="its unit is GPa")] = Field(
        0.0, description="The pressure to which the cell is relaxed; it implies `relax: cell`."
    )
    layer: Literal["auto", "as_given"] = Field(
        "auto",
        description="With `auto` a layer gets enough vacuum, the 2D cutoff if it has dipoles, and a gate if it is "
        "charged. `as_given` leaves out all three.",
    )
    vacuum_angstrom: Annotated[float, Field(ge=7, le=100)] | None = Field(
        None, description="The vacuum between the images of a layer, to within 0.5 Å. Default: what `layer` decides."
    )
