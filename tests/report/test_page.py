import re

import pytest

from aiida_nonadiabatic.report import figures
from aiida_nonadiabatic.report.page import write_report
from aiida_nonadiabatic.results import Results
from tests.helpers import STORED_MGB2, read_results


@pytest.fixture
def results():
    return Results.model_validate(read_results(STORED_MGB2))


def test_the_page_needs_no_other_file_and_opens_with_the_verdict(results, tmp_path):
    page = write_report(results, tmp_path).read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert re.search(r"<body>\s*<header[^>]*>\s*<h1>MgB2: a critical point .* under E2g", page)
    assert all(uuid in page for uuid in results.nodes.values())
    for figure in ("bands", "levels", "well", "correction"):
        assert (tmp_path / "figures" / f"E2g_{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / "figures" / f"E2g_{figure}.pdf").read_bytes().startswith(b"%PDF")


def test_two_directions_into_one_space_group_are_told_apart(results):
    (mode,) = (each for each in results.modes if each.name == "E1u")
    titles = [axes.get_title() for axes in figures.levels(results, mode).axes[:2]]
    assert titles == [f"E1u frozen into Amm2 (direction {number})" for number in (1, 2)]
    assert len(set(figures.well(results, mode).axes[0].get_legend_handles_labels()[1])) == 3


def test_users_text_stays_text(results, any_pictures, tmp_path):
    results.modes = results.modes[:1]
    results.warnings = ["<script>E_F</script>"]
    results.settings["pseudopotentials"] = "<script>"
    page = write_report(results, tmp_path).read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 2
