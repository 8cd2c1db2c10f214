"""The verdict of a comparison, and the rules that it leaves out as repeats."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from tests.analysis.known import vendor
from wbda_sto import Empirical, Random, compare
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.studies.comparison.scores import Score
from wbda_sto.studies.comparison.verdict import verdict

QUICK = {"replications": 3, "threads": 1}


def score(rule, nodes, error, loss, **more):
    fields = {field.name: 0 for field in dataclasses.fields(Score)}
    fields |= {"rule": rule, "definition": f"{rule}({nodes})", "nodes": nodes, "work": nodes}
    return Score(
        **fields | {"error": error, "loss": loss, "error_resolved": True, "loss_resolved": True} | more
    )


MC = [score("mc", n, 8 / math.sqrt(n), 50 / n) for n in (16, 64, 256)]


def test_the_worth_follows_from_the_rates_of_monte_carlo():
    found = verdict([*MC, score("sobol", 256, 0.01, 0.005)], MC, 256)
    assert (found.rule, found.nodes) == ("sobol", 256)
    assert (found.nodes_for_loss, found.nodes_for_error) == pytest.approx((10_000, 640_000))
    assert "about 10,000 nodes for as good a decision, and about 640,000" in found.text


def test_a_figure_that_is_too_small_to_measure_gives_a_lower_bound():
    found = verdict([*MC, score("cells", 9, 0.01, -1e-9, loss_resolved=False, loss_floor=0.01)], MC, 256)
    assert found.nodes_for_loss == pytest.approx(5000) and "at least 5,000" in found.text


@pytest.mark.parametrize(
    "rival",
    [
        [score("cells", 64, 1e-9, 1e-9, work=5000)],  # for far more work
        [score("gauss", 8, 1e-9, 1e-9), score("gauss", 216, 1.0, 1.0)],  # lucky at one size
        [score("gauss", 216, 1e-9, np.inf)],  # its decision is infeasible
        [score("gauss", 216, np.nan, np.nan)],
    ],
)
def test_rules_that_only_look_better(rival):
    found = verdict([*MC, *rival], MC, 256)
    assert (found.rule, found.nodes_for_loss, found.nodes_for_error) == ("mc", None, None)
    assert "would need" not in found.text


def test_a_rule_that_took_too_much_work_is_named():
    text = verdict([*MC, score("cells", 64, 1e-9, 1e-9, work=5000)], MC, 256).text
    assert text.endswith("more work than the largest budget: cells.")


def test_no_verdict_without_a_usable_score():
    assert verdict([score("gauss", 8, 1.0, np.inf)], [], 8) is None


def test_the_summary_leads_with_it_and_explains_composite():
    found = compare(newsvendor(), ["mc", "composite"], [16, 64], exact=0.375, **QUICK)
    assert found.verdict.rule == "composite" and found.verdict.nodes_for_error > 1000
    assert repr(found).startswith("Use composite") and found._repr_html_().startswith("<p>Use composite")
    assert "composite is Gauss(2, panels=k)" in repr(found)


def test_default_rules_that_repeat_another_are_skipped():
    reasons = {skip.rule: skip.reason for skip in compare(farmer(), budgets=[27], **QUICK).skipped}
    assert "nodes of gauss" in reasons["sparse"] and "repeats sobol" in reasons["importance"]
    listed = compare(vendor(Empirical([1.0, 2.0, 4.0])), budgets=[8], **QUICK)
    assert "as gauss does" in {skip.rule: skip.reason for skip in listed.skipped}["composite"]


def test_a_rule_that_is_named_or_that_differs_is_run():
    assert not compare(farmer(), ["gauss", "sparse"], [27], **QUICK).skipped
    wide = vendor(Random(stats.uniform(np.zeros(6), 1)).sum())
    assert "sparse" in [row.rule for row in compare(wide, budgets=[48], **QUICK).scores]
