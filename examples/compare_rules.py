"""Which rule suits your model? Measure their errors, and save a table and a picture."""

from scipy import stats

from wbda_sto import Problem, compare, plot

# Stock two shops; once demand is known, move goods between them (0.4 a unit) or lose sales (5 a unit).
problem = Problem(
    name="two shops",
    x_names=["north", "south"],
    c=[1.0, 1.2],
    y_names=["to_south", "to_north", "lost_north", "lost_south"],
    p=[0.4, 0.4, 5, 5],
    T=[[1, 0], [0, 1]],
    W=[[-1, 1, 1, 0], [1, -1, 0, 1]],
    second_rows=">=",
    h=[stats.gamma(4, scale=20), stats.lognorm(0.3, scale=120)],
)

comparison = compare(problem, ["mc", "sobol", "composite"], [16, 64, 256], replications=8)
print(comparison)

comparison.to_csv("rules.csv")
plot(comparison, "rules.png")  # needs the plot extra
