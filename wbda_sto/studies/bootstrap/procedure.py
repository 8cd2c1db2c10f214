"""`bootstrap`: resample the rows of data, refit and solve again."""

import math
import secrets
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distributions import Joint, ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.dispatch import keeps_cluster_awake, parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.decision import read_decision
from wbda_sto.evaluation.intervals import signed
from wbda_sto.evaluation.sampling_plan import relaxation
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_limits, refuse_stages
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Exact, Nodes, Rule, Sobol
from wbda_sto.runtime.status import Status
from wbda_sto.studies.bootstrap.experiment import ConfidenceLimits, Experiment
from wbda_sto.studies.bootstrap.limits import least_count
from wbda_sto.studies.bootstrap.report import Bootstrap
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP
from wbda_sto.studies.bootstrap.tables import DataTable, as_law, find_tables
from wbda_sto.studies.bootstrap.trials import Study, solve_data


@keeps_cluster_awake
def bootstrap(
    problem: Problem,
    x: Any = None,
    rule: Rule | None = None,
    *,
    resamples: int | None = None,
    confidence: float = 0.95,
    data: Any = None,
    held_out: bool = False,
    seed: int | None = 0,
    tol: float = 1e-7,
    threads: int | None = None,
    client: Any = None,
) -> Bootstrap:
    """Bounds on the optimum, and on the cost of `x`, under the law that the data came from.

    The rows behind each `Empirical` and `GaussianCopula.fit` are drawn again with replacement, and the laws
    are refitted. The rows must be independent. SciPy's laws, `MultivariateNormal` and the tables of an SMPS
    file are taken as true, even if you estimated their parameters. Weights that are whole numbers count
    observations, and with other weights each row is one observation that keeps its weight. Of several tables,
    rows with the same label are drawn together, and so are rows at the same position in tables of one length.

    - `x` is a plan, in any form that `evaluate` takes. By default it is the best plan for the data.
    - `held_out` says that x was chosen without these rows. Otherwise its interval allows for the fact that a
      plan looks better on the rows that chose it.
    - `rule` is what each solve runs on. By default it is Sobol points, 4 for each row and from 1,024 to
      16,384, or `Exact()` if that takes no more. This also stands in for a quadrature or an adaptive rule.
      `Nodes(table)` makes that table the data.
    - `resamples` is by default 99, or more at a higher `confidence`. More make the bounds vary less with the
      seed, and hardly narrower. Each prices the plan, and two in five are also solved, with integers by a
      whole search.
    - `data` lists the variables to resample, or their names. By default they are all that have rows.
    - `seed` is that of the resamples and of the default rule. None draws one, which the result keeps.
    - `tol`, `threads` and `client` are as in `solve`. A cluster shares out the resamples.
    """
    started, prepared = time.perf_counter(), Prepared(problem, Resources(threads=threads, client=client))
    law, tables = _read_data(prepared, rule, data)
    confidence, tol = positive_number(confidence, "confidence", 1.0), positive_number(tol, "tol", 1.0)
    count = count_resamples(resamples, confidence)
    seed = secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0)
    if held_out and x is None:
        raise ModelError("held_out says that x was chosen without these rows, but no x is given")
    if isinstance(x, Rule):
        raise ModelError(f"x is {x}, but must be a decision or None. Write rule={x}")
    given = None if x is None else read_decision(prepared, x).x
    joint = law or problem.joint
    used, notes = _rule_for(joint, tables, rule, seed)
    study, nodes = Study(law, used, tol), used.count(joint)

    ((solved, best, on_data),) = parallel_map(solve_data, prepared, [(study,)])
    if solved.status == Status.OPTIMAL:
        same = given is None or np.allclose(given, best, rtol=1e-12, atol=0)
        plans = [best] if given is None or same else [best, given]
        experiment = Experiment(prepared, replace(study, on_data=on_data), tables, plans)
        found = experiment.bounds(solved, count, (1 - confidence) / 2, held_out, seed)
    else:
        count = 0
        found = ConfidenceLimits(
            remarks=[f"On the data itself the solve ended as {solved.status}. {solved.message}"]
        )

    sign = problem.sign
    optimum = signed(Estimate(mean=solved.optimum, lower=found.lower, upper=found.upper), sign)
    notes += found.remarks + [remark for table in tables for remark in table.remarks()][:3]
    notes += [f"{tail}." for tail in joint.heavy_tails[:1]] + relaxation(problem)
    resampled = {table.source for table in tables}
    return Bootstrap(
        lower=optimum.lower,
        upper=optimum.upper,
        cost=signed(found.cost, sign),
        optimum_on_data=optimum.mean,
        cost_on_data=sign * found.cost_on_data,
        optimism=found.optimism,
        missable=1 - (1 - confidence) ** (1 / min(table.observations for table in tables)),
        x=best if given is None else given,
        x_names=problem.x_names,
        confidence=confidence,
        maximize=problem.maximize,
        data=tuple(table.describe() for table in tables),
        stated=tuple(str(source) for source in joint.sources if source not in resampled),
        message=" ".join(dict.fromkeys(notes)),
        rule=used.describe(),
        scenarios=nodes,
        resamples=count,
        seed=seed,
        time=time.perf_counter() - started,
    )


def check_data(problem: Problem, rule: Rule | None = None) -> None:
    """Refuse, without a solve, a model that `bootstrap` would find no data in."""
    _read_data(Prepared(problem), rule, None)


def _read_data(prepared: Prepared, rule: Rule | None, data: Any) -> tuple[Joint | None, list[DataTable]]:
    """The law that replaces the problem's own, if any, and the tables to resample."""
    refuse_stages(prepared.problem, "bootstrap")
    refuse_limits(prepared.problem, "bootstrap", "Leave it out, or put its price into the costs")
    problem = prepared.problem
    if not isinstance(rule := prepared.read_rule(rule), Nodes):
        return None, find_tables(problem.joint, data)
    if data is not None:
        raise ModelError("data picks among the model's laws, but the rule Nodes replaces them all: give one")
    if rule.count(problem.joint) == 1:
        raise ModelError("bootstrap needs several rows of data, but the table of outcomes has one")
    law = as_law(rule.record(problem.joint))
    return law, find_tables(law, None)


def count_resamples(resamples: int | None, confidence: float) -> int:
    tail = (1 - confidence) / 2
    if resamples is None:
        return max(BOOTSTRAP.resamples, math.ceil(BOOTSTRAP.resamples_in_tail / tail - 1 - 1e-6))
    return whole_number(resamples, f"resamples, at a confidence of {confidence:g},", least_count(tail))


def _rule_for(
    joint: Joint, tables: Sequence[DataTable], rule: Rule | None, seed: int
) -> tuple[Rule, list[str]]:
    """By default, enough nodes that their error is small beside that of the data."""
    if rule is not None and not rule.adaptive and (rule.exact or rule.randomised):
        return rule, []
    rows = max(table.observations for table in tables)
    nodes = min(max(1 << (4 * rows - 1).bit_length(), BOOTSTRAP.least_nodes), BOOTSTRAP.most_nodes)
    used = Exact() if joint.outcomes is not None and joint.outcomes <= nodes else Sobol(nodes, seed=seed)
    if rule is None or isinstance(rule, Nodes):
        return used, []
    return used, [f"{used} stands in for {rule}, whose error resamples cannot show."]
