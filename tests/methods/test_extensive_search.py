"""What helps the cuts: rounded plans, whole scenarios in the master, and HiGHS on the extensive form."""

import json
import os
import signal
import threading
import time

import numpy as np
import pytest

from benchmarks import planning
from tests.methods.test_integers import check, definite_answers, fixed_at, machines
from tests.oracle import solve_extensive
from wbda_sto import Exact, read_smps, solve
from wbda_sto.engine.highs import HighsSearch
from wbda_sto.methods.integer import extensive, handler, master


def without_outsourcing(case):
    model = planning.build(case)
    model.H *= 0.3
    return model.problem().replace(y_upper=np.where(model.p == 12, 0.0, np.inf))


def hand_over_at_once(patch):
    def at_once(self):
        if self._next_look < np.inf and not self._search.is_done:
            self._try(np.inf)

    patch.setattr(extensive.ExtensiveSearch, "go_first", at_once)


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_on_the_extensive_form(monkeypatch, seed):
    hand_over_at_once(monkeypatch)
    assert definite_answers(seed) == 2


@pytest.mark.slow
def test_three_hundred_problems_on_the_extensive_form(monkeypatch):
    hand_over_at_once(monkeypatch)
    assert sum(definite_answers(seed) for seed in range(300)) >= 0.99 * 600


def test_highs_alone_closes_the_gap_with_a_constant_and_a_maximum(monkeypatch):
    hand_over_at_once(monkeypatch)
    monkeypatch.setattr(handler.Handler, "run", lambda self: None)
    check(profit := machines(c=[-30], p=[-7], maximize=True, offset=500), solve(profit), 410 - 91 / 3)
    problem = planning.build("switching:3:4").problem().with_cvar(weight=0.5, level=0.5)
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)


def test_a_bound_that_a_plan_refutes_is_not_believed(monkeypatch):
    def wrong(self, meanwhile=lambda: None, gives_up=None):
        self.bound = np.inf
        meanwhile()

    hand_over_at_once(monkeypatch)
    monkeypatch.setattr(HighsSearch, "run", wrong)
    problem = planning.build("facilities:7:8").problem()
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)


@pytest.mark.parametrize("name", ["network-10-20-L-01", "network-10-30-H-01"])
def test_public_network_designs(smps, name):
    folder = smps.parent / "integer"
    problem = read_smps(folder / name)
    check(problem, solve(problem, time_limit=300), json.loads((folder / "references.json").read_text())[name])


@pytest.mark.parametrize("status", ["interrupted", "time_limit"])
def test_a_stop_while_highs_runs_gives_the_best_plan(monkeypatch, status):
    def running():
        return [thread for thread in threading.enumerate() if thread.name == "wbda-sto" and not thread.daemon]

    def stop(entry):
        if running() and entry.tree_nodes:
            if status == "interrupted":
                os.kill(os.getpid(), signal.SIGINT)
            monkeypatch.setattr(time, "perf_counter", lambda: 1e18)

    hand_over_at_once(monkeypatch)
    problem = planning.build("links:20:8").problem()
    result = solve(problem, Exact(), callback=stop, time_limit=1e6, threads=1)
    monkeypatch.undo()
    assert result.status == status and result.bound < result.objective
    assert result.objective == pytest.approx(solve_extensive(fixed_at(problem, result.x), Exact()).objective)
    for thread in running():
        thread.join(60)
    assert not running()


def test_few_scenarios_with_incomplete_recourse_need_no_cuts(monkeypatch):
    monkeypatch.delattr(handler.Handler, "run")
    problem = without_outsourcing("links:14:2")
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)


def test_rounding_meets_the_budget_and_needs_no_tree():
    model = planning.build("products:300:100")
    result = solve(model.problem(x_integer=True), Exact(), mip_gap=2e-3)
    assert result.status == "optimal" and not any(entry.tree_nodes for entry in result.history)
    assert (result.x == np.round(result.x)).all() and model.A @ result.x <= model.b * (1 + 1e-7)
    assert result.objective <= 1.002 * solve(model.problem(), Exact()).objective


@pytest.mark.parametrize("complete", [False, True])
def test_the_master_keeps_scenarios_only_if_the_recourse_can_fail(monkeypatch, complete):
    problem = planning.build("links:14:6").problem() if complete else without_outsourcing("links:14:6")
    kept, state = [], master.Master._state_scenarios
    monkeypatch.setattr(master.Master, "_state_scenarios", lambda *given: kept.append(state(*given)))
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)
    assert bool(kept) != complete
