"""The settings that a Hermann–Mauguin symbol or the number of a space group can stand for."""

import re
from collections import defaultdict
from functools import cache

import gemmi

# gemmi's table starts with the settings of the International Tables.
_STANDARD_SETTINGS = 530
# The groups whose double glide plane has been called e since 1992.
_DOUBLE_GLIDES = (39, 41, 64, 67, 68)
_ICSD_ORIGINS = {"s": "1", "z": "2"}
_CODE = re.compile(r"(?:(?:origin|setting|choice|o)*([12])|([sz])|(h)(?:ex\w*)?|(r)(?:ho\w*)?)?([-abc]+[123]?)?")


def settings_of_number(number: int) -> list[gemmi.SpaceGroup]:
    """Return the settings that the International Tables list, the standard one first."""
    return [setting for setting in _table()[:_STANDARD_SETTINGS] if setting.number == number]


def hall_number(setting: gemmi.SpaceGroup) -> int | None:
    """Return spglib's number of a setting. Both libraries follow the order of the International Tables."""
    names = [each.xhm() for each in _table()[:_STANDARD_SETTINGS]]
    return names.index(setting.xhm()) + 1 if setting.xhm() in names else None


@cache
def _table() -> list[gemmi.SpaceGroup]:
    return list(gemmi.spacegroup_table())


def _spellings(setting: gemmi.SpaceGroup) -> set[str]:
    lattice, *axes = setting.hm.lower().split()
    spellings = {lattice + "".join(axes)}
    if 3 <= setting.number <= 15:
        spellings.add(lattice + "".join(axis for axis in axes if axis != "1"))
    if setting.number in _DOUBLE_GLIDES:
        spellings.add(lattice + "".join("e" if "abc"[i] == lattice else axis for i, axis in enumerate(axes)))
    if setting.number >= 195:  # the bar was left out until 1983
        spellings.add(lattice + "".join(axes).replace("-", ""))
    if setting.ext == "H":
        spellings.add("h" + "".join(axes))
    return spellings


@cache
def _by_spelling() -> dict[str, list[gemmi.SpaceGroup]]:
    found = defaultdict(list)
    for setting in _table():
        for spelling in _spellings(setting):
            found[spelling].append(setting)
    return dict(found)


def _look_up(symbol: str) -> list[gemmi.SpaceGroup]:
    if symbol in _by_spelling():
        return _by_spelling()[symbol]
    # A full symbol also names the axis across each plane, which the short one keeps only in 4/m and 6/m.
    match = re.fullmatch(r"([a-z])([46][1-5]?/(?![a-z]-?3))?(.*)", symbol)
    if not match:
        return []
    lattice, main_axis, rest = match.groups(default="")
    short = lattice + main_axis + re.sub(r"^4[12]?/|21?/", "", rest)
    return [setting for setting in _by_spelling().get(short, []) if setting.is_centrosymmetric()]


def with_code(settings: list[gemmi.SpaceGroup], code: str) -> list[gemmi.SpaceGroup]:
    """Return the settings that have the origin or the axes of a code such as 2, H, b1 or 2cab."""
    match = _CODE.fullmatch(re.sub(r"[\s_]", "", code.lower()))
    if not match or not settings:
        return settings
    origin, icsd_origin, hexagonal, rhombohedral, axes = match.groups(default="")
    choice = origin or _ICSD_ORIGINS.get(icsd_origin) or (hexagonal or rhombohedral).upper()
    if axes:
        family = settings_of_number(settings[0].number)
        # The standard symbol also serves as the name of the whole family.
        pool = family if settings[0].hm == family[0].hm else settings
        settings = [each for each in pool if (each.qualifier or "abc") == axes] or settings
    origins = {each.ext for each in settings_of_number(settings[0].number)}
    return [each for each in settings if each.ext == choice] if choice in origins else settings


def settings_of_symbol(symbol: str) -> list[gemmi.SpaceGroup]:
    """Return the settings that a symbol leaves open, the usual one first, or none if it is unknown."""
    text = re.sub(r"</?su[bp]>|\((no\.?|#)? ?\d{2,3}\)$|[\s_~(){}$]", "", symbol[:80].lower())
    text = re.sub(r"(\d)bar", r"-\1", re.sub(r"\\(bar|overline)", "-", text))
    if re.fullmatch(r"\d{1,3}(:.*)?", text):
        number, _, code = text.partition(":")
        return with_code(settings_of_number(int(number)), code)
    for end in range(len(text), 1, -1):
        settings = _look_up(text[:end])
        code = text[end:].lstrip(":,")
        if not settings or not _CODE.fullmatch(code):
            continue
        chosen = with_code(settings, code)
        # Without a colon, a tail that chooses nothing is more likely a slip in the symbol.
        if not code or text[end] == ":":
            return chosen
        if len(chosen) < len(settings) and code[0] not in "-abc":
            return chosen
    return []
