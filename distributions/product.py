"""The tensor product of rules in one dimension."""

from collections.abc import Sequence

import numpy as np

from distributions.axes import Finite
from distributions.inputs import Array


def product_nodes(tables: Sequence[Finite], start: int, stop: int) -> tuple[Array, Array]:
    """Nodes start to stop, (n, len(tables)), and their weights. The last table varies fastest."""
    index = np.arange(start, stop)
    nodes, weights = np.empty((len(tables), len(index))), np.ones(len(index))
    for i in reversed(range(len(tables))):
        index, digit = np.divmod(index, tables[i].outcomes)
        nodes[i] = tables[i].values[digit]
        weights *= tables[i].weights[digit]
    return nodes.T, np.maximum(weights, 1e-300)  # a product of rare outcomes can underflow
