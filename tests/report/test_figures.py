"""The figures, as the report writes them and as `plot` offers them."""

import csv
import re
from functools import partial
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from ase.build import bulk
from matplotlib.figure import Figure

from aiida_nonadiabatic import InputError, load_results, plot
from aiida_nonadiabatic.crystal.standard import describe_path, standardize
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.models.results.fluctuation import BandPath
from aiida_nonadiabatic.report import names
from aiida_nonadiabatic.report.drawing.paths import draw_along, smooth
from aiida_nonadiabatic.report.figures import of_banacky, of_greens, of_scan
from aiida_nonadiabatic.report.plate import Plate
from tests.helpers import EXAMPLES, FIXTURES, STORED_MGB2, from_ase

matplotlib.use("agg")
STORED = FIXTURES / "format-1"


def on_a_line(bands, count=12, mirrors=(), phonons=False):
    at = np.linspace(0, 1, count)
    labels = [(0, "Γ"), (count - 1, "X")]
    path = BandPath(distance_per_angstrom=at.tolist(), labels=labels, time_reversal_points=mirrors)
    computed = np.sort(bands(at), axis=0)
    fine, drawn = (each[:-1] for each in smooth(path, computed.tolist(), phonons))
    return np.sort(bands(fine), axis=0), drawn.T, np.array([np.interp(fine, at, each) for each in computed])


@pytest.mark.parametrize("offset", [0.13, 0.5, 1.2, 1.7])
def test_smooth_bands_go_through_a_crossing_and_are_far_nearer_the_truth_than_a_polygon(offset):
    exact, drawn, polygon = on_a_line(lambda k: np.array([2 * np.cos(np.pi * k), offset - k, 3 + 2 * k**2]))
    assert np.abs(drawn - exact).max() < np.abs(polygon - exact).max() / 4


@pytest.mark.parametrize("middle", [0.5, 0.48, 5 / 11])
def test_a_gap_that_the_points_resolve_is_not_drawn_as_a_crossing(middle):
    _, drawn, _ = on_a_line(lambda k: np.outer([-1, 1], np.hypot(4 * (k - middle), 0.2)))
    assert (drawn[1] - drawn[0]).min() == pytest.approx(0.4, rel=0.2)


@pytest.mark.parametrize("count", [3, 4, 5])
def test_a_band_edge_is_round_where_k_is_minus_k_however_few_the_points(count):
    exact, drawn, polygon = on_a_line(lambda k: np.outer([1, 0.3], 4 - np.cos(np.pi * k)), count, [0, count - 1])
    for end, beside in ((0, 1), (-1, -2)):
        assert (np.abs(drawn[:, beside] - drawn[:, end]) < np.abs(polygon[:, beside] - polygon[:, end]) / 2).all()
    assert np.abs(drawn - exact).max() < np.abs(polygon - exact).max() / 2


@pytest.mark.parametrize(("slopes", "phonons"), [([-1, 1], False), ([-1, -0.9, 0, 0.9, 1], False), ([1, 2], True)])
def test_cones_and_acoustic_branches_stay_sharp_at_the_zone_centre(slopes, phonons):
    exact, drawn, _ = on_a_line(lambda k: np.outer(slopes, np.sin(np.pi * k / 2)), 6, [0, 5], phonons)
    assert drawn[:, 1] == pytest.approx(exact[:, 1], rel=0.05)


@pytest.mark.parametrize(("crystal", "wanted"), [(bulk("Mg"), "ΓMAL"), (bulk("Al"), "ΓXL"), (bulk("Fe"), "ΓHN")])
def test_the_path_knows_its_points_of_time_reversal(crystal, wanted):
    cell = standardize(from_ase(crystal), 0.005)
    path = describe_path(Symmetry.of(cell.crystal).zone, cell.path, cell.path_labels)
    assert path.time_reversal_points == [index for index, name in path.labels if name in wanted]


def test_the_names_of_points_that_lie_close_on_the_path_do_not_touch():
    labels = list(enumerate(["Γ", "Z", "X", "U", "Y", "T", "S", "R"]))
    path = BandPath(distance_per_angstrom=[0, 9, 9, 9.3, 9.3, 9.6, 9.6, 9.9], labels=labels)
    figure = Plate("", "", [partial(draw_along, path=path, branches=[[0.0] * 8], label="")]).figure()
    figure.draw_without_rendering()
    shown = figure.axes[0].get_xticklabels()
    assert [each.get_text().strip() for each in shown] == ["Γ", "Z|X", "U|Y", "T|S", "R"]
    for left, right in combinations(shown, 2):
        in_one_row = left.get_text().count("\n") == right.get_text().count("\n")
        assert not in_one_row or left.get_window_extent().x1 + 1 < right.get_window_extent().x0


def test_no_line_runs_through_a_legend():
    results = load_results(EXAMPLES / "MgB2-results.json")
    mode = results.mode("E2g")
    for plate in (*of_scan(results, mode), *of_greens(results, mode), *of_banacky(mode)):
        figure = plate.figure()
        figure.draw_without_rendering()
        for ax in (ax for ax in figure.axes if ax.get_legend()):
            box = ax.get_legend().get_window_extent().padded(-2)
            for line in (line for line in ax.lines if len(line.get_xydata()) and box.overlaps(ax.bbox)):
                path = line.get_transform().transform_path(line.get_path())
                assert not path.intersects_bbox(box, filled=False), (plate.stem, line.get_label())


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
    typeset = names.for_figure(pieces)
    figure.text(0, 0, typeset)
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
    results = load_results(STORED / folder)
    (left, right) = Figure().subplots(1, 2)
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
