"""What a run would do, found without DFT and without a profile. Bad input stops here."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...bands.tolerances import LADDER
from ...crystal.axes import label_note
from ...crystal.cell import Crystal
from ...crystal.magnetic_orders import may_be_magnetic
from ...crystal.phonons.adapted import adapted_if_worthwhile
from ...crystal.phonons.dipoles import is_polar
from ...crystal.phonons.modes import (
    Multiplet,
    find_multiplets,
    generic_constants,
    in_step_multiplets,
    symmetry_multiplets,
)
from ...crystal.phonons.phonopy_bridge import displacement_sets
from ...crystal.phonons.zone_boundary import supercell_of_one_atom
from ...crystal.reciprocal.meshes import (
    MAX_JOBS,
    Triple,
    check_q_meshes,
    check_wannier_meshes,
    choose_meshes,
    wannier_mesh,
)
from ...crystal.reciprocal.resampling import lies_on
from ...crystal.reciprocal.zone import Zone
from ...crystal.standard import StandardCell, standard_cell
from ...crystal.supercells import cell_count, check_size, commensurate_points
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...models.settings import (
    DfptSettings,
    FluctuationSettings,
    GroundStateSettings,
    HubbardSettings,
    PhononSettings,
    PwSettings,
    RunSettings,
    WannierSettings,
)
from ...physics.constants import Floats, Ints
from ...readers.phonopy.files import read_force_constants
from ...scan.plan import FrozenPoint, first_points
from ...scan.probes import PROBE_RUNS
from .capacity import check_kinds, check_ph_mesh, check_scf_mesh
from .layers import check_cutoff_geometry

# By the stage that has most jobs.
_FEWER_JOBS = {"phonons": "Use a smaller cell", "dfpt": "Use a coarser q mesh", "couplings": "Use a coarser q mesh"}


@dataclass(frozen=True)
class Preflight:
    """The plan of a run. The frequencies of its multiplets mean something only if phonopy results were given."""

    cell: StandardCell
    kpoints: Triple
    dense_kpoints: Triple
    multiplets: list[Multiplet]
    geometries: list[int]
    jobs: dict[str, int]
    refinement_jobs: int
    supercell: Ints
    points: list[FrozenPoint]
    may_relax: bool
    # The k mesh and the q mesh of the first Wannier functions.
    wannier_meshes: tuple[list[int], list[int]] | None = None
    # The setting `dfpt.couplings`, if ph.x runs.
    couplings: str | None = None
    # The checks that the settings ask for. Some run only if the crystal turns out to need them.
    tests_settings: bool = False
    may_be_polar: bool = False
    may_check_boundary: bool = False

    @property
    def frozen_modes(self) -> list[str]:
        """The names that the frozen modes can have. Forces may number those of one label in another order."""
        labels = {each.irrep for each, count in zip(self.multiplets, self.geometries, strict=True) if count}
        return [each.name for each in self.multiplets if each.irrep in labels]

    @property
    def obstacle(self) -> str | None:
        """Why this structure, which `inspect` can describe, cannot be run."""
        wants_only_phonons = bool(self.multiplets) and "band_fluctuation" not in self.jobs
        if "dfpt" in self.jobs or any(self.geometries) or wants_only_phonons:
            return None
        if self.multiplets:
            return "with no mode to freeze there is nothing to compute, unless --dfpt is given"
        return (
            f"{self.cell.crystal.formula} has one atom in its primitive cell, so it has no optical mode at Γ: "
            "freeze modes away from Γ with --supercell, or use --dfpt"
        )

    def check(self) -> None:
        """Raise `InputError` if the run would have nothing to compute."""
        if self.obstacle:
            raise InputError(self.obstacle)


def needs_a_spin_search(crystal: Crystal, spin: str, system: Mapping[str, Any]) -> bool:
    """Tell whether a crystal could be magnetic, and neither its file nor pw.x's namelist SYSTEM says how."""
    has_moments = any(kind.moment_bohr or kind.polarization for kind in crystal.kinds)
    return spin == "auto" and "nspin" not in system and not has_moments and may_be_magnetic(crystal)


