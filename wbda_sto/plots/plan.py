"""A solve: its plan, the bounds on the optimum, and the prices of the limits that bind."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wbda_sto.plots import canvas
from wbda_sto.report.display import largest_first, zeros_text
from wbda_sto.results.certificate import Estimate, assurance
from wbda_sto.results.result import Result
from wbda_sto.runtime.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 15
_NEAR = 3.0  # times the longest bar, beyond which a bound would squash them all


def draw(result: Result) -> "Figure":
    name = f"{canvas.plain(result.problem.name)}: " if result.problem and result.problem.name else ""
    limits = [*result.binding(), *result.binding(recourse=True)][:_MOST_BARS]
    figure, axes = canvas.panels(
        2 + bool(limits), f"{name}{result.status}, objective {result.objective:z.9g}"
    )
    x, title = result.decisions, "The plan" if result.status == Status.OPTIMAL else "The plan so far"
    shown = draw_plan(axes[0], result.x_names, x, title)
    if result.problem:
        _own_bounds(axes[0], np.array([result.problem.x_lower, result.problem.x_upper])[:, shown], x[shown])
    _optimum(axes[1], result)
    if limits:
        _bars(axes[2], [name for name, _ in limits], [price for _, price in limits], canvas.ORANGE)
        axes[2].set(title="Limits that bind", xlabel="change in the objective for one more unit")
    for panel in axes:
        panel.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 7))
        panel.locator_params(axis="x", nbins=4)
        panel.tick_params(labelsize="small")
    return figure


def draw_plan(panel: "Axes", names: Sequence[str], x: np.ndarray, title: str) -> list[int]:
    """Bars for the largest entries, whose places it returns. Zeros get one only if there is room for all."""
    order = largest_first(x)
    shown = order if len(x) <= _MOST_BARS else [j for j in order[:_MOST_BARS] if x[j]]
    _bars(panel, [names[j] for j in shown], x[shown], canvas.GREEN)
    part = f": the {len(shown)} largest of {len(x):,}" if len(shown) < len(x) else ""
    panel.set(title=title + part, xlabel="x" if x.all() else f"x, where {zeros_text(x)}")
    return shown


def _bars(panel: "Axes", names: Sequence[str], values: Sequence[float] | np.ndarray, colour: str) -> None:
    bars = panel.barh(range(len(names)), values, height=0.6, color=colour, alpha=0.6)
    panel.bar_label(bars, [f"{value:z.6g}" for value in values], padding=3, fontsize="small")
    canvas.name_rows(panel, names)
    panel.margins(x=0.25)


def _own_bounds(panel: "Axes", bounds: np.ndarray, x: np.ndarray) -> None:
    side, row = np.nonzero((bounds != 0) & (abs(bounds) <= _NEAR * abs(x).max(initial=0.0)))
    if len(row):
        panel.plot(bounds[side, row], row, "|", color="black", markersize=16, label="bound of the variable")
        canvas.legend(panel, **canvas.BELOW)


def _optimum(panel: "Axes", result: Result) -> None:
    """The intervals that are known, and the objective."""
    certificate, rows, title = result.certificate, {}, "The objective"
    if certificate:
        optimum = Estimate(mean=np.nan, lower=certificate.lower, upper=certificate.upper)
        cost = certificate.lower_estimate if result.maximize else certificate.upper_estimate
        rows = {"true optimum": optimum, "true value of x": cost}
        title = f"Bounds, {assurance(certificate.exact, certificate.confidence)}"
    if result.bound is not None:
        lower, upper = sorted([result.bound, result.objective])
        rows["optimum on the nodes"] = Estimate(mean=np.nan, lower=lower, upper=upper)
    for row, estimate in enumerate(rows.values()):
        ends = [end for end in (estimate.lower, estimate.upper) if np.isfinite(end)]
        panel.plot(ends, [row] * len(ends), "|-", color=canvas.BLUE, linewidth=3, markersize=14)
        text, middle = f"{estimate.lower:z.9g} to {estimate.upper:z.9g}", np.mean(ends or result.objective)
        panel.annotate(
            text, (middle, row), (0, 12), textcoords="offset points", ha="center", fontsize="small"
        )
    canvas.mark(panel, result.objective, "objective", "black", ":")
    canvas.name_rows(panel, list(rows))
    unbounded = result.is_estimate and not certificate
    panel.set(title="No bounds: certify=True gives them" if unbounded else title)
    panel.margins(x=0.2)
    if np.isfinite(result.objective):
        canvas.legend(panel, **canvas.BELOW)
