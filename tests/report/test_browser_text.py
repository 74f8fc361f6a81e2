"""What a reader sees of the pages in a real browser: the answer, the links, and no text of the program."""

import re
from pathlib import Path
from urllib.request import url2pathname

import pytest

from aiida_nonadiabatic import load_results
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.report import molecule_page, page
from tests.browser import opened
from tests.helpers import FIXTURES

NO_3D = "--disable-3d-apis"
# The names of files and what a user must type are set as links or as code, and are left out.
PROSE = """() => {
    document.querySelectorAll("details").forEach((each) => (each.open = true));
    document.querySelectorAll("code, .file, .downloads a, .references, .view").forEach((each) => each.remove());
    return document.body.innerText;
}"""
PROGRAM_TEXT = r".{0,30}(?:[`{}]|\[[-\d'\[]|\b(?:None|True|False|null|nan)\b(?! at Γ)|\w_\w|sqrt).{0,30}"


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A function that writes the report of some results with empty pictures, which these tests do not look at."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    return lambda results: (page if isinstance(results, Results) else molecule_page).write_report(results, tmp_path)


def linked_files(shown):
    links = shown.locator("a[href]").evaluate_all("links => links.filter(a => !a.hash).map(a => a.href)")
    return {Path(url2pathname(link.removeprefix("file://"))) for link in links if link.startswith("file://")}


def check_contents(shown):
    entries = shown.locator("nav a")
    headings = [each for each in shown.locator("h2").all_inner_texts() if each != "References"]
    assert [each for each in entries.all_inner_texts() if each != "References"] == headings
    for entry in entries.all():
        entry.dispatch_event("click")
        assert shown.locator(":target").inner_text() == entry.inner_text()
    assert 0 <= shown.locator(":target").bounding_box()["y"] + 1 < shown.viewport_size["height"]


def test_the_first_screen_of_mgb2_answers_and_every_file_and_section_is_a_link(mgb2):
    with opened(mgb2.out / "report.html", NO_3D) as shown:
        box = shown.locator("nav").bounding_box()
        assert box["y"] + box["height"] < shown.viewport_size["height"]
        header = " ".join(shown.locator("header").inner_text().split())
        assert re.search(r"under E2g.* at Γ lies 0\.\d+ ± 0\.\d+ eV above.*arge\..*Quotable No\.", header)
        assert "Raman" in shown.locator("#lines + .table tr", has_text="E2g").inner_text()
        assert not re.search("Tc|A36|B17", shown.locator("body").inner_text())
        folded = shown.locator("details.banacky").first
        folded.locator("summary").click()
        assert re.search("has not failed.*gives no Tc here.*A36.*not the difference", folded.inner_text(), re.S)

        linked = linked_files(shown)
        assert {mgb2.out / "results.json", mgb2.out / "references.bib", *mgb2.out.glob("export/*")} <= linked
        assert mgb2.out / "export" / "fermi_surface.bxsf" in linked
        assert all(path.is_file() for path in linked)
        check_contents(shown)
        assert re.findall(PROGRAM_TEXT, shown.evaluate(PROSE)) == []


def test_the_page_of_a_molecule_has_contents_and_links_only_to_files_that_were_written(written, tmp_path):
    with opened(written(load_results(FIXTURES / "format-2" / "molecule"))) as shown:
        assert {path for path in linked_files(shown) if path.parent == tmp_path} == {tmp_path / "references.bib"}
        check_contents(shown)
        assert re.findall(PROGRAM_TEXT, shown.evaluate(PROSE)) == []


@pytest.mark.parametrize("name", ["wannier", "converge", "mcc"])
def test_no_program_text_shows_whatever_a_run_has_stored(written, name):
    results = load_results(FIXTURES / "format-2" / name)
    results.settings |= {"lda_plus_u": "True", "hubbard_u": "{'Fe': 4.0}", "gap_model": {"gap_ev": 0.01, "bands": None}}
    results.warnings.append("Run `aiida-nonadiabatic setup`, or raise fluctuation.search_window_ev.")
    with opened(written(results), NO_3D) as shown:
        assert {"aiida-nonadiabatic setup", "hubbard_u"} <= set(shown.locator("code").all_text_contents())
        prose = shown.evaluate(PROSE)
        assert "Fe 4" in prose
        assert re.findall(PROGRAM_TEXT, prose) == []