def choose_hubbard(settings: PwSettings, crystal: Crystal, stored: HubbardSettings | None) -> HubbardSettings | None:
    """Return the U of each kind. The settings replace what came with the structure, and a kind's its element's."""
    symbols = {kind.name: kind.symbol for kind in crystal.distinct_kinds}
    terms = {kind: (orbital, u_ev) for kind, orbital, u_ev in stored.terms} if stored else {}
    if settings.parameters.get("SYSTEM", {}).get("lda_plus_u"):
        terms = {}
    given = HubbardSettings.parse({"u_ev": settings.hubbard_ev}).terms
    elements_first = sorted(given, key=lambda term: term[0] not in symbols.values())
    for name, orbital, u_ev in elements_first:
        kinds = [kind for kind, symbol in symbols.items() if name in (kind, symbol)]
        if not kinds:
            raise InputError(f"a Hubbard U is given for {name!r}, but the kinds are {', '.join(symbols)}")
        terms |= dict.fromkeys(kinds, (orbital, u_ev))
    by_orbital = {f"{kind}-{orbital}": value for kind, (orbital, value) in sorted(terms.items()) if value}
    if not by_orbital and not stored:
        return None
    usual_projectors = stored.projectors if stored else "atomic"
    return HubbardSettings(u_ev=by_orbital, projectors=settings.hubbard_projectors or usual_projectors)


def check_converge(phonons: PhononSettings, has_phonopy_results: bool) -> None:
    """Raise `InputError` if the forces come from elsewhere, so that --converge could not compute them again."""
    if has_phonopy_results or phonons.method == "dfpt":
        raise InputError("--converge computes the forces itself: leave out the phonopy results and --phonons dfpt")


def check_pressure(crystal: Crystal, settings: GroundStateSettings) -> None:
    """Raise `InputError` for a pressure that the run could not reach."""
    if settings.pressure_gpa and settings.relax != "cell":
        raise InputError(f"a pressure is reached by relaxing the cell, but relax is {settings.relax!r}")
    if settings.pressure_gpa and crystal.vacuum_axis is not None:
        raise InputError("a layer in a vacuum cannot be put under a pressure")


def axes_notes(crystal: Crystal, cell: StandardCell, settings: RunSettings) -> list[str]:
    """Return warnings of what refers to the standard axes, and would mean something else in those of the file."""
    assert cell.alignment is not None
    notes = [label_note(crystal, cell.crystal, cell.alignment)]
    supercell = np.array(settings.phonons.supercell)
    meshes = [settings.dfpt.qpoints, settings.dfpt.fine_qpoints, settings.wannier.kpoints]
    supercell_differs_by_axis = (supercell != supercell[0, 0] * np.eye(3)).any()
    mesh_differs_by_axis = any(len(set(mesh or ())) > 1 for mesh in meshes)
    if (supercell_differs_by_axis or mesh_differs_by_axis) and not cell.same_axes:
        notes.append(
            "The supercell, the q meshes and the names of wave vectors refer to the standard primitive cell, "
            "whose axes are not those of the input."
        )
    return [note for note in notes if note]


def needs_a_doubled_cell(crystal: Crystal, phonons: PhononSettings, modes: list[str] | None, has_ph_x: bool) -> bool:
    """Tell whether a run would otherwise have nothing to compute, as one atom has no optical mode."""
    wants_none = [name.lower() for name in modes or []] == ["none"]
    return len(crystal.kinds) == 1 and not (phonons.has_supercell or has_ph_x or wants_none)


def _modes_from_files(
    cell: StandardCell, matrix: Ints, phonopy_files: list[tuple[bytes, str]]
) -> tuple[list[Multiplet], Floats, Floats]:
    """Return the multiplets of phonopy results, no displacements, and the force constants at Γ."""
    constants = read_force_constants(phonopy_files, cell.crystal, matrix)
    multiplets = find_multiplets(cell, matrix, constants.folded)
    return multiplets, np.empty((0, 0, 3)), constants.folded(cell.crystal)


def _modes_from_symmetry(
    cell: StandardCell, matrix: Ints, phonons: PhononSettings, wanted: list[str] | None
) -> tuple[list[Multiplet], Floats, Floats]:
    """Return the multiplets that symmetry gives, the displacements in Å for their forces, and force constants at Γ."""
    sets_angstrom = displacement_sets(cell.crystal.repeated(matrix), phonons.displacement_angstrom)
    multiplets = symmetry_multiplets(cell, matrix) if len(sets_angstrom) <= MAX_JOBS else []
    if multiplets:
        adapted = adapted_if_worthwhile(cell.crystal, phonons, wanted)
        if adapted:
            sets_angstrom = adapted.sets_angstrom
    # Any stable force constants will do: symmetry alone decides how many modes move in step.
    return multiplets, sets_angstrom, generic_constants(cell.crystal)


