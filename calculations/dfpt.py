"""Recorded steps that read what ph.x and matdyn.x wrote, and plan the couplings at each q."""

import posixpath
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..couplings.dynamical_matrices import (
    Dfpt,
    ZonePoint,
    force_constants,
    is_polar,
    matrices_on_mesh,
    star_weights,
    zone_point,
)
from ..couplings.qpoints import ZoneCouplings, plan_insulator, plan_metal, qpoint_arrays
from ..crystal.standard import describe_path
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..espresso.phonons import EV_PER_CM1, read_dynamical_matrices, read_linewidths, read_modes
from ..models.results.fluctuation import Dispersion
from ..models.settings import DfptSettings, PhononSettings
from ..scan.record import Scan
from .dvscf import DYNAMICAL_MATRIX
from .nodes import in_order, kpoints_node, to_arrays, to_crystal, to_dict
from .phonons import modes_of

LINEWIDTHS = "elph.inp_lambda."
MODES = "phonon_displacements.dat"
_EV_PER_THZ = EV_PER_CM1 * 1e10 / 299_792_458


def _text(folder: orm.FolderData, path: str) -> str:
    try:
        return folder.get_object_content(path, "rb").decode("latin-1")
    except FileNotFoundError:
        raise InputError(f"{posixpath.basename(path)} was not retrieved") from None


@calcfunction
def collect_dynamical_matrices(**retrieved: orm.FolderData) -> orm.FolderData | ExitCode:
    """Join the ph.x files of `q_1`, `q_2` and so on, as one run on the whole mesh would have left them.

    The files are copied unchanged, and so keep ph.x's Rydberg atomic units.
    """
    runs = in_order(retrieved, "q")
    folder = orm.FolderData()
    try:
        # File 0 lists the q of the mesh, and every run writes it.
        for number, run in enumerate([runs[0], *runs]):
            paths = [f"{DYNAMICAL_MATRIX}{number}"]
            if number > 0 and f"{LINEWIDTHS}{number}" in run.list_object_names():
                paths.append(f"{LINEWIDTHS}{number}")
            for path in paths:
                folder.base.repository.put_object_from_bytes(_text(run, path).encode("latin-1"), path)
    except InputError as error:
        return ExitCode(300, str(error))
    return folder


def _read(structure: orm.StructureData, files: orm.FolderData, mesh: list[int]) -> tuple[Any, ...]:
    """Return the crystal, the dynamical matrices of each star of q, and those on the whole mesh."""
    crystal = to_crystal(structure)
    count = len(files.list_object_names(posixpath.dirname(DYNAMICAL_MATRIX)))
    paths = [f"{DYNAMICAL_MATRIX}{number}" for number in range(1, count)]
    stars = [read_dynamical_matrices(_text(files, p), p, crystal.cell_angstrom, len(crystal.kinds)) for p in paths]
    return crystal, stars, matrices_on_mesh(stars, mesh)


@calcfunction
def summarize_dfpt(
    structure: orm.StructureData, parameters: orm.Dict, files: orm.FolderData, dispersion: orm.BandsData | None = None
) -> orm.Dict | ExitCode:
    """Return the phonon energies at each q and along the path, in meV.

    If ph.x computed them, its own λ and linewidths (meV) for each smearing (eV) are added.
    """
    settings = DfptSettings.parse(parameters.get_dict())
    mesh = list(settings.qpoints or ())
    linewidths = []
    try:
        crystal, stars, matrices = _read(structure, files, mesh)
        if any(name.startswith(LINEWIDTHS) for name in files.list_object_names()):
            paths = [f"{LINEWIDTHS}{number + 1}" for number in range(len(stars))]
            linewidths = [read_linewidths(_text(files, path), path, 3 * len(crystal.kinds)) for path in paths]
    except InputError as error:
        return ExitCode(300, str(error))
    branches = None
    if dispersion is not None:
        path = describe_path(Symmetry.of(crystal).zone, dispersion.get_kpoints(), dispersion.labels)
        frequency_mev = 1000 * _EV_PER_THZ * dispersion.get_bands()
        branches = Dispersion(**dict(path), frequency_mev=frequency_mev.T.round(3).tolist())
    points = [
        zone_point(crystal, star, matrices, mesh, linewidths[index] if linewidths else None)
        for index, star in enumerate(stars)
    ]
    summary = Dfpt(
        qpoints=mesh,
        points=points,
        smearings_ev=linewidths[0].smearings_ev.tolist() if linewidths else [],
        polar=is_polar(stars[0]),
        dispersion=branches,
        wants_couplings=settings.couplings != "none",
    )
    return to_dict(summary)


