"""`tc` on the files of matdyn.x and epw.x for Al, and on tables as people save them."""

import json
import math

import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.post.alpha2f import superconductivity
from aiida_nonadiabatic.readers.alpha2f import read_alpha2f
from tests.helpers import FIXTURES, invoke

FILES = FIXTURES / "alpha2f"
# α²F = λ (ω / ω_D)² has ω_log = ω_D / √e.
DEBYE_MEV = 40
ENERGIES_MEV = np.linspace(0, DEBYE_MEV, 201)
DEBYE = 0.8 * (ENERGIES_MEV / DEBYE_MEV) ** 2


def table(heading, row="{w:.6f} {a:.8f}", per_mev=1.0):
    rows = [row.format(w=per_mev * w, a=a, n=n) for n, (w, a) in enumerate(zip(ENERGIES_MEV, DEBYE, strict=True))]
    return "\n".join([heading, *rows])


def found_in(text, **keywords):
    content = text if isinstance(text, bytes) else text.encode()
    return superconductivity(read_alpha2f(content, "table", **keywords), 0.1)


def test_a_file_of_epw_gives_what_epw_has_printed():
    result = invoke("tc", FILES / "al.a2f.gz", "--json")
    found = json.loads(result.stdout)
    assert found["lambda"] == pytest.approx(0.5837685, rel=1e-5)
    assert found["omega_log_mev"] == pytest.approx(25.2439, rel=1e-4)
    assert found["tc_allen_dynes_k"] == pytest.approx(6.3187, rel=1e-3)
    assert "6.32 K" in invoke("tc", FILES / "al.a2f.gz").stdout


def test_a_file_of_matdyn_gives_the_lambda_of_its_last_line():
    text = (FILES / "a2F.dos5").read_text()
    assert found_in(text)["lambda"] == pytest.approx(float(text.split()[-4]), rel=1e-4)
    with pytest.raises(InputError, match="cut off"):
        found_in("\n".join(text.splitlines()[:40]))


@pytest.mark.parametrize(
    "text",
    [
        table("# omega (meV)  a2F"),
        table("# E(THz) 0.005", per_mev=0.2417989),
        table("Al at T = 10 K\nω [cm⁻¹],α²F(ω)", "{w:.5f},{a:.8f}", 8.065544).encode("utf-8-sig"),
        table("Frequency;Eliashberg function;\n(eV);;", "{w:.8f};{a:.8f};", 1e-3).replace(".", ","),
        table("energy (K)\ta2F", "{w:.5f}\t{a:.8f}", 11.604518).replace("\n", "\r\n").encode("utf-16"),
        table(",omega_meV,F,alpha2F", "{n},{w:.6f},0.5,{a:.8f}"),
        table('"w (meV)","a2F"', '"{w:.6f}"|"{a:.8f}"').replace(".", ",").replace("|", ","),
    ],
    ids=["plain", "lambda.x", "wavenumbers", "decimal commas", "tabs", "pandas", "quoted"],
)
def test_a_debye_spectrum_has_its_closed_form_however_it_is_saved(text):
    found = found_in(text)
    assert found["lambda"] == pytest.approx(0.8, rel=1e-4)
    assert found["omega_log_mev"] == pytest.approx(DEBYE_MEV / math.sqrt(math.e), rel=2e-4)


def test_negative_values_count_and_are_named():
    found = found_in("w (meV) a2F\n5 0\n10 -0.05\n15 0\n20 2.0\n25 0")
    assert found["lambda"] == pytest.approx(2 * 5 * (2 / 20 - 0.05 / 10))
    assert "Negative" in found["warnings"][0]
    assert found["tc_eliashberg_k"] == pytest.approx(found["tc_allen_dynes_k"], rel=0.15)


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        (table("w a2F"), {}, "unit of its frequencies is unclear"),
        (table("w (meV) a2F"), {"unit": "THz"}, "in meV, but --unit says THz"),
        (table("w a2F"), {"unit": "Ry"}, "right unit"),
        (table("# E(THz) 0.005 0.010", "{w} {a} {a}"), {}, "columns 2, 3"),
        (table("w (meV) a2F"), {"column": 3}, "--column must be one of 2"),
        (table("w (meV) a2F").replace("0.20000000", "NaN"), {}, "line 102"),
        (table("w (meV) a2F") + "\n" + table(""), {}, "do not rise"),
        ("w (meV) a2F\n1 0\n2 0\n3 0", {}, "zero everywhere"),
        ("w (meV) a2F\n1 -1\n2 1\n3 0", {}, "negative values"),
        ("w (meV),a2F\nn/a,0.5\n2,1\n3,1\n4,0", {}, "line 2"),
        ("some words", {}, "no table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_an_unclear_table_is_refused_with_its_cause(text, keywords, cause):
    with pytest.raises(InputError, match=cause):
        found_in(text, **keywords)


def test_the_flags_settle_what_the_table_leaves_open():
    found = found_in(table("", "{w:.6f} 0.1 {a:.8f}"), unit="meV", column=3)
    assert found["lambda"] == pytest.approx(0.8, rel=1e-4)
