"""Penalised slacks, which make second-stage rows soft."""

from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError
from distributions.labels import extra, missing
from wbda_sto.model.data import AnyProblem, ProblemData, Slack
from wbda_sto.model.extend import append_recourse_columns
from wbda_sto.model.parsing.headings import NOWHERE, Headings
from wbda_sto.model.parsing.items import is_sequence, is_series, plain_numbers, read_number

_KINDS = ("shortfall", "excess")


def add_slacks(problem: AnyProblem, penalty: Any, rows: Any) -> AnyProblem:
    chosen, names = read_rows(problem, rows), problem.second_row_names
    _refuse_second_slacks(problem, chosen)
    costs = _read_penalties(penalty, [names[i] for i in chosen.tolist()])
    # A row gets each kind of slack but the one that its sense leaves free.
    which, kind = np.nonzero(problem.second_rows[chosen, None] != np.array(["<=", ">="]))
    row, count = chosen[which], len(which)
    W = sparse.csr_array((1.0 - 2 * kind, (row, np.arange(count))), shape=(len(names), count))
    row_names = [names[i] for i in row.tolist()]
    labels = [f"{_KINDS[k]}[{name}]" for k, name in zip(kind.tolist(), row_names, strict=True)]
    p = problem.sign * costs[which]
    softened = append_recourse_columns(problem, labels, W=W, p=p, lower=0.0, upper=np.inf)
    slacks = map(Slack, range(len(problem.p), len(softened.p)), row_names)
    return softened.replace(slacks=(*problem.slacks, *slacks))


def read_rows(problem: ProblemData, rows: Any) -> np.ndarray:
    names = problem.second_row_names
    if rows is None:
        chosen = np.arange(len(names))
    else:
        given = list(rows) if is_sequence(rows) else [rows]
        chosen = Headings(names).indices(given, len(names), "rows")
        for row, i in zip(given, chosen.tolist(), strict=True):
            if i == NOWHERE or isinstance(row, bool):
                raise ModelError(
                    f"rows has {row!r}, which is not a second-stage row: give a name such as {names[0]!r} "
                    f"or an index from 0 to {len(names) - 1}"
                )
    if not len(chosen):
        raise ModelError("rows is empty: list the rows that may be violated, or leave it out for all")
    return chosen


def _refuse_second_slacks(problem: ProblemData, chosen: np.ndarray) -> None:
    names, soft = problem.second_row_names, {slack.row for slack in problem.slacks}
    for i in chosen.tolist():
        if names[i] in soft:
            raise ModelError(f"row {names[i]!r} would get slacks twice: list each row once, with rows=")
        soft.add(names[i])


def _read_penalties(penalty: Any, rows: list[str]) -> np.ndarray:
    penalty = _in_order(penalty, Headings(rows))
    each = is_sequence(penalty)
    given = list(penalty) if each else [penalty]
    if each and len(given) != len(rows):
        raise ModelError(
            f"penalty has length {len(given)} for {len(rows)} rows: give one each, or one number"
        )

    def where(i: int) -> str:
        return f"penalty[{i}]" if each else "penalty"

    costs = plain_numbers(given)
    if costs is None:
        costs = np.array([read_number(where(i), value) for i, value in enumerate(given)])
    for i in np.flatnonzero(~((costs > 0) & (costs < np.inf)))[:1].tolist():
        raise ModelError(f"{where(i)} is {given[i]}, but must be positive and finite, even when maximising")
    return np.broadcast_to(costs, len(rows))


def _in_order(penalty: Any, rows: Headings) -> Any:
    """A Series or a mapping in the order of `rows`."""
    if is_series(penalty) and not all(isinstance(label, str) for label in penalty.index):
        order = rows.series_order(penalty, "penalty")
        return penalty if order is None else penalty.take(order)
    if not hasattr(penalty, "items"):
        return penalty
    labels, values = zip(*penalty.items(), strict=True) if len(penalty) else ((), ())
    found = rows.locate(labels, "penalty")
    if odd := missing(found, rows.names) + extra(found, labels):
        raise ModelError(f"penalty and rows must name the same rows, but only one has {odd[0]!r}")
    return [values[j] for j in found if j is not None]
