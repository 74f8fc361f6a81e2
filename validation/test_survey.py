"""Twelve crystals that were chosen before any was run, each with its file, its family and `--protocol fast` alone."""

import pytest
from ase.build import bulk, graphene
from ase.spacegroup import crystal

from tests.helpers import PSEUDOS
from validation.crystals import SSSP, Case, qepseudos


def case(atoms, pseudos, more=""):
    return Case(atoms, f"--protocol fast {more}", pseudos)


def sssp(*files):
    return [SSSP / f"{name}.UPF" for name in files]


LITHIUM = "li_pbe_v1.4.uspp.F"
OXYGEN = "O.pbe-n-kjpaw_psl.0.1"
SURVEY = {
    "iron": lambda: case(bulk("Fe", "bcc", a=2.87), [PSEUDOS / "Fe.pbe-nd-rrkjus.UPF"]),
    "bismuth": lambda: case(bulk("Bi"), qepseudos("PBE", "Bi")),
    "boron_nitride_layer": lambda: case(graphene("BN", a=2.51, vacuum=5), qepseudos("LDA", "B", "N")),
    "doped_lithium_oxide": lambda: case(
        crystal(["O", "Li"], [(0, 0, 0), (0.25, 0.25, 0.25)], spacegroup=225, cellpar=4.62),
        sssp(LITHIUM, OXYGEN),
        "--charge -0.02",
    ),
    "diamond": lambda: case(bulk("C", "diamond", a=3.57), sssp("C.pbe-n-kjpaw_psl.1.0.0")),
    "lithium_hydride": lambda: case(bulk("LiH", "rocksalt", a=4.02), sssp(LITHIUM, "H.pbe-rrkjus_psl.1.0.0")),
    "magnesium": lambda: case(bulk("Mg"), sssp("Mg.pbe-n-kjpaw_psl.0.3.0")),
    "lithium": lambda: case(bulk("Li", "bcc", a=3.44), sssp(LITHIUM)),
    "aluminium_phosphide": lambda: case(bulk("AlP", "zincblende", a=5.46), qepseudos("PBE", "Al", "P")),
    "rock_salt": lambda: case(bulk("NaCl", "rocksalt", a=5.64), sssp("na_pbe_v1.5.uspp.F", "cl_pbe_v1.4.uspp.F")),
    "titanium_carbide": lambda: case(
        bulk("TiC", "rocksalt", a=4.33), sssp("ti_pbe_v1.4.uspp.F", "C.pbe-n-kjpaw_psl.1.0.0")
    ),
    "magnesium_silicide": lambda: case(
        crystal(["Si", "Mg"], [(0, 0, 0), (0.25, 0.25, 0.25)], spacegroup=225, cellpar=6.35),
        sssp("Si.pbe-n-rrkjus_psl.1.0.0", "Mg.pbe-n-kjpaw_psl.0.3.0"),
    ),
}


@pytest.mark.parametrize("name", SURVEY)
def test_a_crystal_of_the_survey_ends_with_a_settled_verdict(run, check, name):
    found = run.case(f"survey-{name}", SURVEY[name]())
    is_settled = (
        found["verdict"] != "undecided" and not run.stage_output(found, "fluctuation", "fluctuation")["at_fault"]
    )
    check.equal(f"settled as {found['verdict']}", is_settled, True)
