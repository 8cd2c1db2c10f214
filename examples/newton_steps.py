"""Does the weighted barrier's Newton count stay flat as the scenarios grow? The paper says that it can.

Run `python newton_steps.py 100000` to go up to that many scenarios.
"""

import statistics
import sys

from wbda_sto import MonteCarlo, solve
from wbda_sto.builtin import farmer, newsvendor

most = int(sys.argv[1]) if len(sys.argv) > 1 else 100
# Section 2.4 with a line search, and then with the predictor that the long-step method uses by default.
variants = [(barrier, predictor) for predictor in (False, True) for barrier in ("weighted", "standard")]


def newton_steps(problem, scenarios, barrier, predictor):
    """The median over three samples."""
    # Both barriers start with the same weight on a scenario's logarithms. A given μ₀ also rules out a pilot.
    mu0 = abs(solve(problem).objective) / (scenarios if barrier == "standard" else 1)
    options = {"method": "long-step", "barrier": barrier, "predictor": predictor, "mu0": mu0, "tol": 1e-6}
    results = [solve(problem, MonteCarlo(scenarios, seed=seed), **options) for seed in range(3)]
    if any(result.status != "optimal" for result in results):
        return "failed"
    return statistics.median(result.history[-1].newton_steps for result in results)


print("model", "scenarios", *(barrier + "+predictor" * on for barrier, on in variants), sep="\t")
for problem in (newsvendor(), farmer()):
    scenarios = 10
    while scenarios <= most:
        print(problem.name, scenarios, *(newton_steps(problem, scenarios, *v) for v in variants), sep="\t")
        scenarios *= 10
