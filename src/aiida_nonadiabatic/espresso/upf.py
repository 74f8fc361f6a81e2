"""What the header of a pseudopotential file says."""

import re
from dataclasses import dataclass
from typing import Self

from ..errors import InputError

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
    # Files of version 1 repeat the short name after the four parts.
    spelt = " ".join(word for word in (words[:4] if words[:1] == ["SLA"] else words) if word not in ("NOGX", "NOGC"))
    return _SHORT_NAMES.get(spelt) or spelt.replace("PBE SOL", "PBESOL")


def _cutoff_ry(word: str) -> float:
    try:
        return max(0.0, float(word.upper().replace("D", "E")))
    except ValueError:
        return 0.0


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
        """Read a UPF file of version 1 or 2."""
        header = re.split(r"<PP_MESH", text[text.find("<PP_HEADER") :], maxsplit=1)[0]

        def find(key: str, old_pattern: str = "(?!)") -> str:
            found = re.search(rf"""\b{key}\s*=\s*["']([^"']*)""", header) or re.search(old_pattern, header)
            return found[1].strip() if found else ""

        functional = _functional(find("functional", r"(.*)Exchange-Correlation"))
        if not functional:
            raise InputError(f"{name} is not a UPF file that names its functional")
        ecutwfc_ry = _cutoff_ry(find("wfc_cutoff", r"(\S+)\s+\S+\s+Suggested cutoff"))
        ecutrho_ry = _cutoff_ry(find("rho_cutoff", r"(\S+)\s+Suggested cutoff"))
        labels = re.findall(r"""<PP_CHI\.\d+[^>]*?\blabel\s*=\s*["']\s*(\w+)""", text)
        labels = labels or re.findall(r"^\s*(\d[SPDFspdf])\s+\d\s", header, re.MULTILINE)
        return cls(
            functional,
            find("pseudo_type", r"\n\s*(NC|US|PAW)\s").upper() in ("US", "USPP", "PAW"),
            ecutwfc_ry,
            # ONCVPSP writes a radius there, and gives no cutoff for the wavefunctions.
            ecutrho_ry if ecutwfc_ry else 0.0,
            find("has_so").strip(".").upper().startswith("T") or "<PP_ADDINFO" in text,
            tuple(label.lower() for label in labels),
        )

    @property
    def is_hybrid(self) -> bool:
        """Whether the functional has exact exchange."""
        return bool(_HYBRID.search(self.functional))

    @property
    def is_meta_gga(self) -> bool:
        return any(name in self.functional for name in _META_GGA)
