"""Certificates, evaluation, comparison, the estimator and the command give the answers of one machine."""

import json

import pytest
from click.testing import CliRunner
from pytest import approx

import wbda_sto
from benchmarks.cluster import counted_traffic
from wbda_sto import Sobol, SparseGrid, solve
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.cli import main

RULE = Sobol(64, seed=0)
X = [130, 85, 285]


def certificate(client):
    found = wbda_sto.certify(farmer(), X, RULE, replications=4, client=client)
    return [found.lower, found.upper, found.gap]


def solve_to_a_gap(client):
    result = solve(farmer(), gap=1e-2, client=client)
    return [result.objective, result.certificate.lower, result.certificate.upper]


def evaluation(client):
    found = wbda_sto.evaluate(farmer(), X, RULE, replications=4, client=client)
    return [found.objective.mean, found.std, *found.quantiles.values()]


def evaluation_on_a_grid(client):
    return [wbda_sto.evaluate(farmer(), X, SparseGrid(3), client=client).objective.mean]


def information(client):
    found = wbda_sto.value_of_information(farmer(), None, RULE, replications=3, client=client)
    return [found.evpi.mean, found.vss.mean]


def comparison(client):
    found = wbda_sto.compare(farmer(), ["mc", "sobol", "sparse"], [16, 32], replications=2, client=client)
    return [found.reference.value, *(trial.objective for trial in found.trials)]


def k_tilde_at_a_point(client):
    found = wbda_sto.estimate_k_tilde(farmer(), RULE, x=X, mu=100.0, client=client)
    return [found.k_tilde, found.upper]


def k_tilde_along_the_path(client):
    found = wbda_sto.estimate_k_tilde(newsvendor(), RULE, tol=1e-3, client=client)
    return [point.k_tilde for point in found.profile]


@pytest.mark.parametrize(
    "figures",
    [
        certificate,
        solve_to_a_gap,
        evaluation,
        evaluation_on_a_grid,
        information,
        comparison,
        k_tilde_at_a_point,
        k_tilde_along_the_path,
    ],
)
def test_the_workers_find_the_same(client, figures):
    with counted_traffic(client) as traffic:
        there = figures(client)
    assert min(traffic) > 0
    assert len(there) > 0
    assert there == approx(figures(None), rel=1e-6)


def test_the_command(client):
    arguments = ["solve", "farmer", "--rule", "sobol", "-n", "64", "--seed", "0", "--json"]
    with counted_traffic(client) as traffic:
        run = CliRunner().invoke(main, [*arguments, "--scheduler", client.scheduler.address])
    assert run.exit_code == 0
    assert min(traffic) > 0
    assert json.loads(run.stdout)["objective"] == approx(solve(farmer(), RULE).objective, rel=1e-7)
