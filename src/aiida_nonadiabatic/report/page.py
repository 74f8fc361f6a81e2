"""The HTML report: one file that needs nothing else."""

import base64
import re
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ..results import Mode, Results
from . import words
from .figures import dispersion, figures_of

_DOTS_PER_INCH = 130


def _save(figure: Figure, path: Path) -> str:
    """Write PNG and PDF, and return the PNG for embedding."""
    figure.savefig(path, dpi=_DOTS_PER_INCH)
    figure.savefig(path.with_suffix(".pdf"))
    return base64.b64encode(path.read_bytes()).decode()


def _draw(results: Results, mode: Mode, folder: Path) -> list[dict[str, str]]:
    stem = re.sub(r"\W+", "_", mode.name.replace("'", "p").replace("-", "m")).strip("_")
    return [
        {
            "kind": draw.__name__,
            "caption": caption,
            "png": _save(draw(results, mode), folder / f"{stem}_{draw.__name__}.png"),
        }
        for draw, caption in figures_of(mode)
    ]


def write_report(results: Results, folder: Path) -> Path:
    """Write `report.html`, and each figure as PNG and PDF under `figures/`."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    modes = [(mode, _draw(results, mode, folder / "figures")) for mode in words.by_urgency(results)]
    phonons = results.dispersion and _save(dispersion(results.dispersion), folder / "figures" / "dispersion.png")
    page = folder / "report.html"
    text = environment.get_template("report.html.jinja").render(
        results=results, modes=modes, dispersion=phonons, words=words
    )
    page.write_text(text, encoding="utf-8")
    return page
