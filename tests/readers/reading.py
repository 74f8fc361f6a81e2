"""Reading a text as a structure file, and comparing the result with the atoms that it was written from."""

import io

import ase.io
import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.structures import read_structure


def written(atoms, name, **options):
    text = io.StringIO()
    ase.io.write(text, atoms, format=name, **options)
    return text.getvalue()


def read(text):
    return read_structure(text.encode(), "input")


def cause(text):
    with pytest.raises(InputError) as error:
        read(text)
    return str(error.value)


def assert_same(crystal, atoms, tolerance_angstrom=1e-7):
    assert [kind.symbol for kind in crystal.kinds] == list(atoms.symbols)
    np.testing.assert_allclose(crystal.cell_angstrom, atoms.cell.array, rtol=0, atol=tolerance_angstrom)
    cartesian = crystal.positions @ crystal.cell_angstrom
    np.testing.assert_allclose(cartesian, atoms.positions, rtol=0, atol=tolerance_angstrom)