def _patterns_at_gamma_angstrom(multiplets: list[Multiplet], points: list[FrozenPoint]) -> Iterator[Floats]:
    """Yield a small displacement along each direction of the normal modes that are frozen in the primitive cell."""
    frozen = {point.mode for point in points if not point.in_supercell and point.mode < len(multiplets)}
    for mode in frozen:
        for direction in multiplets[mode].directions:
            yield 0.01 * np.array(direction.pattern)


def _scan_jobs(points: list[FrozenPoint], fluctuation: FluctuationSettings | None) -> dict[str, int]:
    """Return the jobs of the search at rest and of the frozen modes, by stage."""
    has_supercell = any(point.in_supercell for point in points)
    jobs = {"critical_points": 3 if has_supercell else 2}
    if fluctuation is None:
        return jobs
    directions = {(point.mode, point.direction) for point in points}
    modes = {point.mode for point in points}
    jobs["band_fluctuation"] = len(points) + len(directions) + len(modes)
    if points and fluctuation.test_settings:
        jobs["settings_test"] = PROBE_RUNS
    return jobs


def _refinement_jobs(points: list[FrozenPoint]) -> int:
    """Each rung below the rms amplitude may get an scf run on each side, and its direction another model."""
    at_rms = [point for point in points if abs(point.ratio) == 1]
    directions = {(point.mode, point.direction) for point in points}
    return (len(LADDER) - 1) * (len(at_rms) + len(directions))


def _dfpt_jobs(crystal: Crystal, zone: Zone, kpoints: Triple, spins: int, dfpt: DfptSettings | None) -> dict[str, int]:
    """Return the jobs of ph.x and of its couplings, by stage, or raise `InputError` for their meshes."""
    if not (dfpt and dfpt.qpoints):
        return {}
    check_q_meshes(zone, dfpt)
    check_ph_mesh(zone, kpoints, spins, dfpt.qpoints)
    if len(crystal.kinds) == 1 and max(dfpt.coupling_mesh) == 1:
        raise InputError("one atom has no vibration at Γ alone: give --dfpt a larger mesh")
    jobs = {"dfpt": 3 + len(zone.irreducible(dfpt.qpoints))}
    if dfpt.couplings in ("auto", "matrix_elements"):
        jobs["couplings"] = 2 + 2 * len(zone.irreducible(dfpt.coupling_mesh))
    return jobs


def _wannier_meshes(zone: Zone, dfpt: DfptSettings | None, wannier: WannierSettings) -> tuple[list[int], list[int]]:
    """Return the k mesh and the q mesh of the first Wannier functions, or raise `InputError`."""
    if not (dfpt and dfpt.qpoints):
        raise InputError("Wannier functions need the q mesh of ph.x, dfpt.qpoints")
    check_wannier_meshes(dfpt.qpoints, wannier)
    return wannier_mesh(zone, dfpt.qpoints, wannier), list(dfpt.qpoints)


def _check_modes_from_ph_x(matrix: Ints, dfpt: DfptSettings | None, has_phonopy_results: bool) -> None:
    if has_phonopy_results or not (dfpt and dfpt.qpoints):
        raise InputError("modes from ph.x need its q mesh or its results, and exclude phonopy results")
    if not lies_on(commensurate_points(matrix), dfpt.qpoints).all():
        raise InputError("the q mesh of ph.x does not hold every q of the supercell")


def _matrix_element_jobs(multiplets: list[Multiplet], points: list[FrozenPoint]) -> int:
    """Return four jobs for each partner of a frozen mode, and those at rest in the cells that these need."""
    modes = {point.mode for point in points}
    frozen = [multiplets[mode] for mode in modes if mode < len(multiplets)]
    jobs = sum(4 * len(multiplet.eigenvectors) for multiplet in frozen)
    if any(multiplet.at_gamma for multiplet in frozen):
        jobs += 1
    if not all(multiplet.at_gamma for multiplet in frozen):
        jobs += 2
    return jobs


