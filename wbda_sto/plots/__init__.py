"""Pictures of results. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.estimator import KTilde
from wbda_sto.plots import canvas, costs, history, k_tilde, plan, rules, simulation, sweep
from wbda_sto.plots.canvas import check_picture
from wbda_sto.results.evaluation import Evaluation
from wbda_sto.results.result import Result
from wbda_sto.results.sweep import Sweep
from wbda_sto.runtime.files import AnyPath
from wbda_sto.studies.comparison import Comparison
from wbda_sto.studies.simulation import Simulation, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["check_picture", "plot"]


def plot(thing: Any, path: AnyPath | None = None, *, convergence: bool = False) -> "Figure":
    """Draw a result, and return the matplotlib `Figure`, which is not registered with pyplot.

    It is saved if `path` is given, in the format of its ending: .png, .svg, .pdf, .eps, .jpg, .tif or .webp.
    This needs the extra "plot". `thing` is what one of these returned:

    solve
        The plan, the bounds on the optimum, and the prices of the limits that bind. With `convergence`, or if
        there is no plan: the gap, the residuals, μ and the step by iteration, and δ for the paper's methods.
        With integers that is the best plan, the bound, their gap and the size of the tree, against time.
    sweep
        The objective and the decisions that move, against the value. With a CVaR term, the frontier too.
    evaluate
        A histogram of the cost, with its mean, its quantiles, and any VaR and CVaR. The scale is logarithmic
        if one bin would hide the rest.
    simulate
        The plan, a histogram of the cost, and the recourse variables that vary most.
    compare
        Each rule's error and loss against its work. A cross marks a failed solve or an infeasible decision.
    estimate_k_tilde
        K̃ against μ, with its interval and its upper bound. Points that are not resolved are hollow.
    """
    if path is not None:
        check_picture(path)
    if convergence and not isinstance(thing, Result):
        raise ModelError(f"convergence is for what solve returns, not a {type(thing).__name__}")
    if isinstance(thing, Result):
        figure = (history if convergence or np.isnan(thing.x).all() else plan).draw(thing)
    elif isinstance(thing, Sweep):
        figure = sweep.draw(thing)
    elif isinstance(thing, Comparison):
        figure = rules.draw(thing)
    elif isinstance(thing, Evaluation):
        figure = costs.draw(thing)
    elif isinstance(thing, Simulation | Summary):
        figure = simulation.draw(thing.summary if isinstance(thing, Simulation) else thing)
    elif isinstance(thing, KTilde):
        figure = k_tilde.draw(thing)
    else:
        raise ModelError(
            f"plot draws what solve, sweep, compare, evaluate, simulate or estimate_k_tilde returns, "
            f"not a {type(thing).__name__}"
        )
    if path is not None:
        canvas.save(figure, path)
    return figure
