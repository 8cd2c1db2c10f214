"""A model from observations: each past day is an outcome, so the answer is exact for that record."""

from wbda_sto import Empirical, Problem, Random, solve

# Loaves wanted, and their price. A pandas DataFrame does as well, and is then indexed by column name.
days = [[120, 3.0], [95, 3.2], [160, 2.8], [140, 3.0], [80, 3.5], [175, 2.6], [130, 3.1], [110, 3.0]]
day = Random(Empirical(days), name="day")

problem = Problem(
    name="bakery",
    maximize=True,
    x_names=["bake"],
    c=[-1.2],
    y_names=["sell"],
    p=[day[1]],
    second_row_names=["stock", "demand"],
    T=[[-1], [0]],
    W=[[1], [1]],
    second_rows="<=",
    h=[0, day[0]],
)

if __name__ == "__main__":
    result = solve(problem)
    print(result)
    print(f"On a day when 100 are wanted at 3.3, sell {result.recourse({day: [100, 3.3]}).y[0]:.0f}.")
