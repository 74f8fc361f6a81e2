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


def cell_text(cell):
    """Escape what Markdown would take for a column, for emphasis or for a tag, but leave code as it is."""
    parts = str(cell).replace("|", "\\|").split("`")
    return "`".join(part if index % 2 else re.sub(r"([*<])", r"\\\1", part) for index, part in enumerate(parts))


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(cell_text, line))} |\n" for line in lines)


def options():
    users = {}
    for name, command in main.commands.items():
        for option in (each for each in command.params if isinstance(each, click.Option)):
            users.setdefault(option.get_help_record(click.Context(command)), []).append(name)
    return table(
        ["Option", "Commands", "Meaning"],
        [[f"`{flag}`", ", ".join(names), text] for (flag, text), names in users.items()],
    )


def override_rows(models, prefix=""):
    for name, field in type(models[0]).model_fields.items():
        values = [getattr(model, name) for model in models]
        if isinstance(values[0], settings.Settings):
            yield from override_rows(values, f"{prefix}{name}.")
        else:
            shown = ["" if value in (None, {}, []) else str(value) for value in values]
            yield [f"`{prefix}{name}`", " / ".join(shown if len(set(shown)) > 1 else shown[:1]), field.description]


def overrides():
    return table(["Key", " / ".join(PROTOCOLS), "Meaning"], override_rows([load_protocol(name) for name in PROTOCOLS]))


def port_rows(
    namespace, side, shared=("metadata", "pw", "max_jobs", "reuse", "monitors", "remote_folder", "remote_stash")
):
    for name, port in namespace.items():
        if name not in shared or (side == "out" and name == "remote_folder" and "scf_bands" in namespace):
            inner = isinstance(port, PortNamespace) and ", ".join(f"`{each}`" for each in port if each != "metadata")
            yield [side, f"`{name}`", f"Holds {inner}." if inner else " ".join((port.help or "").split())]


def entry_points():
    return table(
        ["Group", "Name", "What it is"],
        [
            [f"`{group}`", f"`{name}`", " ".join(inspect.getdoc(resolve_name(path)).split("\n\n")[0].split())]
            for group, entries in ENTRY_POINTS.items()
            for name, path in entries.items()
        ],
    )


def processes():
    parts = []
    for name, path in (*ENTRY_POINTS["aiida.workflows"].items(), *ENTRY_POINTS["aiida.calculations"].items()):
        process = resolve_name(path)
        spec = process.spec()
        codes = [
            ["exit", code.status, re.sub(r"\{(\w+)[^}]*\}", r"⟨\1⟩", code.message)]
            for code in spec.exit_codes.values()
            if code.status >= 300
        ]
        rows = [*port_rows(spec.inputs, "in"), *port_rows(spec.outputs, "out"), *codes]
        if ".workflows." in path or name in USERS_JOBS:
            parts.append(
                f"### {process.__name__}\n\n`{name}`. {inspect.getdoc(process)}\n\n"
                + table(["Kind", "Name", "Meaning"], rows)
            )
    return "\n".join(parts)


def nested_models(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in nested_models(argument)]


def reachable(model):
    """Yield a model, then its parents and the models of its fields."""
    yield model
    for each in (model.__base__, *(each for f in model.model_fields.values() for each in nested_models(f.annotation))):
        if each.model_fields:
            yield from reachable(each)


def result_fields():
    parts = []
    for model in dict.fromkeys(
        each
        for top in (results.Results, VibronicResults, AbsorptionResults, DbocResults, MccResults, QuasiparticleResults)
        for each in reachable(top)
    ):
        parent = model.__base__
        own = {name: field for name, field in model.model_fields.items() if name not in parent.model_fields}
        also = (
            f" It also has the fields of [{parent.__name__}](#{parent.__name__.lower()})."
            if parent.model_fields
            else ""
        )
        rows = []
        for name, field in own.items():
            nested = [each.__name__ for each in nested_models(field.annotation)]
            rows.append(
                [
                    f"`{field.alias or name}`",
                    field.description + "".join(f" See [{each}](#{each.lower()})." for each in nested),
                ]
            )
        parts.append(f"## {model.__name__}\n\n{inspect.getdoc(model)}{also}\n\n" + table(["Field", "Meaning"], rows))
    return "\n".join(parts)


def papers():
    return "".join(f"- {re.sub(r'doi:(.*)', doi_link, cell_text(each))}\n" for each in references().values())


def doi_link(found):
    return f"[{found[0]}](<https://doi.org/{found[1]}>)"


PAGES = {
    "reference.md": (options, overrides, entry_points, processes),
    "results.md": (result_fields,),
    "references.md": (papers,),
}

if __name__ == "__main__":
    for name, generators in PAGES.items():
        page = ROOT / "docs" / name
        before = text = page.read_text(encoding="utf-8")
        for generate in generators:
            head, marker, rest = text.partition(f"<!-- generated: {generate.__name__} -->\n")
            text = f"{head}{marker}\n{generate()}\n{rest[rest.index('<!-- end -->') :]}"
        if "--check" not in sys.argv:
            page.write_text(text, encoding="utf-8")
        elif text != before:
            sys.exit(f"{name} is out of date")
