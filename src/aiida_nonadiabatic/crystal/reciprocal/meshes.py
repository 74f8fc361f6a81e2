"""The k and q meshes of a run."""

import math

import numpy as np

from ...errors import InputError
from ...models.settings import DfptSettings, GroundStateSettings, RunSettings, WannierSettings
from ..cell import Crystal
from ..standard import standard_cell
from ..supercells import containing_mesh
from ..symmetry import Symmetry
from .zone import Mesh, Zone, dividing_mesh

Triple = tuple[int, int, int]

# Of the crystal at rest. A displaced one has more, which are split over several jobs.
_MAX_IRREDUCIBLE = 30_000
# Each irreducible q is at least one job.
MAX_JOBS = 3000
# Where --wannier is given no meshes: of ph.x, and of the first Wannier functions.
_Q_SPACING_PER_ANGSTROM = 0.7
_WANNIER_SPACING_PER_ANGSTROM = 0.35


def _shown(mesh: Mesh) -> str:
    return " ".join(map(str, mesh))


def _check_fits(zone: Zone, name: str, mesh: Triple) -> None:
    shown = _shown(mesh)
    if zone.vacuum_axis is not None and mesh[zone.vacuum_axis] != 1:
        raise InputError(f"{name} {shown} has points across the vacuum: use 1 for axis {zone.vacuum_axis + 1}")
    if not zone.keeps(mesh):
        spacing_per_angstrom = zone.length_per_angstrom(np.eye(3))[0] / mesh[0]
        fitting = _shown(zone.mesh_for(spacing_per_angstrom))
        raise InputError(f"{name} {shown} breaks the symmetry of the standard primitive cell; {fitting} keeps it")


def check_q_meshes(zone: Zone, settings: DfptSettings) -> None:
    """Raise `InputError` for a q mesh that does not fit the zone, or that needs too many jobs."""
    for name in ("qpoints", "fine_qpoints"):
        mesh = getattr(settings, name)
        if not mesh:
            continue
        _check_fits(zone, f"dfpt.{name}", mesh)
        least = math.prod(mesh) // len(zone.rotations)
        if least > MAX_JOBS:
            raise InputError(
                f"dfpt.{name} {_shown(mesh)} has {least} or more irreducible q, each a job of its own; "
                f"the limit is {MAX_JOBS} jobs: use a coarser mesh"
            )


def with_q_mesh(settings: RunSettings, crystal: Crystal) -> RunSettings:
    """Return the settings with a q mesh for the Wannier functions, if they are wanted and have none."""
    if not settings.wannier.enabled or settings.dfpt.enabled:
        return settings
    zone = Symmetry.of(standard_cell(crystal, settings.ground_state).crystal).zone
    wanted = zone.mesh_for(_Q_SPACING_PER_ANGSTROM)
    frozen = containing_mesh(np.array(settings.phonons.supercell)) if settings.phonons.method == "dfpt" else (1, 1, 1)
    mesh = zone.multiple_of(zone.symmetric_mesh(np.array(frozen)), np.maximum(wanted, 2))
    given = settings.wannier.kpoints
    if given:  # it must hold the q mesh
        mesh = dividing_mesh(given, at_least=mesh)
    dfpt = settings.dfpt.model_copy(update={"qpoints": tuple(mesh)})
    return settings.model_copy(update={"dfpt": dfpt})


def wannier_mesh(zone: Zone, qpoints: Mesh, settings: WannierSettings) -> list[int]:
    """Return the k mesh of the first Wannier functions."""
    if settings.kpoints:
        _check_fits(zone, "wannier.kpoints", settings.kpoints)
        return list(settings.kpoints)
    wanted = zone.mesh_for(_WANNIER_SPACING_PER_ANGSTROM)
    return zone.multiple_of(qpoints, np.array(wanted))


def check_wannier_meshes(qpoints: Mesh, settings: WannierSettings) -> None:
    """Raise `InputError` for a q mesh of Γ alone, or a k mesh that does not hold it or is too large for pw.x."""
    if max(qpoints) == 1:
        raise InputError("--wannier interpolates between q-points: give --dfpt a larger mesh")
    mesh = settings.kpoints
    if mesh and np.remainder(mesh, qpoints).any():
        raise InputError(
            f"the mesh of --wannier, {_shown(mesh)}, must be a multiple of that of --dfpt, {_shown(qpoints)}"
        )
    if mesh and math.prod(mesh) > _MAX_IRREDUCIBLE:
        raise InputError(
            f"the mesh of --wannier has more points than pw.x accepts, as all {math.prod(mesh)} are needed"
        )


def choose_meshes(zone: Zone, settings: GroundStateSettings) -> tuple[Triple, Triple]:
    """Return the scf mesh and the dense mesh. Both are centred on Γ and refer to the standard primitive cell."""
    scf = settings.kpoints or zone.mesh_for(settings.kpoints_spacing_per_angstrom)
    dense = settings.dense_kpoints
    if dense is None:
        wanted = zone.mesh_for(settings.dense_spacing_per_angstrom)
        dense = (max(scf[0], wanted[0]), max(scf[1], wanted[1]), max(scf[2], wanted[2]))
    for name, mesh in (("kpoints", scf), ("dense_kpoints", dense)):
        _check_fits(zone, name, mesh)
        if math.prod(mesh) > _MAX_IRREDUCIBLE * len(zone.rotations):
            raise InputError(f"{name} {_shown(mesh)} has more irreducible points than pw.x accepts")
    if math.prod(dense) < math.prod(scf):
        raise InputError("dense_kpoints has fewer points than kpoints")
    return scf, dense
