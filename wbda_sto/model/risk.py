"""The mean-CVaR objective, in the linear form of Rockafellar and Uryasev."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from distributions import ModelError
from wbda_sto.model.data import AnyProblem, Risk, is_quadratic
from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows, extend_names
from wbda_sto.model.parsing.items import read_number
from wbda_sto.model.placement import Placement


def add_cvar(problem: AnyProblem, weight: float, level: float) -> AnyProblem:
    """With Z the total cost: min (1 − weight) E[Z] + weight (t + E[u] / (1 − level)), u ≥ Z − t, u ≥ 0.

    t is the last first-stage column, u the last recourse column and u ≥ Z − t the last row.
    """
    risk = _read_risk(problem, weight, level)
    if risk.weight == 0:
        return problem
    if is_quadratic(problem):
        raise ModelError(
            "CVaR of a quadratic cost is not supported, since it needs a quadratic row. Leave out the CVaR "
            "term, or state the cost in linear pieces"
        )
    sign = -1.0 if problem.maximize else 1.0
    kept = 1 - risk.weight
    rows = len(problem.h)
    mixed = problem.replace(
        c=np.append(kept * problem.c, risk.weight),
        A=_widen(problem.A),
        T=_widen(problem.T),
        x_lower=np.append(problem.x_lower, -np.inf),
        x_upper=np.append(problem.x_upper, np.inf),
        x_names=extend_names(problem.x_names, ["value_at_risk"]),
        p=kept * problem.p,
        offset=kept * problem.offset,
        placement=_placement(problem.placement, rows, sign, kept),
        risk=risk,
    )
    tail_cost = sign * risk.weight / (1 - risk.level)
    mixed = append_recourse_columns(
        mixed, ["tail"], W=np.zeros((rows, 1)), p=[tail_cost], lower=0.0, upper=np.inf
    )
    return append_recourse_rows(
        mixed,
        ["cvar"],
        W=[np.append(sign * problem.p, -1.0)],
        T=[sign * np.append(problem.c, -1.0)],
        senses=["<="],
        h=[-sign * problem.offset],
    )


def _read_risk(problem: AnyProblem, weight: float, level: float) -> Risk[AnyProblem]:
    if problem.risk is not None:
        raise ModelError("the problem has a CVaR term already: call with_cvar on problem.risk.neutral")
    weight, level = read_number("the CVaR weight", weight), read_number("the CVaR level", level)
    if not 0 <= weight <= 1:
        raise ModelError(f"the CVaR weight is {weight}, but must lie from 0 (mean only) to 1 (CVaR only)")
    if not 0 < level < 1:
        raise ModelError(
            f"the CVaR level is {level}, but must lie strictly between 0 and 1: 0.95 means the worst 5%"
        )
    return Risk(weight, level, problem)


def _widen(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], 1))], format="csr")


def _placement(placement: Placement, row: int, sign: float, kept: float) -> Placement:
    """Random costs enter the new row of W, and stay in p with the weight of the mean."""
    costs = placement.of("p")
    in_row = Placement.build("W", row, costs.column, costs.source, sign * costs.factor)
    in_mean = [replace(costs, factor=kept * costs.factor)] if kept else []
    return Placement.join(placement.of("W", "T", "h"), in_row, *in_mean)
