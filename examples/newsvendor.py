"""The smallest model: how much to order before demand is known.

Run it as a script, or hand it to the command: wbda-sto solve examples/newsvendor.py
"""

from scipy import stats

from wbda_sto import Problem, Sobol, solve

demand = stats.gamma(16, scale=5)

# A unit costs 2 now. Later, sell at 5 no more than was ordered, and no more than is wanted.
problem = Problem(
    name="newsvendor",
    maximize=True,
    x_names=["order"],
    c=[-2],
    y_names=["sell"],
    p=[5],
    second_row_names=["stock", "demand"],
    T=[[-1], [0]],
    W=[[1], [1]],
    second_rows="<=",
    h=[0, demand],
)

if __name__ == "__main__":
    result = solve(problem, Sobol(4096, seed=0))
    print(result)
    print(f"The textbook order is the 60% quantile of demand: {demand.ppf(0.6):.2f}")
