"""Make the pictures of the manual and the example results from the output folder of `make demo`."""

import io
import shutil
import sys
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).absolute().parent.parent
sys.path.insert(0, str(ROOT))

from tests.browser import View, opened  # noqa: E402

PICTURES = ROOT / "docs" / "pictures"
STEPS = range(16, 33, 2)
# The animation has no use for the controls and the notes.
PLAIN = ".view { border: 0 } .view > p.note, .view .slider { display: none } .modebar { display: none }"


def animate(report, path):
    frames = []
    with opened(report) as page:
        view = View(page)
        for step in STEPS:
            view.slide_to(step)
            frames.append(Image.open(io.BytesIO(view.element.screenshot(style=PLAIN))).convert("RGB"))
    palette = Image.fromarray(np.vstack([frames[0], frames[-1]])).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in (*frames, *frames[-2:0:-1])]
    waits_ms = [1400 if index % (len(STEPS) - 1) == 0 else 220 for index in range(len(frames))]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=waits_ms, loop=0, optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    PICTURES.mkdir(exist_ok=True)
    animate(folder / "report.html", PICTURES / "crossing.gif")
    for name in ("E2g_levels.png", "E2g_motion.png"):
        shutil.copy(folder / "figures" / name, PICTURES)
    shutil.copy(folder / "results.json", ROOT / "examples" / "MgB2-results.json")
