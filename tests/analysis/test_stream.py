"""The stream of batches, and the statistic that merges them."""

import numpy as np
import pytest
from scipy import stats

from tests.analysis.known import maximised, vendor
from wbda_sto import MonteCarlo
from wbda_sto.engine import stream
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.model.point import Decision
from wbda_sto.rules.fixed import FixedNodes

X = np.array([100.0])


def test_batches_come_in_order_and_a_job_holds_only_its_own_nodes(monkeypatch):
    sent, solve = [], stream.solve_recourse
    monkeypatch.setattr(stream, "_BATCH_NODES", 64)
    monkeypatch.setattr(
        stream, "solve_recourse", lambda *a, **k: sent.append(len(a[2].values)) or solve(*a, **k)
    )
    demands = np.random.default_rng(0).uniform(0, 200, (2, 150))
    prepared, samples = (
        Prepared(maximised(vendor(stats.uniform(0, 200)))),
        [*map(FixedNodes, demands[..., None])],
    )
    batches = list(stream.stream_recourse(prepared, X, samples, lambda _, found: found, tol=1e-9, first=10))
    rows = [slice(10, 58), slice(58, 106), slice(106, 150)]
    assert [(batch.sample, batch.rows) for batch in batches] == [(i, part) for i in (0, 1) for part in rows]
    assert sent == [48, 48, 44] * 2
    for batch in batches:
        excess = demands[batch.sample, batch.rows] - 100
        assert batch.found.signed_cost == pytest.approx(np.maximum(3 * excess, -excess), abs=1e-5)
        assert batch.found.weights == pytest.approx(1 / 150)


@pytest.mark.parametrize("most", [np.inf, 99])
def test_costs_do_not_depend_on_the_batches(monkeypatch, most):
    problem = vendor(stats.uniform(0, 200), y_bounds=(0, most)).with_cvar(weight=0.5, level=0.8)
    arguments = Prepared(problem), Decision(X, np.array([150.0])), [MonteCarlo(300, seed=i) for i in range(3)]
    whole = stream_costs(*arguments, 1e-9)
    monkeypatch.setattr(stream, "_BATCH_NODES", 64)
    merged = stream_costs(*arguments, 1e-9)
    assert whole.sums.infeasible.any() == (most < np.inf)
    assert np.array(merged.sums) == pytest.approx(np.array(whole.sums))
    assert merged.objective == pytest.approx(whole.objective)
    assert merged.distribution.values == pytest.approx(whole.distribution.values)
    assert merged.span == pytest.approx(whole.span)
