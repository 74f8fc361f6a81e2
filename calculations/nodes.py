"""Between AiiDA's standard data types and the library's plain objects."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from aiida import orm
from pydantic import BaseModel

from ..bands.filling import Filling
from ..bands.tolerances import SPARE_BANDS
from ..crystal.cell import Crystal, Kind
from ..crystal.kinds import check_occupancies, check_periodic
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.samples import unfolded
from ..crystal.reciprocal.zone import Mesh
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..models.settings import Settings
from ..physics.constants import RYDBERG_EV, Floats

# StructureData has no place for moments and oxidation states, so they go into an attribute of this name.
_KIND_PROPERTIES = "kind_properties"


def as_stored(node: orm.Dict) -> dict[str, Any]:
    """Return what a node will hold once it is stored: no arrays, tuples or other nodes."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, orm.BaseType):
            return value.value
        return dict(value) if isinstance(value, Mapping) else list(value)

    return dict(json.loads(json.dumps(node.get_dict(), default=plain, allow_nan=False)))


def to_crystal(structure: orm.StructureData) -> Crystal:
    """Return the crystal, or raise `InputError` for what it cannot represent."""
    # The U of a HubbardStructureData is not lost: it travels in the input `hubbard`.
    if type(structure).__name__ not in ("StructureData", "HubbardStructureData"):
        raise InputError(f"a {type(structure).__name__} holds more than a crystal, and that would be lost")
    for kind in structure.kinds:
        check_occupancies({kind.name: kind.weights[0]})
    cell = np.array(structure.cell)
    extra = structure.base.attributes.get(_KIND_PROPERTIES, {})
    kinds = {kind.name: Kind(kind.name, kind.symbol, kind.mass, **extra.get(kind.name, {})) for kind in structure.kinds}
    positions_angstrom = np.array([site.position for site in structure.sites]).reshape(-1, 3)
    positions = positions_angstrom @ np.linalg.pinv(cell)
    crystal = Crystal(cell, positions, tuple(kinds[site.kind_name] for site in structure.sites))
    check_periodic(crystal, structure.pbc)
    return crystal


def to_structure(crystal: Crystal) -> orm.StructureData:
    """Return the crystal as an unstored node that keeps its masses, moments and oxidation states."""
    structure = orm.StructureData(cell=crystal.cell_angstrom.tolist())
    extra = {}
    for kind in crystal.distinct_kinds:
        structure.append_kind(orm.Kind(symbols=kind.symbol, name=kind.name, mass=kind.mass_amu))
        defaults = vars(Kind(kind.name, kind.symbol, kind.mass_amu))
        properties = {name: value for name, value in vars(kind).items() if value != defaults[name]}
        if properties:
            extra[kind.name] = properties
    for kind, position in zip(crystal.kinds, crystal.positions @ crystal.cell_angstrom, strict=True):
        structure.append_site(orm.Site(kind_name=kind.name, position=position.tolist()))
    if extra:
        structure.base.attributes.set(_KIND_PROPERTIES, extra)
    return structure


def to_filling(scf: orm.Dict) -> Filling:
    """Return the electrons, the smearing and any fixed moment of an scf run, from its output parameters."""
    has_fixed_moment = "fermi_energy_up" in scf
    smearing = scf["smearing_type"]
    return Filling(
        electrons=scf["number_of_electrons"],
        fixed_moment_bohr=round(scf["total_magnetization"], 5) if has_fixed_moment else None,
        smearing="cold" if smearing == "mv" else smearing,
        width_ev=scf["degauss"],
    )


def cutoff_ry(scf: orm.Dict, name: str) -> float:
    """Return the cutoff `wfc` or `rho` of a run to six digits: the parser's rydberg differs in the seventh."""
    value_ry = scf[f"{name}_cutoff"] / RYDBERG_EV
    return float(f"{value_ry:.6g}")


def fermi_energy_ev(scf: orm.Dict) -> float:
    """Return the Fermi energy of pw.x or, with a fixed moment, the higher of its two."""
    return float(max(scf.get(name, -np.inf) for name in ("fermi_energy", "fermi_energy_up", "fermi_energy_down")))


