"""Finds the rows of a sparse matrix that are multiples of each other."""

import numpy as np

_ALIKE = 1e-15  # relative: a few roundings


def parallel_rows(row: np.ndarray, column: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row that has a multiple, the number of its group, and its first entry. Groups stand together.

    The entries come by rows, in one order of the columns. A row that holds NaN is like no other.
    """
    start = np.flatnonzero(np.diff(row, prepend=-1))
    if len(start) < 2:
        return row[:0], row[:0], value[:0]
    length = np.diff(start, append=len(row))
    shape = value / value[start].repeat(length)
    # Multiples have one random projection, and so are neighbours in its order.
    projection = np.add.reduceat(
        shape * np.random.default_rng(0).uniform(1, 2, column.max() + 1)[column], start
    )
    order = np.argsort(projection)
    one, next_one = order[:-1], order[1:]
    alike = (length[one] == length[next_one]) & np.isclose(projection[one], projection[next_one], 1e-11, 0)
    (pairs,) = np.nonzero(alike)
    counts = length[one[pairs]]
    within = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    a, b = (start[side[pairs]].repeat(counts) + within for side in (one, next_one))
    alike[
        pairs.repeat(counts)[(column[a] != column[b]) | (abs(shape[a] - shape[b]) > _ALIKE * abs(shape[a]))]
    ] = False
    follows, leads = np.append(False, alike), np.append(alike, False)
    members = start[order[follows | leads]]
    return row[members], np.cumsum(~follows)[follows | leads], value[members]
