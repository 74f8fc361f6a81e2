"""What a run would do, found without DFT and without a profile. Bad input stops here."""

import itertools
from collections.abc import Mapping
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
from ...physics.constants import Ints
from ...readers.phonopy.files import read_force_constants
from ...scan.plan import FrozenPoint, first_points
from ...scan.probes import PROBE_RUNS
from .capacity import check_kinds, check_ph_mesh, check_scf_mesh
from .layers import check_cutoff_geometry

# By the stage that has most jobs.
_FEWER_JOBS = {"phonons": "Use a smaller cell", "dfpt": "Use a coarser q mesh", "couplings": "Use a coarser q mesh"}


@dataclass(frozen=True)
class Preflight:
    """The frequencies of the multiplets mean something only if phonopy results were given."""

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
        if "dfpt" in self.jobs or any(self.geometries) or (self.multiplets and "band_fluctuation" not in self.jobs):
            return None
        if self.multiplets:
            return "with no mode to freeze there is nothing to compute, unless --dfpt is given"
        return (
            f"{self.cell.crystal.formula} has one atom in its primitive cell, so it has no optical mode at Γ: "
            "freeze modes away from Γ with --supercell, or use --dfpt"
        )

    def check(self) -> None:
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
    for name, orbital, u_ev in sorted(given, key=lambda term: term[0] not in symbols.values()):
        kinds = [kind for kind, symbol in symbols.items() if name in (kind, symbol)]
        if not kinds:
            raise InputError(f"a Hubbard U is given for {name!r}, but the kinds are {', '.join(symbols)}")
        terms |= dict.fromkeys(kinds, (orbital, u_ev))
    by_orbital = {f"{kind}-{orbital}": value for kind, (orbital, value) in sorted(terms.items()) if value}
    projectors = settings.hubbard_projectors or (stored.projectors if stored else "atomic")
    return HubbardSettings(u_ev=by_orbital, projectors=projectors) if by_orbital or stored else None


def check_converge(phonons: PhononSettings, has_phonopy_results: bool) -> None:
    if has_phonopy_results or phonons.method == "dfpt":
        raise InputError("--converge computes the forces itself: leave out the phonopy results and --phonons dfpt")


def check_pressure(crystal: Crystal, settings: GroundStateSettings) -> None:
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
    differs_by_axis = (supercell != supercell[0, 0] * np.eye(3)).any() or any(len(set(m or ())) > 1 for m in meshes)
    if differs_by_axis and not cell.same_axes:
        notes.append(
            "The supercell, the q meshes and the names of wave vectors refer to the standard primitive cell, "
            "whose axes are not those of the input."
        )
    return [note for note in notes if note]


