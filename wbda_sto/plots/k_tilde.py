"""K̃ against μ along the central path."""

from typing import TYPE_CHECKING

import numpy as np

from distributions import ModelError
from wbda_sto.estimator import KTilde
from wbda_sto.plots import canvas
from wbda_sto.report.display import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(estimate: KTilde) -> "Figure":
    if estimate.mu is None:
        raise ModelError("the K̃ of a random matrix has no μ to be drawn against; print it instead")
    points = estimate.profile or (estimate,)
    mu, value, upper, low, high = canvas.positive([(p.mu, p.k_tilde, p.upper, *p.interval) for p in points]).T
    resolved = np.array([point.resolved for point in points])
    where = "along the central path" if estimate.profile else "at one point"
    verb = "growing" if (estimate.growth or 0) > 0 else "falling"
    growth = f", {verb} {trend}" if (trend := estimate._trend()) else ""
    layered = estimate._in_layers()
    nodes = "nodes in the layers" if layered else counted(estimate.scenarios, "node")
    figure, (panel,) = canvas.panels(1, f"K̃ {where}, from {nodes}{growth}")
    panel.set(xscale="log", yscale="log", xlabel="μ, falling as the solve proceeds", ylabel="K̃")
    panel.plot(mu, value, color=canvas.BLUE, linewidth=1.2)
    for chosen, face, label in ((resolved, canvas.BLUE, "estimate"), (~resolved, "white", "not resolved")):
        if chosen.any():
            panel.plot(mu[chosen], value[chosen], "o", color=canvas.BLUE, mfc=face, zorder=3, label=label)
    panel.vlines(mu, low, high, color=canvas.BLUE, alpha=0.3, linewidth=5, label="95% interval")
    panel.plot(mu, upper, "_--", color=canvas.RED, linewidth=1.2, ms=9, label="upper bound on these nodes")
    if not layered:
        panel.axhline(estimate.worst_case, color=canvas.GREY, ls=":", label="worst case, 1 / least weight")
    if (open_ended := np.isnan(high)).any():
        limits = panel.get_ylim()
        panel.vlines(mu[open_ended], low[open_ended], limits[1], color=canvas.BLUE, alpha=0.12, linewidth=5)
        panel.set_ylim(limits)
    if estimate.profile and (top := estimate.headline()).resolved:
        label = f"greatest resolved: {top.k_tilde:.3g} at μ = {top.mu:.3g}"
        panel.scatter(
            np.array([top.mu]), [top.k_tilde], 220, "none", edgecolors=canvas.GREY, zorder=4, label=label
        )
    panel.invert_xaxis()
    canvas.legend(figure, loc="outside lower center", ncols=2)
    return figure
