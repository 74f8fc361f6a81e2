"""What a layer gets before any job runs."""

import numpy as np
import pytest
from ase.build import graphene, mx2

from aiida_nonadiabatic.crystal.standard import standard_cell
from aiida_nonadiabatic.errors import InputError
from aiida_nonadiabatic.readers.structures import read_structure
from aiida_nonadiabatic.workflows.protocols import load_protocol
from aiida_nonadiabatic.workflows.protocols.layers import check_cutoff_geometry, with_layer
from tests.helpers import FIXTURES, disguised, from_ase

CUTOFF_2D = {"pw": {"parameters": {"SYSTEM": {"assume_isolated": "2D"}}}}


def read(name):
    return read_structure((FIXTURES / "inputs" / name).read_bytes(), name).crystal


def prepared(crystal, overrides=None):
    settings = with_layer(load_protocol("fast", overrides), crystal)
    return standard_cell(crystal, settings.ground_state), settings.pw.parameters.get("SYSTEM", {})


@pytest.mark.parametrize("name", ["MgAl3-stripes.POSCAR", "phosphorene.POSCAR", "Al111-five-layers.POSCAR"])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_vacuum_lies_along_z_and_is_high_enough_for_the_2d_cutoff(name, seed):
    cell, system = prepared(from_ase(disguised(read(name).to_ase(), seed)), CUTOFF_2D)
    vectors = cell.crystal.cell_angstrom
    assert (cell.crystal.vacuum_axis, *vectors[:2, 2], *vectors[2, :2]) == (2, 0, 0, 0, 0)
    assert np.linalg.det(vectors) > 0
    assert (cell.path[:, 2] == 0).all()
    check_cutoff_geometry(system, cell.crystal)


def test_only_a_layer_with_dipoles_gets_the_2d_cutoff():
    layers = graphene(vacuum=7), mx2(vacuum=7)
    assert [prepared(from_ase(atoms))[1].get("assume_isolated") for atoms in layers] == [None, "2D"]
    assert prepared(from_ase(layers[1]), {"ground_state": {"layer": "as_given"}})[1] == {}


def test_the_gate_of_a_charged_layer_does_not_depend_on_the_vacuum_of_the_file():
    charged = {"pw": {"charge_e": -0.06}}
    (cell, system), (other, other_system) = (prepared(from_ase(mx2(vacuum=each)), charged) for each in (4, 11))
    assert (system, other.crystal.matches(cell.crystal)) == (other_system, True)
    heights = cell.crystal.positions[:, 2] % 1
    assert not ((system["block_1"] < heights) & (heights < system["block_2"])).any()


@pytest.mark.parametrize("more", [{"dfpt": {"qpoints": [2, 2, 1]}}, {"ground_state": {"relax": "cell"}}])
def test_what_a_gate_rules_out_is_refused(more):
    with pytest.raises(InputError, match="a charged layer needs a gate"):
        prepared(from_ase(graphene(vacuum=7)), {"pw": {"charge_e": 0.1}} | more)
