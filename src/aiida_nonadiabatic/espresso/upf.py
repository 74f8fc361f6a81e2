"""What the header of a pseudopotential file says."""

import re
from dataclasses import dataclass
from typing import Self

from ..errors import InputError
from .numbers import fortran_number

# Quantum ESPRESSO's short names, by exchange, correlation and their two gradient terms.
_SHORT_NAMES = {
    "SLA PZ": "PZ",
    "LDA": "PZ",
    "SLA PW": "PW",
    "SLA VWN": "VWN",
    "SLA PW PBX PBC": "PBE",
    "SLA PW PBE PBE": "PBE",
    "SLA PW PSX PSC": "PBESOL",
    "SLA PW REVX PBC": "REVPBE",
    "SLA PW RPB PBC": "REVPBE",
    "SLA PW GGX GGC": "PW91",
    "SLA PW WCX PBC": "WC",
    "SLA PZ B88 P86": "BP",
    "SLA LYP B88 BLYP": "BLYP",
    "SLA PW TPSS TPSS": "TPSS",
}
_META_GGA = ("TPSS", "SCAN", "M06L", "TB09")
# Any word in a name, or in its four parts, that stands for exact exchange.
_HYBRID = re.compile(
    r"\b(?:HF|OEP|KLI|PBE0|PB0X|HSE\w*|GAUP\w*|[BX]3L\w+|BHA\w*LYP|BHHL|B86BPBEX|B86X|\w*SCAN0|TPSSH|"
    r"CX0P?|R860|BR0|C090|AH\w*|DF2 0)\b"
)


def _functional(text: str) -> str:
    """Return one name for all spellings. Anything but a letter or a digit parts words, a no-break space too."""
    words = re.findall(r"[A-Z0-9]+", re.sub(r"&#?\w+;", " ", text).upper())
    if words[:1] == ["SLA"]:
        # Files of version 1 repeat the short name after the four parts.
        words = words[:4]
    spelt = " ".join(word for word in words if word not in ("NOGX", "NOGC"))
    return _SHORT_NAMES.get(spelt) or spelt.replace("PBE SOL", "PBESOL")


def _cutoff_ry(word: str) -> float:
    """Return the cutoff that a word gives, or zero if it is no positive number."""
    return max(0.0, float(fortran_number(word) or 0))


def _field(header: str, attribute: str, version_1_pattern: str | None = None) -> str:
    """Return an attribute of a header of version 2, or what the pattern finds in one of version 1, or else nothing."""
    found = re.search(rf"""\b{attribute}\s*=\s*["']([^"']*)""", header)
    if not found and version_1_pattern:
        found = re.search(version_1_pattern, header)
    return found[1].strip() if found else ""


def _orbitals(text: str, header: str) -> tuple[str, ...]:
    """Return the labels of the wavefunctions. Version 2 has them in their own tags, and version 1 in the header."""
    labels = re.findall(r"""<PP_CHI\.\d+[^>]*?\blabel\s*=\s*["']\s*(\w+)""", text)
    if not labels:
        labels = re.findall(r"^\s*(\d[SPDFspdf])\s+\d\s", header, re.MULTILINE)
    return tuple(label.lower() for label in labels)


@dataclass(frozen=True)
class UpfHeader:
    """A cutoff of zero means that the file suggests none. `orbitals` are those of its wavefunctions, such as `3d`."""

    functional: str
    augmented: bool
    ecutwfc_ry: float
    ecutrho_ry: float = 0.0
    spin_orbit: bool = False
    orbitals: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, name: str) -> Self:
        """Return the header of a UPF file of version 1 or 2, or raise `InputError`."""
        header = text[text.find("<PP_HEADER") :].partition("<PP_MESH")[0]
        functional = _functional(_field(header, "functional", r"(.*)Exchange-Correlation"))
        if not functional:
            raise InputError(f"{name} is not a UPF file that names its functional")
        ecutwfc_ry = _cutoff_ry(_field(header, "wfc_cutoff", r"(\S+)\s+\S+\s+Suggested cutoff"))
        ecutrho_ry = _cutoff_ry(_field(header, "rho_cutoff", r"(\S+)\s+Suggested cutoff"))
        if not ecutwfc_ry:
            # ONCVPSP writes a radius there, and gives no cutoff for the wavefunctions.
            ecutrho_ry = 0.0
        pseudo_type = _field(header, "pseudo_type", r"\n\s*(NC|US|PAW)\s").upper()
        has_so = _field(header, "has_so").strip(".").upper().startswith("T")
        return cls(
            functional=functional,
            augmented=pseudo_type in ("US", "USPP", "PAW"),
            ecutwfc_ry=ecutwfc_ry,
            ecutrho_ry=ecutrho_ry,
            spin_orbit=has_so or "<PP_ADDINFO" in text,
            orbitals=_orbitals(text, header),
        )

    @property
    def is_hybrid(self) -> bool:
        """Whether the functional has exact exchange."""
        return bool(_HYBRID.search(self.functional))

    @property
    def is_meta_gga(self) -> bool:
        """Whether the functional depends on the density of kinetic energy."""
        return any(name in self.functional for name in _META_GGA)
