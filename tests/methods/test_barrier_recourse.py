"""E[ρ] and its derivatives, against adaptive quadrature, closed forms and finite differences."""

import numpy as np
import pytest

from tests.methods.models import newsvendor, two_plants
from wbda_sto import Exact, Gauss, ModelError, Problem, Sobol, barrier_recourse
from wbda_sto.builtin import MODELS


@pytest.mark.parametrize(
    ("mu", "expected"),
    [
        (1, (3.372756743, -0.834933145, 1.638312011)),
        (0.1, (1.033810159, -0.6384688714, 3.6058302)),
        (0.01, (0.5063058666, -0.6040338183, 3.95855902)),
        (0.001, (0.4309625211, -0.6004052568, 3.99583559)),
    ],
)
def test_newsvendor_table(mu, expected):
    found = barrier_recourse(newsvendor(), [0.6], mu, Gauss(8, panels=2000))
    assert (found.value, found.gradient[0], found.hessian[0, 0]) == pytest.approx(expected, rel=1e-7)


def bounded_and_free():
    bounds = [(0, 6), (-1, 5), (0, None), (None, None), (0.5, None), (None, 40)]
    lower, upper = np.array(bounds, dtype=float).T
    return two_plants().replace(
        y_lower=np.nan_to_num(lower, nan=-np.inf), y_upper=np.nan_to_num(upper, nan=np.inf)
    )


@pytest.mark.parametrize(
    ("problem", "rule", "mu"),
    [
        (two_plants(), Exact(), 0.3),
        (bounded_and_free(), Exact(), 0.3),
        (MODELS["capacity"](), Sobol(6, seed=0), 5.0),
    ],
)
def test_derivatives_match_finite_differences(problem, rule, mu):
    rng = np.random.default_rng(0)
    x, h = rng.uniform(2, 4, len(problem.c)), 1e-4 * rng.normal(size=len(problem.c))
    here, ahead, behind = (barrier_recourse(problem, point, mu, rule) for point in (x, x + h, x - h))
    assert (ahead.value - behind.value) / 2 == pytest.approx(here.gradient @ h, rel=1e-5)
    change = here.hessian @ h
    assert (ahead.gradient - behind.gradient) / 2 == pytest.approx(change, abs=1e-5 * abs(change).max())


@pytest.mark.parametrize("maximize", [False, True])
def test_value_is_in_the_users_units_and_sign(maximize):
    # With no cost, y stands midway between 0 and the point where the row's slack runs out.
    problem = Problem(c=[0], W=[[1e3]], T=[[1]], h=[8e3], p=[0], second_rows="<=", maximize=maximize)
    found, sign = barrier_recourse(problem, [2e3], 0.5, Exact()), -1 if maximize else 1
    assert found.value == pytest.approx(-sign * 0.5 * np.log(3 * 3e3))
    assert (found.gradient[0], found.hessian[0, 0]) == pytest.approx((sign / 6e3, sign / 6e3**2))


@pytest.mark.parametrize("x", [[-1, 1, 1], [0, 1, 1]], ids=["infeasible", "no interior"])
def test_a_point_without_a_centre_is_an_error(x):
    with pytest.raises(ModelError, match=r"4 of the 4 nodes have no centre.*A3"):
        barrier_recourse(two_plants(), x, 0.1, Exact())


def test_bad_arguments():
    with pytest.raises(ModelError, match="x has shape"):
        barrier_recourse(two_plants(), [1, 1], 0.1, Exact())
    with pytest.raises(ModelError, match="mu must be"):
        barrier_recourse(two_plants(), [1, 1, 1], 0, Exact())
