"""linopy models with a scenario dimension as two-stage problems. linopy itself is imported on first use."""

from collections.abc import Hashable
from typing import Any

from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.model import Problem
from wbda_sto.results.result import Result
from wbda_sto.runtime.extras import require


def from_linopy(
    model: Any, *, dim: Hashable = "scenario", probabilities: Any = None, relax: Relax = False
) -> Problem:
    """Read a linopy Model from its arrays, and leave it unchanged. This needs the `linopy` extra.

    The coordinates of the dimension `dim` name the scenarios. Variables that have it are the recourse, and
    all others are the first stage. A constraint may use recourse variables only if it has the dimension too,
    and then only those of its own scenario. Rows and columns are named by their other coordinates, as in
    Generator-p[wind,2030-01-01 12:00:00].

    The objective must be weighted already, and `probabilities` says by what. It is a list, or a mapping,
    Series, one-column DataFrame or DataArray by scenario, such as PyPSA's `n.scenario_weightings`. They must
    be positive, and sum to 1 but for rounding. A scenario's costs are its terms over its probability. A
    first-stage variable has one cost in all scenarios, since the objective keeps only the sum of its terms.

    So the optimum is the model's own whatever the probabilities are, but the cost of each scenario, CVaR, the
    penalties of slacks and samples depend on them. By default they are equal if all scenarios have the same
    costs. Otherwise they are guessed, with a ModelWarning, since a weight cannot be told from a price: they
    are the commonest proportion between the scenarios' costs, or equal if there is none.

    In a quadratic objective the factor of a square may differ between scenarios, but not that of a product of
    two different variables. SOS and indicator constraints and semi-continuous variables are refused.

    Both stages may have integers. `relax="recourse"` treats those of the recourse as continuous, which gives
    a bound, and `relax=True` does so in both stages.
    """
    require("linopy", "linopy")
    from wbda_sto.formats.linopy.translate import translate

    return translate(model, dim, probabilities, read_relax(relax))


def load_into_linopy(model: Any, result: Result) -> None:
    """Set the solution of `model` to `result.x`, and to the best recourse to it in each scenario.

    `result` is for the problem that `from_linopy` made of this model or an equal one, also after `with_cvar`
    or `with_slacks`. The objective's value is that of this plan in all the scenarios, with any CVaR term and
    penalties. The status becomes "ok". The termination condition is "optimal" only if the result is optimal
    on all the scenarios, and otherwise "time_limit", "iteration_limit" or "suboptimal".

    No duals are written, and those of an earlier solve are removed. With x fixed, a scenario's duals need not
    hold the rent that pays for x, and so would not be the prices that linopy gives. Their sum over the
    scenarios is in `result.recourse_duals`, and those of the first stage are in `result.duals`.

    A result of another model is refused, and so is one with no plan that is feasible in every scenario. The
    model is then left as it was.
    """
    require("linopy", "linopy")
    from wbda_sto.formats.linopy.loading import load

    load(model, result)
