"""A contract for import-linter, whose own contracts cannot tell the modules of another package apart."""

import ast
import importlib.util
import os
import tempfile
from pathlib import Path
from unittest import mock

from importlinter import Contract, ContractCheck, output


def _has_name(module, name):
    """Tell whether `from module import name` gives a class, function or constant, and not an inner module."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, AIIDA_PATH=folder):
        (Path(folder) / ".aiida").mkdir()  # or the import would make a folder in the user's home
        imported = importlib.import_module(module)
    return hasattr(imported, name) and (module == "aiida" or not isinstance(getattr(imported, name), type(ast)))


def inner_imports(source):
    """Yield the line and the name of each import that is not of AiiDA's public interface.

    By AiiDA's own rule, that is what can be imported from `aiida` or from a package directly in it.
    """
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imports = [(each.name, None) for each in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imports = [(node.module, each.name) for each in node.names]
        else:
            continue
        for module, name in imports:
            package, *inner = module.split(".")
            if package == "aiida" and (len(inner) > 1 or (inner and name and not _has_name(module, name))):
                yield node.lineno, f"{module}.{name}" if name else module


class PublicAiidaOnly(Contract):
    """No module may import from AiiDA's inner modules."""

    def check(self, graph, verbose):
        importers = sorted(graph.find_modules_that_directly_import("aiida"))
        faults = [f"{name}, line {line}: {what}" for name in importers for line, what in inner_imports(_source(name))]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)


def _source(module):
    package, *inner = module.split(".")
    path = Path(importlib.util.find_spec(package).origin).parent.joinpath(*inner)
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")
