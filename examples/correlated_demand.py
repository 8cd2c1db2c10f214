"""Two shops whose demands move together, and whose stock can be moved at a cost. Trade mean against risk."""

from scipy import stats

from wbda_sto import GaussianCopula, Problem, Random, Sobol, evaluate, solve

laws = [stats.lognorm(0.3, scale=100), stats.gamma(9, scale=8)]
demand = Random(GaussianCopula(laws, [[1, 0.6], [0.6, 1]]), name="demand")
share_arriving = Random(stats.beta(18, 2), name="share_arriving")  # one variable in two entries of W

problem = Problem(
    name="two shops",
    x_names=["stock_north", "stock_south"],
    c=[4, 4],
    y_names=["move_south", "move_north", "short_north", "short_south"],
    p=[1, 1, 10, 12],
    second_row_names=["north", "south"],
    T=[[1, 0], [0, 1]],
    W=[[-1, share_arriving, 1, 0], [share_arriving, -1, 0, 1]],
    second_rows=">=",
    h=demand,
)

if __name__ == "__main__":
    rule = Sobol(1024, seed=0)
    for weight in (0, 0.5, 0.9):
        result = solve(problem.with_cvar(weight=weight, level=0.95), rule)
        cost = evaluate(problem, result, rule, quantiles=[0.99])
        print(
            f"weight {weight:.1f} on CVaR: stock {result.x[0]:.0f} and {result.x[1]:.0f}, "
            f"mean cost {cost.objective.mean:.0f}, 99% quantile {cost.quantiles[0.99]:.0f}"
        )
