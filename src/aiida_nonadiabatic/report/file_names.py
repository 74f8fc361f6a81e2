"""The files that a report may hold, so that a clash with a user's own can be found before a run."""

import itertools
from collections.abc import Iterable

from .names import file_stem

RESULTS = "results.json"
PAGE = "report.html"
REFERENCES = "references.bib"

_FIGURES_OF_A_MODE = ("motion", "bands", "levels", "well", "correction", "gap", "quasiparticles", "phonon", "electron")
_FIGURES_OF_THE_ZONE = ("tc", "gaps", "path", "levels", "phonons", "corrections", "bands")
_FIGURES_OF_A_LEVEL = ("couplings", "spectrum", "pairing", "solid")
_SURFACE_ENDINGS = (".bxsf", ".frmsf", "_lambda.frmsf", "_gap.frmsf")


def _joined(firsts: Iterable[str], seconds: Iterable[str]) -> list[str]:
    return [f"{first}_{second}" for first, second in itertools.product(firsts, seconds)]


def _with_figures(stems: Iterable[str]) -> set[str]:
    figures = {f"figures/{stem}.{kind}" for stem, kind in itertools.product(stems, ("png", "pdf", "csv"))}
    return {RESULTS, PAGE, REFERENCES, *figures}


def files_of_a_crystal(modes: Iterable[str]) -> set[str]:
    """Return each file that the report of a crystal with these modes may have, by its path in the folder."""
    stems = [file_stem(name) for name in modes]
    figures = ["dispersion", "model_gap", "convergence"]
    figures += _joined(["zone"], _FIGURES_OF_THE_ZONE)
    figures += _joined(stems, _FIGURES_OF_A_MODE)
    surfaces = ["fermi_surface", *_joined(stems, ("minus", "plus", "rest"))]
    exports = [f"{stem}.axsf" for stem in stems]
    exports += [surface + ending for surface, ending in itertools.product(surfaces, _SURFACE_ENDINGS)]
    return _with_figures(figures) | {f"export/{name}" for name in exports}


def files_of_a_molecule() -> set[str]:
    """Return each file that the report of a molecule may have, by its path in the folder."""
    return _with_figures(["absorption", "ionisation", *_joined(("homo", "lumo", "level"), _FIGURES_OF_A_LEVEL)])
