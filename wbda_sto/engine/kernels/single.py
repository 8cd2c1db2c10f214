"""Supernodal L D Lᵀ of one quasi-definite matrix: that of the first stage.

One matrix has no lanes to fill the vector registers, so large supernodes go to the BLAS. A supernode holds L
below its diagonal, D⁻¹ on it, and L D in its further rows. Its pivots may have either sign.
"""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels import blas
from wbda_sto.engine.kernels.blas import PLAIN, TRANSPOSED
from wbda_sto.engine.kernels.cholesky import Supernodes
from wbda_sto.engine.kernels.compiler import inlined, kernel, routine
from wbda_sto.engine.kernels.lanes import Indices, Offsets, Values
from wbda_sto.engine.kernels.records import at, record

_FLOOR = 1e-10  # added to a pivot; refinement makes up for it
PANEL, _LEAST_PANEL = 128, 32  # columns of an update that are multiplied at a time
_STRIP = 8  # columns
_WORTH_A_CALL = 1000  # multiply-adds
_NO_LANES = (0,)


class Symbolic(NamedTuple):
    """Rows and columns are numbered in the order of the pivots."""

    supernodes: Supernodes
    row_start: Offsets
    rows: Indices  # of each supernode: its own, then those below
    sign: Values  # this and the next two have an entry for each pivot
    stated: Values  # 1, or 0 for a scenario's linking pivot
    diagonal: Indices  # its place in the work array
    entries: int  # of the lower triangle
    varying: int  # the first of them, whose `factor` multiplies the Hessian's number at their `source`
    row: Indices
    column: Indices
    place: Indices
    source: Indices
    factor: Values
    gemm: int
    gemv: int


class Numeric(NamedTuple):
    values: Values  # of the entries
    added: Values  # to the diagonal
    diagonal: Values  # of the matrix, with that
    work: Values
    scaled: Values  # some rows of L
    product: Values
    cancelled: Values  # one entry, which Python sets to end a long factorisation early


@inlined
def _dot(a: Values, b: Values, length: int) -> float:
    """In four parts, so that no sum waits for its last term."""
    one = two = three = four = 0.0
    for k in range(length & 3):
        one += a[k] * b[k]
    for k in range(length & 3, length, 4):
        one, two = one + a[k] * b[k], two + a[k + 1] * b[k + 1]
        three, four = three + a[k + 2] * b[k + 2], four + a[k + 3] * b[k + 3]
    return (one + two) + (three + four)


@routine
def _first_entry(own: Values, width: int, first: int, stop: int) -> int:
    """The first column in which these rows of L have an entry."""
    start = first
    for j in range(first, stop):
        for k in range(start):
            if own[j * width + k] != 0.0:
                start = k
                break
    return start


@routine
def _factor_supernode(plan: Symbolic, held: Numeric, p: int, relative: float) -> None:
    nodes = plan.supernodes
    pivot, own, height, scaled = nodes.pivot[p], at(held.work, nodes.start[p]), nodes.height[p], held.scaled
    width = nodes.pivot[p + 1] - pivot
    for j in range(width):
        row, sign = at(own, j * width), plan.sign[pivot + j]
        for i in range(j):
            scaled[i] = row[i] - _dot(scaled, at(own, i * width), i)
            row[i] = scaled[i] * own[i * width + i]
        # In exact arithmetic a pivot is at least the regularisation; rounding may not take it lower.
        # A linking pivot gains nothing, since its scenario's step must see the same matrix.
        stated = plan.stated[pivot + j]
        least = max(stated * _FLOOR, relative * abs(row[j]))
        row[j] = sign / max(least, abs(row[j] - _dot(scaled, row, j) + stated * sign * least))
    _solve_rows_below(plan, own, width, height - width)


@routine
def _solve_rows_below(plan: Symbolic, own: Values, width: int, count: int) -> None:
    """By strips of columns, so that most of the triangular solve is a product of matrices."""
    below = at(own, width * width)
    for first in range(0, width, _STRIP):
        stop = min(first + _STRIP, width)
        start = _first_entry(own, width, first, stop)
        if start < first and count * (first - start) * (stop - first) > _WORTH_A_CALL:
            job = TRANSPOSED, PLAIN, stop - first, count, first - start, -1.0
            strip, known, rest = at(own, first * width + start), at(below, start), at(below, first)
            blas.call(plan.gemm, (*job, strip, width, known, width, 1.0, rest, width))
            start = first
        for j in range(first, stop):
            for k in range(start, j):
                entry = own[j * width + k]
                if entry != 0.0:
                    for i in range(count):
                        below[i * width + j] -= entry * below[i * width + k]


@routine
def _scatter(nodes: Supernodes, held: Numeric, update: int, first: int, stop: int, count: int) -> None:
    """Subtract the product for the columns [first, stop). Those in one supernode lie together in its rows."""
    offset, lists, j = at(nodes.column_offset, update), at(nodes.row_list, update), first
    while j < stop:
        end = j + 1
        while end < stop and lists[end] == lists[j]:
            end += 1
        base = at(nodes.row_base, lists[j])
        for i in range(j, count):
            target, product = at(held.work, base[i]), at(held.product, (i - first) * (stop - first) - first)
            for k in range(j, min(end, i + 1)):
                target[offset[k]] -= product[k]
        j = end


