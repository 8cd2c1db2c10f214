"""The rows of a simulation as CSV text, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import Batch
from wbda_sto.model.extend import extend_names
from wbda_sto.runtime.files import csv_line
from wbda_sto.studies.simulation.columns import RandomData, headings
from wbda_sto.studies.simulation.listing import label_columns
from wbda_sto.studies.simulation.plan import SimulationPlan

_CELLS = 1 << 16  # formatted at a time
_NUMBER = "{:z.12g}".format  # further digits are the solver's noise


def csv_text(
    plan: SimulationPlan, solved: Iterable[Batch[RecourseSolutions]], *, duals: bool, data: bool
) -> Iterator[str]:
    """The header and the rows: labels, cost, weight, status, y, and if asked for the duals and the data."""
    problem, labels = plan.problem, label_columns(plan.labels, plan.count)
    random = RandomData(problem) if data else None
    more = [f"dual[{row}]" for row in problem.second_row_names if duals] + (random.names if random else [])
    names = extend_names(headings(problem.y_names), more)
    yield csv_line([*extend_names(names, labels)[len(names) :], *names]) + "\n"
    for each in solved:
        rows, batch = each.rows, each.found
        assert batch.y is not None and batch.duals is not None
        blocks = [batch.y, batch.duals] if duals else [batch.y]
        if random:
            blocks.append(random.at(plan.rule, rows))
        numbers = np.hstack(blocks)
        step = max(1, _CELLS // len(names))
        for start in range(0, len(numbers), step):
            part = slice(start, min(start + step, len(numbers)))
            place = slice(rows.start + part.start, rows.start + part.stop)
            cells = np.empty((place.stop - place.start, 4 + numbers.shape[1]), dtype=object)
            cells[:, 0] = _labels([column[place] for column in labels.values()])
            cells[:, 1] = _texts(batch.cost[part], _NUMBER)
            cells[:, 2] = _texts(batch.weights[part], repr)
            cells[:, 3] = batch.status[part]
            cells[:, 4:] = _texts(numbers[part], _NUMBER)
            yield "\n".join(map(",".join, cells.tolist())) + "\n"


def _texts(numbers: np.ndarray, form: Callable[[float], str]) -> np.ndarray:
    """Each distinct number is formatted once: most are zeros and bounds. NaN is an empty cell."""
    distinct, which = np.unique(numbers, return_inverse=True)
    texts = np.array(list(map(form, distinct.tolist())), dtype=object)
    texts[np.isnan(distinct)] = ""
    return texts[which.reshape(numbers.shape)]


def _labels(columns: list[Any]) -> list[str]:
    if len(columns) == 1 and isinstance(columns[0], range):
        return list(map(str, columns[0]))
    return list(map(csv_line, zip(*columns, strict=True)))
