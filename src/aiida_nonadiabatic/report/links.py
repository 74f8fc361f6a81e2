"""The links of a page: to its own sections, and to the files beside it."""

import re
from pathlib import Path

from markupsafe import Markup

from .file_names import REFERENCES, RESULTS

_MAIN_FILES = {RESULTS: "All the numbers", REFERENCES: "The papers to cite, for BibTeX"}
_EXPORTS = {
    ".axsf": "The modes as animations, for XCrySDen or ASE",
    ".bxsf": "Fermi surfaces for XCrySDen",
    ".frmsf": "Fermi surfaces for FermiSurfer",
}


def contents(body: Markup) -> list[tuple[Markup, Markup]]:
    """Return the id and the title of each section in the rendered body of a page, so that none can be left out."""
    return [(Markup(name), Markup(title)) for name, title in re.findall(r'<h2 id="([^"]+)">(.*?)</h2>', body)]


def files_beside(folder: Path) -> list[tuple[str, list[str]]]:
    """Return what each kind of file holds, with the paths of those that are in the folder."""
    found = [(purpose, [name]) for name, purpose in _MAIN_FILES.items() if (folder / name).is_file()]
    for ending, purpose in _EXPORTS.items():
        paths = sorted(f"export/{path.name}" for path in folder.glob(f"export/*{ending}"))
        if paths:
            found.append((purpose, paths))
    return found
