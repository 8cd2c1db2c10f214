"""The objective of a linopy model, taken apart by scenario."""

from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.linopy.grid import MASKED
from wbda_sto.formats.linopy.variables import SHARED, Columns
from wbda_sto.formats.program import OBJECTIVE, ONE
from wbda_sto.formats.scenario_models.assembly import key_of, place_of
from wbda_sto.formats.scenario_models.differences import ScenarioTable, ranked

_ROUNDING = 1e-14  # of a cost that was multiplied by a probability, and is divided by it again


class Objective:
    """`shared` has the terms of the first stage. `weighted` has the others, with a row for each scenario.

    A key stands for two columns. In a linear term the first is ONE, which is also the row OBJECTIVE.
    """

    def __init__(self, objective: Any, columns: Columns, count: int) -> None:
        self.maximize, expression = objective.sense == "max", objective.expression
        factors = np.array(expression.coeffs.values, dtype=float).ravel()
        labels = np.full((2, len(factors)), MASKED)
        given = np.atleast_2d(expression.vars.transpose(..., "_term").values)
        labels[: len(given)] = given
        held = (labels != MASKED).any(axis=0) & (factors != 0)
        pairs, owners = columns.locate(labels.compress(held, axis=1), "the objective")
        pairs = np.array([pairs.min(axis=0), pairs.max(axis=0)])
        owner, factors = owners.max(axis=0), factors[held]

        def term(k: np.integer) -> str:
            return "*".join(columns.names[j] for j in pairs[:, k] if j != ONE)

        for k in np.flatnonzero(~np.isfinite(factors)):
            raise ModelError(
                f"the cost of {term(k)} is not finite: look for a NaN or an infinity in its data"
            )
        for k in np.flatnonzero(((owners != owner) & (owners != SHARED)).any(axis=0)):
            raise ModelError(f"the objective has {term(k)} of two scenarios, but no cost may link them")
        # PyPSA's constant belongs to the capital costs, which it averages and keeps out of its CVaR.
        for each in columns.variables:
            if each.grid.name == "objective_constant" and each.lower.shape[1] == 1:
                (at,) = np.nonzero((pairs[0] == ONE) & (pairs[1] == each.columns[0]))
                if (each.lower == each.upper).all():
                    factors[at] *= np.broadcast_to(each.lower[:, 0], count)[owner[at]]
                    pairs[1, at], owner[at] = ONE, SHARED

        keys, shared = key_of(*pairs), owner == SHARED
        distinct, place = ranked(np.append(keys[shared], key_of(OBJECTIVE, ONE)))
        costs = np.bincount(place, np.append(factors[shared], np.nan_to_num(float(expression.const))))
        self.shared = ScenarioTable.of(distinct, costs[None])
        self.keys, place = ranked(keys[~shared])
        width = len(self.keys)
        places = owner[~shared].astype(np.int64) * width + place
        self.weighted = np.bincount(places, factors[~shared], count * width).reshape(count, width)

    def costs(self, probabilities: np.ndarray, *, quadratic: bool) -> list[ScenarioTable]:
        """The linear or the quadratic terms, as each scenario would state them on its own."""
        own = self.keys, self.weighted / probabilities[:, None]
        tables = []
        for keys, values in ((self.shared.fixed_keys, self.shared.fixed[None]), own):
            chosen = (place_of(keys)[0] != ONE) == quadratic
            tables.append(ScenarioTable.of(keys[chosen], values[:, chosen], _ROUNDING))
        return tables
