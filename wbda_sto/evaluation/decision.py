"""The first-stage decision that the user hands in, read and checked."""

import os
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array
from wbda_sto.engine.fixed_x import solve_recourse
from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.policy import guided, suits
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.stage_plans import followed
from wbda_sto.methods.chance.fitting import fit_to_plan
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.driver import optimise
from wbda_sto.methods.limits.fitting import PolicyFit
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model import Problem
from wbda_sto.model.leaves import by_name
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.limits.rows import without_limits
from wbda_sto.model.point import Decision, integral, read_x
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Exact, Rule, default_rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status

_FEASIBILITY = 1e-6


def read_plan(prepared: Prepared, x: Any, rule: Rule | None = None) -> tuple[Prepared, Decision]:
    """The decision, and the problem with any limits given way to the policy that goes with it.

    A result brings its policy. For another x one is fitted, on nodes that no evaluation uses.
    """
    x = _loaded(x)
    if prepared.problem.stages:
        decision = _with_threshold_of_a_tree(prepared, read_decision(prepared, x))
        return followed(prepared, decision), decision
    if not prepared.problem.limits:
        return prepared, read_decision(prepared, x)
    decision = read_decision(prepared.derived(without_limits(prepared.problem)), x)
    policy = policy_of(x) if isinstance(x, Result) else None
    if policy is None or not suits(policy, prepared):
        nodes = rule if rule and rule.exact else default_rule(prepared.problem.joint)
        nodes = nodes.replicate(SeedBranch.POLICY) if nodes.randomised else nodes
        if chances(prepared.problem):
            policy = fit_to_plan(ChanceNodes(prepared, nodes), decision.x)
        else:
            policy = PolicyFit(prepared, nodes, decision.x, optimise).policy
    return guided(prepared, policy), decision


def _with_threshold_of_a_tree(prepared: Prepared, decision: Decision) -> Decision:
    """The later decisions depend on it, so it is chosen together with them."""
    if decision.threshold is not None:
        return decision
    fixed = prepared.derived(prepared.problem.relaxed().replace(x_lower=decision.x, x_upper=decision.x))
    found = run_any(fixed, branching(prepared).sized(TREES.replication), Options())
    return Decision(decision.x, np.nan_to_num(found.x[len(decision.x) :]))


def read_decision(prepared: Prepared, x: Any) -> Decision:
    """x from an array, a mapping, a `Result` or a saved one. It may lack a CVaR problem's `value_at_risk`."""
    if x is None or isinstance(x, Rule):
        raise ModelError(
            f"x is {x}, but must be a decision: an array, a mapping by name, a Result or the path of a saved "
            "one. The rule comes after it"
        )
    tolerance = _FEASIBILITY
    if isinstance(x := _loaded(x), Result):
        if not np.isfinite(x.x).all():
            raise ModelError(f"this result has no x, because its status is {x.status}: {x.message}")
        if x.status == Status.OPTIMAL:
            tolerance = max(tolerance, x.options["tol"])
        x = dict(zip(x.x_names, x.x, strict=True))
    problem, solved = prepared.problem, prepared.reformulated
    if hasattr(x, "keys") and "value_at_risk" in x and "value_at_risk" not in solved.x_names:
        x = {name: value for name, value in x.items() if name != "value_at_risk"}
    x = _with_auxiliaries(problem, by_name(x, solved.x_names))
    if not problem.risk_measure.neutral and _entries(x) == len(problem.c):
        given = Decision(read_x(problem, x), None)
    else:
        given = Decision.of(problem, read_x(solved, x))
    return Decision(_feasible(prepared.neutral, integral(problem, given.x), tolerance), given.threshold)


def _loaded(x: Any) -> Any:
    if not isinstance(x, str | os.PathLike):
        return x
    from wbda_sto.formats.saved import load_result  # late, since it loads cattrs

    return load_result(x)


def _entries(x: Any) -> int:
    return len(x) if hasattr(x, "keys") else finite_array(x, "x").size


def _with_auxiliaries(problem: Problem, x: Any) -> Any:
    """x with its auxiliary columns at their atoms' true values, if it has only the user's own columns."""
    defining = problem.auxiliaries
    if not isinstance(defining, Problem) or _entries(x) >= len(problem.c):
        return x
    own = integral(problem, read_x(defining, x))
    found = solve_recourse(
        Prepared(defining, Resources(threads=1)), own, Exact(), (0, 1), solutions=True, polish=True
    )
    if found.y is None or found.status[0] != Status.OPTIMAL:
        raise ModelError(
            f"the auxiliary columns of x cannot be found ({found.status[0]}): give all of x_names"
        )
    return dict(zip(defining.x_names + defining.y_names, [*own, *found.y[0]], strict=True))


def price_of_violations(problem: Problem, x: np.ndarray, duals: np.ndarray) -> float:
    """An x that is feasible only to a tolerance can beat the optimum by this."""
    return float(abs(np.nan_to_num(duals)) @ _row_violation(problem, x))


def _row_violation(problem: Problem, x: np.ndarray) -> np.ndarray:
    """By how much x breaks each first-stage row."""
    excess = problem.A @ x - problem.b
    # Chosen and not multiplied: a row with no limit has an infinite excess.
    above = np.where(problem.first_rows == ">=", 0.0, excess)
    below = np.where(problem.first_rows == "<=", 0.0, -excess)
    return np.maximum(0, np.maximum(above, below))


def _feasible(prepared: Prepared, x: np.ndarray, tolerance: float) -> np.ndarray:
    """x within its bounds, if it is within `tolerance` of the first stage in the solver's own scaling."""
    problem, form = prepared.problem, prepared.at(x).layout.form
    scale = form.first
    inside = np.clip(x, problem.x_lower, problem.x_upper)
    for j in np.flatnonzero(abs(x - inside) > tolerance * (scale.column_scale[: len(x)] + abs(inside))):
        raise ModelError(
            f"x is infeasible in the first stage: {problem.x_names[j]} is {x[j]:.9g}, outside its bounds "
            f"[{problem.x_lower[j]:.9g}, {problem.x_upper[j]:.9g}]"
        )
    size = scale.row_unit + abs(form.problem.b) + abs(form.problem.A) @ abs(inside)
    for i in np.flatnonzero(_row_violation(problem, inside) > tolerance * size):
        raise ModelError(
            f"x is infeasible in the first stage: the row {problem.first_row_names[i]} must be "
            f"{problem.first_rows[i]} {problem.b[i]:.9g}, but is {(problem.A @ inside)[i]:.9g}. "
            "If x was rounded, give more digits"
        )
    return inside
