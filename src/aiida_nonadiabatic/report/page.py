"""The HTML report: one file that needs nothing else."""

from collections.abc import Container, Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ..models.results import Results
from ..scan.record import Scan
from . import answer, figures, line_words, links, mode_tables, settings_words, theory_words, words, zone_words
from .file_names import PAGE, REFERENCES
from .methods.crystal import crystal_methods
from .methods.paragraph import Methods
from .names import Typesetter, crystal_typesetter
from .plate import Plate, write_plates
from .view import data
from .view.export import write_exports
from .view.fermi_bands import FermiBands


def render(template: str, folder: Path, text: Typesetter, methods: Methods, **context: Any) -> Path:
    """Write `report.html` from a template of this package, and `references.bib`. Return the path of the page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals.update(text=text, links=links, settings_words=settings_words)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    (folder / REFERENCES).write_text(methods.bibtex, encoding="utf-8")
    page = folder / PAGE
    html = environment.get_template(template).render(context, used=methods, files=links.files_beside(folder))
    page.write_text(html, encoding="utf-8")
    return page


def _scripts() -> list[Markup]:
    own = [(files(__package__) / "view" / name).read_text(encoding="utf-8") for name in ("surface.js", "view.js")]
    return [Markup(each) for each in (get_plotlyjs(), *own)]


def _plates(results: Results, bands: FermiBands | None, with_a_view: Container[str]) -> dict[Any, Iterable[Plate]]:
    """Return the figures by the part of the page that shows them."""
    plates: dict[Any, Iterable[Plate]] = {}
    for mode in words.by_urgency(results):
        motion = [figures.of_view(results, mode, bands)] if mode.name in with_a_view else []
        plates[mode.name, "scan"] = [*motion, *figures.of_scan(results, mode)]
        plates[mode.name, "greens"] = figures.of_greens(results, mode)
        plates[mode.name, "banacky"] = figures.of_banacky(mode)
    gap = results.model_gap
    plates["dispersion"] = figures.of_dispersion(results)
    plates["model_gap"] = figures.of_gap("model_gap", "Baňacký's gap in the model.", gap) if gap else []
    plates["zone"] = figures.of_zone(results, results.whole_zone) if results.whole_zone else []
    plates["approach"] = figures.of_convergence(results.convergence) if results.convergence else []
    return plates


def write_report(
    results: Results, folder: Path, scan: tuple[Scan, Mapping[str, np.ndarray]] | None = None, processes: int = 1
) -> Path:
    """Write `report.html`, `figures/` and `export/`, and return the path of the page.

    The Fermi surface needs the `scan` with its arrays. The figures are drawn in so many `processes`.
    """
    bands = FermiBands(*scan) if scan else None
    shown = data.modes_that_matter(results)
    write_exports(results, bands, shown, folder / "export")
    views = {mode.name: data.of_mode(results, mode, bands) for mode in shown}
    surface = data.at_rest(results, bands) if bands and results.whole_zone else None
    modes = words.by_urgency(results)
    drawn = write_plates(_plates(results, bands, views), folder / "figures", processes)
    return render(
        "report.html.jinja",
        folder,
        crystal_typesetter(results),
        crystal_methods(results),
        results=results,
        modes=[(mode, {part: drawn[mode.name, part] for part in ("scan", "greens", "banacky")}) for mode in modes],
        views=views,
        surface=surface,
        scripts=_scripts() if views or surface else [],
        dispersion=drawn["dispersion"],
        model_gap=drawn["model_gap"],
        zone_figures=drawn["zone"],
        approach=drawn["approach"],
        zone_words=zone_words,
        answer=answer,
        line_words=line_words,
        mode_tables=mode_tables,
        words=words,
        theory_words=theory_words,
    )
