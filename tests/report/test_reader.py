"""What a reader does with the page of a stored run of MgB2, in a real browser. The tests share one loaded page."""

import io
import re
import zlib
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from PIL import Image, ImageColor

from aiida_nonadiabatic import load_results
from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.post.input_file import PostInput
from aiida_nonadiabatic.report.page import write_report
from tests.browser import View, opened
from tests.helpers import FIXTURES

STORED = FIXTURES / "format-2" / "crystal"
DESK = {"width": 800, "height": 600}
PHONE = {"width": 340, "height": 600}
REST = 16
END = 32

# What WebGL draws with, and not what the page's script believes.
CAMERA = """div => {
    const scene = div._fullLayout.scene._scene;
    const { eye, center } = scene.getCamera();
    return [eye, center, scene.glplot.getAspectratio()].flatMap(each => [each.x, each.y, each.z]);
}"""
TWO_FRAMES = "async () => { await new Promise(requestAnimationFrame); await new Promise(requestAnimationFrame); }"


class Reader:
    """The hands and the eyes of a reader."""

    def __init__(self, page):
        self.page = page
        self.device = page.context.new_cdp_session(page)
        self.view = View(page)
        self.slider = self.view.element.locator("[type=range]")

    def use(self, screen):
        self.page.set_viewport_size(screen)
        self.device.send("Emulation.setTouchEmulationEnabled", {"enabled": screen is PHONE, "maxTouchPoints": 2})
        self.look_at("surface")

    def wait(self):
        self.page.evaluate(TWO_FRAMES)
        self.view.element.and_(self.page.locator("[data-drawn]")).wait_for()

    def panel(self, name):
        return self.view.element.locator(f"[data-panel={name}]")

    def look_at(self, name):
        """Scroll a picture to the foot of the screen, and return its middle."""
        self.panel(name).evaluate("div => div.scrollIntoView({ block: 'end' })")
        self.wait()
        box = self.panel(name).bounding_box()
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def slide(self):
        """Move the slider by one step."""
        self.view.slide_to((int(self.slider.input_value()) + 1) % END)

    def camera(self, name="surface"):
        return np.array(self.panel(name).evaluate(CAMERA))

    def pixels(self, name):
        """Return red, green and blue of a picture in three dimensions, without its legend."""
        box = self.panel(name).locator("canvas").bounding_box()
        picture = self.page.screenshot(clip=box, style=".modebar, .hoverlayer { display: none }")
        return np.array(Image.open(io.BytesIO(picture)).convert("RGB")) / 255

    def scrolled(self):
        return self.page.evaluate("scrollY")

    def drag(self, start, end, button="left"):
        self.page.mouse.move(*start)
        self.page.mouse.down(button=button)
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up(button=button)
        self.wait()

    def swipe(self, starts, ends):
        """Move fingers from their starts to their ends, and lift them without a fling."""
        for index, share in enumerate((0, 0.5, 1)):
            places = np.array(starts) + share * np.subtract(ends, starts)
            fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
            kind = "touchMove" if index else "touchStart"
            self.device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
            self.page.evaluate(TWO_FRAMES)
        now_s = self.page.evaluate("Date.now()") / 1000
        self.device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": [], "timestamp": now_s + 1})
        self.wait()

    def reset(self):
        self.view.element.get_by_role("button", name="Reset").click()
        self.wait()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    given = PostInput.of(*open_archive(STORED / "input.npz"))
    return write_report(load_results(STORED), tmp_path_factory.mktemp("page"), (given.header.scan, given.arrays)).parent


@pytest.fixture(scope="module")
def reader(folder):
    with opened(folder / "report.html") as page:
        yield Reader(page)


@pytest.fixture
def desk(reader):
    reader.use(DESK)
    return reader


@pytest.fixture
def phone(reader):
    reader.use(PHONE)
    return reader


def test_each_figure_links_its_pdf_and_its_csv(reader, folder):
    linked = []
    for figure in reader.page.locator("figure").all():
        addresses = figure.locator("a").evaluate_all("links => links.map(link => link.href)")
        pdf, table = (Path(url2pathname(urlparse(address).path)) for address in addresses)
        assert table == pdf.with_suffix(".csv")
        assert table.read_text(encoding="utf-8").startswith("panel,series")
        # The picture has its room before it is decoded, so that the text below does not jump.
        image = figure.locator("img")
        width, height = Image.open(pdf.with_suffix(".png")).size
        assert int(image.get_attribute("width")) / int(image.get_attribute("height")) == pytest.approx(
            width / height, rel=0.01
        )
        linked.append(pdf)
    assert sorted(linked) == sorted(folder.glob("figures/*.pdf"))


