"""Recorded steps of the search for a magnetic order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction
from ase.formula import Formula

from ..crystal.cell import Crystal
from ..crystal.magnetic_orders import Order, magnetic_orders, name_of_order
from ..crystal.reciprocal.meshes import choose_meshes
from ..crystal.standard import standard_cell
from ..crystal.supercells import MAX_PRIMITIVE_ATOMS, evenly_spaced_mesh
from ..crystal.symmetry import Symmetry
from ..espresso.capacity import MOST_KINDS
from ..models.results.choices import Magnetism, TriedOrder
from ..models.settings import GroundStateSettings
from .nodes import in_order, mesh_node, to_crystal, to_dict, to_structure

_SPACING_PER_ANGSTROM = 0.35
# A smaller gain per formula unit is within the noise of the coarse settings.
_LEAST_GAIN_EV = 0.001
_FULL_SPIN = 0.99


def _for_cell(mesh: Any, cells: float, crystal: Crystal, is_same_cell: bool) -> list[int]:
    """Return the mesh for a magnetic cell of so many primitive `cells`, as dense as `mesh` is for one."""
    zone = Symmetry.of(crystal).zone
    if is_same_cell:
        return list(zone.symmetric_mesh(np.array(mesh)))
    return list(evenly_spaced_mesh(zone, np.prod(mesh) / cells))


def _candidate(order: Order, plain: Crystal, settings: GroundStateSettings, valence: orm.Dict) -> dict[str, orm.Data]:
    crystal = standard_cell(order.crystal, settings).crystal
    zone = Symmetry.of(plain).zone
    cells = len(crystal.kinds) // len(plain.kinds)
    is_same_cell = np.allclose(crystal.cell_angstrom, plain.cell_angstrom, atol=1e-6)
    coarse = np.minimum(choose_meshes(zone, settings)[0], zone.mesh_for(_SPACING_PER_ANGSTROM))
    given = {"kpoints": settings.kpoints, "dense_kpoints": settings.dense_kpoints}
    shares = {kind.name: kind.moment_bohr / valence[order.parents[kind.name]] for kind in crystal.distinct_kinds}
    plan = {
        "q": (order.q + 0.0).tolist(),  # adding zero turns −0.0 into 0.0
        "cells": cells,
        "is_same_cell": is_same_cell,
        "formula_units": len(crystal.kinds) / len(Formula(plain.formula)),
        "parents": order.parents,
        "starting_magnetization": {
            name: float(np.clip(each, -_FULL_SPIN, _FULL_SPIN)) for name, each in shares.items()
        },
        "meshes": {name: _for_cell(mesh, cells, crystal, is_same_cell) for name, mesh in given.items() if mesh},
    }
    return {
        "structure": to_structure(crystal),
        "kpoints": mesh_node(_for_cell(coarse, cells, crystal, is_same_cell)),
        "plan": orm.Dict(plan),
    }


@calcfunction
def propose_orders(structure: orm.StructureData, parameters: orm.Dict, valence: orm.Dict) -> dict[str, orm.Data]:
    """Return the standard cell `structure_i` of each order to try, its coarse `kpoints_i`, and its `plan_i`.

    A plan holds what turns the settings of the primitive cell into those of that one. `valence` is by kind.
    """
    settings = GroundStateSettings.parse(parameters.get_dict())
    plain = to_crystal(structure)
    orders = [
        order
        for order in magnetic_orders(plain)
        if len(order.parents) <= MOST_KINDS and len(order.crystal.kinds) <= MAX_PRIMITIVE_ATOMS
    ]
    outputs = {}
    for number, order in enumerate(orders):
        for name, node in _candidate(order, plain, settings, valence).items():
            outputs[f"{name}_{number}"] = node
    return outputs


def has_a_moment(scf: orm.Dict) -> bool:
    """Tell whether an scf run with spin has kept a magnetic moment."""
    return name_of_order(scf["total_magnetization"], scf["absolute_magnetization"]) != "none"


def _tried(plan: orm.Dict, runs: Mapping[str, Any], number: int) -> TriedOrder:
    scf = runs.get(f"spin_{number}")
    plain = runs.get(f"plain_{number}")
    if scf is None or (plain is None and has_a_moment(scf)):
        return TriedOrder(q=plan["q"], order=None, energy_ev=None, moment_bohr=None)
    return TriedOrder(
        q=plan["q"],
        order=name_of_order(scf["total_magnetization"], scf["absolute_magnetization"]),
        energy_ev=0.0 if plain is None else (scf["energy"] - plain["energy"]) / plan["formula_units"],
        moment_bohr=scf["absolute_magnetization"] / plan["formula_units"],
    )


@calcfunction
def choose_order(**runs: orm.Dict) -> orm.Dict | ExitCode:
    """Return the energy in eV of each order, and which is lowest.

    The order of `plan_i` has the run `spin_i` unless that failed. If it kept a moment, `plain_i` is without spin.
    """
    tried = [_tried(plan, runs, number) for number, plan in enumerate(in_order(runs, "plan"))]
    energies_ev = {number: each.energy_ev for number, each in enumerate(tried) if each.energy_ev is not None}
    if not energies_ev:
        return ExitCode(300, "no order has converged")
    lowest = min(energies_ev, key=energies_ev.__getitem__)
    is_magnetic = energies_ev[lowest] < -_LEAST_GAIN_EV
    return to_dict(Magnetism(tried=tried, chosen=lowest if is_magnetic else None))
