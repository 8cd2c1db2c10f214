"""Drawing observations again. Tables that may hold the same observations are drawn together."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wbda_sto.studies.bootstrap.tables import DataTable

_MOST_DEALT = 10**8  # observations that NumPy draws without replacement
# For each history, how often each of its rows is taken.
Draw = list[np.ndarray]


@dataclass(frozen=True, eq=False)
class History:
    """Rows that were observed `counts` times. `places` maps the number of a table to where its rows are."""

    counts: np.ndarray
    places: dict[int, np.ndarray]


def histories_of(tables: Sequence[DataTable]) -> list[History]:
    """Drawing unrelated tables together does no harm, since a pair of independent rows is a row too."""
    groups: list[list[int]] = []
    for i, table in enumerate(tables):
        related = [group for group in groups if any(_related(table, tables[j]) for j in group)]
        groups = [group for group in groups if group not in related]
        groups.append([*(j for group in related for j in group), i])
    return [_joined({i: tables[i] for i in sorted(group)}) for group in groups]


def _related(a: DataTable, b: DataTable) -> bool:
    if a.tallied or b.tallied:
        return np.array_equal(a.counts, b.counts)
    if a.labels and b.labels:
        return not set(a.labels).isdisjoint(b.labels)
    if a.labels or b.labels:
        labelled, plain = (a, b) if a.labels else (b, a)
        return len(a.counts) == len(b.counts) or _numbers_rows(labelled, len(plain.counts))
    if len(a.counts) != len(b.counts):
        short = min(len(a.counts), len(b.counts))
        return np.array_equal(a.record.rows[:short], b.record.rows[:short])
    # Sorting two columns apart would pair the large with the large.
    return not (_sorted(a) and _sorted(b)) or np.array_equal(a.record.rows, b.record.rows)


def _numbers_rows(table: DataTable, count: int) -> bool:
    """Whether the labels are row numbers, as when some rows were dropped from a frame of `count`."""
    return set(table.labels or ()) <= set(range(count))


def _sorted(table: DataTable) -> bool:
    return bool((np.diff(table.record.rows[:, 0]) >= 0).all())


def _joined(tables: dict[int, DataTable]) -> History:
    keys: dict[Hashable, int] = {}
    places, labelled = {}, [table for table in tables.values() if table.labels]
    for i, table in tables.items():
        count = len(table.counts)
        # Rows without labels stand in the order of a table of their length that has some.
        like = (t.labels for t in labelled if len(t.counts) == count and not _numbers_rows(t, count))
        labels = table.labels or next(like, None) or range(count)
        places[i] = np.array([keys.setdefault(label, len(keys)) for label in labels])
    counts = np.zeros(len(keys), dtype=np.int64)
    for i, place in places.items():
        counts[place] = np.maximum(counts[place], tables[i].counts)
    return History(counts, places)


def resample(histories: Sequence[History], rng: np.random.Generator) -> Draw:
    """As many observations as there are, drawn with replacement."""
    return [rng.multinomial(h.counts.sum(), h.counts / h.counts.sum()) for h in histories]


def without_folds(histories: Sequence[History], folds: int, rng: np.random.Generator) -> Iterator[Draw]:
    """The observations are dealt into `folds` parts, and each is left out in turn."""
    left = [history.counts.copy() for history in histories]
    for remaining in range(folds, 0, -1):
        draw = []
        for history, rest in zip(histories, left, strict=True):
            if rest.sum() > _MOST_DEALT:
                fold = rng.binomial(rest, 1 / remaining)
            else:
                fold = rng.multivariate_hypergeometric(rest, rest.sum() // remaining)
            rest -= fold
            draw.append(history.counts - fold)
        yield draw


def weights_of(tables: Sequence[DataTable], histories: Sequence[History], draw: Draw) -> list[np.ndarray]:
    """For each table, the weights of its rows. One that the draw misses altogether keeps its own."""
    weights = {}
    for history, times in zip(histories, draw, strict=True):
        for i, place in history.places.items():
            table = tables[i]
            drawn = times[place] * (table.counts > 0)
            weights[i] = (drawn if drawn.any() else table.counts) * table.worth
    return [weights[i] for i in range(len(tables))]
