import numpy as np
import pytest
from scipy import stats

from tests.analysis import known
from wbda_sto import Empirical, ModelError, Problem, Sobol, value_of_information
from wbda_sto.builtin import newsvendor


@pytest.mark.parametrize("sign", [1, -1])
def test_the_published_values_of_the_farmer(sign):
    problem = known.three_harvests()
    found = value_of_information(problem if sign > 0 else known.maximised(problem))
    assert found.exact
    assert [found.evpi.mean, found.vss.mean] == pytest.approx([7015.56, 1150], abs=0.05)
    assert found.evpi.half_width < 0.1
    assert found.wait_and_see.mean == pytest.approx(sign * -115405.56, abs=0.05)
    assert found.mean_value_x == pytest.approx([120, 80, 300], abs=1e-3)
    assert list(found.to_pandas().index[:2]) == ["evpi", "vss"]


@pytest.mark.parametrize("x", [None, [0.6]])
def test_the_newsvendor_however_good_x_is(x):
    # Foresight costs nothing, and ordering the mean demand costs 1/2.
    found = value_of_information(newsvendor(), x, Sobol(256, seed=0))
    for estimate, value in ((found.evpi, 0.375), (found.vss, 0.125), (found.optimum, 0.375)):
        assert estimate.lower <= value <= estimate.upper
        assert estimate.half_width < (1e-3 if x is None else 0.03)


def test_an_infeasible_mean_value_decision_makes_the_vss_infinite():
    found = value_of_information(Problem(c=[1], W=[[-1]], T=[[1]], h=[Empirical([1, 3])], p=[0]))
    assert found.vss.lower == np.inf
    assert found.evpi.mean == pytest.approx(1)
    assert "mean data" in found.message


def test_unbounded_foresight_makes_the_evpi_infinite():
    # Each unit bought at 1 sells for 0 or for 1.5.
    found = value_of_information(Problem(c=[1], W=[[1]], T=[[-1]], h=[0], p=[Empirical([0, -1.5])]))
    assert found.evpi.lower == np.inf
    assert found.vss.upper < 1e-6


def test_mean_data_without_a_solution_give_no_vss():
    problem = Problem(c=[1], W=[[Empirical([-1, 1])]], T=[[0]], h=[1], p=[0], y_bounds=(None, None))
    found = value_of_information(problem)
    assert np.isnan(found.vss.mean)
    assert "no VSS" in repr(found)


def test_refusals():
    with pytest.raises(ModelError, match=r"risk\.neutral"):
        value_of_information(newsvendor().with_cvar(weight=0.5, level=0.9))
    with pytest.raises(ModelError, match="rule="):
        value_of_information(newsvendor(), Sobol(8))
    with pytest.raises(ModelError, match="infeasible"):
        value_of_information(known.vendor(stats.uniform(2, 1), x_bounds=(0, 1), y_bounds=(0, 0.5)))
