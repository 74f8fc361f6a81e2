"""The CIF reader on generated crystals and on damaged files."""

import random
import re
import time

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.cif.crystals import read_cif
from tests.helpers import EXAMPLES, FIXTURES
from tests.readers.generated_cifs import SETTINGS, Generated, mutated

SAMPLES = [path.read_text() for path in sorted((FIXTURES / "inputs").glob("*.cif")) if path.stat().st_size < 1500]


def test_all_530_settings_are_read_from_their_symbol():
    """validation/test_cif.py does the same with operators, Hall symbols and numbers."""
    crystals = {number: Generated.of(number) for number in SETTINGS}
    assert [n for n, each in crystals.items() if not each.is_read_from(each.descriptions["full symbol"])] == []


def test_a_mutated_file_is_read_or_refused_in_one_line_and_at_once():
    chance = random.Random(0)
    refused = 0
    for _ in range(300):
        text = mutated(chance.choice(SAMPLES), chance)
        start = time.process_time()
        try:
            read_cif(text).check()
        except InputError as error:
            refused += 1
            message = str(error)
        else:
            message = ""
        assert "\n" not in message, text
        assert len(message) < 400, text
        assert time.process_time() - start < 5, text
    assert 100 < refused < 300


@pytest.mark.parametrize("value", ["0", "-1", "1e300", "1e-300", "nan", "?", "word"])
def test_a_whole_file_with_one_absurd_number_is_not_called_cut_off(value):
    text = (EXAMPLES / "MgB2.cif").read_text()
    messages = []
    for match in re.finditer(r"(?<= )[\d.]+(?=\s)", text):
        try:
            read_cif(text[: match.start()] + value + text[match.end() :]).check()
        except InputError as error:
            messages.append(str(error))
    assert len(messages) >= 6
    assert [message for message in messages if "cut off" in message] == []
