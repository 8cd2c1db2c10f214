"""CVaR, slacks, wait-and-see and mean-value problems, against closed forms and LPs built another way."""

import numpy as np
import pytest
from scipy import optimize, sparse, stats

from distributions import Empirical, ModelError
from tests.oracle import extensive_form, solve_extensive
from tests.random_problems import random_problem
from wbda_sto.builtin import farmer
from wbda_sto.model import Problem
from wbda_sto.model.derived import mean_value, wait_and_see
from wbda_sto.rules import Exact

GRID = (np.arange(400) + 0.5) / 400


def optimum(problem):
    solution = solve_extensive(problem, Exact())
    assert solution.status == "optimal"
    return solution.objective


def newsvendor(sign=1):
    p = [3 * sign, sign]
    return Problem(c=[0], W=[[1, -1]], T=[[1]], h=[Empirical(GRID)], p=p, offset=2 * sign, maximize=sign < 0)


def mean_cvar_from_the_neutral_form(problem, weight, level):
    sample = Exact().generate(problem.joint)
    form, weights = extensive_form(problem, sample), sample.weights
    sign, count = -1 if problem.maximize else 1, len(weights)
    recourse = sparse.block_diag([[problem.realise(values).p] for values in sample.values])
    costs = sign * sparse.hstack([np.tile(problem.c, (count, 1)), recourse])
    matrix = sparse.block_array(
        [[form.matrix, None, None], [costs, -np.ones((count, 1)), -sparse.eye(count)]]
    )
    result = optimize.milp(
        np.r_[sign * (1 - weight) * form.cost, weight, weight * weights / (1 - level)],
        constraints=(matrix, np.r_[form.row_lower, [-np.inf] * count], np.r_[form.row_upper, [0] * count]),
        bounds=(np.r_[form.lower, -np.inf, [0] * count], np.r_[form.upper, [np.inf] * (count + 1)]),
    )
    return sign * result.fun + problem.offset


