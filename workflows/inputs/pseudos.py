"""Choosing pseudopotentials and cutoffs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from aiida import orm
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import PseudoPotentialFamily

from ...errors import InputError
from ...settings import PwSettings

USER_FAMILY_PREFIX = "nonadiabatic/user/"
DEBIAN_FAMILY = "nonadiabatic/debian-lda"

# The user's own folder says most about what they want, and Debian's example files least.
_PREFERENCE = (USER_FAMILY_PREFIX, "SSSP/", "PseudoDojo/", "", DEBIAN_FAMILY)
_SYNONYMS = {"SLA PZ NOGX NOGC": "PZ", "SLA PZ": "PZ", "LDA": "PZ", "SLA PW NOGX NOGC": "PW", "SLA PW": "PW"}
_SYNONYMS |= {"SLA PW PBX PBC": "PBE", "SLA PW PBE PBE": "PBE", "SLA PW PSX PSC": "PBESOL"}


@dataclass(frozen=True)
class UpfHeader:
    functional: str
    augmented: bool
    ecutwfc_ry: float

    @classmethod
    def of(cls, text: str, name: str) -> "UpfHeader":
        """Read the header of a UPF file of version 1 or 2."""

        def find(*patterns: str) -> str:
            header = text[text.find("<PP_HEADER") :]
            return next((match[1] for pattern in patterns if (match := re.search(pattern, header))), "")

        words = find(r'functional\s*=\s*"([^"]*)"', r"(.*)Exchange-Correlation").upper().replace("-", " ").split()
        if not words:
            raise InputError(f"{name} is not a UPF file that names its functional")
        functional = " ".join(words[:4])
        kind = find(r'pseudo_type\s*=\s*"\s*(\w+)', r"\n\s*(NC|US|PAW)\s").upper()
        cutoff = find(r'wfc_cutoff\s*=\s*"\s*([^"\s]+)', r"(\S+)\s+\S+\s+Suggested cutoff").upper().replace("D", "E")
        return cls(_SYNONYMS.get(functional, functional), kind in ("US", "USPP", "PAW"), float(cutoff or 0))


def _header(pseudo: UpfData) -> UpfHeader:
    return UpfHeader.of(pseudo.get_content("rb").decode("latin-1"), pseudo.filename)


def augmented_files(pseudos: Mapping[str, UpfData]) -> list[str]:
    return sorted(pseudo.filename for pseudo in pseudos.values() if _header(pseudo).augmented)


def check_functionals(headers: Mapping[str, UpfHeader]) -> None:
    if len({header.functional for header in headers.values()}) > 1:
        listed = ", ".join(f"{name} is {header.functional}" for name, header in sorted(headers.items()))
        raise InputError(f"the pseudopotentials mix functionals: {listed}")


def check_pseudos(pseudos: Mapping[str, UpfData], structure: orm.StructureData) -> None:
    """Raise `InputError` unless each kind has a pseudopotential of its element, all of one functional."""
    for kind in structure.kinds:
        if kind.name not in pseudos or pseudos[kind.name].element != kind.symbol:
            raise InputError(f"no pseudopotential of {kind.symbol} is given for the kind {kind.name}")
        if not re.fullmatch(r"[\w.+-]+", pseudos[kind.name].filename):
            raise InputError(f"pw.x cannot read the file name {pseudos[kind.name].filename!r}: rename it")
    check_functionals({pseudo.filename: _header(pseudo) for pseudo in pseudos.values()})


def choose_family(label: str | None, elements: set[str]) -> PseudoPotentialFamily:
    """Return the named family, or the best installed one that has every element."""
    families = orm.QueryBuilder().append(PseudoPotentialFamily).all(flat=True)
    families = [family for family in families if family.pseudo_type == "pseudo.upf"]
    if not families:
        raise InputError("no pseudopotential family is installed: run `aiida-nonadiabatic setup`")
    named = [family for family in families if label in (None, family.label)]
    if not named:
        raise InputError(f"there is no UPF family {label!r}; installed: {', '.join(f.label for f in families)}")
    covering = [family for family in named if elements <= set(family.elements)]
    if not covering:
        lacks = "; ".join(f"{f.label} lacks {', '.join(sorted(elements - set(f.elements)))}" for f in named)
        raise InputError(f"a pseudopotential is missing: {lacks}. Add a family with `setup --pseudos DIR`")

    def rank(family: PseudoPotentialFamily) -> tuple[int, int]:
        return _PREFERENCE.index(max(filter(family.label.startswith, _PREFERENCE), key=len)), -family.pk

    return min(covering, key=rank)


def choose_cutoffs_ry(
    family: PseudoPotentialFamily, structure: orm.StructureData, settings: PwSettings
) -> tuple[float, float, list[str]]:
    """Return the two cutoffs, and a note if the first is a guess."""
    notes = []
    try:
        ecutwfc, ecutrho = family.get_recommended_cutoffs(structure=structure, unit="Ry")
        dual = ecutrho / ecutwfc
    except (AttributeError, ValueError):  # a plain family, or one whose cutoffs were never set
        headers = [_header(pseudo) for pseudo in family.get_pseudos(structure=structure).values()]
        ecutwfc = max(header.ecutwfc_ry or settings.fallback_ecutwfc_ry for header in headers)
        dual = 8 if any(header.augmented for header in headers) else 4
        if settings.ecutwfc_ry is None:
            notes.append(f"{family.label} recommends no cutoff, so {ecutwfc:g} Ry is a guess: converge it yourself.")
    ecutwfc = settings.ecutwfc_ry or ecutwfc
    ecutrho = settings.ecutrho_ry or dual * ecutwfc
    if ecutrho < 4 * ecutwfc * (1 - 1e-9):
        raise InputError(f"pw.ecutrho_ry is {ecutrho:g}, below four times the wavefunction cutoff of {ecutwfc:g} Ry")
    return float(ecutwfc), float(ecutrho), notes
