"""The replications of a certificate: their rule, their optima, and the cost of x on the same nodes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.certification.settings import GROWTH
from wbda_sto.certification.sizing import chosen_rule, sized_rule
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import Costs, stream_costs
from wbda_sto.evaluation.decision import price_of_violations
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model.data import has_integers
from wbda_sto.model.point import Decision
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule, Sobol
from wbda_sto.runtime.status import Status


def certifying_rule(prepared: Prepared, rule: Rule | None) -> Rule:
    """`rule`, unless it is a quadrature, which has no error bound of its own."""
    rule = chosen_rule(prepared, rule)
    if rule.randomised or rule.exact:
        return rule
    default = sized_rule(prepared)
    nodes = 1 << (rule.count(prepared.problem.joint) - 1).bit_length()
    return default if default.exact else Sobol(min(max(nodes, 1024), 4096), seed=0)


def growing_rule(prepared: Prepared, rule: Rule | None, option: str, seed: int = 0) -> Rule:
    """The first rule, where this option leaves the sample size to us."""
    chosen = chosen_rule(prepared, rule)
    if not chosen.randomised and not chosen.exact:
        raise ModelError(
            f"{option}= chooses the sample size, which {chosen} does not allow. Give Sobol, LatinHypercube, "
            f"MonteCarlo, Importance or no rule, or keep this one and leave out {option}=. A solve then gets "
            "its bounds from certify=True (--certify)"
        )
    return Sobol(GROWTH.first_nodes, seed=seed) if rule is None and not chosen.exact else chosen


@dataclass(frozen=True, eq=False)
class Optimum:
    """What travels back from one solve."""

    status: Status
    objective: float  # in the user's sign. With integers it is the proved bound, and not the best plan's cost
    duals: np.ndarray
    message: str = ""

    @classmethod
    def of(cls, result: Result) -> "Optimum":
        objective = result.objective if result.bound is None else result.bound
        return cls(result.status, objective, np.nan_to_num(result.duals), result.message)


SampleSolver = Callable[[Prepared, Rule, Options], Optimum]


def solve_sample(prepared: Prepared, rule: Rule, options: Options) -> Optimum:
    return Optimum.of(run(prepared, rule, options))


@dataclass(frozen=True, eq=False)
class Optima:
    """As costs. `values` is NaN throughout unless every solve was optimal, and then `remarks` say why."""

    values: np.ndarray
    error: float
    prices: np.ndarray  # the largest magnitude of each first-stage dual
    remarks: list[str]

    def costs(self, plan: SamplingPlan, decision: Decision, tol: float) -> Costs:
        """Of the decision on the plan's samples, with an error that lets them be set against these."""
        costs = stream_costs(plan.prepared, decision, plan.samples, tol)
        return replace(costs, allowance=price_of_violations(plan.problem, decision.x, self.prices))


def solve_samples(plan: SamplingPlan, options: Options, solver: SampleSolver = solve_sample) -> Optima:
    prepared, problem, count = plan.prepared, plan.problem, len(plan.samples)
    plain = Options(tol=options.tol, mip_gap=options.mip_gap)  # whatever method chose x
    jobs = [(rule, plain) for rule in plan.samples]
    found = []
    # A search over integers spends its time in Python.
    effort = 0 if has_integers(problem) else plan.nodes * prepared.layout.effort
    shared = parallel_map(solver, prepared.replicated(count), jobs, effort)
    # A lone solve is shared out by its scenarios instead.
    for answer in shared if count > 1 else [solver(prepared, *jobs[0])]:
        if answer.status != Status.OPTIMAL:
            # Dropping it would bias the mean of the rest.
            remark = (
                f"A replication ended as {answer.status}, so there is no bound from them. {answer.message}"
            )
            return Optima(np.full(count, np.nan), 0.0, np.zeros(len(problem.b)), [remark])
        found.append(answer)
    objectives = np.array([answer.objective for answer in found])
    size = np.minimum(abs(objectives), abs(objectives - prepared.reformulated.offset)).max()
    prices = np.max([abs(answer.duals) for answer in found], axis=0)
    return Optima(problem.sign * objectives, float(prepared.solver_error(size, options.tol)), prices, [])
