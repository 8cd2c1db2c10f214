"""Solutions that outlive their solve, and their way into the scenarios of another problem.

That may have other units, other rows and columns left by presolve, and other nodes.
"""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels.recentre import Columns
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.standard.stage import Stage

_NOTHING = -1


@dataclass(frozen=True)
class Meaning:
    """What each entry of a vector stands for, as a number, and the `unit` that makes it the user's."""

    key: np.ndarray
    unit: np.ndarray

    @classmethod
    def of_columns(cls, stage: Stage) -> "Meaning":
        """The user's columns are even, and the slacks of the user's rows odd."""
        own = np.arange(len(stage.lower) - len(stage.slack_row))
        return cls(np.append(2 * own, 2 * stage.rows[stage.slack_row] + 1), stage.column_scale)

    @classmethod
    def of_duals(cls, stage: Stage, cost_unit: float) -> "Meaning":
        return cls(stage.rows, abs(cost_unit) * stage.row_scale)

    def placed(self, chosen: np.ndarray | slice, places: np.ndarray, size: int) -> "Meaning":
        """For a vector of this size, which has the chosen entries at these places."""
        key, unit = np.full(size, _NOTHING), np.ones(size)
        key[places], unit[places] = self.key[chosen], self.unit[chosen]
        return Meaning(key, unit)


@dataclass(frozen=True)
class Carried:
    """`values` is [block][entry][lane]."""

    values: np.ndarray
    meaning: Meaning

    def read_as(self, new: Meaning) -> np.ndarray:
        """An entry that it lacks is zero."""
        old = self.meaning
        if np.array_equal(old.key, new.key) and np.array_equal(old.unit, new.unit):
            return self.values
        if not len(old.key):
            return np.zeros((len(self.values), len(new.key), self.values.shape[2]))
        place = np.full(max(old.key.max(), new.key.max(initial=0)) + 2, _NOTHING)
        place[old.key], place[_NOTHING] = np.arange(len(old.key)), _NOTHING
        source = place[new.key]
        found = self.values.take(source, axis=1)
        found *= np.where(source >= 0, old.unit[source] / new.unit, 0.0)[:, None]
        return found


@dataclass(frozen=True)
class CarriedRecourse:
    """The y and z of a partition's nodes, and a fingerprint of each node's data."""

    y: Carried
    z: Carried
    prints: np.ndarray

    @classmethod
    def of(cls, partition: Partition) -> "CarriedRecourse":
        """It shares the partition's arrays."""
        layout, blocks, form = partition.layout, partition.blocks, partition.layout.form
        y = Meaning.of_columns(form.second).placed(layout.columns, layout.column_place, blocks.y.shape[1])
        z = Meaning.of_duals(form.second, form.unit).placed(slice(None), layout.row_place, blocks.z.shape[1])
        prints = np.einsum("bjl,j->bl", blocks.random, np.sin(np.arange(blocks.random.shape[1])))
        return cls(Carried(blocks.y, y), Carried(blocks.z, z), prints.ravel()[: partition.count])

    def read_as(self, new: "CarriedRecourse") -> tuple[np.ndarray, np.ndarray]:
        """y and z. Each new node gets those of a node with the same data, or else of the one in its place."""
        y, z = self.y.read_as(new.y.meaning), self.z.read_as(new.z.meaning)
        count, lanes = len(new.prints), new.y.values.shape[2]
        node = np.arange(count) % len(self.prints)
        if len(moved := np.flatnonzero(self.prints[node] != new.prints)):
            order = np.argsort(self.prints)
            twin = order[np.searchsorted(self.prints, new.prints[moved], sorter=order) % len(order)]
            node[moved] = np.where(self.prints[twin] == new.prints[moved], twin, node[moved])
        if lanes == y.shape[2] and count == len(self.prints) and (node == np.arange(count)).all():
            return y, z
        # Spare lanes repeat the last node.
        block, lane = np.divmod(np.pad(node, (0, -count % lanes), mode="edge").reshape(-1, lanes), y.shape[2])
        return y[block, :, lane].swapaxes(1, 2), z[block, :, lane].swapaxes(1, 2)


def recourse_columns(layout: Layout, ratio: np.ndarray) -> Columns:
    """Those of the kernels' y, in the order of `Block.g`."""
    below, above, first = np.full(len(layout.columns), -1), np.full(len(layout.columns), -1), 0
    for pattern in layout.patterns.records:
        below[first + pattern.free : first + pattern.n] = pattern.y_start + np.arange(pattern.free, pattern.n)
        distance, is_lower = pattern.y_start + np.arange(pattern.n, pattern.size), pattern.bound_sign > 0
        below[first + pattern.bound_column[is_lower]] = distance[is_lower]
        above[first + pattern.bound_column[~is_lower]] = distance[~is_lower]
        first += pattern.n
    stage = layout.form.second
    return Columns(
        layout.column_place, below, above, stage.lower[layout.columns], stage.upper[layout.columns], ratio
    )
