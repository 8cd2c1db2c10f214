"""Products of random Parameters with Variables, multiplied out.

CVXPY can do this too, but for an entrywise product it takes memory in the square of the size.
"""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression

from wbda_sto.formats.program import Terms


@dataclass(frozen=True, eq=False)
class Product:
    """`variable` stands for `node`, whose arguments are `left` and `right`."""

    variable: Any
    node: Any
    left: Any
    right: Any

    def terms(self, left: Terms, right: Terms) -> Terms:
        """From those of the factors, of which one has the columns and the other the random scalars."""
        if isinstance(self.node, cp.multiply):
            i, j = matches(left.row, right.row)
            row = left.row[i]
        else:
            i, j, row = self._matrix_product(left.row, right.row)
        column, scalar = (
            np.maximum(left.column[i], right.column[j]),
            np.maximum(left.scalar[i], right.scalar[j]),
        )
        return Terms(row, column, scalar, left.factor[i] * right.factor[j])

    def _matrix_product(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, ...]:
        """The pairs of these entries that meet, and the entry of the product that each adds to."""
        *left_batch, m, k = self.left.shape if self.left.ndim > 1 else (1, self.left.size)
        *right_batch, _, n = self.right.shape if self.right.ndim > 1 else (self.right.size, 1)
        shapes: list[list[int]] = [left_batch, right_batch]
        batches = [np.arange(math.prod(shape)).reshape(shape) for shape in shapes]
        left_of, right_of = np.reshape(np.broadcast_arrays(*batches), (2, -1))
        (i, a), (j, b) = matches(left // (m * k), left_of), matches(right // (k * n), right_of)
        p, q = matches(a * k + left[i] % k, b * k + right[j] // n % k)
        return i[p], j[q], (a[p] * m + left[i[p]] // k % m) * n + right[j[q]] % n


class Linearisation:
    """Expressions in Variables alone: `twins` stand for the Parameters, and `products` for products."""

    def __init__(self, parameters: list[Any]) -> None:
        self.twins = {parameter.id: cp.Variable(parameter.shape) for parameter in parameters}
        self.products: list[Product] = []
        self._done: dict[int, Any] = {}

    def of(self, node: Any) -> Any:
        if not node.args:
            return self.twins[node.id] if isinstance(node, cp.Parameter) else node
        if id(node) not in self._done:
            self._done[id(node)] = self._build(node, [self.of(argument) for argument in node.args])
        return self._done[id(node)]

    def _build(self, node: Any, arguments: list[Any]) -> Any:
        if isinstance(node, cp.real | cp.imag):  # of what is real
            return arguments[0] if isinstance(node, cp.real) else cp.Constant(np.zeros(node.shape))
        if isinstance(node, cp.Sum) and not arguments[0].shape:  # CVXPY fails on a scalar's axis
            return arguments[0]
        if not isinstance(node, MulExpression | cp.kron) or any(each.is_constant() for each in arguments):
            return with_args(node, arguments)
        if isinstance(node, cp.kron):
            node = _entrywise_kron(*arguments)
            arguments = node.args
        self.products.append(Product(cp.Variable(node.shape), node, *arguments))
        return self.products[-1].variable


def with_args(node: Any, arguments: list[Any]) -> Any:
    """The same atom of other arguments. If none has changed, CVXPY keeps what it has worked out."""
    return node if all(a is b for a, b in zip(arguments, node.args, strict=True)) else node.copy(arguments)


def matches(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    start, stop = np.searchsorted(right[order], left), np.searchsorted(right[order], left, side="right")
    i = np.repeat(np.arange(len(left)), stop - start)
    return i, order[np.arange(len(i)) + (stop - np.cumsum(stop - start))[i]]


def _entrywise_kron(left: Any, right: Any) -> Any:
    """The Kronecker product, as `left` with each entry repeated times `right` tiled."""
    (m, n), (p, q) = left.shape, right.shape
    i, j = np.indices((m * p, n * q))
    return cp.multiply(left[i // p, j // q], right[i % p, j % q])
