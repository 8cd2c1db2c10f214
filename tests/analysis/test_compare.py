import csv
import json
import math

import numpy as np
import pytest
from scipy import stats

from wbda_sto import (
    Empirical,
    Exact,
    Gauss,
    ModelError,
    ModelWarning,
    MonteCarlo,
    Nodes,
    Problem,
    Random,
    Sobol,
    compare,
    solve,
)
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.formats.json_values import as_json

QUICK = {"replications": 3, "threads": 1}


def vendor(demand, sign=1, **more):
    return Problem(c=[0], W=[[1, -1]], T=[[1]], h=[demand], p=[3 * sign, sign], maximize=sign < 0, **more)


def true_loss(x):
    """Of the newsvendor, whose expected cost is 0.375 + 2 (x − 0.75)²."""
    return 2 * (x[0] - 0.75) ** 2


@pytest.fixture(scope="module")
def sampled():
    return compare(newsvendor(), ["mc", "lhs", "gauss"], [8, 32, 128], replications=16, threads=1)


def test_reference_holds_the_optimum(sampled):
    reference = sampled.reference
    assert (reference.source, reference.nodes, sampled.status) == ("sampled", 8 * 512, "complete")
    assert abs(reference.value - 0.375) <= reference.error < 1e-4
    assert true_loss(reference.x) <= reference.loss_error < 1e-4


def test_scores_match_the_closed_form(sampled):
    for row in sampled.scores:
        trials = [t for t in sampled.trials if (t.rule, t.nodes) == (row.rule, row.nodes)]
        errors = np.array([t.objective - 0.375 for t in trials])
        assert len(trials) == row.runs == (1 if row.rule == "gauss" else 16)
        assert row.error == pytest.approx(np.sqrt(np.mean(errors**2)), abs=row.error_floor)
        assert row.bias == pytest.approx(errors.mean(), abs=row.error_floor)
        assert row.loss == pytest.approx(np.mean([true_loss(t.x) for t in trials]), abs=2 * row.loss_floor)
        assert row.error_low <= row.error <= row.error_high
        assert row.loss_low <= row.loss <= row.loss_high
        assert row.loss_resolved or row.rule != "mc"


def test_rates_match_theory(sampled):
    rates = {rate.rule: rate for rate in sampled.rates}
    for found, error, theory in [
        (rates["mc"].error, rates["mc"].error_se, 0.5),
        (rates["mc"].loss, rates["mc"].loss_se, 1),
        (rates["lhs"].error, rates["lhs"].error_se, 1.5),
    ]:
        assert abs(found - theory) < 3 * error < 0.75


def test_a_trial_repeats_from_its_seed(sampled):
    trial = sampled.trials[5]
    again = solve(newsvendor(), MonteCarlo(trial.nodes, seed=trial.seed), tol=sampled.tol)
    assert again.objective == trial.objective
    seeds = [t.seed for t in sampled.trials if t.rule == "mc"]
    assert len(set(seeds)) == len(seeds)


def test_seed_decides_the_numbers():
    a, b, c = (compare(newsvendor(), "mc", 8, seed=seed, **QUICK).scores[0].loss for seed in (1, 1, 2))
    assert a == b != c


def test_maximisation_mirrors_minimisation():
    low, high = (
        compare(vendor(stats.uniform(0, 1), sign, offset=5 * sign), ["mc", "gauss"], [16], **QUICK)
        for sign in (1, -1)
    )
    assert high.reference.value == pytest.approx(-5.375, abs=high.reference.error)
    for a, b in zip(low.scores, high.scores, strict=True):
        assert b.loss > 0
        assert (b.loss, b.error, b.bias) == pytest.approx((a.loss, a.error, -a.bias), rel=1e-4)


def test_errors_at_the_tolerance_do_not_make_a_rate():
    # A panel ends at the kink, so the composite rule is exact at every size.
    found = compare(newsvendor(), ["composite", "gauss"], [16, 32, 64], exact=0.375, **QUICK)
    composite, gauss = found.rates
    assert (found.reference.source, found.reference.value) == ("given", 0.375)
    assert composite.error is None
    assert not any(row.error_resolved for row in found.scores if row.rule == "composite")
    assert gauss.error == pytest.approx(2, abs=0.3)


