"""Stochastic PyPSA networks against their own optimize(). No extra installs PyPSA."""

import re
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.networks import network
from tests.formats.linopy_models import violation
from wbda_sto import Exact, ModelError, from_linopy, load_into_linopy, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options

pytestmark = pytest.mark.slow
pytest.importorskip("pypsa")


def capped():
    """Gas has a limit on its emissions, and the cost of the lines that stand differs by scenario."""
    n = network(3, 48, 3)
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=300)
    n.generators.loc[n.generators.index.get_level_values("name").str.endswith("gas"), "carrier"] = "gas"
    n.lines.loc["year 1", "capital_cost"] = 500.0
    return n


def capacities(n):
    return pd.concat([n.generators.p_nom_opt, n.storage_units.p_nom_opt, n.lines.s_nom_opt])


def by_us(n, prepare=lambda problem: problem):
    model = n.optimize.create_model(include_objective_constant=True)
    load_into_linopy(model, solve(prepare(from_linopy(model, probabilities=n.scenario_weightings))))
    n.optimize.assign_solution()
    n.optimize.assign_duals()
    n.optimize.post_processing()
    return n


def assert_same_optimum(ours, theirs):
    assert theirs.optimize(include_objective_constant=True, log_to_console=False) == ("ok", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert capacities(ours).to_dict() == pytest.approx(capacities(theirs).to_dict(), rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("make", [lambda: network(4, 72, 3), capped], ids=["plain", "capped"])
def test_a_network_has_its_own_objective_and_capacities(make):
    assert_same_optimum(n := by_us(make()), make())
    assert violation(n.model) < 1e-3  # in MW, of loads near 100
    assert n.buses_t.p.T.groupby(level=0).sum().abs().max(axis=None) < 1e-3
    assert n.buses_t.marginal_price.empty


def test_capacities_that_only_just_serve_the_worst_year_are_loaded():
    n = by_us(network(12, 365, 3))
    assert n.model.termination_condition == "optimal" and violation(n.model) < 1e-3


def test_a_year_whose_basis_is_nearly_singular_has_its_recourse():
    n = network(12, 365, 3)
    problem = from_linopy(n.optimize.create_model(), probabilities=n.scenario_weightings)
    inside = run(Prepared(problem), Exact(), Options())  # its x is a hair from the optimal face
    assert {inside.recourse(year).status for year in n.scenarios} == {"optimal"}


def test_the_cvar_of_pypsa_is_refused_and_with_cvar_gives_its_optimum():
    averse = capped()
    averse.set_risk_preference(alpha=0.6, omega=0.7)
    with pytest.raises(ModelError, match=r"CVaR-excess-year 0 .*with_cvar\(weight=omega, level=alpha\)"):
        from_linopy(averse.optimize.create_model(include_objective_constant=True))
    assert_same_optimum(by_us(capped(), lambda problem: problem.with_cvar(weight=0.7, level=0.6)), averse)


def test_the_example_of_the_guide_gives_the_capacities_that_it_states():
    guide = (Path(__file__).parents[2] / "docs" / "guides" / "importing.md").read_text("utf-8")
    exec(re.search(r"```python\n(import pypsa.*?)```", guide, re.DOTALL)[1], namespace := {})
    assert namespace["n"].generators.p_nom_opt["calm"].to_dict() == pytest.approx(
        {"sun": 100, "gas": 40}, 1e-5
    )
