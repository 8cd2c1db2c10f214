"""A first plan for the search: the relaxation, rounded and repaired against the first stage's rows."""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.highs import HighsSearch
from wbda_sto.methods.integer.extensive import first_stage_program
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.integer.settings import INTEGER


def price_roundings(search: Search, relaxed: np.ndarray) -> None:
    """After any guess, to the nearest. Then up, for a barely open site, and down, to show hard scenarios."""
    if search.guess is not None and len(search.guess) == len(relaxed):
        search.price(search.oracle.rounded(np.clip(search.guess, *search.oracle.bounds)))
    for threshold in (0.5, 0.0, 1.0):
        if search.is_done:
            return
        if (x := _rounded(search, relaxed, threshold)) is not None:
            search.price(x)


def _rounded(search: Search, relaxed: np.ndarray, threshold: float) -> np.ndarray | None:
    """Fractions above the threshold go up, as far as the rows allow."""
    oracle, integer = search.oracle, search.oracle.integer
    down, up = np.clip(
        [np.floor(relaxed + INTEGER.fraction), np.ceil(relaxed - INTEGER.fraction)], *oracle.bounds
    )
    regret = np.where(integer, threshold - (relaxed - down), 0.0)  # of going up
    if search.meets_rows(x := np.where(integer, np.where(regret < 0, up, down) + 0.0, relaxed)):
        return x
    program = first_stage_program(oracle)
    bounds = np.where(integer, [down, up], program.bounds)
    program = replace(
        program, cost=regret, bounds=bounds, offset=float(-regret @ np.where(integer, down, 0.0))
    )
    highs = HighsSearch(program, len(x), mip_max_nodes=1, mip_rel_gap=INTEGER.repair_gap)
    highs.run()
    return oracle.rounded(np.clip(highs.found[-1] * oracle.unit, *oracle.bounds)) if highs.found else None
