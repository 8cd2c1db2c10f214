"""What cuts gain where x is binary.

A row that a binary switches may have one dual when it is off, and another when it is on. The plane through
those two bounds holds for every whole x. It is stronger the less that one column can use of the row's room.
"""

import weakref

import numpy as np
from scipy import sparse

from wbda_sto.kernels.knapsack import Items, Kinks, Knapsacks, gains
from wbda_sto.kernels.lanes import allocate
from wbda_sto.kernels.records import Table
from wbda_sto.limits import checkpoint
from wbda_sto.scenarios.layout import at_nodes
from wbda_sto.scenarios.share import Share
from wbda_sto.standard.switches import Switches, find_switches, x_bounds
from wbda_sto.symbolic.grouping import indices


class _Lifting:
    """The switched rows at one share's nodes."""

    def __init__(self, share: Share, switches: Switches) -> None:
        entries, layout, lanes, blocks = switches.entries, share.layout, share.lanes, len(share.blocks.g)
        rows = entries.shape[0]
        knapsacks = Knapsacks(
            rows=rows,
            start=entries.indptr.astype(np.int64),
            value=entries.data,
            place=indices(layout.reduced_cost_place[switches.columns][entries.indices]),
            column=indices(entries.indices),
            portion=1 / np.bincount(entries.indices)[entries.indices],
        )
        lengths = len(switches.columns), 2 * rows, 2 * rows
        self._items = items = Items(share.blocks.g, *(allocate(blocks, n, lanes) for n in lengths))
        for place, generate in share.batches(len(switches.ceilings.fixed)):
            checkpoint()
            values = generate().values
            items.ceiling[place] = switches.least(at_nodes(switches.ceilings, values, lanes)).swapaxes(0, 1)
            items.limit[place] = at_nodes(switches.limits, values, lanes).swapaxes(0, 1)
        kinks = Kinks(*(allocate(1, int(np.diff(entries.indptr).max()), lanes) for _ in Kinks._fields))
        self._tables = [Table([each]) for each in (knapsacks, items, kinks)]

        # From the gains at a binary's two values to a plane: its slopes in x, and last its constant.
        low, n = x_bounds(layout.form)[0][switches.binary], len(layout.form.problem.c)
        slopes = sparse.csr_array((np.ones(rows), (np.arange(rows), switches.binary)), (rows, n))
        self._plane = sparse.block_array(
            [[-slopes, sparse.csr_array(1 + low[:, None])], [slopes, sparse.csr_array(-low[:, None])]]
        ).tocsr()

    def planes(self, share: Share, by_group: sparse.csr_array) -> np.ndarray:
        gains(*(table.rows for table in self._tables), len(share.blocks.g), (0,) * share.lanes)
        return by_group @ share.by_node(self._items.gain) @ self._plane


_LIFTINGS: weakref.WeakKeyDictionary[Share, _Lifting | None] = weakref.WeakKeyDictionary()


def lifts(share: Share, by_group: sparse.csr_array) -> np.ndarray:
    """What to add to the cut of each weighted group, after a pass with μ = 0: slopes in x, and a constant."""
    form = share.layout.form
    if share not in _LIFTINGS:
        switches = find_switches(form)
        _LIFTINGS[share] = None if switches is None else _Lifting(share, switches)
    if (lifting := _LIFTINGS[share]) is None:
        return np.zeros((by_group.shape[0], len(form.problem.c) + 1))
    return lifting.planes(share, by_group)
