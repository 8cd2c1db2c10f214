"""The distribution of the total cost, or profit, of one decision."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.analysis.evaluation import Evaluation
from wbda_sto.analysis.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(evaluation: Evaluation) -> "Figure":
    if not len(evaluation.bin_probabilities):
        raise ModelError(f"there is no distribution to draw. {evaluation.message}")
    what = "profit" if evaluation.maximize else "cost"
    title = f"Total {what} at {evaluation.replications * evaluation.scenarios:,} nodes"
    if evaluation.infeasible.mean > 0:
        title += f"\nNot drawn: infeasible recourse, with probability {evaluation.infeasible.mean:.3g}"
    figure, (panel,) = canvas.panels(1, title)
    panel.set(xlabel=f"total {what}", ylabel="probability of each bin")
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.locator_params(axis="x", nbins=6)
    panel.stairs(evaluation.bin_probabilities, evaluation.bin_edges, fill=True, color=canvas.BLUE, alpha=0.35)
    entries: list[tuple[Any, str]] = []

    def mark(value: float | None, label: str, colour: str, style: str) -> None:
        if value is not None and np.isfinite(value):
            entries.append((panel.axvline(value, color=colour, linestyle=style), f"{label} {value:.6g}"))

    cost = evaluation.cost
    if np.isfinite(cost.mean):
        mark(cost.mean, "mean", "black", "-")
    else:
        mark(evaluation.feasible_mean, "mean where feasible", "black", "-")
    if not evaluation.exact and np.isfinite([cost.lower, cost.upper]).all():
        band = panel.axvspan(cost.lower, cost.upper, color="black", alpha=0.2, linewidth=0)
        entries.append((band, f"± {cost.half_width:.2g} at {100 * evaluation.confidence:g}% confidence"))
    mark(evaluation.value_at_risk, "VaR", canvas.ORANGE, "--")
    mark(evaluation.cvar, "CVaR", canvas.RED, "-")
    levels: dict[str, list[float]] = {}  # quantiles of a discrete cost may coincide
    for level, value in sorted(evaluation.quantiles.items()):
        if np.isfinite(value):
            levels.setdefault(f"{value:.6g}", []).append(level)
    for text, shared in levels.items():
        name = ", ".join(f"{100 * level:g}%" for level in shared)
        mark(evaluation.quantiles[shared[0]], f"{name} quantile", canvas.GREY, ":")
        panel.annotate(
            name,
            (float(text), 1),
            xycoords=panel.get_xaxis_transform(),
            color=canvas.GREY,
            fontsize="small",
            rotation=90,
            ha="right",
            va="top",
        )
    panel.margins(y=0.15)
    canvas.legend(panel, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