def test_each_doi_of_the_bibliography_is_a_link(reader, folder):
    dois = re.findall(r"doi = \{(.*)\}", (folder / "references.bib").read_text(encoding="utf-8"))
    links = reader.page.locator(".references a", has_text="doi:")
    assert len(dois) > 5
    assert links.all_inner_texts() == [f"doi:{doi}" for doi in dois]
    assert [link.get_attribute("href") for link in links.all()] == [f"https://doi.org/{doi}" for doi in dois]


def zoom_with_the_wheel(reader, middle):
    reader.page.mouse.move(*middle)
    reader.page.keyboard.down("Control")
    reader.page.mouse.wheel(0, -200)
    reader.page.keyboard.up("Control")
    reader.wait()


def drag_out_of_the_picture(reader, middle):
    reader.drag(middle, np.subtract(middle, (300, 30)))


def shift_with_the_right_button(reader, middle):
    reader.drag(middle, np.add(middle, (30, 20)), button="right")


def turn_with_a_finger(reader, middle):
    reader.swipe([middle], [np.subtract(middle, (90, 10))])


def pinch(reader, middle):
    apart = np.array([[-1, 0], [1, 0]])
    reader.swipe(middle + 20 * apart, middle + 70 * apart)


@pytest.mark.parametrize(
    ("screen", "gesture"),
    [
        (DESK, zoom_with_the_wheel),
        (DESK, drag_out_of_the_picture),
        (DESK, shift_with_the_right_button),
        (PHONE, turn_with_a_finger),
        (PHONE, pinch),
    ],
)
def test_the_slider_keeps_what_a_gesture_did_and_reset_undoes_it(reader, screen, gesture):
    reader.use(screen)
    first = reader.camera()
    gesture(reader, reader.look_at("surface"))
    moved = reader.camera()
    assert np.abs(moved - first).max() > 0.1
    reader.slide()
    assert reader.camera() == pytest.approx(moved, abs=1e-4)
    reader.reset()
    assert reader.camera() == pytest.approx(first, abs=1e-4)


def test_the_pictures_are_as_they_were_left_after_scrolling_away(desk):
    def shown():
        bands = desk.panel("bands").evaluate("div => div._fullLayout.xaxis.range")
        return bands, desk.view.traces("surface")["band 4"].get("visible", True)

    first = shown()
    middle = desk.look_at("bands")
    desk.drag(np.subtract(middle, (50, 40)), np.add(middle, (50, 20)))
    middle = desk.look_at("atoms")
    desk.drag(middle, np.add(middle, (40, 20)))
    desk.panel("surface").locator(".legendtoggle").nth(1).click()
    desk.page.wait_for_function("document.querySelector('[data-panel=surface]').data[1].visible === 'legendonly'")
    camera = desk.camera("atoms")
    left = shown()
    assert left[0] != first[0]

    desk.page.evaluate("scrollTo(0, document.body.scrollHeight)")
    desk.panel("atoms").locator("canvas").wait_for(state="detached")
    desk.look_at("atoms")
    desk.slide()
    assert desk.camera("atoms") == pytest.approx(camera, abs=1e-4)
    assert shown() == left
    desk.reset()
    assert shown() == first


def test_the_wheel_over_a_picture_scrolls_the_page(desk):
    camera = desk.camera()
    for name in ("surface", "bands"):
        desk.page.mouse.move(*desk.look_at(name))
        before = desk.scrolled()
        desk.page.mouse.wheel(0, 60)
        desk.page.wait_for_function("before => scrollY >= before + 59", arg=before, timeout=30_000)
    assert desk.camera() == pytest.approx(camera, abs=1e-4)


def test_colouring_by_band_gives_each_band_its_own_colour_and_takes_the_scale_away(desk):
    choice = desk.view.element.locator("select")
    scale = desk.panel("surface").locator(".colorbar")
    room = desk.panel("surface").locator("canvas").bounding_box()
    assert scale.count() == 1
    desk.view.change(lambda: choice.select_option(label="band"))
    desk.wait()
    hue, saturation, _ = rgb_to_hsv(desk.pixels("surface")).reshape(-1, 3).T
    hue = hue[saturation > 0.5]
    sheets = [trace for name, trace in desk.view.traces("surface").items() if name]
    shares = [np.mean(np.abs(hue - rgb_to_hsv(to_rgb(sheet["color"]))[0]) < 0.04) for sheet in sheets]
    assert len(shares) == 3
    assert min(shares) > 0.05
    assert sum(shares) == pytest.approx(1, abs=0.05)
    swatches = desk.panel("surface").locator(".legendpoints path:first-child")
    fills = swatches.evaluate_all("paths => paths.map(path => getComputedStyle(path).fill)")
    assert fills == ["rgb({}, {}, {})".format(*ImageColor.getrgb(sheet["color"])) for sheet in sheets]
    assert scale.count() == 0
    assert desk.panel("surface").locator("canvas").bounding_box() == room
    desk.view.change(lambda: choice.select_option(index=0))
    assert scale.count() == 1


