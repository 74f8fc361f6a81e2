"""Results as Jupyter shows them."""

from typing import Any

from markupsafe import Markup

from ..models.results import Results
from . import answer, line_words, mode_tables, words
from .names import Typesetter, crystal_typesetter


def _row(tag: str, cells: Any, text: Typesetter) -> Markup:
    cell = Markup(f"<{tag}>{{}}</{tag}>")
    return Markup("<tr>{}</tr>").format(Markup().join(cell.format(text(each)) for each in cells))


def _table(header: Any, rows: Any, text: Typesetter) -> Markup:
    body = Markup().join(_row("td", row, text) for row in rows)
    return Markup("<table>{}</table>").format(_row("th", header, text) + body)


def _notes(title: str, notes: list[str], text: Typesetter, is_open: bool) -> Markup:
    items = Markup().join(Markup("<li>{}</li>").format(text(note)) for note in notes)
    state = "open" if is_open else ""
    return Markup("<details {}><summary>{}</summary><ul>{}</ul></details>").format(state, title, items)


def _crystal(results: Results) -> tuple[Typesetter, str, list[Any]]:
    """Return the typesetter, the headline, and the sentences and tables under it."""
    text = crystal_typesetter(results)
    parts: list[Any] = [f"{label}: {line}" for label, line in answer.answer(results)]
    if results.modes:
        parts.append(_table(*mode_tables.verdicts(results), text))
    header, rows = line_words.table(results)
    if rows:
        parts += [f"{line_words.TITLE}:", _table(header, rows, text), line_words.legend(results)]
    parts += answer.further_verdicts(results)
    parts += results.choices
    parts.append(words.conditions(results))
    return text, words.headline(results), parts


def _molecule(results: Any) -> tuple[Typesetter, str, list[Any]]:
    from .molecule_sections import describe, typesetter  # a crystal need not wait for matplotlib

    text = typesetter(results)
    headline, sections = describe(results)
    parts = list[Any]()
    for section in sections:
        if section.detail:
            continue
        parts.append(f"{section.title}. {section.text}")
        if section.rows:
            parts.append(_table(section.header, section.rows, text))
    return text, headline, parts


def as_html(results: Any) -> str:
    """Return the summary of any results as a piece of HTML, with their warnings and approximations."""
    text, headline, parts = _crystal(results) if isinstance(results, Results) else _molecule(results)
    page = [Markup("<p><b>{}</b></p>").format(text(headline))]
    page += [part if isinstance(part, Markup) else Markup("<p>{}</p>").format(text(part)) for part in parts]
    if results.warnings:
        page.append(_notes("Warnings", results.warnings, text, is_open=True))
    if results.approximations:
        page.append(_notes("Approximations", results.approximations, text, is_open=False))
    # Jupyter would read a dollar sign in a user's text as the start of a formula.
    return str(Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format(Markup().join(page)))
