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
from ..physics.constants import Floats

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
    # The U of the second goes its own way, through the input `hubbard`.
    if type(structure).__name__ not in ("StructureData", "HubbardStructureData"):
        raise InputError(f"a {type(structure).__name__} holds more than a crystal, and that would be lost")
    for kind in structure.kinds:
        check_occupancies({kind.name: kind.weights[0]})
    cell = np.array(structure.cell)
    extra = structure.base.attributes.get(_KIND_PROPERTIES, {})
    kinds = {kind.name: Kind(kind.name, kind.symbol, kind.mass, **extra.get(kind.name, {})) for kind in structure.kinds}
    positions = np.array([site.position for site in structure.sites]).reshape(-1, 3) @ np.linalg.pinv(cell)
    crystal = Crystal(cell, positions, tuple(kinds[site.kind_name] for site in structure.sites))
    check_periodic(crystal, structure.pbc)
    return crystal


def to_structure(crystal: Crystal) -> orm.StructureData:
    structure = orm.StructureData(cell=crystal.cell_angstrom.tolist())
    extra = {}
    for kind in crystal.distinct_kinds:
        structure.append_kind(orm.Kind(symbols=kind.symbol, name=kind.name, mass=kind.mass_amu))
        plain = vars(Kind(kind.name, kind.symbol, kind.mass_amu))
        properties = {name: value for name, value in vars(kind).items() if value != plain[name]}
        if properties:
            extra[kind.name] = properties
    for kind, position in zip(crystal.kinds, crystal.positions @ crystal.cell_angstrom, strict=True):
        structure.append_site(orm.Site(kind_name=kind.name, position=position.tolist()))
    if extra:
        structure.base.attributes.set(_KIND_PROPERTIES, extra)
    return structure


def to_filling(scf: orm.Dict) -> Filling:
    return Filling(
        electrons=scf["number_of_electrons"],
        fixed_moment_bohr=round(scf["total_magnetization"], 5) if "fermi_energy_up" in scf else None,
        smearing={"mv": "cold"}.get(scf["smearing_type"], scf["smearing_type"]),
        width_ev=scf["degauss"],
    )


def fermi_energy_ev(scf: orm.Dict) -> float:
    """Return that of pw.x, or the higher of its two."""
    return float(max(scf.get(name, -np.inf) for name in ("fermi_energy", "fermi_energy_up", "fermi_energy_down")))


def usable_energies_ev(run: orm.BandsData, bands: int) -> Floats:
    """Return (k, spin, band). A restarted scf can have more than the `bands` that were asked for."""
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
    return "" if name.endswith((".npz", ".json")) else retrieved_text(job, name) + retrieved_text(job, "CRASH")


def to_dict(model: BaseModel) -> orm.Dict:
    return orm.Dict(model.model_dump(mode="json"))


def to_arrays(arrays: Mapping[str, np.ndarray]) -> orm.ArrayData:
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
    return [Multiplet.model_validate(entry) for entry in modes["multiplets"] + in_step * modes.get("in_step", [])]


def mesh_node(mesh: Mesh) -> orm.KpointsData:
    node = orm.KpointsData()
    node.set_kpoints_mesh(list(mesh))
    return node


def kpoints_node(crystal: Crystal, kpoints: Floats, labels: list[tuple[int, str]] | None = None) -> orm.KpointsData:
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
    """Return the same nodes without their numbers."""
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
