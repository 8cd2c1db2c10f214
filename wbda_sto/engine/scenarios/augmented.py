"""A scenario's matrix M: which columns of W it keeps as unknowns, and the terms of its entries."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.symbolic.analysis import most_entries, require_factor
from wbda_sto.engine.symbolic.grouping import Product, indices
from wbda_sto.engine.symbolic.tree import Tree, spans, starts
from wbda_sto.runtime.limits import checkpoint

ALWAYS_ELIMINATED = 10  # entries of a column, unless a quadratic cost joins it to another
_LONGEST = (ALWAYS_ELIMINATED, 40, 160, 640, np.inf)  # the longest column to eliminate, in each trial
_GAIN = 1.5  # eliminating is the steadier, so keeping must be this much cheaper
_ENTRY_COST, _TERM_COST = 20, 3  # in multiply-adds: of the solves with an entry of L, and of a term of M


@dataclass(frozen=True)
class Augmented:
    """M has the rows of W, and then the `kept` columns. `tree` orders it."""

    kept: np.ndarray
    tree: Tree
    cost: float


def augment(W: Product, C: Product, joining: Product, shape: tuple[int, int], border: int) -> Augmented:
    """Try keeping the columns above a few lengths, and take the cheapest.

    `joining` is R below its diagonal. The columns that it joins are always kept. So are those in whose
    equations C has entries, but a short one goes first, which is as steady as eliminating it.
    """
    m, n = shape
    priced = np.isin(np.arange(n), C.target - m)
    lengths = np.bincount(W.index, minlength=n)
    incidence = sparse.csc_array((np.ones(len(W.index), dtype=bool), (W.target, W.index)), shape=shape)
    most = most_entries()
    best, tried = None, -1
    for longest in _LONGEST:
        keeps = lengths > longest
        keeps[joining.target] = keeps[joining.index] = True
        if tried == keeps.sum():
            continue
        tried = int(keeps.sum())
        short = lengths[~keeps].astype(float)
        terms = _TERM_COST * short @ (short + 1) / 2
        if best is not None and terms + short.max() ** 3 / 6 > _GAIN * best.cost:
            break
        checkpoint()
        (kept,), eliminated = np.nonzero(keeps | priced), incidence[:, ~keeps] if tried else incidence
        normal, beside = sparse.tril(eliminated @ eliminated.T, -1), incidence[:, kept].tocoo()
        joined = m + np.searchsorted(kept, [joining.target, joining.index])
        row = np.concatenate([normal.row, m + beside.col, joined[0], m + len(kept) + C.index])
        column = np.concatenate([normal.col, beside.row, joined[1], in_matrix(C, kept, shape).target])
        first = m + np.flatnonzero(~keeps[kept])
        tree = Tree(row, column, np.arange(m + len(kept)) >= m, border, most, first=first)
        cost = terms + tree.multiply_adds + _ENTRY_COST * tree.entries
        if best is None or cost <= _GAIN * best.cost:
            best = Augmented(kept, tree, min(cost, best.cost) if best else cost)
    assert best is not None
    require_factor(best.tree.inner_entries, "a scenario's matrix")
    return best


def in_matrix(C: Product, kept: np.ndarray, shape: tuple[int, int]) -> Product:
    """With M's own number for the equation of each kept column."""
    m = shape[0]
    return replace(
        C, target=indices(np.where(C.target < m, C.target, m + np.searchsorted(kept, C.target - m)))
    )


def matrix_terms(
    W: Product, joining: Product, kept: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, Product]:
    """The row, the column and the product of each term of M, whose source is `Scratch.D`."""
    (m, n), count = shape, len(kept)
    place = np.full(n, -1)
    place[kept] = m + np.arange(count)
    (beside,), (order,) = np.nonzero(place[W.index] >= 0), np.nonzero(place[W.index] < 0)
    # An eliminated column has a term for each pair of its entries.
    order = order[np.argsort(W.index[order], kind="stable")]
    first = starts(np.bincount(W.index[order]))[W.index[order]]
    depth = np.arange(len(order)) - first + 1
    later, earlier = order.repeat(depth), order[spans(first, depth)]
    own, fixed = np.arange(count), np.zeros(count + len(joining.index), dtype=np.int32)
    # The row, the column, the source and the coefficient: of W₁D₁W₁ᵀ, W₂, -D₂⁻¹ and -R.
    blocks = (
        (W.target[later], W.target[earlier], W.index[later], W.coefficient[later] * W.coefficient[earlier]),
        (W.target[beside], place[W.index[beside]], np.full(len(beside), n), W.coefficient[beside]),
        (m + own, m + own, n + 2 + own, -np.ones(count)),
        (place[joining.target], place[joining.index], 0 * joining.index + n + 1, -joining.coefficient),
    )
    row, column, source, coefficient = map(np.concatenate, zip(*blocks, strict=True))
    first = np.concatenate([W.first[later], W.first[beside], fixed])
    second = np.concatenate([W.first[earlier], 0 * beside, fixed])
    return row, column, Product(row, source, coefficient, first, second)
