"""A sweep: the objective and the decisions that move, against the value, and any frontier of risk."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from distributions import ModelError
from wbda_sto.plots import canvas
from wbda_sto.report.display import counted
from wbda_sto.results.sweep import Sweep
from wbda_sto.runtime.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = canvas.BLUE, canvas.RED, canvas.GREEN, canvas.ORANGE, canvas.PINK, canvas.GREY


def draw(sweep: Sweep) -> "Figure":
    solved = np.array([result.status == Status.OPTIMAL for result in sweep.results], dtype=bool)
    if not solved.any():
        raise ModelError("there is nothing to draw, since no value of the sweep has an optimal plan")
    numeric = all(isinstance(value, Real) and np.isfinite(float(value)) for value in sweep.values)
    at = np.array(sweep.values if numeric else range(len(solved)), dtype=float)
    order, moving = np.argsort(at, kind="stable"), sweep.moving()
    figures = {name: np.where(solved, column, np.nan)[order] for name, column in sweep.figures().items()}
    figure, axes = canvas.panels(2 + ("cvar" in figures), f"A sweep of {counted(len(at), 'value')}")
    objective, plan = axes[:2]
    objective.plot(at[order], figures["objective"], ".-", color=canvas.BLUE, label="objective")
    if "lower" in figures:
        ends = figures["lower"], figures["upper"]
        objective.fill_between(at[order], *ends, color=canvas.BLUE, alpha=0.15, label="bounds on the optimum")
    for status in dict.fromkeys(result.status for result in sweep.results if result.status != Status.OPTIMAL):
        failed = at[[result.status == status for result in sweep.results]]
        objective.plot(
            failed, 0 * failed + 0.03, "x", transform=objective.get_xaxis_transform(), label=status
        )
    canvas.legend(objective, ncols=2, **canvas.BELOW)
    objective.set_title("The objective")
    lines = [
        plan.plot(at[order], column[order], ".-", color=colour)[0]
        for column, colour in zip(moving.values(), _COLOURS, strict=False)
    ]
    if lines:
        names = [canvas.plain(name, 26) for name in moving][: len(lines)]
        for text in canvas.legend(plan, handles=lines, labels=names, ncols=3, **canvas.BELOW).get_texts():
            text.set(**canvas.PLAIN)
    part = f": {len(lines)} of {len(moving):,}" if len(lines) < len(moving) else ""
    plan.set_title(f"Decisions that move{part}" if lines else "No decision moves")
    for panel in (objective, plan):
        panel.set_xlabel("value")
        if not numeric:
            panel.set_xticks(at, [canvas.plain(str(value), 14) for value in sweep.values], **canvas.PLAIN)
    if "cvar" in figures:
        axes[2].plot(figures["cvar"], figures["mean"], ".-", color=canvas.RED)
        axes[2].set(title="Mean against risk", xlabel="CVaR", ylabel="mean")
        axes[2].locator_params(axis="x", nbins=4)
    return figure
