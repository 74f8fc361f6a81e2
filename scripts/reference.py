"""Rewrite the generated parts of the manual from the code. With --check, only say whether they are current."""

import inspect
import re
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args

import click
from aiida.engine import PortNamespace
from pydantic import BaseModel

from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.models import results, settings
from aiida_nonadiabatic.models.results.absorption import AbsorptionResults
from aiida_nonadiabatic.models.results.molecule import VibronicResults
from aiida_nonadiabatic.models.results.molecule_methods import DbocResults, MccResults, QuasiparticleResults
from aiida_nonadiabatic.report.methods.references import references
from aiida_nonadiabatic.workflows.protocols import load_protocol

ROOT = Path(__file__).parent.parent
ENTRY_POINTS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"]
# Only work chains start the other CalcJobs.
USERS_JOBS = ("nonadiabatic.post", "nonadiabatic.molecule")
PROTOCOLS = ("fast", "balanced", "stringent")
# Many processes have these, so the tables leave them out.
SHARED_PORTS = ("metadata", "pw", "max_jobs", "reuse", "monitors", "remote_folder", "remote_stash")
RESULT_MODELS = (results.Results, VibronicResults, AbsorptionResults, DbocResults, MccResults, QuasiparticleResults)


def cell_text(cell):
    """Return a cell with what Markdown would take for a column, for emphasis or for a tag escaped, except in code."""
    parts = str(cell).replace("|", "\\|").split("`")
    # Every other part lies between backticks.
    parts[::2] = [re.sub(r"([*<])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def table(header, rows):
    """Return a table in Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(cell_text, line))} |\n" for line in lines)


def one_line(text):
    """Return a text with single blanks in place of its line breaks."""
    return " ".join(text.split())


def options():
    """Return the table of the options, each with the commands that have it."""
    commands_by_option = {}
    for name, command in main.commands.items():
        for parameter in command.params:
            if isinstance(parameter, click.Option):
                flag_and_text = parameter.get_help_record(click.Context(command))
                commands_by_option.setdefault(flag_and_text, []).append(name)
    rows = [[f"`{flag}`", ", ".join(names), text] for (flag, text), names in commands_by_option.items()]
    return table(["Option", "Commands", "Meaning"], rows)


def override_rows(models, prefix=""):
    """Yield the key, the values and the meaning of each setting. `models` has one section for each protocol."""
    for name, field in type(models[0]).model_fields.items():
        values = [getattr(model, name) for model in models]
        if isinstance(values[0], settings.Settings):
            yield from override_rows(values, f"{prefix}{name}.")
            continue
        shown = ["" if value in (None, {}, []) else str(value) for value in values]
        if len(set(shown)) == 1:
            shown = shown[:1]
        yield [f"`{prefix}{name}`", " / ".join(shown), field.description]


def overrides():
    """Return the table of the settings, with their values in each protocol."""
    protocols = [load_protocol(name) for name in PROTOCOLS]
    return table(["Key", " / ".join(PROTOCOLS), "Meaning"], override_rows(protocols))


def port_rows(namespace, side):
    """Yield a row for each port of its own that a process has on the side `in` or `out`."""
    for name, port in namespace.items():
        is_scf_folder = side == "out" and name == "remote_folder" and "scf_bands" in namespace
        if name in SHARED_PORTS and not is_scf_folder:
            continue
        members = []
        if isinstance(port, PortNamespace):
            members = [f"`{each}`" for each in port if each != "metadata"]
        meaning = f"Holds {', '.join(members)}." if members else one_line(port.help or "")
        yield [side, f"`{name}`", meaning]


def exit_code_rows(spec):
    """Yield a row for each exit code of a process, without AiiDA's own, which lie below 300."""
    for code in spec.exit_codes.values():
        if code.status >= 300:
            message = re.sub(r"\{(\w+)[^}]*\}", r"⟨\1⟩", code.message)
            yield ["exit", code.status, message]


def entry_points():
    """Return the table of the entry points, each with the first paragraph of its docstring."""
    rows = []
    for group, entries in ENTRY_POINTS.items():
        for name, path in entries.items():
            summary = inspect.getdoc(resolve_name(path)).split("\n\n")[0]
            rows.append([f"`{group}`", f"`{name}`", one_line(summary)])
    return table(["Group", "Name", "What it is"], rows)


def processes():
    """Return a section with the ports and the exit codes of each process that a user may start."""
    parts = []
    for name, path in (*ENTRY_POINTS["aiida.workflows"].items(), *ENTRY_POINTS["aiida.calculations"].items()):
        if ".workflows." in path or name in USERS_JOBS:
            process = resolve_name(path)
            spec = process.spec()
            rows = [*port_rows(spec.inputs, "in"), *port_rows(spec.outputs, "out"), *exit_code_rows(spec)]
            introduction = f"### {process.__name__}\n\n`{name}`. {inspect.getdoc(process)}\n\n"
            parts.append(introduction + table(["Kind", "Name", "Meaning"], rows))
    return "\n".join(parts)


def nested_models(annotation):
    """Yield the pydantic models that a type names."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from nested_models(argument)


def reachable(model):
    """Yield a model, then its parents and the models of its fields."""
    yield model
    related = [model.__base__]
    for field in model.model_fields.values():
        related.extend(nested_models(field.annotation))
    for each in related:
        if each.model_fields:
            yield from reachable(each)


def model_link(model):
    """Return a link to the section of a model."""
    return f"[{model.__name__}](#{model.__name__.lower()})"


def model_section(model):
    """Return the section on a model of the results, with the fields that it adds to its parent's."""
    parent = model.__base__
    introduction = inspect.getdoc(model)
    if parent.model_fields:
        introduction += f" It also has the fields of {model_link(parent)}."
    rows = []
    for name, field in model.model_fields.items():
        if name not in parent.model_fields:
            links = "".join(f" See {model_link(each)}." for each in nested_models(field.annotation))
            rows.append([f"`{field.alias or name}`", field.description + links])
    return f"## {model.__name__}\n\n{introduction}\n\n" + table(["Field", "Meaning"], rows)


def result_fields():
    """Return one section for each model that occurs in a `results.json`."""
    models = []
    for top in RESULT_MODELS:
        models.extend(reachable(top))
    return "\n".join(model_section(model) for model in dict.fromkeys(models))


def papers():
    """Return the list of the references, with each DOI as a link."""
    items = [re.sub(r"doi:(.*)", r"[doi:\1](<https://doi.org/\1>)", cell_text(each)) for each in references().values()]
    return "".join(f"- {item}\n" for item in items)


def regenerated(text, generate):
    """Return a page in which the part that is marked with the name of `generate` is what that function returns."""
    head, marker, rest = text.partition(f"<!-- generated: {generate.__name__} -->\n")
    tail = rest[rest.index("<!-- end -->") :]
    return f"{head}{marker}\n{generate()}\n{tail}"


PAGES = {
    "reference.md": (options, overrides, entry_points, processes),
    "results.md": (result_fields,),
    "references.md": (papers,),
}

if __name__ == "__main__":
    for name, generators in PAGES.items():
        page = ROOT / "docs" / name
        before = page.read_text(encoding="utf-8")
        text = before
        for generate in generators:
            text = regenerated(text, generate)
        if "--check" not in sys.argv:
            page.write_text(text, encoding="utf-8")
        elif text != before:
            sys.exit(f"{name} is out of date")
