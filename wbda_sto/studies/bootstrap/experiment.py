"""The trials of one bootstrap, and the bounds that come of them."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from distributions import Empirical
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.intervals import unknown
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status
from wbda_sto.studies.bootstrap import limits
from wbda_sto.studies.bootstrap.histories import Draw, histories_of, resample, weights_of, without_folds
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP
from wbda_sto.studies.bootstrap.tables import DataTable
from wbda_sto.studies.bootstrap.trials import Price, Study, Trial, Weights, price_under, try_weights

_SOFTEN = "Problem.with_slacks(penalty) or --penalty puts a price on violations."


@dataclass(frozen=True)
class ConfidenceLimits:
    """Signed so that less is better."""

    lower: float = -np.inf
    upper: float = np.inf
    cost: Estimate = field(default_factory=unknown)
    cost_on_data: float = np.nan
    optimism: float = np.nan
    remarks: list[str] = field(default_factory=list)


class Experiment:
    """`plans` are the best one for the data, and then the user's if it is another."""

    def __init__(
        self, prepared: Prepared, study: Study, tables: list[DataTable], plans: list[np.ndarray]
    ) -> None:
        self.prepared, self.study, self.tables, self.plans = prepared, study, tables, plans
        self.histories = histories_of(tables)
        self._pricing = Study(study.law, study.rule, study.tol)  # a job that does not solve needs no start

    def bounds(self, solved: Trial, count: int, tail: float, held_out: bool, seed: int) -> ConfidenceLimits:
        rng, rule = np.random.default_rng(seed), self.study.rule
        centres = self._centres()
        draws = [resample(self.histories, rng) for _ in range(count)]
        # Each resample has nodes of its own, so that the error of the rule is among the errors.
        rules = rule._replications(SeedBranch.RESAMPLES, count) if rule.randomised else [rule] * count
        solves = max(limits.least_count(tail), int(BOOTSTRAP.solved_share * count))
        resamples = self._run(draws, rules, self.plans, solves)
        parts = list(without_folds(self.histories, BOOTSTRAP.folds, rng))
        folds = self._run(parts, [rule] * len(parts), self.plans[:1], len(parts))

        with np.errstate(invalid="ignore"):  # of infinite costs
            errors = self._errors(centres, draws, resamples)
            optimism = np.resize(limits.optimism_of(resamples[:solves], folds, solved.optimum), count)
            lower = limits.least_optimum(resamples[:solves], solved.bound, tail)
            if np.isfinite(centres[0].value):
                # Where the plan is infeasible it has no error to tell, and the resample's optimum speaks.
                feasible = [trial.prices[0].value != np.inf for trial in resamples]
                lower = min(
                    lower, solved.bound + limits.low_quantile(np.where(feasible, errors[0], 0.0), tail)
                )
            lower -= centres[0].error
            upper = limits.cost_of(centres[0], errors[0], optimism, tail).upper
            allowed = np.zeros(count) if held_out else optimism
            cost = limits.cost_of(centres[-1], errors[-1], allowed, tail)
        if held_out and upper == np.inf:
            upper = cost.upper
        notes = list(_on_plan(centres[-1], "x"))
        if len(centres) > 1 and not np.isfinite(centres[0].value):
            notes += _on_plan(centres[0], "the best plan for the data")
        notes += _on_resamples(resamples, solves)
        return ConfidenceLimits(
            lower, upper, cost, centres[-1].value, limits.mean_optimism(allowed, tail), notes
        )

    def _centres(self) -> list[Price]:
        """The plans' costs on the data, on fresh nodes and many more."""
        study, rules = self.study, [self.study.rule]
        if study.rule.randomised:
            rules = study.rule._replications(SeedBranch.DATA_COSTS, BOOTSTRAP.data_replications)
        samples = [study.nodes(self.prepared, rule) for rule in rules]
        return [study.price(self.prepared, x, samples) for x in self.plans]

    def _run(
        self, draws: Iterable[Draw], rules: Sequence[Rule], plans: list[np.ndarray], solves: int
    ) -> list[Trial]:
        studies = self._pricing, self.study
        jobs = (
            (studies[i < solves], self._weights(draw), rules[i], plans, i < solves)
            for i, draw in enumerate(draws)
        )
        return list(parallel_map(try_weights, self.prepared, jobs))

    def _weights(self, draw: Draw) -> Weights:
        weights: Weights = {}
        for table, own in zip(self.tables, weights_of(self.tables, self.histories, draw), strict=True):
            weights.setdefault(table.source.token, []).append(own)
        return weights

    def _errors(self, centres: list[Price], draws: list[Draw], resamples: list[Trial]) -> list[np.ndarray]:
        by_row = self._row_costs(centres)
        as_observed, errors = [history.counts for history in self.histories], []
        for i, centre in enumerate(centres):
            prices = [trial.prices[i] for trial in resamples]
            spreads = limits.relative_deviations(centre, prices)
            if by_row is not None:
                costs = [table[i] for table in by_row]
                error_in = functools.partial(limits.standard_error, self.tables, self.histories, costs)
                if (own := error_in(as_observed)) > centre.error:
                    spreads = np.array([error_in(draw) for draw in draws]) / own
            errors.append(limits.errors_of(centre, prices, spreads))
        return errors

    def _row_costs(self, centres: list[Price]) -> list[np.ndarray] | None:
        """For each table, each plan's expected cost given each row, (plans, rows). None if it does not pay.

        They give the error that the rows cause, where the spread of the cost does not show it: beside a
        stated law, which adds to the spread and not to the error, with tables of different lengths, and with
        weights. The bootstrap-t holds with either measure, but only this one follows skewness.
        """
        study, tables = self.study, self.tables
        plain = len(study.joint(self.prepared).sources) == 1 and np.isin(tables[0].worth, (0, 1)).all()
        fitted = not all(isinstance(table.source.law, Empirical) for table in tables)
        if plain or fitted or sum(len(table.counts) for table in tables) > BOOTSTRAP.most_influence_rows:
            return None
        priced = [(x, centre.threshold) for x, centre in zip(self.plans, centres, strict=True)]
        alone = ({t.source.token: [row]} for t in tables for row in np.eye(len(t.counts))[t.counts > 0])
        found = iter(
            list(parallel_map(price_under, self.prepared, ((self._pricing, w, priced) for w in alone)))
        )
        return [np.array([next(found) if n else [0.0] * len(priced) for n in t.counts]).T for t in tables]


