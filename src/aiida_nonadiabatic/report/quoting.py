"""Whether the numbers of a run can be quoted.

The stages judge their own convergence, and say so in the warnings. Reading those keeps the answer the same as theirs,
for results of any age.
"""

import re
from collections.abc import Iterable, Iterator

from ..models.results import Results
from .words import listed

_UNCONVERGED = re.compile(
    r"(?:(?P<mode>\S+): )?(?P<what>[^.:]+?),? (?:is not converged|are not converged|is uncertain)"
)
_NOT_FOR_A_PAPER = "These results are not for a paper"


def unconverged(warnings: Iterable[str]) -> list[str]:
    """Return what the warnings call unconverged, such as "the cutoff" or "the frequency and λ of E2g"."""
    by_mode: dict[str | None, list[str]] = {}
    for warning in warnings:
        found = _UNCONVERGED.match(warning)
        if found:
            by_mode.setdefault(found["mode"], []).append(re.sub("^The ", "the ", found["what"]))
    of_the_run = by_mode.pop(None, [])
    modes_by_fault: dict[str, list[str]] = {}
    for mode, faults in by_mode.items():
        modes_by_fault.setdefault(listed(dict.fromkeys(faults)), []).append(str(mode))
    of_modes = [f"{faults} of {listed(modes)}" for faults, modes in modes_by_fault.items()]
    return [*of_modes, *dict.fromkeys(of_the_run)]


def _obstacles(results: Results) -> Iterator[str]:
    if not results.complete:
        yield "A job failed."
    if not results.audited:
        yield "The release that made this run did not audit its search."
    if any(warning.startswith(_NOT_FOR_A_PAPER) for warning in results.warnings):
        yield "The pseudopotentials are only examples."
    if results.verdict == "undecided":
        yield "The verdict is open."
    faults = unconverged(results.warnings)
    if faults:
        yield f"Not converged: {'; '.join(faults)}."
    refined = results.convergence
    if refined and not refined.converged:
        yield "The steps that refine the settings ended before their goal."
    has_converged = refined is not None and refined.converged and refined.has_tolerances
    is_tested = bool(results.modes) and all(mode.sampling_error.cutoff_ev is not None for mode in results.modes)
    if not (has_converged or is_tested):
        yield "The errors from the cutoff and the scf mesh were not estimated."
    if faults and not (refined and refined.has_tolerances):
        yield "--converge refines the cutoff, the meshes and the smearing."


def quoting_sentence(results: Results) -> str:
    """Return "Yes" or "No" to whether the numbers can be quoted, with the reasons."""
    obstacles = list(_obstacles(results))
    if obstacles:
        return f"No. {' '.join(obstacles)}"
    text = "Yes, with their errors."
    if any(mode.frequency_error_mev is None for mode in results.modes):
        text = "Yes, but this run gives its frequencies no error."
    count = len(results.warnings)
    if count:
        text += " Read the warning first." if count == 1 else f" Read the {count} warnings first."
    return text
