"""From trials to confidence limits. Costs are signed so that less is better.

The error of a fixed plan's cost comes from the bootstrap-t, which follows skewed costs. A plan that was
chosen on the data also looks cheaper there than it is, and that optimism is added.
"""

import math
from collections.abc import Sequence

import numpy as np

from wbda_sto.evaluation.intervals import around, unknown
from wbda_sto.results.certificate import Estimate
from wbda_sto.runtime.status import Status
from wbda_sto.studies.bootstrap.histories import Draw, History, weights_of
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP
from wbda_sto.studies.bootstrap.tables import DataTable
from wbda_sto.studies.bootstrap.trials import Price, Trial


def least_count(tail: float) -> int:
    """So many draws that their extremes are the limits."""
    return max(2, math.ceil(1 / tail - 1 - 1e-6))


def low_quantile(values: np.ndarray, tail: float) -> float:
    """The (count + 1)·tail-th least value. An unknown one counts as the least of all."""
    ordered = np.sort(np.where(np.isnan(values), -np.inf, values))
    place = max((len(values) + 1) * tail - 1, 0.0)
    below, above = ordered[int(place + 1e-9)], ordered[int(np.ceil(place - 1e-9))]
    if not np.isfinite([below, above]).all():
        return float(below)
    return float(below + (place - int(place + 1e-9)) * (above - below))


def high_quantile(values: np.ndarray, tail: float) -> float:
    return -low_quantile(-values, tail)


def finite_mean(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else 0.0


def errors_of(centre: Price, prices: Sequence[Price], spreads: np.ndarray) -> np.ndarray:
    """Draws of a fixed plan's true cost less its cost on the data. `spreads` are relative to the data's."""
    values = np.array([price.value for price in prices])
    errors = (centre.value - values) / np.maximum(spreads, BOOTSTRAP.least_spread)
    return np.where(np.isfinite(errors), errors, np.nan)


def relative_deviations(centre: Price, prices: Sequence[Price]) -> np.ndarray:
    if not centre.deviation > 10 * centre.error:  # what varies is only the solver's noise
        return np.ones(len(prices))
    return np.array([price.deviation for price in prices]) / centre.deviation


def standard_error(
    tables: Sequence[DataTable], histories: Sequence[History], costs: Sequence[np.ndarray], draw: Draw
) -> float:
    """Of one plan's cost in a draw, by the delta method, from its `costs` given each row of each table."""
    weights, variance = weights_of(tables, histories, draw), 0.0
    for history, times in zip(histories, draw, strict=True):
        influence = np.zeros(len(times))
        for i, place in history.places.items():
            mean, worth = np.average(costs[i], weights=weights[i]), tables[i].worth * (tables[i].counts > 0)
            influence[place] += worth * (costs[i] - mean) / weights[i].sum()
        variance += float(times @ influence**2)
    return float(np.sqrt(variance))


def gains(trials: Sequence[Trial]) -> np.ndarray:
    """What each trial's own plan saves, under the trial's weights, against the plan of the data."""
    return np.array([trial.prices[0].value - trial.optimum for trial in trials])


def regrets(trials: Sequence[Trial], optimum: float) -> np.ndarray:
    """What each trial's own plan loses on the data."""
    return np.array([trial.on_data - optimum for trial in trials])


def optimism_of(resamples: Sequence[Trial], folds: Sequence[Trial], optimum: float) -> np.ndarray:
    """Draws of how much cheaper a plan looks on its own data than it is.

    Where many plans are nearly tied, resamples show too little of it, and cross-validation sets the mean.
    The cost of a fold's plan on the rows left out follows from its costs on all rows and on the others, so
    no law is fitted to a tenth of the data.
    """
    draws = np.maximum(gains(resamples), 0) + np.maximum(regrets(resamples, optimum), 0)
    # An unbounded resample has no plan. It takes away the bound from below, and not this one.
    draws[[trial.status == Status.UNBOUNDED for trial in resamples]] = finite_mean(draws)
    validated = len(folds) * regrets(folds, optimum) + (len(folds) - 1) * gains(folds)
    return draws + max(0.0, finite_mean(validated) - finite_mean(draws))


def least_optimum(resamples: Sequence[Trial], optimum: float, tail: float) -> float:
    """A lower limit from the resamples' optima.

    The optimum on the data is at most the cost there of the truly best plan, whose error is therefore wanted.
    That of our own plan mostly stands in for it, but the best plan may take a risk that ours does not.
    """
    saved = gains(resamples)
    usual = float(np.median(saved[np.isfinite(saved)])) if np.isfinite(saved).any() else 0.0
    return min(low_quantile(np.array([trial.bound for trial in resamples]), tail) + usual, optimum)


def mean_optimism(draws: np.ndarray, tail: float) -> float:
    return finite_mean(draws) if high_quantile(draws, tail) < np.inf else np.inf


def cost_of(centre: Price, errors: np.ndarray, optimism: np.ndarray, tail: float) -> Estimate:
    """The true cost of a plan. Only the upper limit has the optimism, so both hold for a plan without any."""
    if not np.isfinite(centre.value):
        return around(np.inf, 0.0) if centre.value == np.inf else unknown(centre.value)
    allowance = mean_optimism(optimism, tail)
    return Estimate(
        mean=centre.value + allowance if allowance < np.inf else np.nan,
        lower=centre.value + min(low_quantile(errors, tail), 0.0) - centre.error,
        upper=centre.value + max(high_quantile(errors + optimism, tail), allowance) + centre.error,
    )
