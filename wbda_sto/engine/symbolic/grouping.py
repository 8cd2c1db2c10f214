"""Lays out the terms of sparse products for `wbda_sto.engine.kernels.products`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.kernels.compiler import compiled
from wbda_sto.engine.kernels.products import GROUP, Products

_WINDOW = 2048
_LONG = 32  # a sum of this many terms is a group of its own


def indices(values: object) -> np.ndarray:
    """Index arrays have one type, so that kernels compile once."""
    return np.ascontiguousarray(values, dtype=np.int32)


@dataclass(frozen=True)
class Product:
    """out[target] += coefficient random[first] random[second] source[index], where random[0] is 1."""

    target: np.ndarray
    index: np.ndarray
    coefficient: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "Product":
        return Product(*(part[chosen] for part in vars(self).values()))

    def has_pattern_of(self, other: "Product") -> bool:
        return np.array_equal(self.target, other.target) and np.array_equal(self.index, other.index)

    def equals(self, other: "Product") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def negated(self) -> "Product":
        return replace(self, coefficient=-self.coefficient)

    def transposed(self) -> "Product":
        return replace(self, target=self.index, index=self.target)


@compiled
def _deal(
    target: np.ndarray, chosen: np.ndarray, cursor: np.ndarray, stride: np.ndarray, place: np.ndarray
) -> None:
    """Give each chosen term the next place of its sum."""
    for k in range(len(target)):
        if chosen[k]:
            place[k] = cursor[target[k]]
            cursor[target[k]] += stride[target[k]]


def _run(
    target: np.ndarray, chosen: np.ndarray, origin: int, place: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """The lengths and targets of the chosen terms' groups. Sets the terms' places, from `origin` on."""
    counts = np.bincount(target[chosen], minlength=reach)
    sums = np.arange(reach) if reach else np.flatnonzero(counts)
    long, short = sums[counts[sums] >= _LONG], sums[counts[sums] < _LONG]
    # Sums of like length share a group, so little is padded and the processor predicts the loops.
    # Sorting only within windows keeps a long product to one sweep through memory.
    window = np.arange(len(short)) // _WINDOW
    short = short[np.argsort(window * _LONG + counts[short], kind="stable")]
    # Spare sums come first and repeat a target of their group, so the real sum is stored after them.
    spare = -len(short) % GROUP
    padded = np.concatenate([short[:1].repeat(spare), short])
    lengths = GROUP * np.concatenate(
        [counts[padded].reshape(-1, GROUP).max(axis=1), -(-counts[long] // GROUP)]
    )
    start, groups = origin + np.cumsum(lengths) - lengths, len(padded) // GROUP
    cursor, stride = counts, np.full(len(counts), GROUP, dtype=np.int8)
    cursor[short] = (start[:groups, None] + np.arange(GROUP)).ravel()[spare:]
    cursor[long], stride[long] = start[groups:], 1
    _deal(target, chosen, cursor, stride, place)
    return lengths, np.concatenate([padded, long.repeat(GROUP)])


def group(*products: Product, reach: Mapping[int, int] | None = None) -> Products:
    """The products as the kernels take them, numbered in the order given.

    `reach` has the number of targets of each that `set_product` is to use. All of those get a sum.
    """
    lengths, targets, places, size = [], [], [], 0
    for number, product in enumerate(products):
        random, target = product.first + product.second > 0, indices(product.target)
        places.append(np.empty(len(target), dtype=np.int64))
        for chosen, count in ((~random, (reach or {}).get(number, 0)), (random, 0)):
            run_lengths, run_targets = _run(target, chosen, size, places[-1], count)
            lengths.append(run_lengths)
            targets.append(run_targets)
            size += int(run_lengths.sum())

    def laid_out(field: str, kind: type = np.int32) -> np.ndarray:
        values: np.ndarray = np.zeros(size, dtype=kind)
        for product, place in zip(products, places, strict=True):
            if (given := getattr(product, field)).any():
                values[place] = given
        return values

    return Products(
        run_start=np.cumsum([0, *map(len, lengths)], dtype=np.int64),
        group_start=np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64),
        target=indices(np.concatenate(targets)),
        index=laid_out("index"),
        coefficient=laid_out("coefficient", float),
        first=laid_out("first"),
        second=laid_out("second"),
    )
