"""The probabilities by which the objective of a linopy model is weighted."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.formats.scenario_models.scenario import read_probabilities
from wbda_sto.model.parsing.items import is_frame, is_series
from wbda_sto.report.display import named_values

_DIGITS = 10  # to which proportions must agree


def read_weights(given: Any, names: Sequence[Hashable]) -> np.ndarray:
    """As `read_probabilities`, but also from the tables of xarray and PyPSA."""
    if hasattr(given, "to_pandas"):
        given = given.to_pandas() if given.ndim == len(given.indexes) == 1 else given.values
    if is_frame(given):
        if given.shape[1] != 1:
            raise ModelError(f"probabilities has {given.shape[1]} columns: select the one that holds them")
        given = given.iloc[:, 0]
    if is_series(given) and given.index.is_unique and set(given.index) == set(names):
        given = given.to_dict()  # linopy reads even the index 0, 1, 2 as labels
    stated = read_probabilities(given, names)
    for k in np.flatnonzero(stated == 0).tolist():
        raise ModelError(
            f"scenario {names[k]} has the probability 0. The model still holds the first stage to its "
            "constraints, but a solve would leave it out: remove it, or give it a small probability"
        )
    return stated


def guess_weights(costs: np.ndarray, names: Sequence[Hashable]) -> np.ndarray:
    """From the weighted `costs`, which have a row for each scenario."""
    count = len(names)
    weights = np.full(count, 1 / count)
    if count == 1 or (costs.any() and np.allclose(costs, costs[0], rtol=10.0**-_DIGITS, atol=0)):
        return weights
    costs = costs[:, (costs > 0).all(axis=0) | (costs < 0).all(axis=0)]
    shares = costs / costs.sum(axis=0)
    # One number for each proportion, since sorting whole columns is slow.
    marks = np.round(np.cos(np.arange(count)) @ shares, _DIGITS)
    _, example, votes = np.unique(marks, return_index=True, return_counts=True)
    if np.count_nonzero(votes == votes.max(initial=0)) == 1:
        commonest = shares[:, example[votes.argmax()]]
        weights = weights if np.allclose(commonest, weights, rtol=10.0**-_DIGITS, atol=0) else commonest
    warnings.warn(
        "the objective does not show the probabilities for certain, so they are taken to be "
        f"{named_values(list(map(str, names)), weights)}. The optimum is right in any case, but the cost of "
        "each scenario, CVaR and samples depend on them: pass probabilities, in PyPSA n.scenario_weightings",
        ModelWarning,
        stacklevel=4,
    )
    return weights
