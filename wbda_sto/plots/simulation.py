"""A simulation: the plan, the distribution of its cost, and the recourse variables that vary most."""

from typing import TYPE_CHECKING

import numpy as np

from distributions import ModelError
from wbda_sto.plots import canvas
from wbda_sto.plots.plan import draw_plan
from wbda_sto.report.display import counted
from wbda_sto.runtime.status import Status
from wbda_sto.studies.simulation.summary import Summary, chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BOXES = 10


def draw(summary: Summary) -> "Figure":
    if np.isnan(summary.cost.mean):
        raise ModelError(f"there is nothing to draw, since no outcome has a recourse. {summary.message}")
    title = f"One plan in {counted(summary.outcomes, 'outcome')}"
    left_out = [
        f"{count:,} {status.replace('numerical_error', 'unsolved')}, "
        f"with probability {summary.probabilities[status]:.3g}"
        for status, count in summary.counts.items()
        if count and status != Status.OPTIMAL
    ]
    if left_out:
        title += f"\nNot drawn: {'; '.join(left_out)}"
    figure, (plan, costs, recourse) = canvas.panels(3, title)
    figure.set_figheight(5.0)
    figure.set_layout_engine("constrained", wspace=0.06)
    draw_plan(plan, summary.x_names, summary.x, "The plan")
    _costs(costs, summary)
    _recourse(recourse, summary)
    for panel in (plan, costs):
        panel.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 7))
        panel.locator_params(axis="x", nbins=4, steps=[1, 2, 3, 4, 5, 10])
        panel.tick_params(labelsize="small")
    return figure


def _costs(panel: "Axes", summary: Summary) -> None:
    what = summary._what
    canvas.histogram(panel, *summary._histogram)
    panel.set(title=f"Total {what}", xlabel=f"{what} of both stages")
    mean = "mean" if np.isfinite(summary.mean_cost) else "mean where solved"
    canvas.mark(panel, summary.cost.mean, mean, "black")
    canvas.mark(panel, summary._boxes[1, 0], "5% quantile", canvas.GREY, ":")
    canvas.mark(panel, summary._boxes[-2, 0], "95% quantile", canvas.GREY, ":")
    canvas.mark(panel, summary.value_at_risk, "VaR", canvas.ORANGE, "--")
    canvas.mark(panel, summary.cvar, "CVaR", canvas.RED)
    canvas.legend(panel, ncols=2, **canvas.BELOW)


def _recourse(panel: "Axes", summary: Summary) -> None:
    names, every = list(summary.y), list(summary.y.values())
    boxes = summary._boxes[:, 1:]
    shown = [j for j in summary.most_varying(_MOST_BOXES) if np.ptp(boxes[:, j]) > every[j].zero]
    if not shown:
        panel.set(title="No recourse variable varies")
        panel.set_axis_off()
        return
    rows, figures = np.arange(len(shown)), [every[j] for j in shown]
    least, *inner, most = boxes[:, shown]
    # Each has its own scale: their units differ, and a large one would squash the rest.
    marks = np.array([*inner, [each.mean for each in figures]])
    low, first, median, third, high, mean = (marks - least) / (most - least)
    for row, each in enumerate(figures):
        for end, value, shift, side in ((0, least[row], -6, "right"), (1, most[row], 6, "left")):
            text = f"{value if abs(value) > each.zero else 0:z.5g}"
            panel.annotate(
                text,
                (end, row),
                (shift, 0),
                textcoords="offset points",
                ha=side,
                va="center",
                fontsize="small",
            )
    extent = "range" if most.tolist() == [each.max for each in figures] else "range, less the rarest"
    panel.hlines(rows, 0, 1, color=canvas.GREY, linewidth=0.8, label=extent)
    panel.hlines(rows, low, high, color=canvas.BLUE, linewidth=4, alpha=0.45, label="5% to 95%")
    panel.hlines(rows, first, third, color=canvas.BLUE, linewidth=9, label="25% to 75%")
    panel.plot(median, rows, "|", color="black", markersize=12, label="median")
    panel.plot(mean, rows, "o", color=canvas.ORANGE, markersize=5, label="mean")
    canvas.name_rows(panel, [names[j] for j in shown])
    chances = panel.secondary_yaxis("right")
    chances.set_yticks(rows, [chance(each.above_zero) for each in figures], fontsize="small")
    chances.tick_params(length=0)
    chances.spines["right"].set_visible(False)
    chances.set_ylabel("probability of being above zero")
    part = f": {len(shown)} of {len(names):,}" if len(shown) < len(names) else ""
    panel.set(title=f"Recourse that varies most{part}", xlabel="y, each on its own scale")
    panel.set(xlim=(-0.3, 1.35), xticks=[])
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.tick_params(length=0)
    canvas.legend(panel, ncols=3, **canvas.BELOW)
