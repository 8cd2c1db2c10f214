"""Capacity planning on an invented production network, with W, T, h and p all random."""

from itertools import product
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from distributions import MultivariateNormal, Random
from wbda_sto.model import Problem

_PLANTS, _MARKETS = 12, 24
_SUPPLIERS = 4  # a market is served from its nearest plants only
_PRODUCTS = "ABCD"
_VALUE = np.array([10.0, 14.0, 20.0, 30.0])  # sets the scale of each product's costs
_VOLUME = np.array([100.0, 70.0, 45.0, 25.0])  # mean demand in a typical market
_SITE_LIMIT, _BUDGET = 750.0, 42_000.0


def capacity() -> Problem:
    """Build a line for each of 4 products at each of 12 plants, then supply 24 markets.

    Demand (h) is lognormal and correlated across markets and products. Each plant is available for a random
    share of the time (T), each product has a random yield (W), and contract manufacturing and lost sales
    have random prices (p). Lost sales make the recourse complete.

    The data are invented, and the optimum has no closed form. The first stage has 13 rows and 48 columns, the
    second has 144 rows and 528 columns, and the random data have 117 dimensions.
    """
    plants, markets = _scatter(_PLANTS, start=100), _scatter(_MARKETS, start=1)
    lines = [f"{plant},{item}" for plant, item in product(range(_PLANTS), _PRODUCTS)]
    orders = [f"{market},{item}" for market, item in product(range(_MARKETS), _PRODUCTS)]
    x_names = [f"capacity[{line}]" for line in lines]
    rows = [f"line[{line}]" for line in lines] + [f"demand[{order}]" for order in orders]
    building = np.outer(0.35 + 0.15 * _scatter(_PLANTS, start=200)[:, 0], _VALUE).ravel()
    uptime = [-Random(stats.beta(18, 2), name=f"uptime[{plant}]") for plant in range(_PLANTS)]
    T = {(i, i): uptime[i // len(_PRODUCTS)] for i in range(len(lines))}
    demand = _demand(markets)
    columns = _recourse_columns(cdist(markets, plants))
    W = {(row, name): entry for name, (_, entries) in columns.items() for row, entry in entries.items()}
    return Problem(
        name="capacity",
        x_names=x_names,
        c=building,
        first_row_names=[f"site[{plant}]" for plant in range(_PLANTS)] + ["budget"],
        A=np.vstack([np.kron(np.eye(_PLANTS), np.ones(len(_PRODUCTS))), building]),
        first_rows="<=",
        b=[_SITE_LIMIT] * _PLANTS + [_BUDGET],
        y_names=list(columns),
        p=[cost for cost, _ in columns.values()],
        second_row_names=rows,
        T=(np.zeros((len(rows), len(lines))), T),
        W=(np.zeros((len(rows), len(columns))), W),
        second_rows=["<="] * len(lines) + ["=="] * len(orders),
        h=[0] * len(lines) + [demand[i] for i in range(len(orders))],
    )


def _scatter(count: int, start: int) -> np.ndarray:
    """Evenly spread points of the unit square, the same with every version of NumPy."""
    return np.outer(np.arange(start, start + count), [np.sqrt(2), np.sqrt(3)]) % 1


def _demand(markets: np.ndarray) -> Random:
    """Log demand has standard deviation 0.3; near markets, and the products of one market, move together."""
    across_markets = 0.3 + 0.7 * np.exp(-cdist(markets, markets) / 0.3)
    across_products = 0.5 + 0.5 * np.eye(len(_PRODUCTS))
    covariance = 0.3**2 * np.kron(across_markets, across_products)
    mean = np.outer(0.5 + _scatter(_MARKETS, start=300)[:, 1] ** 2, _VOLUME).ravel()
    law = MultivariateNormal(np.log(mean) - np.diag(covariance) / 2, covariance)
    return Random(law, name="log_demand").map(np.exp)


def _recourse_columns(distance: np.ndarray) -> dict[str, tuple[Any, dict[str, Any]]]:
    """For each column, its cost and its coefficient in each row."""
    contract_rate = Random(stats.lognorm(0.25), name="contract_rate")
    columns: dict[str, tuple[Any, dict[str, Any]]] = {}
    for item, value in zip(_PRODUCTS, _VALUE, strict=True):
        effort = 1 / Random(stats.uniform(0.85, 0.15), name=f"yield[{item}]")
        lost_sale = value * Random(stats.triang(0.3, 1.5, 2.0), name=f"margin[{item}]")
        contract = 1.3 * value * contract_rate
        for plant in range(_PLANTS):
            columns[f"contract[{plant},{item}]"] = contract, {f"line[{plant},{item}]": -1}
        for market in range(_MARKETS):
            demand = f"demand[{market},{item}]"
            columns[f"lost[{market},{item}]"] = lost_sale, {demand: 1}
            for plant in np.argsort(distance[market])[:_SUPPLIERS]:
                cost = 0.2 * value + 12 * distance[market, plant]
                columns[f"ship[{plant},{market},{item}]"] = cost, {f"line[{plant},{item}]": effort, demand: 1}
    return columns
