"""Recorded steps that split a list of k-points which one job cannot hold, and join its bands again."""

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..espresso.capacity import parts_of
from .nodes import in_order


@calcfunction
def split_kpoints(kpoints: orm.KpointsData, most: orm.Int) -> dict[str, orm.KpointsData]:
    """Return the list as `part_0`, `part_1` and so on, each with at `most` so many k-points."""
    points = kpoints.get_kpoints()
    parts = {}
    for number, indices in enumerate(parts_of(len(points), most.value)):
        part = orm.KpointsData()
        part.set_cell(kpoints.cell)
        part.set_kpoints(points[indices])
        parts[f"part_{number}"] = part
    return parts


@calcfunction
def join_bands(kpoints: orm.KpointsData, parameters: orm.Dict, **parts: orm.BandsData) -> dict[str, orm.Data]:
    """Return the outputs that one run on all `kpoints` would have had. The `parameters` are those of any part."""
    bands = orm.BandsData()
    bands.set_kpointsdata(kpoints)
    energies_ev = [part.get_bands() for part in in_order(parts, "part")]
    bands.set_bands(np.concatenate(energies_ev, axis=-2), units="eV")
    count = {"number_of_k_points": len(kpoints.get_kpoints())}
    return {"output_band": bands, "output_parameters": orm.Dict(parameters.get_dict() | count)}
