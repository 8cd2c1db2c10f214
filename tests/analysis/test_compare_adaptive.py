import numpy as np
import pytest
from scipy import stats

from tests.analysis.known import skewed_vendor, vendor
from wbda_sto import Cells, Empirical, Importance, Random, compare, solve
from wbda_sto.adaptive.cells import recourse, refinement
from wbda_sto.builtin import newsvendor

QUICK = {"replications": 2, "threads": 1}


def test_work_is_every_recourse_problem_that_a_rule_solved(monkeypatch):
    solved = []

    def counting(module, name, count):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: solved.append(count(*a)) or original(*a, **k))

    counting(recourse, "stream_recourse", lambda prepared, x, samples, _: prepared.count(*samples))
    counting(refinement, "run", lambda prepared, rule, *_: prepared.count(rule))
    found = compare(newsvendor(), [Cells(6), "sobol", "importance"], [128], exact=0.375, **QUICK)
    cells, sobol, importance = found.scores
    assert (cells.nodes, cells.work) == (6, 6 + sum(solved))
    assert cells.work > 30
    assert sobol.work == importance.work == 128
    assert f"{cells.work:,}" in repr(found)
    trial = found.trials[-1]
    again = solve(newsvendor(), Importance(128, seed=trial.seed), tol=found.tol)
    assert (again.objective, again.scenarios < 128) == (trial.objective, True)


def test_cells_are_scored_against_certain_bounds_and_rated_by_their_work():
    model = skewed_vendor()
    found = compare(model.problem, "cells", [3, 5, 7, 64, 128], **QUICK)
    assert found.reference.source == "certain"
    assert abs(found.reference.value - model.optimum) <= found.reference.error < 1e-7
    *coarse, last = found.scores  # the last two budgets come to the same cells
    assert ([row.nodes for row in coarse], last.nodes < 64) == ([3, 5, 7], True)
    rows = [row for row in found.scores if row.error_resolved]
    slope = np.polyfit(np.log([row.work for row in rows]), np.log([row.error for row in rows]), 1)[0]
    assert found.rates[0].error == pytest.approx(-slope)


def test_a_weighted_reference_sees_a_heavy_tail():
    model = skewed_vendor()
    reference = compare(model.problem, "mc", 8, reference=Importance(512, seed=0), **QUICK).reference
    assert abs(reference.value - model.optimum) <= reference.error < 2e-3


def test_rules_that_list_every_row_are_named():
    rows = Random(Empirical(np.random.default_rng(0).gamma(4, size=(16, 2))), "history")
    found = compare(vendor(rows.sum()), ["mc", "lhs", "gauss", "sparse", "cells"], [8, 32], **QUICK)
    assert [note.partition(" merely lists every row of history")[0] for note in found.notes] == [
        "lhs at 32 nodes",
        "gauss at 16 nodes",
        "sparse at 16 nodes",
        "cells at 16 nodes",
    ]
    mixed = compare(vendor(rows.sum() + Random(stats.uniform())), ["sobol", "gauss"], [32], **QUICK)
    (note,) = mixed.notes
    assert note.startswith("gauss at 32 nodes merely lists every row")
    assert "other laws" in note
