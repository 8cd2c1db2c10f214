"""An ordinary Pyomo model, with a law for each uncertain Param. It needs the pyomo extra."""

import pyomo.environ as pyo
from scipy import stats

from wbda_sto import from_pyomo, load_into_pyomo, solve

plants = ["base", "peak"]
building, running = {"base": 30, "peak": 10}, {"base": 10, "peak": 50}

model = pyo.ConcreteModel(name="power")
model.demand = pyo.Param(initialize=100, mutable=True)
model.capacity = pyo.Var(plants, within=pyo.NonNegativeReals)
model.output = pyo.Var(plants, within=pyo.NonNegativeReals)
model.unserved = pyo.Var(within=pyo.NonNegativeReals)
model.limit = pyo.Constraint(plants, rule=lambda m, plant: m.output[plant] <= m.capacity[plant])
model.balance = pyo.Constraint(expr=sum(model.output.values()) + model.unserved >= model.demand)
model.cost = pyo.Objective(
    expr=sum(building[p] * model.capacity[p] + running[p] * model.output[p] for p in plants)
    + 150 * model.unserved
)

problem = from_pyomo(model, first_stage=[model.capacity], random=[(model.demand, stats.uniform(50, 100))])

if __name__ == "__main__":
    load_into_pyomo(model, solve(problem))
    for plant in plants:
        print(f"{plant}: {model.capacity[plant].value:.0f}")
