"""Damaged files get a crystal or one line. The line is ours, except for a YAML file, which phonopy takes apart."""

import contextlib
import lzma

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.phonopy.files import force_warnings
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import FIXTURES
from tests.readers.mutations import mutations

INPUTS = FIXTURES / "inputs"


@contextlib.contextmanager
def one_line_at_most(text, is_ours=True):
    try:
        yield
    except InputError as error:
        message = str(error)
    else:
        return
    assert "\n" not in message, text
    assert len(message) < 400, text
    assert not is_ours or "cannot be read as" not in message or "it ends" in message, text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    ["MgB2-md.POSCAR", "Nb-v4-title.POSCAR", "D3S.POSCAR", "MgB2-noisy-moments.extxyz", "MgB2-xcrysden.xsf"],
)
def test_structures(name):
    for text in mutations((INPUTS / name).read_text(), 150):
        with one_line_at_most(text):
            read_structure(text.encode(), "input").crystal.check()


@pytest.mark.parametrize("name", ["force-constants/FORCE_CONSTANTS", "forces-in-ase-order/FORCE_SETS"])
def test_forces(name):
    cell = (INPUTS / "force-constants/phonopy.yaml").read_bytes(), "phonopy.yaml"
    for text in mutations((INPUTS / name).read_text(), 10):
        with one_line_at_most(text):
            force_warnings([cell, (text.encode(), "forces")])


def test_phonopys_yaml():
    for text in mutations(lzma.decompress((INPUTS / "phonopy_params.yaml.xz").read_bytes()).decode(), 20):
        with one_line_at_most(text, is_ours=False):
            read_structure(text.encode(), "input")
            force_warnings([(text.encode(), "input")])