def test_errors_below_a_crude_reference_do_not_make_a_rate():
    found = compare(newsvendor(), "gauss", [32, 64, 128], reference=MonteCarlo(64, seed=0), **QUICK)
    assert (found.rates[0].error, found.rates[0].loss) == (None, None)
    assert repr(found).count("< ") == 6


def test_a_wrong_exact_value_is_doubted():
    with pytest.warns(ModelWarning, match="disagrees with the reference"):
        found = compare(newsvendor(), "mc", 8, exact=-0.375, **QUICK)
    assert "disagrees" in repr(found)


def test_finite_support_is_enumerated():
    found = compare(vendor(Empirical(np.arange(1, 10))), ["mc", "exact", "gauss"], [4, 16, 64], **QUICK)

    def cost(x):
        return np.mean(np.maximum(3 * (np.arange(1, 10) - x), x - np.arange(1, 10)))

    assert (found.reference.source, found.reference.value) == ("enumerated", pytest.approx(cost(7)))
    for trial in found.trials:
        assert trial.loss == pytest.approx(cost(trial.x[0]) - cost(7), abs=1e-6)
    assert [row.nodes for row in found.scores if row.rule != "mc"] == [9, 4, 9]
    assert [(skip.rule, skip.budgets) for skip in found.skipped] == [("exact", (4,))]


def test_cvar_loss_is_that_of_the_decision_alone():
    # On these nodes x = 3/4 is right, but the value at risk is not: 0.75 where it should be 0.6.
    problem = newsvendor().with_cvar(weight=1, level=0.8)
    found = compare(problem, {"ends": Nodes([[0.0], [1.0]])}, **QUICK)
    assert found.trials[0].x == pytest.approx([0.75, 0.75], abs=1e-5)
    assert found.scores[0].error == pytest.approx(0.75 - 0.675, abs=found.reference.error)
    assert abs(found.scores[0].loss) < 1e-3


def test_each_family_fits_its_budget():
    found = compare(farmer(), ["gauss", "composite", "sparse"], [7, 70], replications=2, threads=1)
    sizes = {(row.rule, row.definition): row.nodes for row in found.scores}
    assert sizes.pop(("sparse", "SparseGrid(4)")) <= 64
    assert {key: n for key, n in sizes.items() if key[0] in ("gauss", "composite")} == {
        ("gauss", "Gauss(4)"): 64,
        ("composite", "Gauss(2, panels=2)"): 64,
    }
    assert [skip.budgets for skip in found.skipped] == [(7,)] * 3
    assert abs(found.reference.value + 111237.4406) <= found.reference.error


def test_rules_that_do_not_apply_are_skipped_with_the_reason():
    wide = compare(vendor(Random(stats.uniform(np.zeros(86), 1)).sum()), None, [16, 128], **QUICK)
    assert [rate.rule for rate in wide.rates] == ["mc", "lhs", "sobol", "importance", "cells"]
    assert "Skipped gauss at every budget: it takes 7.74e+25 nodes or more in 86 dimensions" in repr(wide)
    heavy = compare(vendor(stats.pareto(2.5)), [Sobol, Gauss, Exact], [16], **QUICK)
    assert "moment" in heavy.skipped[0].reason
    assert "finite support" in heavy.skipped[1].reason


def test_infeasible_decisions_are_counted_and_not_averaged():
    # Stock must cover demand, and a sample may miss the rare high one.
    demand = Empirical([1, 2], [0.9, 0.1])
    problem = Problem(c=[1], W=[[-1]], T=[[1]], h=[demand], p=[0.1])
    found = compare(problem, "mc", [8, 256], replications=12, threads=1)
    few, many = found.scores
    short = sum(trial.x[0] < 1.5 for trial in found.trials)
    assert 0 < short == few.infeasible < 12
    assert (few.loss, few.loss_resolved, many.infeasible) == (math.inf, False, 0)
    assert f"{short} of 12 infeasible" in repr(found)
    json.dumps(as_json(found), allow_nan=False)


