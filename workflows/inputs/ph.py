"""The codes of ph.x and its helpers, and what ph.x would refuse."""

import re
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec

from ...crystal.cell import Crystal
from ...crystal.following import FFT_GRID_KEYS
from ...crystal.reciprocal.resampling import lies_on
from ...crystal.reciprocal.zone import mesh_points
from ...crystal.symmetry import Symmetry
from ...errors import InputError, NotInstalled
from ...espresso.fft import keeps_symmetry
from ...models.settings import DfptSettings
from ..builder_type import ProcessBuilder
from ..protocols.capacity import check_dense_mesh, check_ph_mesh
from ..protocols.layers import check_cutoff_route
from .codes import HELPER_PLUGINS, PH_PLUGINS, WANNIER_PLUGINS, check_codes, choose_code, code_beside
from .hubbard import has_hubbard, projectors_of
from .pseudos import augmented_files


def couplings_route(settings: DfptSettings, pseudos: Mapping[str, Any]) -> str:
    """Return `matrix_elements`, `linewidths`, `wannier` or `none`."""
    augmented = augmented_files(pseudos)
    if settings.couplings == "auto":
        return "linewidths" if augmented else "matrix_elements"
    if settings.couplings == "matrix_elements" and augmented:
        raise InputError(f"ph.x gives matrix elements only without ultrasoft and PAW files, such as {augmented[0]}")
    return settings.couplings


def _programs(settings: DfptSettings, pseudos: Mapping[str, Any]) -> list[str]:
    # If the crystal turns out to have a gap, matrix elements take the place of the Wannier functions.
    has_potential = couplings_route(settings, pseudos) in ("matrix_elements", "wannier")
    return [name for name in PH_PLUGINS if name != "dvscf_q2r" or has_potential]


def beyond_ph_x(inputs: Mapping[str, Any], with_field: bool = False) -> str | None:
    """Return what ph.x would refuse. An insulator `with_field` alone needs no Fermi energy and no `vdw_corr`."""
    parameters = inputs["pw"]["parameters"]
    system = parameters["SYSTEM"]
    if "tot_magnetization" in system and not with_field:
        return "a fixed moment, which has two Fermi energies"
    vdw = "" if with_field else str(system.get("vdw_corr", "")).lower()
    if system.get("ts_vdw") or re.search(r"d3|^ts|tkatchenko|mbd|many", vdw):
        return f"the correction {vdw or 'ts_vdw'}"
    if has_hubbard(inputs) and projectors_of(inputs) != "atomic":
        return "Hubbard projectors other than `atomic`"
    if system.get("lda_plus_u_kind"):
        return "this lda_plus_u_kind"
    if parameters.get("ELECTRONS", {}).get("tqr"):
        return "tqr"
    return None


def _check_grids(system: Mapping[str, Any], symmetry: Symmetry) -> None:
    for keys in (FFT_GRID_KEYS[:3], FFT_GRID_KEYS[3:]):
        if set(keys) <= set(system) and not keeps_symmetry([system[key] for key in keys], symmetry.rotations):
            raise InputError(f"ph.x refuses the FFT grid of SYSTEM.{', '.join(keys)}, as it breaks the symmetry")


def check_dfpt(
    settings: DfptSettings, inputs: Mapping[str, Any], crystal: Crystal, kpoints: Any, dense_kpoints: Any
) -> None:
    """Refuse what ph.x would refuse only after its wait in the queue."""
    pw = inputs["pw"]
    route = couplings_route(settings, pw["pseudos"])
    system = pw["parameters"]["SYSTEM"]
    symmetry = Symmetry.of(crystal)
    check_cutoff_route(system, route)
    _check_grids(system, symmetry)
    check_ph_mesh(symmetry.zone, kpoints, system.get("nspin", 1), settings.qpoints or (1, 1, 1))
    if route != "none" and (system.get("nspin") == 2 or has_hubbard(inputs)):
        raise InputError("couplings from ph.x are not supported with spin or a Hubbard term")
    feature = beyond_ph_x(inputs)
    if feature:
        raise InputError(f"ph.x cannot run with {feature}: use phonopy's displacements, and leave out --dfpt")
    if route == "linewidths":
        if settings.coupling_mesh != settings.qpoints:
            raise InputError("a finer q mesh needs matrix elements, and so norm-conserving pseudopotentials")
        if not all(lies_on(mesh_points(mesh), dense_kpoints).all() for mesh in (kpoints, settings.coupling_mesh)):
            raise InputError("for ph.x's own λ, the dense mesh must be a multiple of both the scf mesh and the q mesh")
        check_dense_mesh(symmetry.zone, dense_kpoints)
    check_codes(inputs, _programs(settings, pw["pseudos"]))


def set_codes(builder: ProcessBuilder, settings: DfptSettings, wannier: bool = False) -> None:
    """Take the named codes, or else those in the folder of pw.x, or else the newest on its computer."""
    names = _programs(settings, builder.pw.pseudos)
    if wannier:
        names += list(WANNIER_PLUGINS)
    for name in names:
        plugin = HELPER_PLUGINS[name]
        code = settings.codes.get(name) or code_beside(builder.pw.code, name, plugin)
        builder.codes[name] = choose_code(code, plugin)


def field_code(pw: orm.AbstractCode, settings: DfptSettings) -> orm.AbstractCode | None:
    """Return the code of ph.x that gives the Born charges, if there is one on the computer of pw.x."""
    plugin = HELPER_PLUGINS["ph"]
    label = settings.codes.get("ph")
    if label:
        return choose_code(label, plugin)
    try:
        return code_beside(pw, "ph", plugin)
    except NotInstalled:
        return None


def define_codes(spec: ProcessSpec) -> None:
    """Declare an optional input in `codes` for ph.x and for each of its helpers."""
    spec.input_namespace("codes", required=False, help="The codes for ph.x and its helpers, on the computer of pw.x.")
    for name in HELPER_PLUGINS:
        spec.input(f"codes.{name}", valid_type=orm.AbstractCode, required=False)


def masses_input(structure: orm.StructureData) -> dict[str, float]:
    """Return the keywords `amass(i)` in amu, as a reused scf run may hold the masses of another isotope."""
    # aiida-quantumespresso numbers the kinds in the order of their names.
    kinds = sorted(structure.kinds, key=lambda kind: kind.name)
    return {f"amass({number})": kind.mass for number, kind in enumerate(kinds, 1)}
