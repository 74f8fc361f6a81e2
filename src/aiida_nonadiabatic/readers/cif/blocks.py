"""The data blocks of a CIF, as columns of text under one spelling of each name."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

import gemmi

from ...errors import InputError
from ...espresso.numbers import NUMBER, to_float

_MAX_ENTRIES = 100_000
_MAX_ENTRY_CHARACTERS = 2_000_000
# Only these categories are parsed, so that a slip in a citation costs nothing, and a list of reflections no time.
_WANTED = re.compile(
    r"(?i)(?<!\S)_(cell|symmetry|space_group|atom_sites?(?!_aniso)|atom_type[._]symbol|chemical_formula"
    r"|exptl_crystal[._]density_diffrn|sm_phase_labels)(?![a-z])"
)
# GULP leaves its loop of operators empty, so a name of the cell with a value beside it ends the names of a loop.
_ITEM = re.compile(r"(?im)^[ \t]*(?:data_|loop_(?>(?>\s|#.*+)++(?!_cell\S*+[ \t]++\d)_\S*+)*+|_)")
_ONE_VALUE = re.compile(r"""'.*'|".*"|[^\s'"$]\S*""")
# The digits in brackets are the standard uncertainty.
_VALUE = re.compile(rf"(?P<number>{NUMBER})(?:/(?P<denominator>[1-9]\d*))?(?:\([\d.]*\))?")
_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--")


@dataclass(frozen=True)
class Block:
    """Names are in lower case, with `_` for the dot of DDLm and mmCIF. An unknown value, `?`, is empty."""

    name: str
    columns: dict[str, list[str]] = field(default_factory=dict)
    contradictory: set[str] = field(default_factory=set)

    def column(self, *tags: str) -> list[str]:
        """Return the values under the first of these names that has any."""
        for tag in tags:
            if tag in self.contradictory:
                raise InputError(f"it gives {tag} twice, with different values: keep one")
            if any(value not in ("", ".") for value in self.columns.get(tag, [])):
                return self.columns[tag]
        return []

    def text(self, *tags: str) -> str:
        """Return the one value under the first of these names that has any."""
        values = set(self.column(*tags)) - {"", "."}
        if len(values) > 1:
            raise InputError(f"it gives {len(values)} values of {tags[0]}, and one is needed")
        return values.pop() if values else ""

    def positive(self, *tags: str) -> float | None:
        """Return a number that serves only as a check, unless it is a placeholder such as 0."""
        value = number(self.text(*tags))
        return value if value and value > 0 else None


def number(text: str) -> float | None:
    """Return the value of 0.1172(3), 1e-2 or 1/3, or None for anything else."""
    match = _VALUE.fullmatch(text[:99])
    if not match:
        return None
    value = to_float(match["number"]) / float(match["denominator"] or 1)
    return value if math.isfinite(value) else None


def shown(text: str) -> str:
    """Return the user's text, short enough for a message."""
    return text if len(text) <= 60 else f"{text[:57]}..."


def _quoted(text: str) -> str:
    return "'" + " ".join(text.strip("'\"").replace("'", "`").split()) + "'"


def _without_text_fields(text: str) -> str:
    """Put each text between semicolons on one line, so that no line of it is taken for a name."""
    parts = text.split("\n;")
    if len(parts) % 2 == 0:
        line = text.count("\n", 0, text.rindex("\n;")) + 2
        raise InputError(f"it is damaged or cut off: no semicolon closes the text that starts in line {line}")
    parts[1::2] = ["\n" + _quoted(part[:200]) + "\n" * (part.count("\n") + 1) for part in parts[1::2]]
    return "".join(parts)


def _mended(item: str) -> str:
    """Supply the quotes that people leave out."""
    item = unicodedata.normalize("NFKC", item)
    # A bar over a digit is its minus sign.
    item = re.sub("(\\d)[\u0304\u0305]", r"-\1", item).translate(_TYPOGRAPHY)
    item = item.encode("ascii", "replace").decode().lstrip(" \t")
    first, newline, rest = item.partition("\n")
    if item[:5].lower() == "loop_":
        return re.sub(r"[ \t]?,[ \t]*", ",", item) if "_xyz" in item.lower() else item
    words = first.split(None, 1)
    if len(words) == 2 and words[1][0] != "#" and not re.search(r"\s_", words[1]):
        value = words[1].split(" #")[0].strip()
        if not _ONE_VALUE.fullmatch(value):
            first = f"{words[0]} {_quoted(value)}"
    return first + newline + rest


def _items(text: str) -> Iterator[tuple[int, str, bool]]:
    """Yield each block header, named value and loop, with the number of its first line and whether it is the last."""
    starts = []
    for match in _ITEM.finditer(text):
        starts.append(match.start())
        if len(starts) > _MAX_ENTRIES:
            raise InputError(f"it has more than {_MAX_ENTRIES} entries: give a file with one structure")
    line = 1
    previous = 0
    for start, end in zip(starts, [*starts[1:], len(text)], strict=False):
        line += text.count("\n", previous, start)
        previous = start
        yield line, text[start:end], end == len(text)


def _parsed(line: int, item: str, last: bool) -> Iterator[tuple[str, list[str]]]:
    if len(item) > _MAX_ENTRY_CHARACTERS:
        raise InputError(f"the entry that starts in line {line} is too long for a crystal that can be computed")
    try:
        parsed = gemmi.cif.read_string("data_item\n" + _mended(item), check_level=0)
    except (ValueError, RuntimeError) as error:
        if "number of values" in str(error):
            advice = "it is damaged or cut off" if last else "look for a lost value, or for blanks outside quotes"
            raise InputError(f"the values of the loop in line {line} do not fill its rows: {advice}") from None
        within_item = re.search(r":(\d+)", str(error))
        if within_item:
            # gemmi counts from 1, and from the header that was put before the item.
            line += int(within_item[1]) - 2
        raise InputError(f"line {line} is not valid CIF: look for a missing quote, or a value without a name") from None
    for entry in parsed[0]:
        pair = entry.pair
        if isinstance(pair, tuple | list):
            yield pair[0], [pair[1]]
        elif entry.loop:
            tags = entry.loop.tags
            values = entry.loop.values
            yield from ((tag, values[index :: len(tags)]) for index, tag in enumerate(tags))


def read_blocks(text: str) -> list[Block]:
    """Return the blocks, with what they say of cell, symmetry, sites and formula. The first holds what has no block."""
    blocks = [Block("")]
    for line, item, last in _items(_without_text_fields(text)):
        header = re.match(r"(?i)\s*data_(\S*)(?:.*?(?=\s_|\n|$))", item)
        if header:
            blocks.append(Block(shown(header[1])))
            item = item[header.end() :]
        if not _WANTED.search(re.sub(r"#.*|'.*'", "", item[:5000])):
            continue
        for tag, raw in _parsed(line, item, last):
            tag = tag.lower().replace(".", "_")
            values = [value if value == "." else gemmi.cif.as_string(value).strip() for value in raw]
            values = ["" if value == "?" else value for value in values]
            known = blocks[-1].columns.get(tag, [])
            if not any(known):
                blocks[-1].columns[tag] = values
            elif any(values) and known != values:
                blocks[-1].contradictory.add(tag)
    return blocks