def test_reference_without_complete_recourse_says_so():
    problem = Problem(c=[1], W=[[-1]], T=[[1]], h=[stats.uniform(0, 1)], p=[0])
    found = compare(problem, {"safe": Nodes([[1.5]]), "mc": MonteCarlo}, 8, **QUICK)
    assert abs(found.reference.value - 1) <= found.reference.error < 0.02
    assert found.scores[0].loss == pytest.approx(0.5, abs=found.scores[0].loss_floor)
    assert found.scores[1].infeasible == 3
    assert "no optimal recourse" in found.notes[0]


def test_failed_solves_are_counted_and_not_averaged():
    # Selling short pays without limit unless the sample holds the rare high price.
    price = Empirical([0.5, 20], [0.9, 0.1])
    problem = Problem(c=[-1], W=[[1]], T=[[-1]], h=[0], p=[price], offset=1)
    found = compare(problem, "mc", [8], replications=12, threads=1)
    (row,) = found.scores
    assert 0 < row.failed == sum(trial.status == "unbounded" for trial in found.trials) < 12
    assert np.isnan([row.error, row.loss]).all()
    assert f"{row.failed} of 12 solves ended as unbounded" in repr(found)


def test_an_infeasible_model_has_no_reference():
    problem = Problem(c=[1], x_bounds=(0, 1), W=[[-1]], T=[[1]], h=[stats.uniform(2, 1)], p=[1])
    with pytest.raises(ModelError, match=r"nothing to compare against.*infeasible"):
        compare(problem, "mc", 8, **QUICK)


def test_interruption_keeps_the_finished_scores():
    seen = []

    def stop(done, total):
        seen.append((done, total))
        if done == 8 + 3 + 1:
            raise KeyboardInterrupt

    found = compare(newsvendor(), "mc", [8, 16], callback=stop, **QUICK)
    assert seen == [(i, 8 + 6) for i in range(1, 13)]
    assert (found.status, len(found.scores), len(found.trials)) == ("interrupted", 1, 3)


def test_tables_keep_names_plain(tmp_path):
    rules = {"@mine<b>": lambda n: Gauss(1, panels=n), "all": "exact"}
    found = compare(vendor(stats.uniform(0, 1), name="=1+1\x1b[2J"), rules, [3, 5], **QUICK)
    found.to_csv(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as stream:
        first, _, skipped = csv.DictReader(stream)
    assert (first["model"], first["rule"]) == (r"'=1+1\x1b[2J", "'@mine<b>")
    assert (float(first["error"]), float(first["bias"])) == (found.scores[0].error, found.scores[0].bias)
    assert "finite support" in skipped["skipped"]
    assert "\x1b" not in repr(found)
    assert "<b>" not in found._repr_html_()
    assert list(found.to_pandas()["nodes"]) == [3, 5]
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": ["halton"]}, "not a rule to compare"),
        ({"rules": []}, "rules is empty"),
        ({"rules": ["mc", MonteCarlo]}, "repeat a label"),
        ({"rules": [lambda n: n]}, "must return a rule"),
        ({"rules": ["exact"]}, "no rule applies.*finite support"),
        ({"budgets": []}, "budgets is empty"),
        ({"budgets": [16, 0]}, "node budget"),
        ({"replications": 1}, "replications"),
        ({"exact": math.nan}, "finite optimal value"),
        ({"reference": Gauss(64)}, "own error"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        compare(newsvendor(), **options)


@pytest.mark.slow
def test_farmer_with_no_options():
    found = compare(farmer())
    last = {row.rule: row for row in found.scores}
    assert abs(found.reference.value + 111237.4406) <= found.reference.error < 0.1
    assert last["sobol"].error < last["mc"].error / 100
    assert len(last) == 8
