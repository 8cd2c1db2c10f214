"""What results say when they are printed."""

import contextlib
import dataclasses
import io
import locale
import logging
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wbda_sto as w
from wbda_sto.evaluation.decision import price_of_violations
from wbda_sto.report.display import first_few
from wbda_sto.results.certificate import Estimate
from wbda_sto.runtime.files import write_csv
from wbda_sto.runtime.text import encodable

RULE = w.Sobol(16, seed=0)
DATA = w.Empirical([10, 100], [0.9, 0.1])


def vendor(demand, **changes):
    data = {"c": [1], "T": [[1]], "W": [[1]], "p": [4], "second_rows": ">=", "h": [demand]}
    return w.Problem(**data | changes)


def facts_of(thing):
    return {fact.label: fact.value for fact in thing.report().facts}


@pytest.fixture(scope="module")
def things():
    """One of each kind of result, all with counts of 1 or with symbols."""
    problem = vendor(DATA, x_names=["größe"])
    path = w.estimate_k_tilde(problem, threads=1)
    return {
        "result": w.solve(problem, certify=True, threads=1),
        "certificate": w.certify(problem, [10], RULE, threads=1),
        "evaluation": w.evaluate(problem, [10], threads=1),
        "information": w.value_of_information(problem, threads=1),
        "comparison": w.compare(vendor(stats.uniform()), ["mc", "gauss"], [1, 4], replications=2, threads=1),
        "path": path,
        "check": path.check(100),
        "scalar": w.scalar_concordance(stats.expon()),
        "one node": w.solve(vendor(5), threads=1),
    }


@pytest.mark.parametrize("kind", ["result", "certificate", "evaluation", "information"])
def test_bounds_are_said_to_hold_for_the_stated_law(things, kind):
    for text in (str(things[kind]), things[kind]._repr_html_()):
        assert "the stated law, not the world" in text and "certain" not in text


def test_a_model_with_nothing_random_says_so(things):
    fixed = vendor(5)
    for found in (w.value_of_information(fixed), w.evaluate(fixed, [5]), w.certify(fixed, [5])):
        assert "Nothing in this model is random" in found.message
    assert "Nothing in this model is random" in str(w.compare(fixed, "mc", 1, replications=2, threads=1))
    assert not things["information"].message


def test_an_estimate_lies_in_its_own_interval():
    optimum = w.value_of_information(vendor(5, x_bounds=(None, None)), threads=1).optimum
    assert optimum.lower <= min(5, optimum.mean) <= max(5, optimum.mean) <= optimum.upper


@pytest.mark.parametrize("rule", [w.Nodes([8, 12]), w.Gauss(2)])
def test_one_set_of_nodes_claims_no_interval(rule):
    # Gauss's two nodes are the mean less and plus one standard deviation, so both rules cost 10 + 4 × 2 / 2.
    text = str(w.evaluate(vendor(stats.norm(10, 2)), [10], rule, threads=1))
    assert "objective: 14, on these nodes only" in text
    assert not re.search(r"\binf\b|confidence|\[0, 1\]", text)


def test_a_missing_bound_claims_no_confidence():
    facts = facts_of(w.certify(vendor(stats.uniform(0, 10), y_bounds=(0, 1)), [3], RULE, threads=1))
    assert facts["optimum"].startswith("at least ")
    assert (facts["gap of x"], facts["upper estimate"]) == ("no bound", "inf")


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((2, -np.inf, np.inf), "2"),
        ((np.nan, -np.inf, np.inf), "unknown"),
        ((-np.inf, -np.inf, -np.inf), "-inf"),
        ((2, 1, np.inf), "2, at least 1"),
        ((2, -np.inf, 3), "2, at most 3"),
        ((-0.0, -0.0, 1), "0 in [0, 1]"),
    ],
)
def test_estimates(numbers, text):
    assert repr(Estimate(**dict(zip(("mean", "lower", "upper"), numbers, strict=True)))) == text


@pytest.mark.parametrize(("count", "text"), [(0, ""), (2, "a, a"), (1202, "a, a and 1,200 more")])
def test_a_long_list_is_cut_short(count, text):
    assert first_few(["a"] * count, 2) == text


def test_one_of_a_thing_is_singular(things):
    text = "\n".join(map(str, [*things.values(), dataclasses.replace(things["result"], iterations=1)]))
    assert all(re.search(rf"\b1 {noun}\b", text) for noun in ("node", "dimension", "iteration"))
    assert not re.search(r"\b1 (nodes|dimensions|iterations|outcomes)", text)


def test_zero_has_no_sign(things, tmp_path):
    for growth, trend in [(1e-4, "none"), (-1e-4, "none"), (0.987, "like μ^-0.99"), (-0.5, "like μ^0.50")]:
        path = dataclasses.replace(things["path"], growth=growth)
        assert facts_of(path)["growth"].startswith(trend)
    assert "μ^" not in w.plot(things["path"]).get_suptitle()
    facts = facts_of(dataclasses.replace(things["one node"], objective=-0.0, x=np.array([-0.0])))
    assert (facts["objective"], facts["x"]) == ("0", "x[0] = 0")
    write_csv(tmp_path / "a.csv", ["a"], [[-0.0]])
    assert (tmp_path / "a.csv").read_text() == "a\n0.0\n"


def test_a_high_confidence_is_not_rounded_to_certainty(things):
    assert "99.99999% confidence" in str(dataclasses.replace(things["certificate"], confidence=1 - 1e-7))


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
@pytest.mark.parametrize("narrow", ["output", "files"])
def test_everything_prints_in_a_narrow_encoding(things, monkeypatch, encoding, narrow):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    if narrow == "files":
        monkeypatch.setattr(locale, "getpreferredencoding", lambda *_: encoding)
    monkeypatch.setattr(logging.getLogger("wbda_sto"), "handlers", [logging.StreamHandler(stream)])
    with contextlib.redirect_stdout(stream) if narrow == "output" else contextlib.nullcontext():
        print(*things.values(), things["evaluation"].cost, things["path"].check(1).message, file=stream)
        logging.getLogger("wbda_sto").warning("A bound with %s = 2.", "K̃")
    text = stream.buffer.getvalue().decode(encoding)
    assert all(
        part in text for part in ("greatest K~", "at mu =", "E[sigma^3]" if encoding != "cp1252" else "±")
    )
    assert "A bound with K~ = 2." in text and "?" not in text and "\\u" not in text
    table = text[text.index("message: The nodes resolve") :].split("\n\n")[1].splitlines()
    assert len(set(map(len, table))) == 1


@given(st.text(), st.sampled_from(["ascii", "cp1252", "shift_jis", "utf-8"]))
def test_any_text_gets_stand_ins_and_loses_nothing_that_fits(text, encoding):
    shown = encodable(text, encoding)
    assert shown.encode(encoding).decode(encoding) == shown
    assert encoding != "utf-8" or shown == text


def test_a_row_with_no_limit_is_never_violated():
    rows = {"A": [[1], [1], [1]], "b": [np.inf, -np.inf, 4], "first_rows": ["<=", ">=", "<="]}
    assert price_of_violations(vendor(5, **rows), np.array([6.0]), np.array([100, 10, -1])) == 2


def test_a_decision_may_be_a_series_without_labels():
    assert w.evaluate(vendor(DATA), pd.Series([10.0]), threads=1).cost.mean == pytest.approx(46)
