"""A comparison of rules: the objective's error and the decision's loss against the work, log-log."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.plots import canvas
from wbda_sto.studies.comparison import Comparison
from wbda_sto.studies.comparison.scores import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {"error": "Error of the objective (root mean square)", "loss": "True loss of the decision (mean)"}
# The sixth and seventh lines are broken: by default they are of rules that may hide "gauss" and "sobol".
_COLOURS = (canvas.RED, canvas.ORANGE, canvas.BLUE, canvas.GREEN, canvas.PINK, "black", "#56B4E9", "#5D3A9B")
_MARKERS, _LINES = "osD^v.PX*", ("-", "-", "-", "-", "-", ":", "--", "-")


def draw(comparison: Comparison) -> "Figure":
    if not comparison.scores:
        raise ModelError("the comparison was interrupted before it had anything to draw")
    reference, name = comparison.reference, canvas.plain(comparison.name) or "Rules compared"
    figure, axes = canvas.panels(2, f"{name}: optimum {reference.value:z.10g} ± {reference.error:.2g}")
    figure.set_figheight(5.2)
    key: dict[str, Any] = {}
    floors = {"error": reference.error, "loss": reference.loss_error}
    for panel, (measure, title) in zip(axes, _TITLES.items(), strict=True):
        panel.set(xscale="log", yscale="log", xlabel="work: nodes, and solves that placed them")
        panel.set_title(title, fontsize="medium")
        lines: list[Any] = []
        labels = []
        styles = map(itertools.cycle, (_COLOURS, _MARKERS, _LINES))
        for rate, colour, marker, dashes in zip(comparison.rates, *styles, strict=False):
            rows = [row for row in comparison.scores if row.rule == rate.rule]
            _failures(panel, rows, measure, colour, key, height=0.98 - 0.03 * len(lines))
            lines.append(
                _curve(panel, rows, measure, {"color": colour, "marker": marker, "linestyle": dashes}, key)
            )
            slope = getattr(rate, measure)
            labels.append(canvas.plain(rate.rule) + ("" if slope is None else f", rate {slope:z.1f}"))
        panel.update_datalim([(row.work, k * floors[measure]) for row in comparison.scores for k in (1, 10)])
        panel.autoscale_view()
        bottom = panel.get_ylim()[0]
        shade = panel.axhspan(bottom, floors[measure], color=canvas.GREY, alpha=0.15, linewidth=0)
        panel.set_ylim(bottom=bottom)
        key["within the reference's own error"] = shade
        # The users' names are set afterwards, because matplotlib drops those that start with an underscore.
        legend = canvas.legend(panel, handles=lines, labels=["rule"] * len(lines), ncols=2, **canvas.BELOW)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **canvas.PLAIN)
    canvas.legend(figure, handles=list(key.values()), labels=list(key), loc="outside lower center", ncols=4)
    return figure


def _curve(panel: "Axes", rows: list[Score], measure: str, style: dict[str, Any], key: dict[str, Any]) -> Any:
    """Draw one rule, add the marks it used to `key`, and return its line."""
    work = np.array([row.work for row in rows])
    value, low, high, floor, resolved = (
        np.array([getattr(row, measure + part) for row in rows])
        for part in ("", "_low", "_high", "_floor", "_resolved")
    )
    finite, colour = np.isfinite(value), style["color"]
    shown = np.where(finite, np.maximum(value, floor), np.nan)
    (line,) = panel.plot(work, shown, markevery=resolved.tolist(), markersize=6, linewidth=1.4, **style)
    if rows[0].runs > 1 and finite.any():
        low, high = np.maximum(low, floor), np.maximum(high, floor)
        panel.fill_between(work, low, high, color=colour, alpha=0.2, linewidth=0)
        panel.vlines(work, low, high, color=colour, alpha=0.5, linewidth=1)
        key["95% band"] = panel.fill_between([], [], color=canvas.BLUE, alpha=0.2, linewidth=0)
    if (hidden := finite & ~resolved).any():
        hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 6}
        panel.plot(work[hidden], shown[hidden], **style | hollow)
        (key["too small to measure"],) = panel.plot([], [], marker="o", color=canvas.GREY, **hollow)
    return line


def _failures(
    panel: "Axes", rows: list[Score], measure: str, colour: str, key: dict[str, Any], height: float
) -> None:
    """A cross near the top for each size that has no finite figure."""
    if work := [row.work for row in rows if not np.isfinite(getattr(row, measure))]:
        place = panel.get_xaxis_transform()
        panel.plot(work, [height] * len(work), "x", color=colour, transform=place)
        (key["a failed solve or an infeasible decision"],) = panel.plot([], [], "x", color=canvas.GREY)
