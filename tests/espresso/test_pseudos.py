import re

import numpy as np
import pytest

from aiida_nonadiabatic.espresso.cutoffs import COMPARED, Trial, change_from, ladder_from
from aiida_nonadiabatic.espresso.upf import UpfHeader
from tests.helpers import PSEUDOS


def header(name, functional=None):
    text = (PSEUDOS / name).read_text(encoding="latin-1")
    return UpfHeader.of(re.sub('functional="[^"]*"', f'functional="{functional}"', text) if functional else text, name)


def test_every_file_of_debian_has_the_functional_and_the_kind_in_its_name(espresso):
    named = {path.name: re.match(r"\w+\.(rel-)?(pz|pbe|pbesol|blyp|tpss)-", path.name) for path in PSEUDOS.iterdir()}
    named = {name: parts for name, parts in named.items() if parts}
    assert len(named) > 10
    for name, parts in named.items():
        found = header(name)
        assert (found.functional, found.spin_orbit) == (parts[2].upper(), bool(parts[1])), name
        assert found.augmented == bool(re.search("rrkjus|paw_|kjpaw|van", name.replace("gipaw", ""))), name


@pytest.mark.parametrize(
    "spellings",
    [
        ("PW", "SLA  PW   NOGX NOGC", "SLA\N{NO-BREAK SPACE}PW\N{NO-BREAK SPACE}NOGX NOGC", "sla-pw", "SLAÂ\xa0PW"),
        ("PBESOL", "PBEsol", " SLA  PW   PSX  PSC", "sla+pw+psx+psc"),
        ("PBE", "SLA PW PBX PBC", "SLA-PW-PBE-PBE"),
    ],
)
def test_one_functional_has_one_name(espresso, spellings):
    assert {header("Al.pz-vbc.UPF", each).functional for each in spellings} == {spellings[0]}


def test_a_file_gives_its_own_cutoffs_and_orbitals(espresso):
    name = "Ni.pbe-spn-kjpaw_psl.1.0.0.UPF"
    printed = re.findall(r"Suggested minimum cutoff for .*: *([\d.]+) Ry", (PSEUDOS / name).read_text())
    found = header(name)
    assert [found.ecutwfc_ry, found.ecutrho_ry] == pytest.approx([float(each) for each in printed], abs=0.5)
    assert "3d" in found.orbitals


@pytest.mark.parametrize("start_ry", [10, 24, 47, 250, 900])
def test_there_are_always_higher_cutoffs_to_compare_with(start_ry):
    ladder = np.array(ladder_from(start_ry))
    assert (ladder[0], len(ladder) >= COMPARED, (ladder[1:] > 1.1 * ladder[:-1]).all()) == (start_ry, True, True)


def test_a_soft_atom_and_a_level_near_the_gap_count_but_a_common_shift_does_not():
    forces = np.array([[1.0, 0, 0], [0, 0.4, 0]])
    levels_ev = np.array([[-20, -3.0, 3.0, 9]])
    best = Trial(forces, levels_ev, 1.0)
    far = Trial(forces * [[1], [1.05]], levels_ev + 0.3 + [1, 0.02, -0.02, 1], 1.5)
    assert list(vars(change_from(far, [far, best])).values()) == pytest.approx([0.05, 0.02, 0.5])
