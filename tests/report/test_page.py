import csv
import re

import pytest

from aiida_nonadiabatic import load_results
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.report import figures, molecule_page
from aiida_nonadiabatic.report.page import write_report
from tests.helpers import FIXTURES, STORED_MGB2, read_results


@pytest.fixture
def results():
    return Results.model_validate(read_results(STORED_MGB2))


def without_scripts(page):
    return re.sub(r"<script.*?</script>", "", page.read_text(encoding="utf-8"), flags=re.S)


def test_the_page_opens_with_the_verdict_and_ends_with_the_references(results, tmp_path):
    page = without_scripts(write_report(results, tmp_path))
    assert all(link.startswith("data:") for link in re.findall(r'src="([^"]*)"', page))
    for link in re.findall(r'href="([^"]*)"', page):
        assert link.startswith(("data:", "#", "https://doi.org/", "https://arxiv.org/")) or (tmp_path / link).is_file()
    assert re.search(r"<body>\s*<header[^>]*>\s*<h1>MgB<sub>2</sub>: a critical point .* under E<sub>2g</sub>", page)
    assert re.findall("<h2.*?>(.*?)<", page)[-2:] == ["Methods", "References"]
    assert all(uuid in page for uuid in results.nodes.values())
    for figure in ("motion", "bands", "levels", "well", "correction"):
        assert (tmp_path / "figures" / f"E2g_{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / "figures" / f"E2g_{figure}.pdf").read_bytes().startswith(b"%PDF")
    for path in tmp_path.glob("figures/*.pdf"):
        content = path.read_bytes()
        width_mm = 25.4 / 72 * float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
        assert round(width_mm) in (86, 178)
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


@pytest.mark.parametrize("name", ["matrix-elements", "ph-metal", "ph-insulator", "molecule", "vibronic"])
def test_every_figure_has_its_data_under_names_that_mean_something(name, any_pictures, tmp_path):
    results = load_results(FIXTURES / "format-1" / name)
    (write_report if isinstance(results, Results) else molecule_page.write_report)(results, tmp_path)
    drawn = list(tmp_path.glob("figures/*.pdf"))
    assert drawn
    for path in drawn:
        with path.with_suffix(".csv").open(encoding="utf-8") as file:
            texts = {row[key] for row in csv.DictReader(file) for key in ("series", "x_axis", "y_axis")}
        assert texts, path.name
        assert not [text for text in texts if re.search(r"^$|^'|child\d|\$", text)], path.name


def test_two_directions_into_one_space_group_are_told_apart(results):
    _, levels, well = (plate.figure() for plate in figures.of_scan(results, results.mode("E1u")))
    assert [axes.get_title("left")[-18:] for axes in levels.axes] == [f"Amm2 (direction {number})" for number in (1, 2)]
    assert len(set(well.axes[0].get_legend_handles_labels()[1])) == 3


def test_users_text_stays_text(results, any_pictures, tmp_path):
    results.modes = results.modes[:1]
    results.warnings = ["<marquee>E_F</marquee>"]
    results.settings["pseudopotentials"] = "<marquee>"
    results.band_path.labels[0] = 0, "</script><blink>"
    results.modes[0].critical_points[0].label = "</script><blink>"
    page = write_report(results, tmp_path)
    assert not re.search("<marquee|<blink", page.read_text(encoding="utf-8"))
    # In the warnings, the settings and the methods.
    assert without_scripts(page).count("&lt;marquee&gt;") == 3


def test_several_processes_write_the_same_report_as_one(results, any_pictures, tmp_path):
    one, two = (write_report(results, tmp_path / str(count), processes=count) for count in (1, 2))
    assert one.read_text(encoding="utf-8") == two.read_text(encoding="utf-8")
    tables = [{path.name: path.read_bytes() for path in each.parent.glob("figures/*.csv")} for each in (one, two)]
    assert tables[0] == tables[1] != {}
