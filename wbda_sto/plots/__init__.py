"""Pictures of results. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

from distributions import ModelError
from wbda_sto.estimator import KTilde
from wbda_sto.plots import canvas, convergence, costs, k_tilde, rules, simulation
from wbda_sto.plots.canvas import check_picture
from wbda_sto.results.evaluation import Evaluation
from wbda_sto.results.result import Result
from wbda_sto.runtime.files import AnyPath
from wbda_sto.studies.comparison import Comparison
from wbda_sto.studies.simulation import Simulation, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["check_picture", "plot"]


def plot(thing: Any, path: AnyPath | None = None) -> "Figure":
    """Draw what `solve`, `compare`, `evaluate`, `simulate` or `estimate_k_tilde` returned.

    The figure is saved if `path` is given, in the format of its ending. It is not registered with pyplot.
    """
    if path is not None:
        check_picture(path)
    if isinstance(thing, Result):
        figure = convergence.draw(thing)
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
            f"plot draws what solve, compare, evaluate, simulate or estimate_k_tilde returns, "
            f"not a {type(thing).__name__}"
        )
    if path is not None:
        canvas.save(figure, path)
    return figure
