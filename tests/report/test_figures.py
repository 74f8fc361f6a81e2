"""The figures, as the report writes them and as `plot` offers them."""

import csv
import re
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from aiida_nonadiabatic import InputError, load_results, plot
from aiida_nonadiabatic.report import names
from aiida_nonadiabatic.report.drawing.paths import smooth
from aiida_nonadiabatic.report.plate import Plate
from aiida_nonadiabatic.results.fluctuation import BandPath
from tests.helpers import FIXTURES, STORED_MGB2

matplotlib.use("agg")
STORED = FIXTURES / "format-1"


def on_a_line(bands, count=12):
    at = np.linspace(0, 1, count)
    path = BandPath(distance_per_angstrom=at.tolist(), labels=[(0, "Γ"), (count - 1, "X")])
    computed = np.sort(bands(at), axis=0)
    fine, drawn = (each[:-1] for each in smooth(path, computed.tolist()))
    return np.sort(bands(fine), axis=0), drawn.T, np.array([np.interp(fine, at, each) for each in computed])


@pytest.mark.parametrize("offset", [0.13, 0.5, 1.2, 1.7])
def test_smooth_bands_go_through_a_crossing_and_are_far_nearer_the_truth_than_a_polygon(offset):
    exact, drawn, polygon = on_a_line(lambda k: np.array([2 * np.cos(np.pi * k), offset - k, 3 + 2 * k**2]))
    assert np.abs(drawn - exact).max() < np.abs(polygon - exact).max() / 4


@pytest.mark.parametrize("middle", [0.5, 0.48, 5 / 11])
def test_a_gap_that_the_points_resolve_is_not_drawn_as_a_crossing(middle):
    _, drawn, _ = on_a_line(lambda k: np.outer([-1, 1], np.hypot(4 * (k - middle), 0.2)))
    assert (drawn[1] - drawn[0]).min() == pytest.approx(0.4, rel=0.2)


@pytest.mark.parametrize(
    ("pieces", "html"),
    [
        (names.formula("Ba2Cu3YO7"), "Ba<sub>2</sub>Cu<sub>3</sub>YO<sub>7</sub>"),
        (names.formula("[13C]H3D"), "<sup>13</sup>CH<sub>3</sub>D"),
        (names.formula("Run2"), "Run2"),
        (names.mode("Ag(2)"), "A<sub>g</sub>(2)"),
        (names.mode("A2''"), "A<sub>2</sub>″"),
        (names.mode("ν12"), "ν<sub>12</sub>"),
        (names.mode("SIGMA_0(1)"), "Σ<sub>0</sub>(1)"),
        (names.mode("<b>$x^$"), "&lt;b&gt;$x^$"),
    ],
)
def test_names_get_their_subscripts_and_other_text_stays(pieces, html):
    assert names.for_html(pieces) == html
    figure = Figure()
    figure.text(0, 0, typeset := names.for_figure(pieces))
    figure.draw_without_rendering()
    assert names.as_plain(typeset) == "".join(text for text, _ in pieces)


@pytest.mark.parametrize(
    ("folder", "draw"),
    [
        *(("crystal", each) for each in (plot.bands, plot.levels, plot.well, plot.correction, plot.structure)),
        ("crystal", plot.phonon_spectrum),
        ("ph-metal", plot.alpha2f),
        ("ph-metal", plot.dispersion),
        ("ph-insulator", plot.band_shifts),
        ("molecule", plot.couplings),
        ("vibronic", plot.photoemission),
    ],
)
def test_a_function_draws_on_the_given_axes_alone_and_names_the_material(folder, draw):
    results, (left, right) = load_results(STORED / folder), Figure().subplots(1, 2)
    assert draw(results, ax=right) is right
    assert right.lines
    assert not left.lines
    assert names.as_plain(right.get_title()).startswith(results.formula)


def test_without_axes_a_function_makes_its_own():
    ax = plot.levels(load_results(STORED_MGB2), "E1u", direction=1)
    assert ax.get_title() == r"MgB$_\mathrm{2}$, E$_\mathrm{1u}$: Amm2 (direction 2)"
    matplotlib.pyplot.close(ax.figure)


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"save", "style"}))
def test_results_that_lack_a_figure_say_so(name):
    with pytest.raises(InputError, match="needs"):
        getattr(plot, name)(load_results(STORED / "mcc"))


def test_a_saved_figure_has_no_type_3_font_and_its_data_are_the_computed_points(tmp_path):
    results = load_results(STORED_MGB2)
    plot.save(plot.bands(results, "E2g", ax=Figure().subplots()), tmp_path / "bands.pdf")
    content = (tmp_path / "bands.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert not re.search(rb"/Subtype\s*/Type3", content)
    with (tmp_path / "bands.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["series"] == "at rest, branch 3"]
    assert [float(row["y"]) for row in rows] == results.mode("E2g").bands[1].energy_ev[2]
    assert [float(row["x"]) for row in rows] == results.band_path.distance_per_angstrom
    assert rows[0]["y_axis"] == "ε − E_F (eV)"


def test_the_fermi_surface_comes_from_the_profile_and_shrinks_under_the_mode(stored_run):
    results = load_results(stored_run(STORED_MGB2))
    radii = []
    for side in (0, 1):
        ax = plot.fermi_surface(results, "E2g", side=side, ax=Figure().subplots())
        (inner,) = (line for line in ax.lines if line.get_label() == "band 3")
        radii.append(np.nanmax(np.hypot(*inner.get_data())))
    assert radii[1] < radii[0] / 2
    with pytest.raises(InputError, match="not computed for E1u"):
        plot.fermi_surface(results, "E1u", side=1)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_panels_that_share_a_legend_fill_the_page_and_keep_their_titles_apart(count):
    draw = partial(plot.levels, load_results(STORED_MGB2), "E1u")
    figure = Plate("levels", "", [draw] * count, columns=2, alike=True).figure()
    figure.draw_without_rendering()
    assert [(ax.get_title("left")[:7], ax.get_title()) for ax in figure.axes] == [
        (f"({letter}) MgB", "") for letter in "abcd"[:count]
    ]
    first, second = (ax.get_position() for ax in figure.axes[:2])
    assert second.x0 - first.x1 < first.width / 2
    assert figure.axes[-1].get_legend().get_window_extent().x1 < figure.bbox.x1
