"""K̃ along the central path, and its use by the short-step method."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from wbda_sto import (
    Empirical,
    Exact,
    Gauss,
    ModelError,
    Problem,
    Sobol,
    barrier_recourse,
    estimate_k_tilde,
    read_smps,
    solve,
)
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.engine.prepared import Prepared
from wbda_sto.estimator import path_k_tilde
from wbda_sto.estimator.search import Curvatures, NoCentreError
from wbda_sto.methods.options import Options


@pytest.fixture(scope="module")
def path():
    return estimate_k_tilde(newsvendor(), Sobol(4096, seed=0))


def test_profile_grows_like_one_over_mu_until_the_nodes_cap_it(path):
    mus = [point.mu for point in path.profile]
    assert mus == sorted(mus, reverse=True) and mus[-1] < 1e-6
    resolved = [point for point in path.profile if point.resolved]
    assert resolved == list(path.profile[: len(resolved)]) and not path.resolved
    # In the table μ K̂ tends to 0.19, and the kink's layer is the same at any x inside the support.
    assert resolved[-1].mu * resolved[-1].k_tilde == pytest.approx(0.19, rel=0.1)
    assert 0.75 < path.growth < 1.05
    assert path.k_tilde == max(point.k_tilde for point in path.profile) <= path.upper <= 4096
    assert path.profile[-1].x == pytest.approx([0.75], abs=1e-3)


def test_bounds_stand_beside_the_steps_taken(path):
    estimate, upper, worst = path.bounds
    assert (estimate.k_tilde, upper.k_tilde, worst.k_tilde) == (path.k_tilde, path.upper, 4096)
    assert 0 < path.newton_steps < 60 < estimate.short_step <= upper.short_step <= worst.short_step
    logarithm = worst.long_step / (4 * 4096)  # x has two bounds, and y two
    assert logarithm == pytest.approx(math.log(path.profile[0].mu / path.profile[-1].mu), abs=2)
    assert worst.short_step == pytest.approx(math.sqrt(4 * 4096) / 0.1 * logarithm, rel=1e-3)


def test_a_check_covers_the_whole_path(path):
    assert path.check(1).verdict == "fails" and "at μ" in path.check(1).message
    assert path.check(1e-6).verdict == "undecided"
    assert path.profile[0].check(1).verdict == "holds"


def test_display(path):
    pytest.importorskip("pandas")
    assert path.to_pandas()["mu"].tolist() == [point.mu for point in path.profile]
    assert "worst case" in repr(path) and path._repr_html_().count("<table>") == 3


@pytest.mark.parametrize("mu", [100, 0.05])
def test_mu_alone_means_the_centre(mu):
    rule = Sobol(256, seed=0)

    def slope(x):
        return barrier_recourse(newsvendor(), [x], mu, rule).gradient[0] - mu / x + mu / (1 - x)

    found = estimate_k_tilde(newsvendor(), rule, mu=mu)
    assert found.x == pytest.approx([optimize.brentq(slope, 0.01, 0.99)], abs=5e-3)
    assert found.mu == mu and found.profile == ()


def test_path_of_a_risk_averse_farmer():
    found = estimate_k_tilde(farmer().with_cvar(weight=0.5, level=0.9), Sobol(256, seed=0))
    assert found.profile[0].resolved and found.profile[0].k_tilde < 2 < found.k_tilde
    assert all(1 <= p.k_tilde <= p.fitted <= p.upper <= 256 for p in found.profile)
    assert "ends early" not in found.message and "Left out" not in found.message


def test_no_path():
    problem = Problem(c=[1], A=[[1]], b=[-1], W=[[1, -1]], T=[[1]], h=[stats.uniform()], p=[3, 1])
    try:
        message = estimate_k_tilde(problem, Sobol(16, seed=0)).message
    except ModelError as error:
        message = str(error)
    assert "no point of the central path" in message or "ends early" in message


def test_k_tilde_for_the_short_step():
    """The optimum sits on the kink of a demand of probability 0.5, so K̃ tends to 2. The worst case is 100."""
    demand = Empirical([0.1, 0.2, 0.6, 0.9], [0.01, 0.39, 0.5, 0.1])
    problem = Problem(c=[0], x_bounds=(0, 1), W=[[1, -1]], T=[[1]], h=[demand], p=[3, 1])
    options = Options(method="short-step", tol=1e-4)
    k_tilde = path_k_tilde(Prepared(problem), Exact(), options)
    assert k_tilde == pytest.approx(2, rel=0.05)
    result = solve(problem, method="short-step", k_tilde=k_tilde, tol=1e-4)
    assert result.status == "optimal" and "did not restore" not in result.message
    assert np.allclose(result.x, 0.6, atol=1e-3)
    hurried = solve(problem, method="short-step", k_tilde="estimate", time_limit=0)
    assert hurried.options["k_tilde"] == pytest.approx(100)
    standard = Options(method="short-step", barrier="standard")
    assert path_k_tilde(Prepared(problem), Exact(), standard) == 1


def test_rare_outcomes_do_not_force_the_worst_case(smps):
    """pgp2 has outcomes of probability 1e-13, and a path that ends where rounding limits the centering."""
    k_tilde = path_k_tilde(Prepared(read_smps(smps / "pgp2")), Exact(), Options(method="short-step"))
    assert 100 < k_tilde < 1000


def test_a_finite_law_is_resolved_to_the_end_of_its_path(smps):
    found = estimate_k_tilde(read_smps(smps / "electric"))
    assert found.resolved and not found.repaired and "Left out" not in found.message
    assert found.k_tilde == pytest.approx(1 / 0.3, rel=1e-3) and found.check(1).verdict == "holds"


@pytest.mark.parametrize("refused", [64, 1024], ids=["the rule's nodes", "fresh nodes"])
def test_points_without_a_centre_are_left_out_unless_all_are(monkeypatch, refused):
    def refuse(most):
        failures = iter(range(most))

        def curvatures(scenarios, *arguments, **keywords):
            if scenarios.count == refused and (number := next(failures, None)) is not None:
                raise NoCentreError(f"failure {number}")
            return Curvatures(scenarios, *arguments, **keywords)

        monkeypatch.setattr("wbda_sto.estimator.estimate.Curvatures", curvatures)
        return estimate_k_tilde(newsvendor(), Gauss(64), tol=1e-4, threads=1)

    whole, found = refuse(0), refuse(1)
    assert [point.mu for point in found.profile] == [point.mu for point in whole.profile[1:]]
    assert "Left out" in found.message and "Left out" not in whole.message
    with pytest.raises(ModelError, match="failure 0"):
        refuse(len(whole.profile))