@routine
def _update(plan: Symbolic, held: Numeric, p: int) -> None:
    """Subtract a factored supernode's L D Lᵀ from the later ones."""
    nodes, scaled = plan.supernodes, held.scaled
    own, update = at(held.work, nodes.start[p]), nodes.update_start[p]
    width = nodes.pivot[p + 1] - nodes.pivot[p]
    count, below = nodes.height[p] - width, at(own, width * width)
    large = count * count * (width + 2) > 2 * _WORTH_A_CALL
    panel = min(max(_LEAST_PANEL, count // 64 * 8), PANEL)  # what lies above its diagonal is wasted
    for first in range(0, count, panel):
        columns, rows = min(panel, count - first), at(below, first * width)
        by_row, by_pivot = (1, columns) if large else (width, 1)
        for k in range(width):
            inverse = own[k * width + k]
            for j in range(columns):
                scaled[j * by_row + k * by_pivot] = rows[j * width + k] * inverse
        if large:
            job = PLAIN, PLAIN, columns, count - first, width, 1.0
            blas.call(plan.gemm, (*job, scaled, columns, rows, width, 0.0, held.product, columns))
            _scatter(nodes, held, update, first, first + columns, count)
            continue
        for j in range(first, first + columns):
            target = at(held.work, nodes.column_offset[update + j])
            base = at(nodes.row_base, nodes.row_list[update + j])
            for i in range(j, count):
                target[base[i]] -= _dot(at(below, i * width), at(scaled, (j - first) * width), width)


@kernel
def assemble(plans: np.ndarray, numeric: np.ndarray, hessian: np.ndarray, relative: float) -> None:
    """The work array starts as zeros. `added` gains the `relative` share of the entries on the diagonal."""
    plan, held = record(Symbolic, plans, 0, 0, _NO_LANES), record(Numeric, numeric, 0, 0, _NO_LANES)
    numbers = at(hessian, 0)
    for k in range(plan.entries):
        held.values[k] = value = plan.factor[k] * (numbers[plan.source[k]] if k < plan.varying else 1.0)
        held.work[plan.place[k]] += value
    for i in range(plan.supernodes.pivot[plan.supernodes.size]):
        held.added[i] += plan.stated[i] * relative * held.work[plan.diagonal[i]]
        held.diagonal[i] = held.work[plan.diagonal[i]] = held.work[plan.diagonal[i]] + held.added[i]


@kernel
def factor(
    plans: np.ndarray, numeric: np.ndarray, branch: int, first: int, stop: int, relative: float
) -> None:
    """The supernodes [first, stop), with the working memory of this branch."""
    plan, held = record(Symbolic, plans, 0, 0, _NO_LANES), record(Numeric, numeric, branch, 0, _NO_LANES)
    for p in range(first, stop):
        if held.cancelled[0] > 0.0:
            return
        _factor_supernode(plan, held, p, relative)
        _update(plan, held, p)


@routine
def _forward(plan: Symbolic, held: Numeric, p: int, x: Values) -> None:
    nodes = plan.supernodes
    own, rows, part = at(held.work, nodes.start[p]), at(plan.rows, plan.row_start[p]), at(x, nodes.pivot[p])
    width, height = nodes.pivot[p + 1] - nodes.pivot[p], nodes.height[p]
    for j in range(1, width):
        part[j] -= _dot(at(own, j * width), part, j)
    for j in range(width):
        part[j] *= own[j * width + j]
    below, count, product = at(own, width * width), height - width, held.product
    if count * width > _WORTH_A_CALL // 4 and width > 1:
        blas.call(plan.gemv, (TRANSPOSED, width, count, 1.0, below, width, part, 1, 0.0, product, 1))
        for i in range(count):
            x[rows[width + i]] -= product[i]
    else:
        for i in range(count):
            x[rows[width + i]] -= _dot(at(below, i * width), part, width)


@routine
def _backward(plan: Symbolic, held: Numeric, p: int, x: Values) -> None:
    nodes, sums = plan.supernodes, held.scaled
    own, rows, part = at(held.work, nodes.start[p]), at(plan.rows, plan.row_start[p]), at(x, nodes.pivot[p])
    width, height = nodes.pivot[p + 1] - nodes.pivot[p], nodes.height[p]
    below, count, known = at(own, width * width), height - width, held.product
    for i in range(count):
        known[i] = x[rows[width + i]]
    if count * width > _WORTH_A_CALL // 4 and width > 1:
        blas.call(plan.gemv, (PLAIN, width, count, 1.0, below, width, known, 1, 0.0, sums, 1))
    else:
        for k in range(width):
            total = 0.0
            for i in range(count):
                total += below[i * width + k] * known[i]
            sums[k] = total
    for k in range(width):
        part[k] -= sums[k] * own[k * width + k]
    for j in range(width - 1, 0, -1):
        for k in range(j):
            part[k] -= own[j * width + k] * part[j]


@kernel
def substitute(
    plans: np.ndarray, numeric: np.ndarray, branch: int, first: int, stop: int, x: np.ndarray, back: bool
) -> None:
    """One sweep of a solve, in place, over the supernodes [first, stop)."""
    plan, held = record(Symbolic, plans, 0, 0, _NO_LANES), record(Numeric, numeric, branch, 0, _NO_LANES)
    for p in range(first, stop):
        if back:
            _backward(plan, held, first + stop - 1 - p, at(x, 0))
        else:
            _forward(plan, held, p, at(x, 0))


@kernel
def subtract_product(plans: np.ndarray, numeric: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    """`result` loses the matrix times the `vector`."""
    plan, held = record(Symbolic, plans, 0, 0, _NO_LANES), record(Numeric, numeric, 0, 0, _NO_LANES)
    x, out = at(vector, 0), at(result, 0)
    for i in range(len(result)):
        out[i] -= held.added[i] * x[i]
    last, total = 0, 0.0  # most entries follow one of the same row, whose sum then stays in a register
    for k in range(plan.entries):
        i, j = plan.row[k], plan.column[k]
        if i != last:
            out[last] -= total
            last, total = i, 0.0
        total += held.values[k] * x[j]
        if i != j:
            out[j] -= held.values[k] * x[i]
    out[last] -= total
