"""Which depots to lease, when trucks are hired whole on the day.

Run it as a script, or hand it to the command: wbda-sto solve examples/trucks.py
"""

import numpy as np
from scipy import stats

from wbda_sto import Problem, solve

depots, towns = ["port", "junction", "hills"], ["north", "centre", "south"]
trip = np.array([[90, 60, 130], [80, 70, 75], [50, 110, 120]])  # what a truck costs, from a depot to a town
payload, fleet = 10, 8  # tonnes, and the trucks that a depot can send

problem = Problem(
    name="trucks",
    x_names=[f"lease[{depot}]" for depot in depots],
    c=[120, 200, 90],
    x_bounds=(0, 1),
    x_integer=True,
    y_names=[f"trucks[{depot},{town}]" for depot in depots for town in towns]
    + [f"courier[{town}]" for town in towns],
    p=[*trip.ravel(), 25, 25, 25],  # a courier charges by the tonne
    y_integer=[True] * 9 + [False] * 3,
    second_row_names=towns + depots,
    T=np.vstack([np.zeros((3, 3)), fleet * np.eye(3)]),
    W=np.block(
        [[payload * np.tile(np.eye(3), 3), np.eye(3)], [-np.repeat(np.eye(3), 3, axis=1), np.zeros((3, 3))]]
    ),
    second_rows=">=",
    h=[stats.gamma(9, scale=3), stats.gamma(16, scale=2.5), stats.gamma(4, scale=5), 0, 0, 0],
)

if __name__ == "__main__":
    print("With parts of trucks, the cost would seem to be", round(solve(problem.relaxed()).objective))
    result = solve(problem)
    print(result.recourse([27, 44, 12]).y)
    print(result)
