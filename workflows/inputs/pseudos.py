"""Choosing pseudopotentials and cutoffs."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aiida import orm
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import PseudoPotentialFamily
from ase.data import chemical_symbols

from ...crystal.spin_orbit import atomic_splitting_ev
from ...errors import InputError, NotInstalled
from ...espresso.cutoffs import LADDER_RY
from ...espresso.upf import UpfHeader
from ...models.settings import PwSettings, RunSettings

USER_FAMILY_PREFIX = "nonadiabatic/user/"
DEBIAN_FAMILY = "nonadiabatic/debian-lda"
NOT_FOR_A_PAPER = (
    f"These results are not for a paper: {DEBIAN_FAMILY} holds the example files of Quantum ESPRESSO. "
    "Install a library with `aiida-nonadiabatic setup --family pseudo-dojo-fr`."
)
# Below this splitting of its atoms, a crystal loses little with scalar files.
_NOTABLE_SPIN_ORBIT_EV = 0.1

# The user's own folder says most about what they want, and Debian's example files least.
_PREFERENCE = (USER_FAMILY_PREFIX, "SSSP/", "PseudoDojo/", "", DEBIAN_FAMILY)
# PseudoDojo has none for these, and SSSP has.
_F_BLOCK = frozenset(chemical_symbols[58:71] + chemical_symbols[85:])


def header_of(pseudo: UpfData) -> UpfHeader:
    """Return what the header of a stored UPF file says."""
    return UpfHeader.of(pseudo.get_content("rb").decode("latin-1"), pseudo.filename)


def augmented_files(pseudos: Mapping[str, UpfData]) -> list[str]:
    """Return the sorted names of the files that are ultrasoft or PAW."""
    return sorted(pseudo.filename for pseudo in pseudos.values() if header_of(pseudo).augmented)


def check_norm_conserving(pseudos: Mapping[str, UpfData], who_needs: str) -> None:
    """Raise `InputError` for an ultrasoft or PAW file. `who_needs` begins the message, as in `absorption needs`."""
    augmented = augmented_files(pseudos)
    if augmented:
        raise InputError(f"{who_needs} norm-conserving pseudopotentials, and {augmented[0]} is ultrasoft or PAW")


def check_overlaps(pseudos: Mapping[str, UpfData]) -> None:
    """Raise `InputError` for files with which the wavefunctions alone do not give the overlaps."""
    check_norm_conserving(pseudos, "matrix elements need")


def least_dual(pseudos: Mapping[str, UpfData]) -> int:
    """Return the ratio of the two cutoffs for files that come with no recommendation."""
    return 8 if augmented_files(pseudos) else 4


def check_functionals(headers: Mapping[str, UpfHeader]) -> None:
    """Raise `InputError` unless all files, which are given by name, have one functional."""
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
    headers = {pseudo.filename: header_of(pseudo) for pseudo in pseudos.values()}
    check_functionals(headers)
    for name, header in headers.items():
        if header.is_hybrid:
            raise InputError(f"{name} names {header.functional}, a hybrid functional, with which pw.x gives no bands")
        if header.is_meta_gga:
            raise InputError(f"{name} names {header.functional}, a meta-GGA, whose potential pp.x cannot write")
        if header.spin_orbit and header.augmented:
            raise InputError(f"pw.x takes {name} only with spin-orbit coupling: use a scalar-relativistic file")


def _advice(elements: set[str], families: list[PseudoPotentialFamily]) -> str:
    having = [family.label for family in families if elements <= set(family.elements)]
    if having:
        return f"Use --pseudo-family {having[0]}"
    library = "sssp" if elements & _F_BLOCK else "pseudo-dojo"
    return f"Install a library with `aiida-nonadiabatic setup --family {library}`, or your own with `--pseudos DIR`"


def _shortcomings(family: PseudoPotentialFamily, elements: set[str], settings: RunSettings) -> tuple[bool, ...]:
    """Return whether a family has each of three faults, the gravest first."""
    headers = {element: header_of(family.get_pseudo(element)) for element in elements}
    is_refused_by_pw = any(each.spin_orbit and each.augmented for each in headers.values())
    needs_overlaps = settings.matrix_elements.enabled or settings.wannier.enabled or bool(settings.dfpt.fine_qpoints)
    lacks_overlaps = needs_overlaps and any(each.augmented for each in headers.values())
    heavy = [element for element in elements if atomic_splitting_ev(element) > _NOTABLE_SPIN_ORBIT_EV]
    has_spin_orbit = all(headers[element].spin_orbit for element in heavy)
    lacks_spin_orbit = settings.fluctuation.spin_orbit == "auto" and not has_spin_orbit
    return is_refused_by_pw, lacks_overlaps, lacks_spin_orbit


@dataclass(frozen=True)
class JobFamily:
    """The pseudopotentials of one job, in place of a family. `label` is the UUID of the job."""

    label: str
    pseudos: dict[str, UpfData]

    def get_pseudos(self, structure: orm.StructureData) -> dict[str, UpfData]:
        """Return the file of each kind: the one that the job has for its name, or else for its element."""
        of_element = {pseudo.element: pseudo for pseudo in self.pseudos.values()}
        missing = structure.get_symbols_set() - set(of_element)
        if missing:
            raise InputError(f"calculation {self.label} has no pseudopotential for {min(missing)}")
        return {kind.name: self.pseudos.get(kind.name, of_element[kind.symbol]) for kind in structure.kinds}

    def get_recommended_cutoffs(self, structure: orm.StructureData, unit: str) -> tuple[float, float]:
        """Raise `ValueError`, as a family does that recommends none."""
        raise ValueError("a job recommends no cutoffs")


def _job_family(label: str | None) -> JobFamily | None:
    if not _is_uuid(label):
        return None
    job: Any = orm.QueryBuilder().append(orm.CalcJobNode, filters={"uuid": label}).first(flat=True)
    if job is None or "pseudos" not in job.inputs:
        return None
    pseudos = dict(job.inputs.pseudos)
    if not all(isinstance(pseudo, UpfData) for pseudo in pseudos.values()):
        raise InputError(f"the pseudopotentials of calculation {job.pk} are not from aiida-pseudo: use --pseudo-family")
    return JobFamily(job.uuid, pseudos)


def _is_uuid(label: str | None) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", label or ""))


def family_label_of(job: orm.CalcJobNode) -> str:
    """Return the label of a family that holds all the pseudopotentials of a job, or else the job's UUID."""
    checksums = {pseudo.md5 for pseudo in job.inputs.pseudos.values()}
    query = orm.QueryBuilder().append(PseudoPotentialFamily, project="label", tag="family")
    query.append(UpfData, with_group="family", filters={"attributes.md5": {"in": sorted(checksums)}})
    counts = Counter(query.all(flat=True))
    return min((label for label, count in counts.items() if count == len(checksums)), default=job.uuid)


