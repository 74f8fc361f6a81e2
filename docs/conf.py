"""The settings of `make docs`."""

import logging
import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util.logging import getLogger

from aiida_nonadiabatic import __version__

logging.getLogger("alembic").setLevel(logging.WARNING)

project = "aiida-nonadiabatic"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
smartquotes = False
html_theme = "furo"
html_title = project
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def _as_mathml(display):
    """Browsers typeset MathML themselves, so the site needs no network, and a faulty equation stops the build."""

    def visit(writer, node):
        mathml = convert(node.astext(), display=display)
        unknown = re.search(r"\\\w+", mathml)
        if unknown:
            getLogger(__name__).warning(f"{unknown[0]} cannot be typeset", location=node)
        writer.body.append(f'<div class="math-wrapper"><p>{mathml}</p></div>' if display == "block" else mathml)
        raise nodes.SkipNode

    return visit, None


def _lower_the_f(_, document):
    """The pages write E_F, so that they can be read as plain text too."""
    for text in list(document.findall(nodes.Text)):
        first, *others = str(text).split("E_F")
        if others and not isinstance(text.parent, nodes.literal | nodes.FixedTextElement | nodes.math):
            pieces = [nodes.Text(first)]
            for other in others:
                pieces += [nodes.Text("E"), nodes.subscript("", "F"), nodes.Text(other)]
            text.parent.replace(text, pieces)


def _escape_bars(app, what, name, obj, options, lines):
    """In the equations of a docstring, bars and stars are no markup."""
    lines[:] = [line if line.startswith(" ") else re.sub(r"([|*])", r"\\\1", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _escape_bars)
    app.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
    app.connect("doctree-read", _lower_the_f)
