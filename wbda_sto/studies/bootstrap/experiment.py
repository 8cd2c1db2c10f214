"""The trials of one bootstrap, and the bounds that come of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.intervals import unknown
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.studies.bootstrap import limits, remarks
from wbda_sto.studies.bootstrap.histories import Draw, histories_of, resample, weights_of, without_folds
from wbda_sto.studies.bootstrap.influence import row_costs, standard_error
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP
from wbda_sto.studies.bootstrap.tables import DataTable
from wbda_sto.studies.bootstrap.trials import Price, Study, Trial, Weights, try_weights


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
        notes = list(remarks.on_plan(centres[-1], "x"))
        if len(centres) > 1 and not np.isfinite(centres[0].value):
            notes += remarks.on_plan(centres[0], "the best plan for the data")
        notes += remarks.on_resamples(resamples, solves)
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
        jobs = (
            (self.study, self._weights(draw), rules[i], plans, i < solves) for i, draw in enumerate(draws)
        )
        return list(parallel_map(try_weights, self.prepared, jobs))

    def _weights(self, draw: Draw) -> Weights:
        weights: Weights = {}
        for table, own in zip(self.tables, weights_of(self.tables, self.histories, draw), strict=True):
            weights.setdefault(table.source.token, []).append(own)
        return weights

    def _errors(self, centres: list[Price], draws: list[Draw], resamples: list[Trial]) -> list[np.ndarray]:
        by_row = row_costs(self.prepared, self.study, self.tables, self.plans, centres)
        as_observed, errors = [history.counts for history in self.histories], []
        for i, centre in enumerate(centres):
            prices = [trial.prices[i] for trial in resamples]
            spreads = limits.relative_deviations(centre, prices)
            if by_row is not None:
                costs = [table[i] for table in by_row]
                own, *others = (
                    standard_error(self.tables, self.histories, costs, d) for d in [as_observed, *draws]
                )
                if own > centre.error:
                    spreads = np.array(others) / own
            errors.append(limits.errors_of(centre, prices, spreads))
        return errors
