"""CVXPY problems as two-stage problems. CVXPY itself is imported on first use."""

from typing import Any

from distributions import ModelError
from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.model import Problem
from wbda_sto.runtime.extras import require


def from_cvxpy(problem: Any, first_stage: Any, random: Any = (), *, relax: Relax = False) -> Problem:
    """Translate a `cvxpy.Problem`, once, and leave it unchanged. This needs the `cvxpy` extra.

    The constraints must reduce to linear ones, and the objective to a linear or quadratic one. The model
    must follow CVXPY's rules of disciplined parametrized programming (DPP) in its random Parameters. Any
    other Parameter is just its present value, so those rules do not bind it.

    `first_stage` lists the whole Variables, or their names, that are chosen before the outcome is known.
    Every other Variable is a recourse variable.

    `random` gives laws for Parameters or their names, as a mapping or as a list of (Parameters, law) pairs.
    A Parameter that is an array takes any of these:

    - A scalar law gives each entry an independent draw, and a scalar `Random` gives all the same value.
    - A vector or matrix law must have the Parameter's shape. A flat law for a matrix is refused, since
      NumPy counts by rows and CVXPY by columns. Labels are matched with the entries' names, such as
      "demand[0]". If none is such a name, they go by position.
    - A list, nested for a matrix, has a law or a number for each entry. A mapping has them for some indices,
      and the rest keep their values.

    A tuple of Parameters takes a list with a law for each, or one vector law for all their entries in turn,
    those of a matrix row by row. The labels of that law must be the entries' names.

    `result.value(variable)` is the value of a first-stage Variable, and `result.recourse(outcome).value`
    gives the others. The outcome has a value for each random Parameter. Where only some entries are random,
    give either those or the whole array. A plan of your own may go by Variable, as in `{bake: [100, 40]}`.

    Both stages may have integers. `relax="recourse"` treats those of the recourse as continuous, which gives
    a bound, and `relax=True` does so in both stages.
    """
    require("cvxpy", "cvxpy")
    from wbda_sto.formats.cvxpy.translate import translate

    try:
        return translate(problem, first_stage, random, read_relax(relax))
    except RecursionError:
        raise ModelError(
            "an expression is nested too deeply for CVXPY: where a loop builds each step on the last, give "
            "the steps a Variable, and tie them with constraints"
        ) from None
