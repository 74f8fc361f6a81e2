"""Results as Jupyter shows them."""

from typing import Any

from markupsafe import Markup

from ..models.results import Results
from . import wannier_words, words, zone_words
from .names import Typesetter


def _table(header: Any, rows: Any, text: Typesetter) -> Markup:
    def line(tag: str, cells: Any) -> Markup:
        return Markup("<tr>{}</tr>").format(
            Markup().join(Markup(f"<{tag}>{{}}</{tag}>").format(text(c)) for c in cells)
        )

    return Markup("<table>{}</table>").format(line("th", header) + Markup().join(line("td", row) for row in rows))


def _crystal(results: Results) -> tuple[Typesetter, str, list[Any]]:
    text = Typesetter(results.formula, [mode.name for mode in results.modes])
    parts = list[Any]()
    if results.modes:
        parts += [words.margin_sentence(results, words.by_urgency(results)[0])]
        parts += [_table([each.replace("\n", " ") for each in words.MODE_COLUMNS], words.mode_rows(results), text)]
    if results.all_modes:
        parts += [words.all_modes_sentence(results.all_modes)]
    parts += results.choices
    zone = results.whole_zone
    if zone:
        parts += [wannier_words.verdict_sentence(zone.wannier)] if zone.wannier else []
        parts += [zone_words.zone_sentence(zone, results.temperature_k)]
    return text, words.headline(results), [*parts, words.conditions(results)]


def _molecule(results: Any) -> tuple[Typesetter, str, list[Any]]:
    from .molecule_sections import describe, typesetter  # a crystal need not wait for matplotlib

    text = typesetter(results)
    (headline, sections) = describe(results)
    parts = list[Any]()
    for section in (each for each in sections if not each.detail):
        parts += [f"{section.title}. {section.text}"]
        parts += [_table(section.header, section.rows, text)] if section.rows else []
    return text, headline, parts


def as_html(results: Any) -> str:
    text, headline, parts = _crystal(results) if isinstance(results, Results) else _molecule(results)
    page = [Markup("<p><b>{}</b></p>").format(text(headline))]
    page += [part if isinstance(part, Markup) else Markup("<p>{}</p>").format(text(part)) for part in parts]
    for title, notes, state in (("Warnings", results.warnings, "open"), ("Approximations", results.approximations, "")):
        if notes:
            items = Markup().join(Markup("<li>{}</li>").format(text(note)) for note in notes)
            page += [Markup("<details {}><summary>{}</summary><ul>{}</ul></details>").format(state, title, items)]
    # Jupyter would read a dollar sign in a user's text as the start of a formula.
    return str(Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format(Markup().join(page)))
