"""The CIF reader against spglib's tables of all 530 settings, and on many damaged files."""

import random
from collections import Counter

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.cif.crystals import read_cif
from tests.helpers import EXAMPLES, FIXTURES
from tests.readers.generated_cifs import SETTINGS, Generated, mutated


@pytest.mark.parametrize("way", ["operators", "Hall symbol", "full symbol", "number", "all at once"])
def test_each_way_of_naming_a_setting_is_enough(way, check):
    right = sum(each.is_read_from(each.descriptions[way]) for each in map(Generated.of, SETTINGS))
    check.equal(f"CIF settings read right, by {way}", right, 530)


def test_an_open_origin_is_found_or_refused_but_never_mistaken(check):
    outcomes = Counter()
    for crystal in (each for each in map(Generated.of, SETTINGS) if each.kind.choice.startswith(("1", "2"))):
        symbol = f"_space_group_name_H-M_alt '{crystal.kind.international_full}'"
        axes = f"_space_group_IT_coordinate_system_code {crystal.kind.choice[1:] or 'abc'}"
        try:
            outcomes["found" if crystal.is_read_from(f"{symbol}\n{axes}\n{crystal.formula}") else "wrong"] += 1
        except InputError as error:
            outcomes["refused" if "fits two crystals" in str(error) else "wrong"] += 1
    check.equal("CIF origins mistaken", outcomes["wrong"], 0)
    check.between("CIF origins found", outcomes["found"], outcomes.total() / 2, outcomes.total())


def test_damaged_files_raise_nothing_but_input_errors(check):
    samples = [path.read_text() for path in sorted([*(FIXTURES / "inputs").glob("*.cif"), *EXAMPLES.glob("*.cif")])]
    chance = random.Random(1)
    others = []
    for _ in range(10_000):
        try:
            read_cif(mutated(chance.choice(samples), chance)).check()
        except InputError:
            continue
        except Exception as error:
            others.append(repr(error))
    check.equal("errors other than refusals, in 10,000 mutated CIFs", others, [])
