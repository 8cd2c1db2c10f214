"""The law of a table of observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distributions.axes import Finite
from distributions.errors import ModelError
from distributions.inputs import Array, column_names, finite_array, is_pandas, probabilities, series_names
from distributions.labelled import aligned_weights
from distributions.labels import locate
from distributions.law import Law
from distributions.record import Record, buffer_of, total_count


class Empirical(Law):
    """A finite law with one outcome a row of `data`: a scalar for 1-D data, a vector for 2-D, and so on.

    The entries of a row stay together, so the law takes one dimension whatever its shape. The columns of a
    data frame name the entries. Rules see equal rows as one outcome, and no row of weight zero.

    `weights` are equal by default, and are scaled to sum to 1, so counts will do. They may be the name of a
    column of the data frame. A Series or a mapping of weights is matched with the labels of the rows, which
    are `index`, or else the index of a pandas object.

    The attributes `data`, `weights` and `index` keep all the rows, in the order in which they were given.
    """

    def __init__(self, data: Any, weights: Any = None, *, index: Any = None) -> None:
        if isinstance(weights, str):
            data, weights = split_weights(data, weights, "Empirical")
        names = column_names(data)
        values = finite_array(data, "Empirical: data")
        if not values.ndim or not values.size:
            raise ModelError(f"Empirical needs at least one row of data, but got shape {values.shape}")
        if is_pandas(data):
            self.title = data.name if data.ndim == 1 else None
        else:
            _refuse_if_labelled_by_value(values, weights)
        own = data.index if is_pandas(data) else None
        self.index = own if index is None else _row_labels(index, len(values))
        weights = aligned_weights(weights, self.index if own is None else own, "Empirical")
        mass = probabilities(weights, len(values), "Empirical")
        self.shape, self.names = values.shape[1:], names
        rows = values.reshape(len(values), -1)
        self.data, self.weights = values, mass
        self._total, self._buffer = total_count(weights), buffer_of(data)
        self._mean = mass @ rows
        if self.size == 1:
            self.axes = [Finite(rows[:, 0], mass)]
            return
        possible = np.flatnonzero(mass > 0)
        first, group = _distinct_rows(rows if len(possible) == len(rows) else rows[possible])
        distinct, mass = possible[first], np.bincount(group, mass[possible]).astype(float)
        order = np.argsort(_leading_score(rows[distinct], mass), kind="stable")
        self._rows = distinct[order]
        self.axes = [Finite(np.arange(len(order), dtype=float), mass[order], categorical=True)]

    @property
    def records(self) -> tuple[Record, ...]:
        rows = self.data.reshape(len(self.data), -1)
        return (Record(rows, self.weights, self.index, self._total, self._buffer),)

    def from_axes(self, z: Array) -> Array:
        if self.size == 1:
            return z
        return self.data.reshape(len(self.data), -1)[self._rows[z[0].astype(np.intp)]].T

    def refit(self, weights: Iterator[Array]) -> Law:
        if not self.records:
            return self
        law = Empirical(self.data, next(weights))
        law.names, law.title = self.names, self.title
        return law

    # A table may be very wide, so these two do not go entry by entry.
    def means(self, entries: NDArray[np.bool_]) -> Array:
        return self._mean

    def heaviest(self, entries: NDArray[np.bool_]) -> None:
        return None

    def __repr__(self) -> str:
        count = self.axes[0].outcomes
        return f"Empirical({count} outcome{'' if count == 1 else 's'})"


class Listed(Empirical):
    """A finite law whose outcomes and probabilities are stated, and are no sample of another law."""

    @property
    def records(self) -> tuple[Record, ...]:
        return ()


def _row_labels(index: Any, count: int) -> Any:
    if isinstance(index, str) or not np.iterable(index):
        raise ModelError(f"Empirical: index must list a label for each row, but is {index!r}")
    labels: Any = index if hasattr(index, "equals") else tuple(index)
    if len(labels) != count:
        raise ModelError(f"Empirical has {count} rows but {len(labels)} labels in its index")
    return labels


def split_weights(data: Any, column: str, owner: str) -> tuple[Any, Any]:
    """A data frame without the column of weights, and that column."""
    names = column_names(data) or ()
    (place,) = locate([column], names, f"{owner}: weights")
    if place is None:
        raise ModelError(f"{owner}: the data has no column {column!r} to take weights from")
    return data[[*names[:place], *names[place + 1 :]]], data[names[place]]


def _refuse_if_labelled_by_value(values: Array, weights: Any) -> None:
    """As `value_counts` labels them. But labels may also equal the values by chance."""
    labels = series_names(weights) if values.ndim == 1 else None
    if labels and list(labels) != values.tolist() and set(labels) == set(values.tolist()):
        raise ModelError(
            "Empirical: the weights are labelled with the outcomes in another order. To go by their labels, "
            "write Empirical(weights.index, weights). To go by position, give weights.to_numpy()"
        )


def _distinct_rows(rows: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One place of each distinct row, in lexicographic order, and the group of each row.

    np.unique(axis=0) gives the same, but makes a field of each column, which is slow.
    """
    _, first, group = np.unique(rows[:, 0], return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return first, group
    # With these bits flipped, and the high byte first, floats sort as their bytes do.
    bits = np.add(rows, 0.0, order="C").view(np.int64)  # the sum turns -0.0 into 0.0
    bits ^= (bits >> 63) | np.iinfo(np.int64).min
    keys = bits.astype(">i8").view(f"V{8 * rows.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first, group


def _leading_score(rows: Array, mass: Array) -> Array:
    """Scores near the first principal component, in whose order neighbours are alike. Overwrites `rows`."""
    spread = np.ptp(rows, axis=0)
    centred = np.subtract(rows, mass @ rows, out=rows)
    centred /= np.where(spread > 0, spread, np.inf)
    score = centred[:, (mass @ centred**2).argmax()]
    for _ in range(20):
        score = centred @ ((mass * score) @ centred)
        score /= np.abs(score).max() or 1
    return score
