"""Between AiiDA's standard data types and the library's plain objects."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from aiida import orm
from aiida.orm.nodes.data.structure import Kind as AiidaKind
from aiida.orm.nodes.data.structure import Site
from pydantic import BaseModel

from ..errors import InputError
from ..physics.constants import Floats
from ..physics.samples import BandSamples
from ..physics.zone import Mesh, Zone
from ..scan.rest import SPARE_BANDS
from ..settings import Settings
from ..structures.crystal import Crystal, Kind
from ..structures.modes import Multiplet


def to_crystal(structure: orm.StructureData) -> Crystal:
    """Return the crystal, or raise `InputError` for what it cannot represent."""
    if type(structure) is not orm.StructureData:
        raise InputError(f"a {type(structure).__name__} holds more than a crystal, and that would be lost")
    if not all(structure.pbc):
        raise InputError("the structure is not periodic in all three directions")
    for kind in structure.kinds:
        if kind.is_alloy or kind.has_vacancies:
            raise InputError(f"site {kind.name} is partly occupied: use an ordered cell, as pw.x needs whole atoms")
    cell = np.array(structure.cell)
    if abs(np.linalg.det(cell)) < 1e-9:
        raise InputError("the structure has no cell: molecules are not supported")
    kinds = {kind.name: Kind(kind.name, kind.symbol, kind.mass) for kind in structure.kinds}
    positions = np.array([site.position for site in structure.sites]).reshape(-1, 3) @ np.linalg.inv(cell)
    return Crystal(cell, positions, tuple(kinds[site.kind_name] for site in structure.sites))


def to_structure(crystal: Crystal) -> orm.StructureData:
    structure = orm.StructureData(cell=crystal.cell_angstrom.tolist())
    for kind in crystal.distinct_kinds:
        structure.append_kind(AiidaKind(symbols=kind.symbol, name=kind.name, mass=kind.mass_amu))
    for kind, position in zip(crystal.kinds, crystal.positions @ crystal.cell_angstrom, strict=True):
        structure.append_site(Site(kind_name=kind.name, position=position.tolist()))
    return structure


def to_dict(model: BaseModel) -> orm.Dict:
    return orm.Dict(model.model_dump(mode="json"))


def to_arrays(arrays: dict[str, Floats]) -> orm.ArrayData:
    node = orm.ArrayData()
    for name, values in arrays.items():
        node.set_array(name, values)
    return node


def to_multiplets(modes: orm.Dict) -> list[Multiplet]:
    return [Multiplet.model_validate(entry) for entry in modes["multiplets"]]


def mesh_node(mesh: Mesh) -> orm.KpointsData:
    node = orm.KpointsData()
    node.set_kpoints_mesh(list(mesh))
    return node


def kpoints_node(crystal: Crystal, kpoints: Floats, labels: list[tuple[int, str]] | None = None) -> orm.KpointsData:
    node = orm.KpointsData()
    node.set_cell(crystal.cell_angstrom.tolist())
    node.set_kpoints(kpoints, labels=labels)
    return node


def to_samples(zone: Zone, runs: Iterable[orm.BandsData], bands: int) -> BandSamples:
    """Join pw.x runs on one geometry. A restarted scf can have more than the `bands` that were asked for."""
    usable = bands - SPARE_BANDS
    kpoints, energies_ev = [np.empty((0, 3))], [np.empty((0, usable))]
    for run in runs:
        kpoints.append(run.get_kpoints())
        energies_ev.append(np.sort(run.get_bands(), axis=1)[:, :usable])
    return BandSamples(zone, np.concatenate(kpoints), np.concatenate(energies_ev))


def in_order(nodes: dict[str, Any], prefix: str) -> list[Any]:
    """Return the nodes linked as `prefix_0`, `prefix_1` and so on."""
    numbered = {int(label.rpartition("_")[2]): node for label, node in nodes.items() if label.startswith(f"{prefix}_")}
    return [numbered[number] for number in sorted(numbered)]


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
