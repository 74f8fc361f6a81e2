"""Replacing a method or a value of AiiDA's for the time of a run, if it still is what the replacement expects."""

import contextlib
import functools
import importlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any


class MissingHook(Exception):
    """This version of AiiDA lacks what a speed-up needs."""


def find(owner: Any, path: str) -> Any:
    """Return an attribute by its dotted path."""
    try:
        return functools.reduce(getattr, path.split("."), owner)
    except AttributeError:
        raise MissingHook(path) from None


def find_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingHook(name) from None


@contextlib.contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = find(owner, name)
    try:
        setattr(owner, name, value)
    except AttributeError:  # it has become read-only
        raise MissingHook(name) from None
    try:
        yield
    finally:
        setattr(owner, name, before)


def _shape(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Return what a caller relies on: the parameters, and whether the result is entered or awaited."""
    body = inspect.unwrap(function)
    kinds = (inspect.isgeneratorfunction, inspect.isasyncgenfunction, inspect.iscoroutinefunction)
    return list(inspect.signature(function).parameters), [is_kind(body) for is_kind in kinds]


def overridden(owner: Any, name: str, method: Callable[..., Any]) -> contextlib.AbstractContextManager[None]:
    """Put a function in the place of one object's method. Both must be called in the same way."""
    if _shape(find(owner, name)) != _shape(method):
        raise MissingHook(name)
    return replaced(owner, name, method)