def needs_a_doubled_cell(crystal: Crystal, phonons: PhononSettings, modes: list[str] | None, has_ph_x: bool) -> bool:
    """Tell whether a run would otherwise have nothing to compute, as one atom has no optical mode."""
    wants_none = [name.lower() for name in modes or []] == ["none"]
    return len(crystal.kinds) == 1 and not (phonons.has_supercell or has_ph_x or wants_none)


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
    """Without `fluctuation` settings no scan is planned. `system` is pw.x's namelist of that name."""
    cell = standard_cell(crystal, ground_state)
    matrix = np.array(phonons.supercell)
    if fluctuation and needs_a_doubled_cell(cell.crystal, phonons, fluctuation.modes, bool(dfpt and dfpt.enabled)):
        matrix = supercell_of_one_atom(cell.crystal)
        phonons = phonons.model_copy(update={"supercell": matrix.tolist()})
    system = system or {}
    check_kinds(len(cell.crystal.distinct_kinds))
    check_cutoff_geometry(system, cell.crystal)
    check_size(cell.crystal, matrix)
    check_pressure(cell.crystal, ground_state)
    meshes = choose_meshes(Symmetry.of(cell.crystal).zone, ground_state)
    if phonopy_files:
        if ground_state.relax != "none":
            raise InputError("phonopy results belong to their structure, so relax must be 'none'")
        constants = read_force_constants(phonopy_files, cell.crystal, matrix)
        multiplets = find_multiplets(cell, matrix, constants.folded)
        sets = np.empty((0, 0, 3))
        at_gamma = constants.folded(cell.crystal)
    else:
        sets = displacement_sets(cell.crystal.repeated(matrix), phonons.displacement_angstrom)
        multiplets = symmetry_multiplets(cell, matrix) if len(sets) <= MAX_JOBS else []
        if multiplets and (
            adapted := adapted_if_worthwhile(cell.crystal, phonons, fluctuation.modes if fluctuation else None)
        ):
            sets = adapted.sets_angstrom
        # Any stable force constants will do: symmetry alone decides how many modes move in step.
        at_gamma = generic_constants(cell.crystal)
    points: list[FrozenPoint] = []
    if multiplets and fluctuation:
        scanned = multiplets + in_step_multiplets(cell.crystal, at_gamma, multiplets)
        points = first_points(scanned, fluctuation)
    spins = system.get("nspin", 1)
    frozen_at_gamma = {point.mode for point in points if not point.in_supercell and point.mode < len(multiplets)}
    patterns = (0.01 * np.array(each.pattern) for mode in frozen_at_gamma for each in multiplets[mode].directions)
    for_forces = sets if cell_count(matrix) == 1 and phonons.method != "dfpt" else ()
    check_scf_mesh(cell.crystal, meshes[0], spins, itertools.chain(patterns, for_forces))
    directions = {(point.mode, point.direction) for point in points}
    # Each rung below the rms amplitude may get an scf run on each side, and its direction another model.
    further = (len(LADDER) - 1) * (sum(abs(point.ratio) == 1 for point in points) + len(directions))
    jobs = {
        "ground_state": 2,
        "phonons": len(sets),
        "critical_points": 2 + any(point.in_supercell for point in points),
        "band_fluctuation": len(points) + len(directions) + len({point.mode for point in points}),
    }
    if fluctuation is None:
        del jobs["band_fluctuation"]
    elif points and fluctuation.test_settings:
        jobs["settings_test"] = PROBE_RUNS
    if dfpt and dfpt.qpoints:
        zone = Symmetry.of(cell.crystal).zone
        check_q_meshes(zone, dfpt)
        check_ph_mesh(zone, meshes[0], spins, dfpt.qpoints)
        if len(cell.crystal.kinds) == 1 and max(dfpt.coupling_mesh) == 1:
            raise InputError("one atom has no vibration at Γ alone: give --dfpt a larger mesh")
        jobs["dfpt"] = 3 + len(zone.irreducible(dfpt.qpoints))
        if dfpt.couplings in ("auto", "matrix_elements"):
            jobs["couplings"] = 2 + 2 * len(zone.irreducible(dfpt.coupling_mesh))
    coarse = None
    if wannier and wannier.enabled:
        if not (dfpt and dfpt.qpoints):
            raise InputError("Wannier functions need the q mesh of ph.x, dfpt.qpoints")
        check_wannier_meshes(dfpt.qpoints, wannier)
        coarse = (wannier_mesh(zone, dfpt.qpoints, wannier), list(dfpt.qpoints))
        jobs["wannier"] = 6
    if phonons.method == "dfpt":
        if phonopy_files or not (dfpt and dfpt.qpoints):
            raise InputError("modes from ph.x need its q mesh or its results, and exclude phonopy results")
        if not lies_on(commensurate_points(matrix), dfpt.qpoints).all():
            raise InputError("the q mesh of ph.x does not hold every q of the supercell")
        jobs["phonons"] = 0
    if matrix_elements:
        frozen = [multiplets[mode] for mode in {point.mode for point in points} if mode < len(multiplets)]
        at_rest = sum(1 if at_gamma else 2 for at_gamma in {multiplet.at_gamma for multiplet in frozen})
        jobs["matrix_elements"] = at_rest + sum(4 * len(multiplet.eigenvectors) for multiplet in frozen)
    if sum(jobs.values()) > MAX_JOBS:
        advice = _FEWER_JOBS.get(max(jobs, key=jobs.__getitem__), "Pick with --mode")
        raise InputError(f"{sum(jobs.values())} jobs or more are planned; the limit is {MAX_JOBS}. {advice}")
    geometries = [sum(point.mode == mode for point in points) for mode in range(len(multiplets))]
    is_free = any(multiplet.symmetric for multiplet in multiplets)
    may_relax = ground_state.relax == "cell" or (ground_state.relax == "positions" and is_free)
    route = dfpt.couplings if dfpt and dfpt.qpoints else None
    symmetry = Symmetry.of(cell.crystal)
    return Preflight(
        cell,
        *meshes,
        multiplets,
        geometries,
        jobs,
        further,
        matrix,
        points,
        may_relax,
        coarse,
        route,
        tests_settings="settings_test" in jobs,
        may_be_polar=phonons.polar and any(is_polar(symmetry, multiplet) for multiplet in multiplets),
        may_check_boundary=bool(phonons.zone_boundary and points and fluctuation and not fluctuation.modes),
    )