@calcfunction
def shows_dipoles(summary: orm.Dict) -> orm.Bool:
    """Say whether the Born charges make the crystal polar, so that its potential has a long-range part."""
    return orm.Bool(summary["polar"])


@calcfunction
def dfpt_modes(
    structure: orm.StructureData,
    path: orm.KpointsData,
    kpoints: orm.KpointsData,
    parameters: orm.Dict,
    summary: orm.Dict,
    files: orm.FolderData,
) -> dict[str, orm.Data]:
    """Return the force constants (eV/Å²) and the multiplets (meV and Å), from ph.x's dynamical matrices."""
    supercell = np.array(PhononSettings.parse(parameters.get_dict()).supercell)
    mesh = summary["qpoints"]
    crystal, _, matrices = _read(structure, files, mesh)
    constants = force_constants(crystal, matrices, mesh, supercell)
    return modes_of(structure, path, supercell, constants, kpoints.get_kpoints_mesh()[0], with_dispersion=False)


@calcfunction
def irreducible_qpoints(structure: orm.StructureData, parameters: orm.Dict) -> orm.KpointsData:
    """Return the irreducible q of the couplings' mesh, Γ first, in fractions of the reciprocal lattice vectors."""
    crystal = to_crystal(structure)
    settings = DfptSettings.parse(parameters.get_dict())
    return kpoints_node(crystal, Symmetry.of(crystal).zone.irreducible(settings.coupling_mesh))


@calcfunction
def plan_couplings(
    structure: orm.StructureData,
    scf: orm.Dict,
    scan: orm.Dict,
    arrays: orm.ArrayData,
    parameters: orm.Dict,
    qpoints: orm.KpointsData,
    matdyn: orm.FolderData,
) -> dict[str, orm.Data] | ExitCode:
    """Choose the bands and states whose couplings are computed at each q.

    The `summary` lists them with each q's weight and phonon energies in meV. `eigenvectors` holds matdyn.x's,
    normalised to 1, as (q, mode, 3 × atom).
    """
    crystal = to_crystal(structure)
    rest = Scan.model_validate(scan.get_dict()).rest
    zone = Symmetry.of(crystal).zone
    mesh = DfptSettings.parse(parameters.get_dict()).coupling_mesh
    try:
        phonons_ev, eigenvectors = read_modes(_text(matdyn, MODES), MODES, crystal.masses_amu)
    except InputError as error:
        return ExitCode(300, str(error))
    points = [
        ZonePoint(q=q.tolist(), weights=star_weights(zone.star(q), mesh), frequency_mev=(1000 * energies_ev).tolist())
        for q, energies_ev in zip(qpoints.get_kpoints(), phonons_ev, strict=True)
    ]
    if rest.gap_ev:
        states = plan_insulator(rest, zone)
    else:
        states = plan_metal(rest, arrays.get_array("rest"), zone, scf["number_of_bands"])
    summary = ZoneCouplings(qpoints=list(mesh), points=points, **states)
    return {"summary": to_dict(summary), "eigenvectors": to_arrays({"eigenvectors": eigenvectors})}


@calcfunction
def plan_qpoint(
    structure: orm.StructureData,
    scan: orm.Dict,
    arrays: orm.ArrayData,
    summary: orm.Dict,
    eigenvectors: orm.ArrayData,
    index: orm.Int,
) -> dict[str, orm.Data]:
    """Return the `qpoint` with this index, the `kpoints` that it needs, and the `arrays` for its reduction.

    Wave vectors are in fractions of the reciprocal lattice vectors, energies in eV and displacements in Å.
    """
    crystal = to_crystal(structure)
    plan = ZoneCouplings.model_validate(summary.get_dict())
    found = qpoint_arrays(
        plan,
        index.value,
        eigenvectors.get_array("eigenvectors")[index.value],
        crystal.masses_amu,
        Scan.model_validate(scan.get_dict()).rest,
        arrays.get_array("rest"),
        Symmetry.of(crystal).zone,
    )
    return {
        "qpoint": kpoints_node(crystal, found["q"][None]),
        "kpoints": kpoints_node(crystal, found["kpoints"]),
        "arrays": to_arrays(found),
    }
