"""What every part of the results shares."""

import unicodedata
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Any, Literal, Protocol, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict

from ...errors import InputError

Row = dict[str, Any]

CM1_PER_MEV = 8.065543937  # e/hc, which is exact in the SI
_LONGEST_SHOWN_LIST = 9


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, validate_by_name=True, serialize_by_alias=True)

    def __repr_args__(self) -> Any:
        """Yield the fields for `repr`, with a long list by its length, as a spectrum would fill the screen."""
        for name, value in super().__repr_args__():
            yield name, _Abridged(len(value)) if _is_long_list(value) else value


def _is_long_list(value: Any) -> bool:
    if not isinstance(value, list):
        return False
    return len(value) > _LONGEST_SHOWN_LIST or any(isinstance(each, BaseModel | list) for each in value)


class _Abridged(int):
    def __repr__(self) -> str:
        return f"[{int(self)} entries]"


class RunRecord(Record):
    """The results of a whole run."""

    def table(self) -> list[Row]:
        """Return the main table of the run as a list of rows, which `pandas.DataFrame` takes as it is."""
        raise NotImplementedError

    def to_json(self) -> str:
        """Return the text of `results.json`."""
        return self.model_dump_json(indent=1) + "\n"


def row_of(record: BaseModel) -> Row:
    """Return the single numbers and texts of a record, under their names in `results.json`."""
    return {
        field.alias or name: getattr(record, name)
        for name, field in type(record).model_fields.items()
        if _is_single(field.annotation)
    }


def _is_single(annotation: Any) -> bool:
    if get_origin(annotation) in (Union, UnionType):
        return all(map(_is_single, get_args(annotation)))
    return get_origin(annotation) is Literal or annotation in (bool, int, float, str, NoneType)


class _Named(Protocol):
    name: str


Named = TypeVar("Named", bound=_Named)


def find_named(items: Sequence[Named], name: str, what: str) -> Named:
    """Return the item with that name. Case and subscripts count only where they tell two items apart."""

    def plain(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().strip()

    found = [each for each in items if each.name == name]
    if not found:
        found = [each for each in items if plain(each.name) == plain(name)]
    if len(found) == 1:
        return found[0]
    known = ", ".join(each.name for each in items) or "none"
    raise InputError(f"{'several' if found else 'no'} {what}s are named {name!r}; these results have {known}")
