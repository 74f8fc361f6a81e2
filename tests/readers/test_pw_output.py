import random
import time

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.pw.output import read_pw_output
from aiida_nonadiabatic.readers.structures import read_structure
from tests.readers.pw_runs import last_geometry, mutated, pw_input, run_pw

SPECIES = "Al 26.98 Al.pz-vbc.UPF\nD 2.014 H.pz-vbc.UPF"
ATOMS = "ATOMIC_POSITIONS alat\nAl 0 0 0\nD 0.45 0.5 0.5"


def read(text):
    return read_structure(text.encode(), "pw.out")


@pytest.fixture(scope="module")
def relaxation(espresso, tmp_path_factory):
    """The output of a vc-relax that is stopped after three steps, and the geometry in its XML file."""
    folder = tmp_path_factory.mktemp("relaxation")
    text = pw_input("ibrav=1, a=3, nat=2", ATOMS, SPECIES, "calculation='vc-relax', nstep=3")
    return run_pw(text, folder), last_geometry(folder)


def test_the_last_geometry_of_a_relaxation_is_taken(relaxation):
    output, geometry = relaxation
    found = read(output)
    assert abs(geometry.cell_angstrom[0, 0] - 3) > 0.01
    assert geometry.distance_angstrom(found.crystal) < 1e-6
    assert [(kind.symbol, kind.mass_amu) for kind in found.crystal.kinds] == [("Al", 26.98), ("H", 2.014)]
    assert "did not converge" in found.notes[0]


def test_an_scf_output_gives_its_geometry_and_its_starting_magnetisation(espresso, tmp_path):
    system = "ibrav=7, a=4, c=5, nat=2, nspin=2, starting_magnetization(2)=-0.4, tot_charge=0.1"
    found = read(run_pw(pw_input(system, ATOMS, SPECIES), tmp_path))
    assert last_geometry(tmp_path).distance_angstrom(found.crystal) < 1e-5
    assert [kind.polarization for kind in found.crystal.kinds] == [0, -0.4]
    assert "tot_charge was not used" in " ".join(found.notes)


def test_an_output_cut_inside_a_step_gives_the_step_before(relaxation):
    output = relaxation[0]
    start = output.rindex("CELL_PARAMETERS")
    before = read(output[:start]).crystal
    last = read(output).crystal
    assert not before.matches(last)
    for end in range(start, output.index("\nD ", start) + 75, 7):
        assert read(output[:end]).crystal.matches(before)


def test_an_output_without_a_geometry_is_refused_with_its_cause(relaxation, tmp_path):
    with pytest.raises(InputError, match="cut off before its first geometry"):
        read(relaxation[0][:900])
    with pytest.raises(InputError, match=r"pw\.x stopped before it printed a geometry .*not found"):
        read(run_pw(pw_input("ibrav=1, a=3, nat=2", ATOMS, SPECIES.replace("vbc", "none")), tmp_path))


def test_mutated_outputs_are_read_or_refused_at_once(relaxation):
    output = relaxation[0]
    generator = random.Random(16)
    refused = 0
    head = output[: output.index("number of k points")]
    for text in [head, head + output[output.rindex("\nCELL_PARAMETERS") :][:600]] * 150:
        start = time.process_time()
        try:
            read_pw_output(mutated(text, generator))
        except InputError:
            refused += 1
        assert time.process_time() - start < 2
    assert 20 < refused < 200