def _on_plan(price: Price, plan: str) -> Iterator[str]:
    if price.value == np.inf:
        yield f"The recourse to {plan} is infeasible in some outcomes: it has no finite objective. {_SOFTEN}"
    elif price.value == -np.inf:
        yield f"The recourse to {plan} is unbounded in some outcomes."
    elif np.isnan(price.value):
        yield f"The recourse to {plan} could not be solved in some outcomes. Loosen tol."
    elif price.deviation <= 10 * price.error:
        yield (
            f"The objective of {plan} does not vary over the outcomes that count. The bounds allow nothing "
            "for outcomes that were never seen."
        )


def _on_resamples(trials: Sequence[Trial], solves: int) -> Iterator[str]:
    if broken := sum(trial.on_data == np.inf for trial in trials):
        yield (
            f"The plans of {broken:,} of {solves:,} resamples are infeasible in outcomes that they did not "
            "see. A plan from all the data may fail in the same way, and then has no finite objective. "
            f"{_SOFTEN}"
        )
    failed = [trial for trial in trials if not trial.fitted or trial.status not in (Status.OPTIMAL, None)]
    for status, count in Counter(trial.status for trial in failed).items():
        first = next(trial.message for trial in failed if trial.status == status)
        ending = status or "not fitted"
        yield f"{counted(count, 'resample')} ended as {ending}, which counts against the bounds. {first}"
    if count := sum(map(_unpriced, trials)):
        yield f"In {counted(count, 'resample')} a plan had no finite objective, which widens the bounds."


def _unpriced(trial: Trial) -> bool:
    unknown = not np.isfinite([price.value for price in trial.prices]).all()
    if trial.status == Status.OPTIMAL:
        return unknown or not trial.on_data > -np.inf
    return unknown and trial.status is None and trial.fitted
