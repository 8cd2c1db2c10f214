"""A scenario tree as the paths to its leaves, and its subtrees laid over one shape."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each: its random scalars, its probability, and the number of its node at each level."""

    values: np.ndarray
    weights: np.ndarray
    nodes: np.ndarray

    def under_one_root(self) -> "Paths":
        return replace(self, nodes=np.pad(self.nodes, ((0, 0), (1, 0))))


@dataclass(frozen=True, eq=False)
class Slots:
    """The places for nodes at one level of the shape.

    `ancestors` has a row for each, with its slot at each level so far. The others have a row for each
    scenario: a `path` through the node in each slot, and the `share` of the scenario's probability that the
    slot has.
    """

    ancestors: np.ndarray
    path: np.ndarray
    share: np.ndarray


def common_shape(paths: Paths, cut: int = 1) -> tuple[list[Slots], np.ndarray]:
    """The slots of each level, and the probability of each scenario.

    The k-th scenario has the k-th child of every node before the level `cut`, with all that follows it. At
    level 1 that is one subtree, in the order of the roots' numbers. Earlier levels are the same in all.

    A node with fewer children than its slots repeats some, and the copies share their probability. That
    changes no optimum, since the problem is convex.
    """
    node, mass = np.zeros(len(paths.weights), dtype=np.intp), np.array([paths.weights.sum()])
    at, share, ancestors = np.zeros((1, 1), dtype=np.intp), np.ones((1, 1)), np.zeros((1, 0), dtype=np.intp)
    levels, weights = [], np.ones(1)
    for level, numbers in enumerate(paths.nodes.T, 1):
        above, above_mass = node, mass
        _, path, node, leaves = np.unique(above * (numbers.max() + 1) + numbers, True, True, True)
        mass, parent = np.bincount(node, paths.weights), above[path]
        # Large ones go in the same slots, so that less is repeated.
        order, children = np.lexsort((-leaves * (level > 1), parent)), np.bincount(parent)
        if level == cut:
            width, up, rank = children.max(), np.arange(at.shape[1]), np.arange(children.max())[:, None]
        else:
            widths = children[at].max(axis=0)
            up = np.repeat(np.arange(len(widths)), widths)
            width, rank = widths[up], np.arange(len(up)) - (np.cumsum(widths) - widths)[up]
        count = children[at[:, up]]
        at = order[(np.cumsum(children) - children)[at[:, up]] + rank % count]
        share = share[:, up] * (mass / above_mass[parent])[at] / ((width - 1 - rank % count) // count + 1)
        if level == cut:
            weights = share.sum(axis=1)
            share = share / weights[:, None]
        ancestors = np.column_stack([ancestors[up], np.arange(len(up))])
        levels.append(Slots(ancestors, path[at], share))
    every = [(len(weights), len(each.ancestors)) for each in levels]
    return [
        Slots(each.ancestors, np.broadcast_to(each.path, size), np.broadcast_to(each.share, size))
        for each, size in zip(levels, every, strict=True)
    ], weights
