"""The history of a solve."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from distributions import ModelError
from wbda_sto.plots import canvas
from wbda_sto.report.display import counted
from wbda_sto.results.result import Iteration, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED = 60


def draw(result: Result) -> "Figure":
    if not result.history:
        raise ModelError(f"there is no iterate to draw: the solve ended as {result.status} before its first")
    name = f"{canvas.plain(result.problem.name)}: " if result.problem and result.problem.name else ""
    outcome = f"{canvas.plain(result.status)} after {counted(result.iterations, 'iteration')}"
    figure, axes = canvas.panels(
        3, f"{name}{canvas.plain(result.method)}, {counted(result.scenarios, 'node')}, {outcome}"
    )
    figure.set_figwidth(12)
    if search := [entry for entry in result.history if entry.bound is not None]:
        _search(axes, search, result.options.get("mip_gap"))
        return figure
    errors = {"gap": "duality gap", "primal_residual": "primal residual", "dual_residual": "dual residual"}
    _lines(axes[0], result, "Relative errors", errors, result.options.get("tol"))
    _lines(axes[1], result, "Barrier parameter μ", {"mu": "μ"})
    if any(entry.delta is not None for entry in result.history):
        _lines(axes[2], result, "Centering", {"delta": "Newton decrement δ", "step": "step length"})
    else:
        _lines(axes[2], result, "Step length", {"step": "step length"})
        axes[2].set(yscale="linear", ylim=(0, 1.05))
    return figure


def _search(axes: Sequence["Axes"], entries: list[Iteration], mip_gap: float | None) -> None:
    """A search for integers, against time."""

    def steps(panel: "Axes", values: np.ndarray, colour: str = canvas.BLUE, label: str = "") -> None:
        times, values = [entry.time for entry in entries], np.where(np.isfinite(values), values, np.nan)
        panel.step(times, values, ".-", where="post", color=colour, linewidth=1.3, label=label)

    for panel, title in zip(axes, ("Objective", "Relative gap", "Nodes of the tree"), strict=True):
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel("seconds")
    steps(axes[0], np.array([entry.objective for entry in entries]), label="best plan")
    steps(axes[0], np.array([entry.bound for entry in entries]), canvas.RED, "bound")
    canvas.legend(axes[0], loc="best")
    steps(axes[1], canvas.positive([entry.gap for entry in entries]))
    axes[1].axhline(mip_gap or np.nan, color=canvas.GREY, linestyle=":")
    axes[1].set_yscale("log")
    steps(axes[2], np.array([entry.tree_nodes for entry in entries]))


def _lines(
    panel: "Axes", result: Result, title: str, labels: dict[str, str], tol: float | None = None
) -> None:
    panel.set_title(title, fontsize="medium")
    panel.set_xlabel("iteration")
    panel.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
    iterations = [entry.iteration for entry in result.history]
    size = 3 if len(iterations) <= _MOST_MARKED else 0
    for (field, label), colour in zip(labels.items(), (canvas.BLUE, canvas.RED, canvas.GREEN), strict=False):
        values = canvas.positive([getattr(entry, field) for entry in result.history])
        if not np.isnan(values).all():
            panel.semilogy(
                iterations, values, "o-", color=colour, markersize=size, linewidth=1.3, label=label
            )
    if tol is not None:
        panel.axhline(tol, color=canvas.GREY, linestyle=":", label="tolerance")
    if len(labels) > 1 and panel.lines:
        canvas.legend(panel, loc="best")