def _check_job_count(jobs: Mapping[str, int]) -> None:
    count = sum(jobs.values())
    if count > MAX_JOBS:
        largest_stage = max(jobs, key=jobs.__getitem__)
        advice = _FEWER_JOBS.get(largest_stage, "Pick with --mode")
        raise InputError(f"{count} jobs or more are planned; the limit is {MAX_JOBS}. {advice}")


def preflight(
    crystal: Crystal,
    ground_state: GroundStateSettings,
    phonons: PhononSettings,
    fluctuation: FluctuationSettings | None,
    phonopy_files: list[tuple[bytes, str]],
    matrix_elements: bool = False,
    dfpt: DfptSettings | None = None,
    wannier: WannierSettings | None = None,
    system: Mapping[str, Any] | None = None,
) -> Preflight:
    """Return the cell, the meshes, the modes and the jobs of a run, or raise `InputError`.

    Without `fluctuation` settings no scan is planned. `system` is pw.x's namelist of that name.
    """
    cell = standard_cell(crystal, ground_state)
    matrix = np.array(phonons.supercell)
    wanted = fluctuation.modes if fluctuation else None
    has_ph_x = bool(dfpt and dfpt.enabled)
    if fluctuation and needs_a_doubled_cell(cell.crystal, phonons, wanted, has_ph_x):
        matrix = supercell_of_one_atom(cell.crystal)
        phonons = phonons.model_copy(update={"supercell": matrix.tolist()})
    system = system or {}
    check_kinds(len(cell.crystal.distinct_kinds))
    check_cutoff_geometry(system, cell.crystal)
    check_size(cell.crystal, matrix)
    check_pressure(cell.crystal, ground_state)
    symmetry = Symmetry.of(cell.crystal)
    kpoints, dense_kpoints = choose_meshes(symmetry.zone, ground_state)

    if phonopy_files:
        if ground_state.relax != "none":
            raise InputError("phonopy results belong to their structure, so relax must be 'none'")
        multiplets, sets_angstrom, constants_at_gamma = _modes_from_files(cell, matrix, phonopy_files)
    else:
        multiplets, sets_angstrom, constants_at_gamma = _modes_from_symmetry(cell, matrix, phonons, wanted)
    points: list[FrozenPoint] = []
    if multiplets and fluctuation:
        scanned = multiplets + in_step_multiplets(cell.crystal, constants_at_gamma, multiplets)
        points = first_points(scanned, fluctuation)

    spins = system.get("nspin", 1)
    displacements_angstrom = _patterns_at_gamma_angstrom(multiplets, points)
    if cell_count(matrix) == 1 and phonons.method != "dfpt":
        displacements_angstrom = itertools.chain(displacements_angstrom, sets_angstrom)
    check_scf_mesh(cell.crystal, kpoints, spins, displacements_angstrom)

    jobs = {"ground_state": 2, "phonons": len(sets_angstrom)}
    jobs |= _scan_jobs(points, fluctuation)
    jobs |= _dfpt_jobs(cell.crystal, symmetry.zone, kpoints, spins, dfpt)
    wannier_meshes = None
    if wannier and wannier.enabled:
        wannier_meshes = _wannier_meshes(symmetry.zone, dfpt, wannier)
        jobs["wannier"] = 6
    if phonons.method == "dfpt":
        _check_modes_from_ph_x(matrix, dfpt, bool(phonopy_files))
        jobs["phonons"] = 0
    if matrix_elements:
        jobs["matrix_elements"] = _matrix_element_jobs(multiplets, points)
    _check_job_count(jobs)

    points_of_mode = Counter(point.mode for point in points)
    has_free_positions = any(multiplet.symmetric for multiplet in multiplets)
    return Preflight(
        cell=cell,
        kpoints=kpoints,
        dense_kpoints=dense_kpoints,
        multiplets=multiplets,
        geometries=[points_of_mode[mode] for mode in range(len(multiplets))],
        jobs=jobs,
        refinement_jobs=_refinement_jobs(points),
        supercell=matrix,
        points=points,
        may_relax=ground_state.relax == "cell" or (ground_state.relax == "positions" and has_free_positions),
        wannier_meshes=wannier_meshes,
        couplings=dfpt.couplings if dfpt and dfpt.qpoints else None,
        tests_settings="settings_test" in jobs,
        may_be_polar=phonons.polar and any(is_polar(symmetry, multiplet) for multiplet in multiplets),
        may_check_boundary=bool(phonons.zone_boundary and points and fluctuation and not fluctuation.modes),
    )