def test_the_marks_stand_where_the_slider_says_computed_and_crossed(desk):
    def text_at(x):
        desk.slider.click(position={"x": x - track["x"], "y": track["height"] / 2})
        desk.wait()
        return desk.view.element.inner_text()

    def places(kind):
        boxes = [mark.bounding_box() for mark in desk.view.element.locator(f".marks .{kind}").all()]
        return [box["x"] + box["width"] / 2 for box in boxes]

    track = desk.slider.bounding_box()
    computed = places("computed")
    assert len(computed) == 5  # rest, and an eighth of the rms amplitude and all of it on each side
    assert "Fermi surface: computed." in text_at(computed[1])
    assert desk.slider.input_value() == str(REST - 2)

    _, crossing = places("crossing")
    ratio = (crossing - computed[2]) / (computed[4] - computed[2])
    assert ratio == pytest.approx(load_results(STORED).mode("E2g").crossing_ratio, abs=0.002)
    half_step = (computed[4] - computed[0]) / END / 2
    assert "it has crossed" not in text_at(crossing - half_step)
    assert int(desk.slider.input_value()) > REST
    assert "it has crossed" in text_at(crossing + half_step)


@pytest.mark.parametrize("name", ["surface", "bands"])
def test_a_finger_on_a_picture_scrolls_the_page(phone, name):
    camera = phone.camera()
    middle = phone.look_at(name)
    before = phone.scrolled()
    phone.swipe([middle], [np.subtract(middle, (5, 100))])
    assert phone.scrolled() > before + 30
    assert phone.camera() == pytest.approx(camera, abs=1e-4)


def test_on_a_phone_the_slider_is_in_view_with_the_whole_of_each_picture(phone):
    for name in ("atoms", "surface", "bands"):
        phone.look_at(name)
        assert phone.slider.bounding_box()["y"] >= 0
        state = phone.view.element.locator(".state").bounding_box()
        assert state["y"] + state["height"] <= phone.panel(name).bounding_box()["y"]


def test_on_a_phone_nothing_jumps_as_the_slider_moves(phone):
    tops = phone.slider.evaluate(
        """slider => Array.from({ length: Number(slider.max) + 1 }, (_, step) => {
            slider.value = step;
            slider.dispatchEvent(new Event("input", { bubbles: true }));
            const view = slider.closest(".view");
            const tops = [...view.querySelectorAll("[data-panel]")].map(div => div.offsetTop);
            return [view.querySelector(".state").textContent, [view.offsetHeight, ...tops].join()];
        })"""
    )
    assert len({state for state, _ in tops}) == END + 1
    assert len({places for _, places in tops}) == 1


def test_on_a_phone_nothing_is_cut_off(phone):
    for name in ("atoms", "surface"):
        phone.look_at(name)
        is_drawn = phone.pixels(name).min(axis=2) < 0.9
        assert is_drawn.mean() > 0.05
        assert is_drawn.sum() == is_drawn[2:-2, 2:-2].sum()
    too_wide = phone.page.evaluate(
        """() => {
            document.querySelectorAll("details").forEach(each => (each.open = true));
            const parts = [...document.querySelectorAll("html, .view, table.left")];
            return parts.filter(each => each.scrollWidth > innerWidth).map(each => each.tagName);
        }"""
    )
    assert too_wide == []


def test_a_printed_table_has_its_headings_on_each_sheet(reader):
    # Each table is made longer than two sheets. Its colours then tell headings from cells in the PDF.
    count = reader.page.evaluate(
        """() => {
            const tables = [...document.querySelectorAll("table")].filter(table => !table.rows[0].querySelector("td"));
            const sheets = document.body.appendChild(document.createElement("div"));
            sheets.id = "sheets";
            for (const table of tables) {
                const holder = sheets.appendChild(table.closest(".table").cloneNode(true));
                const last = [...holder.querySelectorAll("tr")].at(-1);
                for (let row = 0; row < 30; row++) last.after(last.cloneNode(true));
            }
            return tables.length;
        }"""
    )
    style = reader.page.add_style_tag(
        content="""@media print { body > :not(#sheets) { display: none } }
        #sheets tr:not(:has(td)) * { color: #f00 } #sheets td { color: #00f }"""
    )
    pdf = reader.page.pdf(width="210mm", height="70mm")
    style.evaluate("style => { style.remove(); document.getElementById('sheets').remove(); }")
    streams = re.findall(rb"/FlateDecode\s*/Length \d+>> stream\n(.*?)\nendstream", pdf, flags=re.S)
    sheets = [content for content in map(zlib.decompress, streams) if b"0 0 1 rg" in content]
    assert len(sheets) > 2 * count > 0
    assert all(b"1 0 0 rg" in sheet for sheet in sheets)
