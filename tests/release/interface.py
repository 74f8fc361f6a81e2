"""The names that the manual shows, in a form that two versions can be compared in.

Each part of it, such as a command or a namespace of ports, has a list of what it offers and one of what it requires.
A later version may offer more and require less.
"""

import dataclasses
import inspect
import pkgutil
import re
from collections import defaultdict
from importlib.metadata import distribution
from typing import Literal, get_args, get_origin, get_type_hints

import click
from aiida.engine import PortNamespace, Process
from pydantic import BaseModel

from aiida_nonadiabatic.models import results
from aiida_nonadiabatic.models.results.molecule_methods import MoleculeResults
from aiida_nonadiabatic.models.settings import GapModel, RunSettings
from aiida_nonadiabatic.molecules.settings import AbsorptionSettings, AnalysisSettings, BoxSettings
from tests.helpers import ROOT

DOCS = ROOT / "docs"


def python_names():
    """Return what the page of the Python API shows, by its import path."""
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    paths = []
    for kind, path, members in re.findall(r"auto(\w+):: ([\w.]+)\S*(?:\n +:members:(.*))?", page):
        names = pkgutil.resolve_name(path).__all__ if kind == "module" else members.replace(",", " ").split()
        paths += [path, *(f"{path}.{name}" for name in names)]
    return {path: pkgutil.resolve_name(path) for path in paths}


def _words_of_the_manual():
    pages = [page for page in DOCS.glob("*.md") if page.name != "architecture.md"]
    return {word for page in pages for word in re.findall(r"[-\w.]+|\w+", page.read_text(encoding="utf-8"))}


def _within(annotation):
    """Yield a type, and all the types that it is made of."""
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


class _Interface:
    def __init__(self):
        self.parts = defaultdict(lambda: {"offers": set(), "requires": set()})
        self.manual = _words_of_the_manual()
        self.manual |= {part for word in self.manual for part in word.split(".")}

    def add(self, part, name, *details, required=False):
        self.parts[part]["offers"] |= {name, *(f"{name}: {detail}" for detail in details)}
        if required:
            self.parts[part]["requires"].add(name)

    def command(self, part, command):
        self.add("commands", part)
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        for each in command.params:
            names = [f"argument {arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
            details = ["a switch" if getattr(each, "is_flag", False) else f"takes {each.nargs}"]
            details += [f"may be {choice}" for choice in getattr(each.type, "choices", ())]
            if each.multiple:
                details.append("may be repeated")
            for name in names:
                self.add(part, name, *details, required=each.required)
        for name, subcommand in getattr(command, "commands", {}).items():
            self.command(f"{part} {name}", subcommand)

    def ports(self, part, namespace, are_inputs):
        for name, port in namespace.items():
            if name not in self.manual:
                continue
            types = port.valid_type if isinstance(port.valid_type, tuple) else [port.valid_type]
            details = [each.__name__ for each in types if each not in (None, type(None))]
            if isinstance(port, PortNamespace):
                needed = port.required and port.validate({}) is not None
                if port.dynamic:
                    details.append("dynamic")
                self.add(part, name, *details, required=are_inputs and needed)
                if name != "metadata":  # what is in there is AiiDA's
                    self.ports(f"{part}.{name}", port, are_inputs)
            else:
                self.add(part, name, *details, required=are_inputs and port.required and not port.has_default())

    def process(self, part, process):
        spec = process.spec()
        self.ports(f"{part} inputs", spec.inputs, are_inputs=True)
        self.ports(f"{part} outputs", spec.outputs, are_inputs=False)
        for code in spec.exit_codes.values():
            if code.status >= 300:  # the lower ones are AiiDA's
                self.add(f"{part} exit codes", str(code.status))
        if hasattr(process, "get_builder_from_protocol"):
            self.add(part, "get_builder_from_protocol")
            self.function(f"{part} get_builder_from_protocol", process.get_builder_from_protocol)

    def model(self, part, model, with_attributes=False):
        for name, field in model.model_fields.items():
            types = list(_within(field.annotation))
            key = field.alias or name
            if key not in self.manual:
                continue
            details = []
            for each in types:
                if get_origin(each) is Literal:
                    details += [f"may be {value}" for value in get_args(each)]
            if with_attributes and key != name:
                details.append(f"attribute {name}")
            self.add(part, key, *details, required=field.is_required())
            for each in types:
                if inspect.isclass(each) and issubclass(each, BaseModel):
                    self.model(f"{part}.{key}", each, with_attributes)

    def function(self, part, function):
        for position, each in enumerate(inspect.signature(function).parameters.values()):
            details = [f"position {position}"] if each.kind is each.POSITIONAL_OR_KEYWORD else []
            self.add(part, each.name, *details, required=each.default is each.empty)
        if inspect.isfunction(function):
            for returned in filter(dataclasses.is_dataclass, _within(get_type_hints(function).get("return"))):
                self.members(f"{part} returns", returned)

    def members(self, part, cls):
        if dataclasses.is_dataclass(cls):
            for field in dataclasses.fields(cls):
                self.add(part, field.name)
        names = set()
        for each in cls.__mro__:
            if each.__module__.startswith("aiida_nonadiabatic"):
                names |= {name for name in vars(each) if not name.startswith(("_", "model_"))}
        for name in names:
            self.add(part, name)
            member = getattr(cls, name)
            if inspect.isroutine(member):
                self.function(f"{part}.{name}", member)

    def python_name(self, path, member):
        self.add("Python", path)
        if dataclasses.is_dataclass(member):
            self.members(f"{path} members", member)
        if inspect.isroutine(member) or dataclasses.is_dataclass(member):
            self.function(path, member)


def describe():
    """Return what each part of the interface offers and requires."""
    found = _Interface()
    reference = (DOCS / "reference.md").read_text(encoding="utf-8")
    for point in distribution("aiida-nonadiabatic").entry_points:
        found.add(f"entry points {point.group}", point.name)
        loaded = point.load()
        if point.group == "console_scripts":
            found.command(point.name, loaded)
        elif inspect.isclass(loaded) and issubclass(loaded, Process) and f"### {loaded.__name__}\n" in reference:
            found.process(f"{point.group}:{point.name}", loaded)
    found.model("overrides", RunSettings)
    found.model("overrides.molecule", BoxSettings)
    found.model("overrides.analysis", AnalysisSettings)
    found.model("overrides.absorption", AbsorptionSettings)
    found.model("gap model", GapModel)
    found.model("results", results.Results, with_attributes=True)
    for model in get_args(MoleculeResults):
        found.model(model.__name__, model, with_attributes=True)
    for path, member in python_names().items():
        found.python_name(path, member)
    return {part: {side: sorted(names) for side, names in sides.items()} for part, sides in sorted(found.parts.items())}


def breaks(released, current):
    """Return, in words, each difference that would stop a program written against the release."""
    found = []
    for part, then in released.items():
        now = current.get(part, {"offers": [], "requires": []})
        found += [f"{part} has lost {name}" for name in then["offers"] if name not in now["offers"]]
        found += [f"{part} now requires {name}" for name in now["requires"] if name not in then["requires"]]
    return found
