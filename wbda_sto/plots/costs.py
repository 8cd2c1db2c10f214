"""The distribution of the total cost, or profit, of one decision."""

from typing import TYPE_CHECKING

import numpy as np

from distributions import ModelError
from wbda_sto.plots import canvas
from wbda_sto.report.display import counted, percent
from wbda_sto.results.evaluation import Evaluation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABEL_WIDTH = 0.05  # of the panel's, for a label that stands on end
_MOST_LISTED = 10  # quantiles in the legend


def draw(evaluation: Evaluation) -> "Figure":
    if not len(evaluation.bin_probabilities):
        raise ModelError(f"there is no distribution to draw. {evaluation.message}")
    what = "profit" if evaluation.maximize else "cost"
    title = f"Total {what} at {counted(evaluation.replications * evaluation.scenarios, 'node')}"
    if evaluation.infeasible.mean > 0:
        title += f"\nNot drawn: infeasible recourse, with probability {evaluation.infeasible.mean:.3g}"
    figure, (panel,) = canvas.panels(1, title)
    panel.set(xlabel=f"total {what}")
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.locator_params(axis="x", nbins=6)
    canvas.histogram(panel, evaluation.bin_probabilities, evaluation.bin_edges)
    cost = evaluation.cost
    if np.isfinite(cost.mean):
        canvas.mark(panel, cost.mean, "mean", "black")
    else:
        canvas.mark(panel, evaluation.feasible_mean, "mean where feasible", "black")
    if not evaluation.exact and np.isfinite([cost.lower, cost.upper]).all():
        label = f"± {cost.half_width:.2g} at {percent(evaluation.confidence)} confidence"
        panel.axvspan(cost.lower, cost.upper, color="black", alpha=0.2, linewidth=0, label=label)
    canvas.mark(panel, evaluation.value_at_risk, "VaR", canvas.ORANGE, "--")
    canvas.mark(panel, evaluation.cvar, "CVaR", canvas.RED)
    quantiles = {q: value for q, value in sorted(evaluation.quantiles.items()) if np.isfinite(value)}
    _quantile_lines(panel, quantiles)
    _label_quantiles(panel, quantiles)
    panel.margins(y=0.15)
    canvas.legend(panel, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _quantile_lines(panel: "Axes", quantiles: dict[float, float]) -> None:
    """A line at each quantile. Too many for the legend share one entry there."""
    levels: dict[str, list[float]] = {}  # quantiles of a discrete cost may coincide
    for level, value in quantiles.items():
        levels.setdefault(f"{value:z.6g}", []).append(level)
    for text, shared in levels.items():
        line = panel.axvline(quantiles[shared[0]], color=canvas.GREY, linestyle=":")
        if len(levels) <= _MOST_LISTED:
            line.set_label(f"{_name(shared)} quantile {text}")
    if len(levels) > _MOST_LISTED:
        line.set_label("quantiles")


def _label_quantiles(panel: "Axes", quantiles: dict[float, float]) -> None:
    """Lines too close for a label each share one, to the left of the first."""
    room = _LABEL_WIDTH * np.ptp(panel.get_xlim())
    groups: list[list[float]] = []
    for level, value in quantiles.items():
        if not groups or value - quantiles[groups[-1][0]] >= room:
            groups.append([])
        groups[-1].append(level)
    for group in groups:
        panel.annotate(
            _name(group),
            (quantiles[group[0]], 1),
            xycoords=panel.get_xaxis_transform(),
            color=canvas.GREY,
            fontsize="small",
            rotation=90,
            ha="right",
            va="top",
        )


def _name(levels: list[float]) -> str:
    names = [percent(level) for level in levels]
    return ", ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