@pytest.mark.parametrize("weight", [0, 0.3, 1])
@pytest.mark.parametrize("seed", range(12))
def test_cvar_equals_an_independent_extensive_form(seed, weight):
    problem = random_problem(seed, "plain" if seed % 2 else "incomplete")
    averse = problem.with_cvar(weight=weight, level=0.7)
    assert averse.joint is problem.joint
    assert optimum(averse) == pytest.approx(mean_cvar_from_the_neutral_form(problem, weight, 0.7), abs=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_cvar_of_the_newsvendor(sign):
    # At x = 3/4 the cost is uniform on (0, 3/4): its 0.8-quantile is 0.6, and its mean beyond that 0.675.
    problem = newsvendor(sign)
    averse = problem.with_cvar(weight=1, level=0.8)
    solution = solve_extensive(averse, Exact())
    assert solution.objective == pytest.approx(sign * 2.675, abs=1e-4)
    assert solution.x == pytest.approx([0.75, sign * 2.6], abs=5e-3)
    assert averse.reformulated().x_names[-1] == "value_at_risk"
    assert (averse.risk.weight, averse.risk.level, averse.risk.neutral) == (1, 0.8, problem)
    assert optimum(problem.with_cvar(weight=0.5, level=0.8)) == pytest.approx(sign * 2.525, abs=1e-4)


def test_added_names_never_clash():
    problem = newsvendor().replace(x_names=("value_at_risk",))
    assert problem.with_cvar(weight=1, level=0.5).reformulated().x_names == (
        "value_at_risk",
        "value_at_risk_",
    )


@pytest.mark.parametrize(
    ("weight", "level"), [(-0.1, 0.9), (2, 0.9), (np.nan, 0.9), (1, 1), (1, 0), (1, "a")]
)
def test_bad_cvar_options(weight, level):
    with pytest.raises(ModelError, match="weight" if weight != 1 else "level"):
        newsvendor().with_cvar(weight=weight, level=level)


def test_cvar_twice_is_refused():
    with pytest.raises(ModelError, match="already"):
        newsvendor().with_cvar(weight=1, level=0.5).with_cvar(weight=1, level=0.5)


def rigid(sign=1):
    """x must equal a random number, which it cannot."""
    h = [Empirical([1.0, 2.0, 6.0]), 0, 9]
    senses = ["==", ">=", "<="]
    return Problem(
        c=[0], W=[[0], [1], [1]], T=[[1], [0], [0]], h=h, p=[0], second_rows=senses, maximize=sign < 0
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_slacks_price_the_violation(sign):
    assert solve_extensive(rigid(sign), Exact()).status == "infeasible"
    soft = rigid(sign).with_slacks(3)
    solution = solve_extensive(soft, Exact())
    assert (solution.objective, solution.x[0]) == pytest.approx((sign * 5, 2))
    assert [(slack.column, slack.row[-2]) for slack in soft.slacks] == [
        (1, "0"),
        (2, "0"),
        (3, "1"),
        (4, "2"),
    ]
    assert soft.W.toarray()[:, 1:].tolist() == [[1, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]]


def test_slacks_on_chosen_rows():
    soft = rigid().with_slacks([7, 3], rows=[2, "second[0]"])
    assert soft.y_names[1:] == ("excess[second[2]]", "shortfall[second[0]]", "excess[second[0]]")
    assert list(soft.p) == [0, 7, 3, 3]
    assert list(rigid().with_slacks({"second[0]": 3, "second[2]": 7}, rows=[2, 0]).p) == [0, 7, 3, 3]


def test_slacks_and_cvar_commute():
    one = rigid().with_slacks(3).with_cvar(weight=1, level=0.9)
    other = rigid().with_cvar(weight=1, level=0.9).with_slacks(3)
    assert one.slacks == other.slacks == other.risk.neutral.slacks != ()
    assert optimum(one) == optimum(other) == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("penalty", "rows", "message"),
    [
        (0, None, "positive"),
        ([1, np.inf, 1], None, r"penalty\[1\]"),
        ([1, 2], None, "length 2 for 3 rows"),
        (1, ["demand"], "'demand'"),
        (1, [3], "from 0 to 2"),
        (1, [True, False, True], "True"),
        (1, [0, 0], "twice"),
        (1, [], "empty"),
        ({"second[0]": 1}, None, "the same rows"),
    ],
)
def test_bad_slack_options(penalty, rows, message):
    with pytest.raises(ModelError, match=message):
        rigid().with_slacks(penalty, rows)


def three_harvests():
    """The farmer as Birge and Louveaux first state it: all yields low, average or high together."""
    problem = farmer()
    yields = Empirical(np.outer([0.8, 1, 1.2], [2.5, 3, 20]))
    joint = Problem(c=[0], W=np.eye(3), T=np.zeros((3, 1)), h=yields, p=[0] * 3).joint
    return problem.replace(joint=joint)


def test_published_values_of_the_farmer():
    problem = three_harvests()
    assert optimum(problem) == pytest.approx(-108390)
    assert optimum(wait_and_see(problem)) == pytest.approx(-115405.56, abs=0.01)
    assert optimum(mean_value(problem)) == pytest.approx(-118600)


@pytest.mark.parametrize("seed", range(12))
def test_wait_and_see_is_the_mean_of_the_outcomes_optima(seed):
    problem = random_problem(seed, "plain")
    problem = problem.replace(x_lower=problem.x_lower.clip(-50), x_upper=problem.x_upper.clip(None, 50))
    sample = Exact().generate(problem.joint)
    known = mean_value(problem)
    optima = [optimum(known.replace(**vars(problem.realise(values)))) for values in sample.values]
    assert wait_and_see(problem).joint is problem.joint
    assert optimum(wait_and_see(problem)) == pytest.approx(sample.weights @ optima, abs=1e-7)


def test_foresight_keeps_the_attitude_to_risk():
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[stats.randint(1, 5)], p=[2], second_rows=">=")
    averse = problem.with_cvar(weight=1, level=0.5)
    assert optimum(wait_and_see(averse)) == pytest.approx(3.5)
    assert optimum(mean_value(averse)) == pytest.approx(2.5)
