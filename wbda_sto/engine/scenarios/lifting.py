"""What cuts gain where x is binary.

A variable upper bound may have one dual when its binary is 0, and another when it is 1. The plane through
those two bounds holds for every integral x. It is stronger the less of the row's limit one column can use.
"""

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.knapsack import Items, Kinks, Knapsacks, gains
from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.scenarios.layout import at_nodes
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.standard.integer_bounds import x_bounds
from wbda_sto.engine.standard.variable_bounds import VariableUpperBounds, find_variable_bounds
from wbda_sto.engine.symbolic.grouping import indices
from wbda_sto.runtime.limits import checkpoint


class _Lifting:
    """The variable upper bounds at one partition's nodes."""

    def __init__(self, partition: Partition, bounds: VariableUpperBounds) -> None:
        entries, layout, lanes, blocks = (
            bounds.entries,
            partition.layout,
            partition.lanes,
            len(partition.blocks.g),
        )
        rows = entries.shape[0]
        knapsacks = Knapsacks(
            rows=rows,
            start=entries.indptr.astype(np.int64),
            value=entries.data,
            place=indices(layout.reduced_cost_place[bounds.columns][entries.indices]),
            column=indices(entries.indices),
            portion=1 / np.bincount(entries.indices)[entries.indices],
        )
        lengths = len(bounds.columns), 2 * rows, 2 * rows
        self._items = items = Items(partition.blocks.g, *(allocate(blocks, n, lanes) for n in lengths))
        for place, generate in partition.batches(len(bounds.ceilings.fixed)):
            checkpoint()
            values = generate().values
            items.ceiling[place] = bounds.least(at_nodes(bounds.ceilings, values, lanes)).swapaxes(0, 1)
            items.limit[place] = at_nodes(bounds.limits, values, lanes).swapaxes(0, 1)
        kinks = Kinks(*(allocate(1, int(np.diff(entries.indptr).max()), lanes) for _ in Kinks._fields))
        self._tables = [RecordTable([each]) for each in (knapsacks, items, kinks)]

        # From the gains at a binary's two values to a plane: its slopes in x, and last its constant.
        low, n = x_bounds(layout.form)[0][bounds.binary], len(layout.form.problem.c)
        slopes = sparse.csr_array((np.ones(rows), (np.arange(rows), bounds.binary)), (rows, n))
        self._plane = sparse.block_array(
            [[-slopes, sparse.csr_array(1 + low[:, None])], [slopes, sparse.csr_array(-low[:, None])]]
        ).tocsr()

    def planes(self, partition: Partition, by_group: sparse.csr_array) -> np.ndarray:
        gains(*(table.rows for table in self._tables), len(partition.blocks.g), (0,) * partition.lanes)
        return by_group @ partition.by_node(self._items.gain) @ self._plane


def lifts(partition: Partition, by_group: sparse.csr_array) -> np.ndarray:
    """What to add to the cut of each weighted group, after a pass with μ = 0: slopes in x, and a constant."""
    form = partition.layout.form
    if _Lifting not in partition.kept:
        bounds = find_variable_bounds(form)
        partition.kept[_Lifting] = None if bounds is None else _Lifting(partition, bounds)
    if (lifting := partition.kept[_Lifting]) is None:
        return np.zeros((by_group.shape[0], len(form.problem.c) + 1))
    return lifting.planes(partition, by_group)