def usable_energies_ev(run: orm.BandsData, bands: int) -> Floats:
    """Return the sorted levels as (k, spin, band), without the spare ones at the top of the `bands` asked for.

    A restarted scf run can have more bands than were asked for.
    """
    energies_ev = np.sort(run.get_bands())[..., : bands - SPARE_BANDS]
    return energies_ev[:, None] if energies_ev.ndim == 2 else energies_ev.swapaxes(0, 1)


def retrieved_text(job: orm.CalcJobNode, name: str) -> str:
    """Return a file that a job brought back, or nothing."""
    files = job.get_retrieved_node()
    if files is None or name not in files.base.repository.list_object_names():
        return ""
    return files.base.repository.get_object_content(name, "rb").decode(errors="replace")


def job_output(job: orm.CalcJobNode) -> str:
    """Return what a program of Quantum ESPRESSO printed, with the file in which any of its processes gives up."""
    name = str(job.get_option("output_filename"))
    if name.endswith((".npz", ".json")):  # a job of the package's own executable
        return ""
    return retrieved_text(job, name) + retrieved_text(job, "CRASH")


def to_dict(model: BaseModel) -> orm.Dict:
    """Return an unstored node with the fields of a model, as JSON would hold them."""
    return orm.Dict(model.model_dump(mode="json"))


def to_arrays(arrays: Mapping[str, np.ndarray]) -> orm.ArrayData:
    """Return an unstored node that holds each array under its name."""
    node = orm.ArrayData()
    for name, values in arrays.items():
        node.set_array(name, values)
    return node


def stored_arrays(node: orm.ArrayData) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a node's arrays without leaving them in its cache."""
    for name in node.get_arraynames():
        values = node.get_array(name)
        node.clear_internal_cache()
        yield name, values


def to_multiplets(modes: orm.Dict, in_step: bool = False) -> list[Multiplet]:
    """Return the normal modes and, on request, those of a smaller cell that this one nearly repeats."""
    entries = list(modes["multiplets"])
    if in_step:
        entries += modes.get("in_step", [])
    return [Multiplet.model_validate(entry) for entry in entries]


def mesh_node(mesh: Mesh) -> orm.KpointsData:
    """Return an unstored node for an unshifted mesh."""
    node = orm.KpointsData()
    node.set_kpoints_mesh(list(mesh))
    return node


def kpoints_node(crystal: Crystal, kpoints: Floats, labels: list[tuple[int, str]] | None = None) -> orm.KpointsData:
    """Return an unstored node for a list of k-points, in fractions of the crystal's reciprocal lattice vectors."""
    node = orm.KpointsData()
    node.set_cell(crystal.cell_angstrom.tolist())
    node.set_kpoints(kpoints, labels=labels)
    return node


def on_whole_mesh_ev(structure: orm.StructureData, run: orm.BandsData, scf: orm.Dict, mesh: Mesh) -> Floats:
    """Return the bands (k, spin, band) on a mesh, from a run on its irreducible points."""
    zone = Symmetry.of(to_crystal(structure)).zone
    return unfolded(zone, run.get_kpoints(), usable_energies_ev(run, scf["number_of_bands"]), mesh)


def numbered(nodes: Mapping[str, Any], name: str) -> dict[int, Any]:
    """Return the nodes linked as `name_0`, `name_1` and so on, by their number. That is how AiiDA links a list."""
    found = {int(label.rpartition("_")[2]): node for label, node in nodes.items() if label.startswith(f"{name}_")}
    return {number: found[number] for number in sorted(found)}


def in_order(nodes: Mapping[str, Any], name: str) -> list[Any]:
    """Return the nodes linked as `name_0`, `name_1` and so on, as a list in that order."""
    return list(numbered(nodes, name).values())


def settings_validator(model: type[Settings]) -> Callable[[orm.Dict | None, Any], str | None]:
    """Return a port validator for a `Dict` of settings."""

    def validate(node: orm.Dict | None, _: Any) -> str | None:
        try:
            if node is not None:
                model.parse(node.get_dict())
        except InputError as error:
            return str(error)
        return None

    return validate
