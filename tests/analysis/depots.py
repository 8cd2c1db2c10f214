"""Depots with a closed form, whose recourse is so dear to solve that a control variate pays."""

import numpy as np
from scipy import stats

from benchmarks.tail_models import lognormal, normal
from tests.analysis.known import Known
from wbda_sto import Problem, Random

_COUNT, _FACTORS, _PRICE = 32, 4, 4.0


def depots(skew=0.0, cliff=0.0):
    """Each depot's demand mixes a few common factors. It is normal, or lognormal with the shape `skew`.

    Stock costs 1 and a shortage 4. Past the 99.99% quantile a shortage costs `cliff` more. Shipping between
    depots is possible, but dearer still. Returns the model, and the stock that is best without a cliff.
    """
    loadings = np.random.default_rng(0).normal(1.0, 0.6, (_COUNT, _FACTORS))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    scores = loadings @ Random(stats.norm(np.zeros(_FACTORS), 1))
    demand, values = (lognormal(skew), np.exp(skew * scores)) if skew else (normal(), 100 + 20 * scores)
    best = demand.law.isf(1 / _PRICE)
    room = demand.law.isf(1e-4) - best
    eye, (source, target) = np.eye(_COUNT), np.nonzero(1 - np.eye(_COUNT))
    prices = np.repeat([_PRICE, _PRICE + cliff, 2 * (_PRICE + cliff)], [_COUNT, _COUNT, len(source)])
    problem = Problem(
        c=np.ones(_COUNT),
        T=eye,
        W=np.hstack([eye, eye, eye[:, target] - eye[:, source]]),
        p=prices,
        y_bounds=[(0, room)] * _COUNT + [(0, None)] * (len(prices) - _COUNT),
        second_rows=">=",
        h=values,
    )

    def objective(x):
        return float(np.sum(x + _PRICE * demand.excess(x) + cliff * demand.excess(x + room)))

    stock = np.full(_COUNT, best)
    return Known(problem, np.nan if cliff else objective(stock), objective), stock
