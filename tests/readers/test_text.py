"""Files as editors save them, and numbers as Fortran writes them."""

import gzip

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.espresso.numbers import fortran_number, fortran_real
from aiida_nonadiabatic.readers.small_files import decode_small
from aiida_nonadiabatic.readers.text import decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    "text", ["a", "ω;λ", "ħω (cm⁻¹),λ/N(0)", "°±²", "# coding: latin-1 Å", "# 二ホウ化マグネシウム"]
)
def test_no_short_unicode_text_is_taken_for_another_encoding(text, encoding):
    assert decode(text.encode(encoding), "file") == text + "\n"


@pytest.mark.parametrize("padding", ["", " "])
@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("“Ångström” ± 5°…", "cp1252"), ("Baňacký, šťastný", "cp1250"), ("Привет", "cp1251"), ("結晶、構造", "shift_jis")],
)
def test_a_comment_in_a_code_page_leaves_lines_and_numbers_alone(comment, encoding, padding):
    text = decode(f"# {comment}{padding}\r\n1.5 -2\r\n".encode(encoding), "file")
    assert text.splitlines()[1:] == ["1.5 -2"]


def test_typeset_blanks_and_signs_become_plain():
    assert decode("1\xa0\u22122.5D\u22123\r\x1a".encode(), "file") == "1 -2.5e-3\n"
    assert decode("1\xa02".encode("cp1252"), "file") == "1 2\n"


@pytest.mark.parametrize("content", ["1 2\n".encode("utf-16-le"), b"1.2\x00\x003", gzip.compress(gzip.compress(b"1"))])
def test_what_is_no_text_is_refused_with_the_remedy(content):
    with pytest.raises(InputError, match=r"file is not a text file: unpack it .* save it as plain UTF-8"):
        decode(content, "file")


def test_the_limit_of_a_small_file_holds_for_what_is_unpacked():
    with pytest.raises(InputError, match="larger than 1 MB, the limit for a table"):
        decode_small(gzip.compress(b"1" * 2_000_000), "file", 1, "a table")


@pytest.mark.parametrize(
    ("word", "in_a_card", "in_a_setting"),
    [
        ("-.5D+1", -5.0, -5.0),
        ("010", 10.0, 10),
        ("1q-2", 0.01, None),
        ("1.0-2", 0.01, None),
        *((word, None, None) for word in ("", ".", "1e", "1e2-3", "1-", "1,5", "1_0", "nan", "inf")),
    ],
)
def test_only_the_cards_of_pw_x_take_the_rare_forms_of_an_exponent(word, in_a_card, in_a_setting):
    assert (fortran_real(word), fortran_number(word)) == (in_a_card, in_a_setting)
