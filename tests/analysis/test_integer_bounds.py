"""Certificates and the value of information when x has integer entries."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from benchmarks.tail_models import lognormal
from tests.analysis.known import vendor
from tests.methods.test_integers import machines
from wbda_sto import (
    Cells,
    Empirical,
    Importance,
    Sobol,
    bootstrap,
    certify,
    evaluate,
    simulate,
    solve,
    value_of_information,
)
from wbda_sto.certification import replications

OPTIMUM = 90 + 91 / 3


def test_a_replication_counts_with_its_proved_bound(monkeypatch):
    run = replications.run
    monkeypatch.setattr(replications, "run", lambda *args: dataclasses.replace(run(*args), bound=OPTIMUM - 5))
    found = certify(machines(), [3])
    assert [found.lower, found.upper, found.gap] == pytest.approx([OPTIMUM - 5, OPTIMUM, 5], abs=1e-3)


@pytest.mark.parametrize(("options", "expected"), [({"certify": True}, 0.05), ({"gap": 0.1}, 0.025)])
def test_mip_gap_reaches_the_replications(monkeypatch, options, expected):
    gaps, run = set(), replications.run
    monkeypatch.setattr(replications, "run", lambda *args: gaps.add(args[2].mip_gap) or run(*args))
    found = solve(machines(), Sobol(64, seed=0), mip_gap=0.05, replications=3, **options).certificate
    assert gaps == {expected}
    assert found.lower <= OPTIMUM <= found.upper


def test_the_evpi_has_only_an_upper_bound():
    # With foresight one buys 1, 3 and 4 machines, or relaxed, a tenth of the demand.
    found, foresight = value_of_information(machines()), (44 + 90 + 141) / 3
    assert (found.evpi.lower, found.evpi.upper) == pytest.approx((0, OPTIMUM - 82), abs=1e-2)
    assert found.wait_and_see.lower <= foresight <= found.wait_and_see.upper
    assert found.vss.mean == pytest.approx(0, abs=1e-2)
    assert "only an upper bound" in str(found)


def test_importance_with_integers():
    demand = lognormal(2)
    costs = [30 * count + 7 * demand.excess(10.0 * count) for count in range(4)]
    result = solve(machines(h=[demand.law]), Importance(512, seed=0))
    assert (result.x[0], result.objective) == pytest.approx((np.argmin(costs), min(costs)), rel=5e-3)


def test_a_relaxed_recourse_is_told():
    assert "relaxation" in certify(machines().replace(relaxed_recourse=("y[0]",)), [3]).message


def test_a_relaxed_recourse_is_told_by_every_analysis():
    law, data = (
        vendor(demand).replace(relaxed_recourse=("y[0]",))
        for demand in (stats.uniform(), Empirical(np.linspace(0, 1, 12)))
    )
    certain = [certify(law, [0.7], Cells(8)), evaluate(law, [0.7], Cells(8))]
    assert [found.confidence for found in certain] == [1, 1]
    for found in [*certain, simulate(data, [0.7]).summary, bootstrap(data, confidence=0.5, resamples=4)]:
        assert found.message.count("for the relaxation") == 1
