"""Recorded steps that read the bands of one geometry, and ask for more k-points until they have enough."""

from aiida import orm
from aiida.engine import calcfunction

from ..physics.samples import MissingKpoints, without_repeats
from ..scan.frozen import analyse_frozen
from ..scan.plan import FrozenPoint
from ..scan.rest import Geometry, Rest, Sampling, analyse_rest
from ..settings import FluctuationSettings
from ..structures.symmetry import Symmetry
from .nodes import in_order, kpoints_node, to_arrays, to_crystal, to_dict, to_samples, to_structure

# pw.x writes these names to its XML file.
_SMEARINGS = {"mv": "cold", "gaussian": "gaussian", "mp": "mp", "fd": "fd"}


def _geometry(
    structure: orm.StructureData, scf: orm.Dict, scf_bands: orm.BandsData, runs: dict[str, orm.BandsData], bands: int
) -> Geometry:
    zone = Symmetry.of(to_crystal(structure)).zone
    sets = ([scf_bands], in_order(runs, "bands"), in_order(runs, "stencils"))
    return Geometry(scf["energy"], *(to_samples(zone, each, bands) for each in sets))


def _request(structure: orm.StructureData, geometry: Geometry, missing: MissingKpoints) -> dict[str, orm.Data]:
    kpoints = kpoints_node(to_crystal(structure), without_repeats(geometry.bands.zone, missing.kpoints))
    return {"stencils" if missing.samples is geometry.stencils else "bands": kpoints}


@calcfunction
def locate_critical_points(
    structure: orm.StructureData,
    parameters: orm.Dict,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    kpoints: orm.KpointsData,
    dense_kpoints: orm.KpointsData,
    path_bands: orm.BandsData,
    **runs: orm.BandsData,
) -> dict[str, orm.Data]:
    """Return `record`, the levels near E_F at rest, or the k-points still needed as `bands` or `stencils`."""
    sampling = Sampling(
        kpoints=kpoints.get_kpoints_mesh()[0],
        dense_kpoints=dense_kpoints.get_kpoints_mesh()[0],
        path=path_bands.get_kpoints().tolist(),
        path_labels=path_bands.labels,
        electrons=scf["number_of_electrons"],
        smearing=_SMEARINGS[scf["smearing_type"]],
        width_ev=scf["degauss"],
    )
    geometry = _geometry(structure, scf, scf_bands, runs, scf["number_of_bands"])
    try:
        rest = analyse_rest(geometry, sampling, FluctuationSettings.parse(parameters.get_dict()).search_window_ev)
    except MissingKpoints as missing:
        return _request(structure, geometry, missing)
    return {"record": to_dict(rest)}


@calcfunction
def freeze_mode(structure: orm.StructureData, point: orm.Dict) -> orm.StructureData:
    """Displace the atoms along a mode."""
    return to_structure(FrozenPoint.model_validate(point.get_dict()).freeze(to_crystal(structure)))


@calcfunction
def follow_critical_points(
    structure: orm.StructureData,
    point: orm.Dict,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    rest: orm.Dict,
    rest_structure: orm.StructureData,
    rest_scf_bands: orm.BandsData,
    **runs: orm.BandsData,
) -> dict[str, orm.Data]:
    """Return `record` and perhaps `dense` for a frozen geometry, or the k-points still needed."""
    bands = rest_scf_bands.get_bands().shape[1]
    geometry = _geometry(structure, scf, scf_bands, runs, bands)
    rest_scf = to_samples(Symmetry.of(to_crystal(rest_structure)).zone, [rest_scf_bands], bands)
    try:
        frozen, dense_ev = analyse_frozen(
            geometry, Rest.model_validate(rest.get_dict()), rest_scf, FrozenPoint.model_validate(point.get_dict())
        )
    except MissingKpoints as missing:
        return _request(structure, geometry, missing)
    return {"record": to_dict(frozen)} | ({} if dense_ev is None else {"dense": to_arrays({"energies_ev": dense_ev})})
