"""Reading a PyPSA network, beside the time to build its linopy model: python -m benchmarks.networks.

This needs PyPSA, which no extra installs. Times are CPU seconds, the least of several runs.
"""

import argparse
import logging
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import figure, print_row, print_table
from benchmarks.readers import seconds
from wbda_sto import from_linopy


def network(scenarios: int, snapshots: int, buses: int) -> Any:
    """A ring of buses with wind, sun, gas and a battery. Weather, load and the price of gas are random."""
    import pandas as pd
    import pypsa

    n, rng, share = pypsa.Network(), np.random.default_rng(0), snapshots / 8760
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="h"))
    ring = pd.Index([f"bus {k}" for k in range(buses)])
    n.add("Carrier", "AC")
    n.add("Bus", ring)
    n.add("Load", ring, suffix=" load", bus=ring)
    lines = {"bus0": ring, "bus1": np.roll(ring, 1), "x": 0.1, "r": 0.01, "s_nom": 10, "s_nom_min": 10}
    n.add("Line", ring, suffix=" line", s_nom_extendable=True, capital_cost=2e4 * share, **lines)
    add = partial(n.add, name=ring, bus=ring, p_nom_extendable=True)
    for kind, capital, running in (("wind", 1.1e5, 0.1), ("sun", 5e4, 0.2), ("gas", 6e4, 80)):
        add("Generator", suffix=f" {kind}", capital_cost=capital * share, marginal_cost=running)
    store = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
    add("StorageUnit", suffix=" battery", capital_cost=4e4 * share, **store)
    years, weights = [f"year {k}" for k in range(scenarios)], rng.uniform(1, 3, scenarios)
    n.set_scenarios(dict(zip(years, weights / weights.sum(), strict=True)))

    def series(kind: str, shape: Any, low: float) -> Any:
        columns = pd.MultiIndex.from_product([years, ring + f" {kind}"], names=["scenario", "name"])
        return pd.DataFrame(shape * rng.uniform(low, 1, (snapshots, len(columns))), n.snapshots, columns)

    daylight = np.maximum(0, -np.cos(np.arange(snapshots) * np.pi / 12))[:, None].round(6)
    n.generators_t.p_max_pu = pd.concat([series("wind", 0.8, 0), series("sun", daylight, 0.3)], axis=1)
    n.loads_t.p_set = series("load", 100, 0.5)
    for year in years:
        n.generators.loc[(year, ring + " gas"), "marginal_cost"] = rng.uniform(50, 150)
    return n


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=12)
    parser.add_argument("--snapshots", type=int, default=2920)
    parser.add_argument("--buses", type=int, default=5)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    n = network(options.scenarios, options.snapshots, options.buses)

    def build() -> None:
        n.optimize.create_model(include_objective_constant=True)

    def read() -> None:
        from_linopy(n.model, probabilities=n.scenario_weightings)

    building, reading = np.min([(seconds([build]), seconds([read])) for _ in range(options.runs)], axis=0)
    print_table(["Variables", "Constraints", "Building", "Reading", "Ratio"])
    sizes = [f"{count:,}" for count in (n.model.nvars, n.model.ncons)]
    print_row([*sizes, figure(building), figure(reading), figure(reading / building)])


if __name__ == "__main__":
    main()
