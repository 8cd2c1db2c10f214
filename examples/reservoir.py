"""A reservoir over four seasons: how much power to sell ahead, and how much water to hold back in each.

Run it as a script, or hand it to the command: wbda-sto solve examples/reservoir.py
"""

import numpy as np
from scipy import stats

from wbda_sto import Problem, Random, Sobol, simulate, solve

seasons = ["spring", "summer", "autumn", "winter"]
spot = np.array([20.0, 35.0, 30.0, 45.0])  # for power beyond the contract. A shortfall is bought at 90
rain = [
    Random(stats.gamma(4, scale=mean / 4), name=name)
    for name, mean in zip(seasons, [60, 15, 30, 10], strict=True)
]
# A third of each season's rain reaches the lake only in the next.
inflow = [2 / 3 * now + before / 3 for now, before in zip(rain, [12, *rain], strict=False)]

eye, zero = np.eye(4), np.zeros((4, 4))
kinds = ["level", "release", "sold", "bought"]
year = Problem(
    name="reservoir",
    maximize=True,
    x_names=["contract"],  # delivered in each of the four seasons, at 40
    c=[4 * 40],
    y_names=[f"{kind}[{season}]" for kind in kinds for season in seasons],
    p=[0, 0, 0, 25, 0, 0, 0, 0, *spot, -90, -90, -90, -90],  # water that is left is worth 25
    y_bounds=[(0, 80)] * 4 + [(0, 50)] * 4 + [(0, None)] * 8,
    second_row_names=[f"{row}[{season}]" for row in ("water", "power") for season in seasons],
    T=[[0]] * 4 + [[-1]] * 4,
    W=np.block([[eye - np.eye(4, k=-1), eye, zero, zero], [zero, eye, -eye, eye]]),
    second_rows=["<="] * 4 + ["=="] * 4,  # what the lake cannot hold spills
    h=[inflow[0] + 30, *inflow[1:], 0, 0, 0, 0],
)
problem = year.with_stages(
    [(rain[k], [f"{kind}[{season}]" for kind in kinds]) for k, season in enumerate(seasons)]
)

if __name__ == "__main__":
    result = solve(problem)
    print(result)
    dry = result.recourse({"spring": 35, "summer": 5})
    print("After a dry spring and summer:", dict(zip(dry.y_names, dry.y.round(1).tolist(), strict=True)))
    print(simulate(problem, result, Sobol(256, seed=1)))
