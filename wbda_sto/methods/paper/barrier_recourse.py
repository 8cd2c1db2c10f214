"""E[ρ(μ, x)] of (2.8) with its gradient and Hessian, the sums in (6.3) and (6.6)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.engine.dispatch import keeps_cluster_awake, open_scenarios
from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import centering
from wbda_sto.engine.scenarios.backend import Resources, Scenarios
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.methods.paper.barrier import centering_regularisation, first_penalty
from wbda_sto.methods.paper.settings import PAPER
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_integer_recourse, refuse_limits, refuse_stages
from wbda_sto.model.point import read_x
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import require_memory


@dataclass(frozen=True, eq=False)
class BarrierRecourse:
    """E[ρ(μ, x)] and its derivatives in x, in the user's units and sign."""

    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def centre_at(
    scenarios: Scenarios, x: np.ndarray, mu: float, *, repair: bool = False
) -> tuple[Totals, Regularisation]:
    """Centre every scenario precisely, at an x and a μ of the standard form. The factors are kept.

    `totals.total[sweep.FAILED]` counts those without a centre. With `repair`, the penalty of the long-step
    method gives one to every scenario.
    """
    regularisation = centering_regularisation(mu, first_penalty(mu if repair else 0.0))._replace(
        primal=1e-12 * mu, dual=1e-12 * min(mu, 1 / mu)
    )
    u = scenarios.layout.B @ x
    size = max(10.0, float(np.sqrt(mu)), float(abs(u).max(initial=0))), max(10.0, float(np.sqrt(mu)))
    centre = centering.Centre(u, mu, regularisation, PAPER.exact_accuracy, size)
    return scenarios.run(centering.afresh, centre), regularisation


@keeps_cluster_awake
def barrier_recourse(
    problem: Problem,
    x: Any,
    mu: float,
    rule: Rule | None = None,
    *,
    threads: int | None = None,
    client: Any = None,
) -> BarrierRecourse:
    """E[ρ(μ, x)] on the nodes of `rule`, where ρ = min pᵀy - μ Σ ln(distance to each bound and inequality).

    For a maximisation ρ = max pᵀy + μ Σ ln(...), which is concave.
    """
    prepared = Prepared(problem, Resources(threads=threads, client=client), presolve=False)
    refuse_integer_recourse(problem, "barrier_recourse")
    refuse_stages(problem, "barrier_recourse")
    refuse_limits(
        problem, "barrier_recourse", "The paper has no rows that join the outcomes, so leave it out"
    )
    rule = prepared.read_rule(rule)
    if rule.adaptive:
        raise ModelError(
            f"barrier_recourse does not take {rule}, whose nodes are fitted to the recourse cost and not to "
            "the barrier function. Use Sobol(4096), or Gauss(2, panels=n) in few dimensions"
        )
    x, mu = read_x(prepared.reformulated, x), positive_number(mu, "mu")
    require_memory(
        32 * len(x) ** 2, f"a dense Hessian of {len(x):,} columns needs", "Use a smaller first stage"
    )
    with open_scenarios(prepared, rule) as scenarios:
        layout, form = scenarios.layout, scenarios.layout.form
        totals, _ = centre_at(scenarios, form.scale_x(x), mu / abs(form.unit))
    if failed := int(totals.total[sweep.FAILED]):
        raise ModelError(
            f"{failed:,} of the {scenarios.count:,} nodes have no centre at this x and μ: their second stage "
            "is infeasible, unbounded or without a strict interior (assumption A3), or μ is too small for "
            "double precision. Move x, or soften the rows with Problem.with_slacks(penalty)"
        )
    n = len(x)
    scale = form.first.column_scale[:n]
    logarithms = np.log(form.second.column_scale[form.second.bounds()[0]]).sum()
    value = (
        form.unit * (totals.total[sweep.COST] + totals.total[sweep.BARRIER])
        - np.sign(form.unit) * mu * logarithms
    )
    return BarrierRecourse(
        value=float(value),
        gradient=form.unit * layout.gradient(totals.dual + totals.dual_step)[:n] / scale,
        hessian=form.unit * layout.hessian(totals.schur)[:n, :n] / scale / scale[:, None],
    )
