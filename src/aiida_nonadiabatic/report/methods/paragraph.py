"""Sentences in which `[@key]` cites a paper, joined into a paragraph."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...espresso.keywords import takes_value
from ...espresso.versions import Build
from ...models.results.files import AnyResults
from ...version import __version__
from ..quoting import unconverged
from ..settings_words import value_text
from .references import Reference, references


@dataclass(frozen=True)
class Methods:
    """The methods paragraph of a report, and the papers that it cites."""

    text: str
    references: list[Reference]

    @classmethod
    def of(cls, sentences: Iterable[str], results: AnyResults) -> "Methods":
        """Return the paragraph of these sentences, with each citation written out and the last ones on the run."""
        known = references()
        cited = set[str]()

        def cite(found: re.Match[str]) -> str:
            keys = re.findall(r"\w+", found[0])
            cited.update(keys)
            papers = [re.sub("[()]", "", known[key].cite) for key in keys]
            return f"({'; '.join(papers)})"

        citation = rf"\[( ?@({'|'.join(known)}))+]"
        text = re.sub(citation, cite, " ".join([*sentences, *_ending(results)]))
        return cls(text, [known[key] for key in sorted(cited)])

    @property
    def bibtex(self) -> str:
        """The text of `references.bib`."""
        return "\n".join(each.bibtex for each in self.references)


def _ending(results: AnyResults) -> Iterator[str]:
    """Yield the sentences on what is not converged, on the version of this package, and on the provenance."""
    faults = unconverged(results.warnings)
    if faults:
        yield f"The run found these not converged: {'; '.join(faults)}."
    if results.plugin_version:
        yield f"The results were evaluated with aiida-nonadiabatic {results.plugin_version}."
    else:
        yield (
            "The results were evaluated with a version of aiida-nonadiabatic that they do not record, and this report "
            f"was written by {__version__}."
        )
    if results.uuid:
        yield f"AiiDA [@huber2020 @uhrin2021] ran all steps, and holds their provenance under the UUID {results.uuid}."


def further_settings(settings: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence on each of these that the run had: the family, U, charge, spin and van der Waals terms."""
    family = settings.get("pseudo_family")
    if family:
        yield f"The pseudopotentials were those of the family {family}."
    hubbard = settings.get("hubbard_ev")
    if hubbard:
        yield (
            f"A Hubbard U [@cococcioni2005] was applied with {settings.get('hubbard_projectors')} "
            f"projectors: {value_text(hubbard)}, in eV."
        )
    elif settings.get("lda_plus_u") == "True":
        yield f"A Hubbard U was applied: {value_text(settings.get('hubbard_u'))}, in eV."
    charge = float(settings.get("tot_charge", 0))
    if charge:
        yield f"The cell had a net charge of {charge:+g} e."
    if "total_moment_bohr" in settings:
        yield f"Spin was collinear, with a total moment of {settings['total_moment_bohr']:g} μB per cell."
    dispersion = settings.get("vdw_corr") or "none"
    build = Build(version=settings.get("pw_version"))
    if not takes_value(build, "vdw_corr", dispersion):  # a stored run may hold a name that pw.x ignored
        yield f"No van der Waals correction was applied: pw.x did not know the name {dispersion}."
    elif dispersion != "none":
        yield f"The van der Waals correction was {dispersion}."