def choose_family(settings: RunSettings, elements: set[str]) -> PseudoPotentialFamily | JobFamily:
    """Return the named family, or else the best installed one that has every element and what the run needs."""
    label = settings.pseudo_family
    of_a_job = _job_family(label)
    if of_a_job:
        return of_a_job
    families = orm.QueryBuilder().append(PseudoPotentialFamily).all(flat=True)
    families = [family for family in families if family.pseudo_type == "pseudo.upf"]
    if not families:
        raise NotInstalled(f"no pseudopotential family is installed. {_advice(elements, [])}")
    named = [family for family in families if label in (None, family.label)]
    if not named:
        raise NotInstalled(f"there is no UPF family {label!r}; installed: {', '.join(f.label for f in families)}")
    covering = [family for family in named if elements <= set(family.elements)]
    if not covering:
        lacks = "; ".join(f"{f.label} lacks {', '.join(sorted(elements - set(f.elements)))}" for f in named)
        raise NotInstalled(f"a pseudopotential is missing: {lacks}. {_advice(elements, families)}")

    def rank(family: PseudoPotentialFamily) -> tuple[int, ...]:
        """The lowest is best. Each entry decides only if those before it are equal."""
        is_example = family.label == DEBIAN_FAMILY
        prefixes = [prefix for prefix in _PREFERENCE if family.label.startswith(prefix)]
        preference = _PREFERENCE.index(max(prefixes, key=len))
        newest_first = -family.pk
        return is_example, *_shortcomings(family, elements, settings), preference, newest_first

    if len(covering) == 1:
        return covering[0]
    return min(covering, key=rank)


@dataclass(frozen=True)
class Cutoffs:
    """The cutoffs of a run, and warnings about them. If a test is needed, they are the lowest that it tries."""

    ecutwfc_ry: float
    ecutrho_ry: float
    needs_test: bool
    notes: list[str]


def choose_cutoffs(
    family: PseudoPotentialFamily | JobFamily, structure: orm.StructureData, settings: PwSettings
) -> Cutoffs:
    """Return the user's cutoffs, or the family's, or else those from which a test starts."""
    notes = []
    needs_test = False
    least_ecutrho_ry = 0.0
    try:
        ecutwfc_ry, ecutrho_ry = family.get_recommended_cutoffs(structure=structure, unit="Ry")
        dual = max(4, ecutrho_ry / ecutwfc_ry)
    except (AttributeError, ValueError):  # a plain family, or one whose cutoffs were never set
        pseudos = family.get_pseudos(structure=structure)
        headers = [header_of(pseudo) for pseudo in pseudos.values()]
        dual = least_dual(pseudos)
        least_ecutrho_ry = math.ceil(max(header.ecutrho_ry for header in headers))
        guess_ry = settings.fallback_ecutwfc_ry
        if guess_ry:
            ecutwfc_ry = max(header.ecutwfc_ry or guess_ry for header in headers)
        else:
            suggested_ry = math.ceil(max(LADDER_RY[0], *(header.ecutwfc_ry for header in headers)))
            ecutwfc_ry = settings.cutoff_test.start_ry or suggested_ry
            needs_test = settings.ecutwfc_ry is None
        if guess_ry and settings.ecutwfc_ry is None:
            notes.append(f"{family.label} recommends no cutoff, so {ecutwfc_ry:g} Ry is a guess: converge it yourself.")
    ecutwfc_ry = settings.ecutwfc_ry or ecutwfc_ry
    ecutrho_ry = settings.ecutrho_ry or max(dual * ecutwfc_ry, least_ecutrho_ry)
    if ecutrho_ry < 4 * ecutwfc_ry * (1 - 1e-9):
        raise InputError(
            f"pw.ecutrho_ry is {ecutrho_ry:g}, below four times the wavefunction cutoff of {ecutwfc_ry:g} Ry"
        )
    return Cutoffs(float(ecutwfc_ry), float(ecutrho_ry), needs_test, notes)
