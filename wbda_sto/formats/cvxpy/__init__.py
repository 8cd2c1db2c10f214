"""CVXPY problems as two-stage problems. CVXPY itself is imported on first use."""

from typing import Any

from distributions import ModelError
from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.model import Problem
from wbda_sto.runtime.extras import require


def from_cvxpy(problem: Any, first_stage: Any, random: Any = (), *, relax: Relax = False) -> Problem:
    """Translate a DPP problem that reduces to a linear or quadratic program, once, and leave it unchanged.

    `first_stage` lists the Variables chosen before the outcome is known; all others are recourse.
    `random` gives laws for Parameters, as a mapping or as (Parameters, law) pairs. Other Parameters keep
    their values. `result.value(variable)` gives the decision.
    `relax=True` treats integer Variables as continuous, and `relax="recourse"` only those of the recourse.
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
