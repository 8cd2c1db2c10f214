"""The standard error that the rows cause, where the spread of the cost does not show it.

That is so beside a stated law, which adds to the spread and not to the error, with tables of different
lengths, and with weights. The bootstrap-t holds with either measure, but only this one follows skewness.
"""

from collections.abc import Sequence

import numpy as np

from distributions import Empirical
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.studies.bootstrap.histories import Draw, History, weights_of
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP
from wbda_sto.studies.bootstrap.tables import DataTable
from wbda_sto.studies.bootstrap.trials import Price, Study, price_under


def row_costs(
    prepared: Prepared,
    study: Study,
    tables: Sequence[DataTable],
    plans: Sequence[np.ndarray],
    centres: Sequence[Price],
) -> list[np.ndarray] | None:
    """For each table, each plan's expected cost given each row, (plans, rows). None where it does not pay."""
    plain = len(study.joint(prepared).sources) == 1 and np.isin(tables[0].worth, (0, 1)).all()
    fitted = not all(isinstance(table.source.law, Empirical) for table in tables)
    if plain or fitted or sum(len(table.counts) for table in tables) > BOOTSTRAP.most_influence_rows:
        return None
    priced = [(x, centre.threshold) for x, centre in zip(plans, centres, strict=True)]
    alone = ({t.source.token: [row]} for t in tables for row in np.eye(len(t.counts))[t.counts > 0])
    jobs = ((study, weights, priced) for weights in alone)
    found = iter(list(parallel_map(price_under, prepared, jobs)))
    return [np.array([next(found) if n else [0.0] * len(plans) for n in t.counts]).T for t in tables]


def standard_error(
    tables: Sequence[DataTable], histories: Sequence[History], costs: Sequence[np.ndarray], draw: Draw
) -> float:
    """Of one plan's cost in a draw, by the delta method."""
    weights, variance = weights_of(tables, histories, draw), 0.0
    for history, times in zip(histories, draw, strict=True):
        influence = np.zeros(len(times))
        for i, place in history.places.items():
            mean, worth = np.average(costs[i], weights=weights[i]), tables[i].worth * (tables[i].counts > 0)
            influence[place] += worth * (costs[i] - mean) / weights[i].sum()
        variance += float(times @ influence**2)
    return float(np.sqrt(variance))
