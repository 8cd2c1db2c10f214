"""`value_of_information`: what foresight would gain, and what modelling the uncertainty has gained."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.adaptive import placed
from wbda_sto.certification.default_answer import DefaultBounds
from wbda_sto.certification.replications import certifying_rule, solve_samples
from wbda_sto.certification.sizing import sized_rule
from wbda_sto.certification.weighting import weighted, with_findings
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import Costs, stream_costs
from wbda_sto.evaluation.decision import read_decision
from wbda_sto.evaluation.intervals import signed, unknown
from wbda_sto.evaluation.sampling_plan import Sampling, SamplingPlan, nothing_random
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_limits, refuse_stages
from wbda_sto.model.derived import mean_value, wait_and_see
from wbda_sto.model.point import Decision
from wbda_sto.report import Fact, Report, Reported
from wbda_sto.report.display import frame
from wbda_sto.results.certificate import SCOPE, Estimate, assurance
from wbda_sto.rules import Exact, Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Finished, Status
from wbda_sto.support.findings import Findings
from wbda_sto.support.search import search_support
from wbda_sto.support.solving import SupportSolver

_LABELS = {
    "evpi": "EVPI",
    "vss": "VSS",
    "optimum": "optimum",
    "wait_and_see": "wait and see",
    "mean_value_cost": "mean-value x",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InformationValue(Reported):
    """The expected value of perfect information (EVPI) and the value of the stochastic solution (VSS).

    The first five are estimates, each with its own interval at `confidence`.

    - `optimum`: the true optimum. Its interval takes in both bounds of a certificate.
    - `wait_and_see`: the objective when x may follow the outcome.
    - `mean_value_cost`: the true objective at `mean_value_x`, the best x for the mean data, in the order of
      `x_names`. If several are best, it is one in their midst, and not a vertex.
    - `evpi`: the distance from `optimum` to `wait_and_see`. With integers it has only an upper bound.
    - `vss`: the distance from `optimum` to `mean_value_cost`. It is infinite if the recourse to
      `mean_value_x` can be infeasible, and NaN if the mean data have no optimum.
    - `exact`: whether every outcome was enumerated.
    - `rule`, `replications`, `scenarios`: the rule's name and parameters, the number of samples, and the
      nodes in each.
    - `message`, `time`: any caveat, and the seconds that it took.
    """

    evpi: Estimate
    vss: Estimate
    optimum: Estimate
    wait_and_see: Estimate
    mean_value_cost: Estimate
    mean_value_x: np.ndarray
    x_names: tuple[str, ...]
    confidence: float
    exact: bool
    message: str
    rule: dict[str, Any]
    replications: int
    scenarios: int
    time: float

    def to_pandas(self) -> Any:
        """A DataFrame of the estimates, with their intervals."""
        return frame([vars(getattr(self, name)) for name in _LABELS], list(_LABELS))

    def report(self) -> Report:
        estimates = [Fact(label, str(getattr(self, name))) for name, label in _LABELS.items()]
        level = assurance(self.exact, self.confidence) + ("" if self.exact else " each")
        return Report([*estimates, Fact("intervals", level), SCOPE], message=self.message)


@keeps_cluster_awake
def value_of_information(
    problem: Problem,
    x: Any = None,
    rule: Rule | None = None,
    *,
    replications: int | None = None,
    confidence: float = 0.95,
    tol: float = 1e-7,
    threads: int | None = None,
    client: Any = None,
) -> InformationValue:
    """What a perfect forecast would gain (EVPI), and what the optimum gains over planning for the mean (VSS).

    `x` is a good decision, in any form that `evaluate` takes. Its cost bounds the optimum from one side, so a
    poor one widens the intervals. By default it is the solution on `rule`.

    The intervals, at `confidence`, come from `replications` (by default 10) fresh samples of `rule`. The rule
    and `tol` are as in `certify`, except that Sobol points stand in for `Cells` too. `threads` and `client`
    are as in `solve`. A CVaR objective is not an expected cost, and is refused.
    """
    started, prepared = time.perf_counter(), Prepared(problem, Resources(threads=threads, client=client))
    refuse_stages(problem, "value_of_information")
    refuse_limits(problem, "value_of_information", "Leave it out, or put its price into the costs")
    if isinstance(x, Rule):
        raise ModelError(f"the second argument is x, but got the rule {x}: write rule=")
    sampling, sampled = Sampling(replications, confidence), certifying_rule(prepared, rule)
    plan = SamplingPlan.draw(prepared, sampled, SeedBranch.INFORMATION, sampling.count(), sampling.confidence)
    if not problem.risk_measure.neutral:
        raise ModelError(
            "EVPI and VSS are differences of expected costs, and a CVaR objective is not one: it depends on "
            "all outcomes together. Ask for those of problem.risk.neutral"
        )
    options = Options.precise(tol)
    support = SupportSolver(prepared)
    bounds = DefaultBounds(prepared, sized_rule(prepared), options, sampling, run, support)
    try:
        if x is not None:
            point = read_decision(prepared, x).x
        elif rule is None:
            point = bounds.choose().x
        else:
            point = bounds.optimal(placed(prepared, prepared.read_rule(rule), options)).x
    except Finished as end:
        raise ModelError(
            f"EVPI and VSS need an optimum, but the solve ended as {end.status}. {end.message}"
        ) from None
    if x is not None and plan.rule.randomised:
        support.rough_plan()
    naive = run(Prepared(mean_value(problem), Resources(threads=1)), Exact(), options)
    at_naive = Findings()
    if naive.status == Status.OPTIMAL and plan.rule.randomised:
        at_naive = search_support(prepared, naive.x)
        support.seen = support.seen.with_events_of(at_naive)
    # With foresight a cost can have tails of its own: a fixed stock caps the sales, and foresight does not.
    informed, unused = prepared.derived(wait_and_see(problem)), np.zeros(1)
    plan = weighted(plan, point, [(informed, unused)], support)
    optima = solve_samples(support.binding(plan), options)
    costs = optima.costs(plan, Decision(point), options.tol)
    remarks = nothing_random(
        problem, " So the EVPI and the VSS are zero. Give the uncertain data their laws."
    )
    remarks += optima.remarks + costs.remarks(plan)

    def optimum_less(other: Costs | None) -> Estimate:
        """On common nodes, the sampled optima bound this from below, and the cost of x from above."""
        shift, error, span = (other.objective, other.error, other.span) if other else (0.0, 0.0, 0.0)
        with np.errstate(invalid="ignore"):
            low = plan.estimate(optima.values - shift, optima.error + error, costs.span + span)
            high = plan.estimate(costs.objective - shift, costs.error + error, costs.span + span)
        if np.isinf(low.mean) and np.isfinite(costs.objective).all():
            return low
        mean = (low.mean + high.mean) / 2 if np.isfinite(high.mean) else low.mean
        if low.lower <= high.upper:  # the two are solved to different accuracies
            mean = float(np.clip(mean, low.lower, high.upper))
        return Estimate(mean=mean, lower=low.lower, upper=high.upper)

    foresight = stream_costs(informed, Decision(unused), plan.samples, options.tol)
    if not np.isfinite(foresight.objective).all():
        remarks.append("With foresight, some outcome has no finite optimum, or could not be solved.")
    vss = naive_cost = unknown()
    if naive.status != Status.OPTIMAL:
        remarks.append(
            f"There is no VSS, because the problem with mean data ended as {naive.status}. {naive.message}"
        )
    else:
        own = with_findings(plan, at_naive) if at_naive.failure else plan
        naive_costs = stream_costs(prepared, Decision(naive.x), own.samples, options.tol)
        vss, naive_cost = signed(optimum_less(naive_costs), -1.0), naive_costs.estimate(own)
        if not np.isfinite(naive_costs.objective).all():
            remarks += ["For the x of the mean data:", *naive_costs.remarks(own)]
    sign, optimum = problem.sign, optimum_less(None)
    evpi, informed_cost = _not_negative(optimum_less(foresight)), foresight.estimate(plan)
    if problem.integers:
        evpi = Estimate(mean=np.nan, lower=0.0, upper=evpi.upper)
        informed_cost = Estimate(mean=np.nan, lower=informed_cost.lower, upper=optimum.upper)
        remarks.append(
            "With foresight the integer entries of x were relaxed, so the EVPI has only an upper bound."
        )
    return InformationValue(
        evpi=evpi,
        vss=_not_negative(vss),
        optimum=signed(optimum, sign),
        wait_and_see=signed(informed_cost, sign),
        mean_value_cost=signed(naive_cost, sign),
        mean_value_x=naive.x,
        x_names=problem.x_names,
        confidence=plan.confidence,
        exact=plan.rule.exact,
        message=" ".join(remarks),
        rule=plan.rule.describe(),
        replications=len(plan.samples),
        scenarios=plan.nodes,
        time=time.perf_counter() - started,
    )


def _not_negative(estimate: Estimate) -> Estimate:
    return Estimate(**{name: float(np.maximum(0.0, value)) for name, value in vars(estimate).items()})
