"""linopy models with a scenario dimension, and linopy's own answers to them."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.Index(["wet", "mild", "sunny"], name="scenario")
GOODS = pd.Index(["bread", "cake"], name="good")
CHANCES = pd.Series([0.2, 0.5, 0.3], DAYS)
DEMAND = [[60, 20], [100, 45], [140, 30]]


def bakery(demand=DEMAND, *, days=DAYS, chances=CHANCES, price=5.0, integer=False, **options):
    """Bake first, and then sell up to the demand. The best plan is 100 loaves and 45 cakes."""
    m = linopy.Model(**options)
    bake = m.add_variables(0, coords=[GOODS], name="bake", integer=integer)
    sell = m.add_variables(0, xr.DataArray(np.array(demand, dtype=float), [days, GOODS]), name="sell")
    m.add_constraints(bake.sum() <= 200, name="oven")
    m.add_constraints(sell - bake <= 0, name="stock")
    income = xr.DataArray(np.asarray(chances) * price, [days])
    m.add_objective((income * sell).sum() - 2 * bake.sum(), sense="max")
    return m


def by_highs(model):
    """The optimum that linopy finds, or None if there is none."""
    _, condition = model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    return model.objective.value if condition == "optimal" else None


def violation(model):
    """The most by which the model's solution breaks a bound or a constraint, by linopy's own arrays."""
    values = np.zeros(2 + max(int(variable.labels.max()) for _, variable in model.variables.items()))
    worst = 0.0
    for _, variable in model.variables.items():
        solution, labels = variable.solution, variable.labels
        assert (solution.isnull() == (labels == -1)).all()
        values[labels.values] = solution.fillna(0).transpose(*labels.dims).values
        worst = max(worst, *((variable.lower - solution).fillna(0).values.flat))
        worst = max(worst, *((solution - variable.upper).fillna(0).values.flat))
    for _, constraint in model.constraints.items():
        data = constraint.data
        terms = data["coeffs"].fillna(0).where(data["vars"] != -1, 0)
        excess = (terms * data["vars"].copy(data=values[data["vars"].values])).sum("_term") - data["rhs"]
        excess /= np.maximum(1, abs(terms).max("_term"))
        broken = np.maximum(excess.where(data["sign"] != ">=", 0), -excess.where(data["sign"] != "<=", 0))
        worst = max(worst, float(broken.where((data["labels"] != -1) & terms.any("_term"), 0).max()))
    expression = model.objective.expression
    if model.is_linear:
        cost = np.nansum(expression.coeffs.values * values[expression.vars.values])
        worst = max(worst, abs(cost - model.objective.value) / (1 + abs(cost)))
    return worst


def random_model(seed):
    """A model with an optimum, and its probabilities. Whatever may differ by scenario sometimes does."""
    rng, m = np.random.default_rng(seed), linopy.Model()
    sizes = {"scenario": rng.integers(1, 5), "i": rng.integers(1, 4), "j": rng.integers(1, 4), "r": 3}
    index = {dim: pd.Index([f"{dim}{k}" for k in range(size)], name=dim) for dim, size in sizes.items()}

    def draw(choices, *dims):
        """Over `dims` and the scenarios, in any order. Half the time all scenarios agree."""
        shape = [sizes["scenario"] if rng.random() < 0.5 else 1, *(sizes[dim] for dim in dims)]
        values = np.broadcast_to(rng.choice(choices, shape), [sizes["scenario"], *shape[1:]])
        array = xr.DataArray(values.copy(), [index[dim] for dim in ("scenario", *dims)])
        return array.transpose(*rng.permutation(array.dims).tolist())

    mostly, factors = [True, True, True, False], [-2.0, -1.0, 0.0, 1.0, 3.0]
    x = m.add_variables(-1, 4, [index["i"]], name="x", integer=bool(rng.random() < 0.2))
    lower = draw([-np.inf, -2.0, 0.0, 1.0], "j")
    upper, mask = (each.transpose(*lower.dims) for each in (draw([1.0, 3.0, np.inf], "j"), draw(mostly, "j")))
    y = m.add_variables(lower, upper, name="y", mask=mask)
    over, under = (m.add_variables(0, coords=[index["r"], index["scenario"]], name=name) for name in "ou")
    m.add_constraints(x.sum() <= 5, name="budget")
    m.add_constraints(draw([1.0, 2.0], "i") * x <= draw([3.0, 5.0, np.inf], "i"), name="early")
    m.add_constraints(y <= 6, name="ceiling")
    m.add_constraints(y >= -6, name="floor")

    parts = [(draw(factors, "r", dim) * v).sum(dim) for v, dim in ((x, "i"), (y, "j"), (y, "j"))]
    data = linopy.merge([*parts, 1 * under, -1 * over]).data.transpose("r", "scenario", "_term")
    if rng.random() < 0.5:  # each row of each scenario lists its terms in its own order
        order = rng.random(data["vars"].shape).argsort(axis=-1)
        data = data.assign(
            {
                key: (data[key].dims, np.take_along_axis(data[key].values, order, -1))
                for key in ("vars", "coeffs")
            }
        )
    signs, limits, mask = (draw(each, "r") for each in (["<=", ">=", "="], [-3.0, 0.0, 4.0], mostly))
    m.add_constraints(linopy.LinearExpression(data, m), signs, limits, name="link", mask=mask)

    chances = pd.Series(rng.dirichlet(np.full(sizes["scenario"], 4.0)), index["scenario"])
    later = (draw(factors, "j") * y).sum("j") + (draw([4.0, 9.0], "r") * (over + under)).sum("r")
    cost = (xr.DataArray(chances) * (later + (draw(factors, "i") * x).sum("i"))).sum()
    m.add_objective(*((-cost, False, "max") if rng.random() < 0.5 else (cost,)))
    return m, chances
