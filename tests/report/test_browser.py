"""The report of MgB2 in a real browser."""

import re

import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from aiida_nonadiabatic import load_results
from aiida_nonadiabatic.database.runs import scan_of
from aiida_nonadiabatic.report.view.fermi_bands import MODE_COUPLING, FermiBands
from tests.browser import View, opened
from tests.helpers import points_at, read_results

REST = 16
END = 32


def pieces(trace):
    first = trace["i"] + trace["j"]
    second = trace["j"] + trace["k"]
    return connected_components(coo_array((np.ones(len(first)), (first, second)), shape=(len(trace["x"]),) * 2))[0]


def points(trace):
    return np.transpose([trace[axis] for axis in "xyz"])


def test_the_slider_moves_the_atoms_and_the_bands_and_breaks_the_sigma_cylinder(mgb2):
    results = load_results(mgb2.out)
    bands = FermiBands(*scan_of(mgb2.node))
    mode = results.mode("E2g")
    assert (mgb2.out / "report.html").stat().st_size < 10e6
    with opened(mgb2.out / "report.html") as page:
        assert page.locator(".view").count() == 1
        view = View(page)
        view.change(view.element.locator("[type=checkbox]").uncheck)
        assert "Bands: computed. Fermi surface: computed." in view.element.inner_text()
        atoms = view.traces("atoms")
        surface = view.traces("surface")
        assert pieces(surface["band 3"]) == 1
        # The cylinder runs from one face of the zone to the other.
        assert np.ptp(surface["band 3"]["z"]) == pytest.approx(2 * np.pi / 3.521, rel=1e-3)
        # scipy's splines, at the script's vertices, give the Fermi level and the same colours.
        for name in ("band 3", "band 5"):
            band = bands.names.index(name)
            at = points(surface[name]) @ np.linalg.inv(bands.reciprocal_per_angstrom)
            energies_ev, colours = (
                map_coordinates(each[band].reshape(bands.mesh), (at * bands.mesh).T, mode="grid-wrap")
                for each in (bands.energies_ev()[0.0], bands.colours(results, mode)[MODE_COUPLING])
            )
            assert np.median(np.abs(energies_ev)) < 0.05
            assert np.mean(surface[name]["intensity"]) == pytest.approx(colours.mean(), rel=0.05)

        view.slide_to(REST + 8)
        assert re.search(r"Bands: interpolated between \+0.0000 and \+0.03\d+ Å", view.element.inner_text())
        assert "it has crossed" not in view.element.inner_text()

        view.slide_to(END)
        assert re.search(
            r"The level at Γ lies 0.0\d+ eV below the Fermi level: it has crossed", view.element.inner_text()
        )
        assert pieces(view.traces("surface")["band 3"]) == 2
        moved = view.traces("atoms")
        times = int(re.search(r"magnified (\d+)", view.element.inner_text())[1])
        assert points(moved["Mg"]) == pytest.approx(points(atoms["Mg"]))
        distances = np.linalg.norm(points(moved["B"]) - points(atoms["B"]), axis=1)
        assert distances == pytest.approx(times * mode.rms_angstrom, rel=2e-3)
        lines = view.traces("bands")
        at_gamma = {name: np.array(line["y"])[np.array(line["x"]) == 0] for name, line in lines.items()}
        (sigma,) = points_at(read_results(mgb2.out)["modes"][2], "Γ")
        assert np.isclose(at_gamma["at rest"], sigma["energy_ev"], atol=1e-3).sum() == 2
        assert np.isclose(at_gamma["displaced"], mode.bands[-1].energy_ev[2][0], atol=1e-3).sum() == 1

        view.change(lambda: view.element.locator("select").select_option(label="band"))
        assert "intensity" not in view.traces("surface")["band 3"]

        page.emulate_media(media="print")
        assert not view.element.is_visible()
        assert page.locator("img[alt*='a cut through the Fermi surface']").is_visible()


def test_without_webgl_the_bands_still_move_and_the_page_prints_whole(mgb2):
    with opened(mgb2.out / "report.html", "--disable-3d-apis") as page:
        view = View(page)
        view.slide_to(0)
        assert "has no WebGL" in view.element.inner_text()
        lines = view.traces("bands")
        assert np.nanmax(np.abs(np.subtract(lines["displaced"]["y"], lines["at rest"]["y"]))) > 0.3
        assert page.locator("details:not([open])").count() > 0
        assert page.pdf().count(b"/Subtype /Image") >= page.locator("img").count()
        assert page.locator("details:not([open])").count() == 0
