"""Stock for a service level, and what each level costs.

Run it as a script, or hand it to the command: wbda-sto solve examples/service_level.py
"""

import numpy as np

from wbda_sto import MultivariateNormal, Problem, Sobol, solve, sweep

mean, spread = np.array([100.0, 60.0, 40.0]), np.array([20.0, 15.0, 12.0])
stores = ["north", "centre", "south"]

# Nobody knows what a lost sale costs, so the model gives it no price.
stock = Problem(
    name="service level",
    x_names=[f"stock[{store}]" for store in stores],
    c=[1.5, 1.5, 1.5],
    y_names=[f"lost[{store}]" for store in stores],
    p=[0, 0, 0],
    second_row_names=stores,
    T=np.eye(3),
    W=np.eye(3),
    second_rows=">=",
    h=MultivariateNormal(mean, np.outer(spread, spread) * (0.3 + 0.7 * np.eye(3))),
)


def with_fill_rate(rate: float) -> Problem:
    """On average, this share of all demand is met from stock."""
    return stock.with_mean_limit(stock.y_names, upper=(1 - rate) * mean.sum(), name="lost")


def with_ready_rate(probability: float) -> Problem:
    """With this probability, no store loses any sale."""
    return stock.with_data(y_bounds=(0, 0)).with_chance(probability, name="ready")


problem = with_fill_rate(0.98)

if __name__ == "__main__":
    print(solve(problem))
    print(sweep(with_fill_rate, [0.9, 0.95, 0.98, 0.99, 0.995]))
    print(sweep(with_ready_rate, [0.8, 0.9, 0.99], Sobol(4096, seed=0)))
