"""The steps that refined the settings."""

from matplotlib.axes import Axes

from ...models.results.convergence import Convergence
from .. import names
from ..colours import COLOURS, REST, WINDOW
from .paper import legend

_QUANTITIES = {"frequency_share": "frequencies", "level_ev": "levels", "lambda_share": "λ"}
_SHORT = {
    None: "start",
    "cutoff": "cutoff",
    "kpoints": "scf k",
    "smearing": "smearing",
    "dense_kpoints": "dense k",
    "verdict": "verdict",
}


def _step_axis(record: Convergence, ax: Axes) -> None:
    labels = [f"{at} {_SHORT[step.tests]}" for at, step in enumerate(record.steps)]
    ax.set_xticks(range(len(labels)), labels, rotation=45, ha="right")
    ax.set(xlabel="Step", xlim=(-0.5, len(labels) - 0.5))


def _last_mev(record: Convergence) -> dict[str, float]:
    return next(step.frequency_mev for step in reversed(record.steps) if step.taken)


def _over_the_tolerance(record: Convergence, part: str, quantity: str) -> dict[int, float]:
    """Return a quantity of the steps' `changes` or `error_bars` over its tolerance, by the steps that have it."""
    ratios = {}
    for index, step in enumerate(record.steps):
        value = getattr(getattr(step, part), quantity, None)
        if value:
            ratios[index] = value / getattr(record.tolerances, quantity)
    return ratios


def changes(record: Convergence, ax: Axes) -> None:
    """Draw the change and the error bar of each quantity at each step, over its tolerance."""
    for (name, label), colour in zip(_QUANTITIES.items(), COLOURS, strict=False):
        for part, marker, what in (("changes", "o", "change"), ("error_bars", "x", "error bar")):
            ratios = _over_the_tolerance(record, part, name)
            if ratios:
                ax.semilogy(list(ratios), list(ratios.values()), marker, color=colour, label=f"{what} of {label}")
    ax.set_yscale("log")
    lowest = min(ax.get_ylim()[0], 0.01)
    ax.set_ylim(lowest, max(ax.get_ylim()[1], 2))
    ax.axhspan(lowest, 1, color=WINDOW, alpha=0.45, linewidth=0, label="within the tolerance")
    ax.set_ylabel("Over the tolerance")
    _step_axis(record, ax)
    legend(ax, beside=True)


def frequencies(record: Convergence, ax: Axes) -> None:
    """Draw how far ħω of each mode is from its final value at each step."""
    last_mev = _last_mev(record)
    for name, final_mev in last_mev.items():
        found = {at: step.frequency_mev[name] for at, step in enumerate(record.steps) if name in step.frequency_mev}
        label = f"{names.for_figure(names.mode(name))}, {final_mev:.1f} meV"
        ax.plot(list(found), [each - final_mev for each in found.values()], "o-", label=label)
    ax.axhline(0, color=REST, linewidth=0.6)
    ax.set_ylabel("ħω less the result (meV)")
    _step_axis(record, ax)
    if len(last_mev) <= 2 * len(COLOURS):
        legend(ax, beside=True)


def couplings(record: Convergence, ax: Axes) -> None:
    """Draw λ of each mode at each step."""
    for index, name in enumerate(_last_mev(record)):
        found = {at: step.coupling[name] for at, step in enumerate(record.steps) if name in step.coupling}
        if found:
            ax.plot(list(found), list(found.values()), "o-", color=f"C{index}", label=f"_{name}")
    ax.set_ylabel("λ")
    _step_axis(record, ax)
