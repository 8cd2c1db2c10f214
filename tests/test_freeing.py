"""A problem, its set-up and its data go when the user drops the problem and its results."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from scipy import stats

import wbda_sto as w
from wbda_sto.engine.prepared import Prepared

RULE = w.Sobol(64, seed=0)
USES = {
    "solve": lambda problem: w.solve(problem, RULE),
    "long step": lambda problem: w.solve(problem, RULE, method="long-step"),
    "gap": lambda problem: w.solve(problem, gap=1e-2),
    "width": lambda problem: w.solve(problem, width=1.0),
    "importance": lambda problem: w.solve(problem, w.Importance(256, seed=0), certify=True),
    "cvar": lambda problem: w.evaluate(problem.with_cvar(weight=0.5, level=0.9), [10], RULE),
    "recourse": lambda problem: w.solve(problem, RULE).recourse([9.0, 1.0]),
    "simulate": lambda problem: w.simulate(problem, [10], RULE),
    "bootstrap": lambda problem: w.bootstrap(problem, rule=RULE, resamples=39),
    "information": lambda problem: w.value_of_information(problem, rule=RULE),
    "compare": lambda problem: w.compare(problem, ["sobol", "cells"], [16], replications=2),
    "k tilde": lambda problem: w.estimate_k_tilde(problem, x=[10], mu=1.0),
    "no time": lambda problem: w.solve(problem, time_limit=0),
}


def vendor(**more):
    demand = w.Random(stats.uniform(5, 10)) + w.Random(w.Empirical(np.arange(8.0)))
    return w.Problem(c=[1], T=[[1]], W=[[1]], p=[4], second_rows=">=", h=[demand], **more)


def watched(problem):
    return [weakref.ref(each) for each in (problem, problem.joint, Prepared(problem).layout)]


@pytest.mark.parametrize("use", USES)
def test_nothing_outlives_the_problem_and_its_results(use):
    problem = vendor()
    found, references = USES[use](problem), watched(problem)
    del problem, found
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


def test_nor_with_integers():
    problem = vendor(x_integer=True, x_bounds=(0, 30))
    found, references = w.evaluate(problem, w.solve(problem, RULE), RULE), watched(problem)
    del problem, found
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


def test_a_plain_solve_needs_no_collector_for_that():
    problem = vendor()
    w.solve(problem, RULE)  # a first call may compile, and the compiler keeps frames for a while
    problem = vendor()
    gc.disable()
    try:
        found, references = w.solve(problem, RULE), watched(problem)
        del problem, found
        assert references[0]() is references[2]() is None
    finally:
        gc.enable()


def test_set_up_is_shared_by_calls_and_by_no_copy():
    problem = vendor()
    size, layout = len(pickle.dumps(problem.replace(joint=None))), Prepared(problem).layout
    assert Prepared(problem).layout is layout
    assert Prepared(problem.with_cvar(weight=0.5, level=0.9)).neutral.layout is layout
    assert Prepared(problem.with_slacks(9)).layout is not layout
    assert len(pickle.dumps(problem.replace(joint=None))) == size
    assert "_set_up" not in vars(pickle.loads(pickle.dumps(problem)))
