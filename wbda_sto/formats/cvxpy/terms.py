"""The coefficients of affine expressions, which CVXPY works out."""

import itertools
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID
from scipy import sparse

from wbda_sto.formats.cvxpy.products import Linearisation, matches
from wbda_sto.formats.program import ONE, Terms


def read_terms(expressions: list[Any], variables: list[Any], parameters: list[Any]) -> Terms:
    """Rows, columns and scalars count through these lists, and through each array in C order."""
    linear = Linearisation(parameters)
    outer, products = [linear.of(expression) for expression in expressions], linear.products
    factors = [factor for product in products for factor in (product.left, product.right)]
    twins, stand_ins = list(linear.twins.values()), [product.variable for product in products]
    table = _coefficients(outer + factors, variables + twins + stand_ins)
    n, k = _starts(variables)[-1], _starts(twins)[-1]

    def in_rows(start: int, stop: int) -> tuple[Terms, np.ndarray]:
        """The terms, and for each the entry of a product that it holds, or a negative number."""
        span, counts = slice(*table.indptr[[start, stop]]), np.diff(table.indptr[start : stop + 1])
        j = table.indices[span].astype(np.int64) - 1
        column, scalar = np.where(j < n, j, ONE), np.where((j >= n) & (j < n + k), j - n, ONE)
        return Terms(np.repeat(np.arange(stop - start), counts), column, scalar, table.data[span]), j - n - k

    rows = _starts(outer + factors)[len(outer) :]
    terms, held = in_rows(0, rows[0])
    if not products:
        return terms
    parts = []
    for p, (product, start) in enumerate(zip(products, _starts(stand_ins), strict=False)):
        part = product.terms(in_rows(*rows[2 * p : 2 * p + 2])[0], in_rows(*rows[2 * p + 1 : 2 * p + 3])[0])
        parts.append(part._replace(row=part.row + start))
    inner = Terms.join(*parts)
    i, j = matches(held, inner.row)
    spread = Terms(terms.row[i], inner.column[j], inner.scalar[j], terms.factor[i] * inner.factor[j])
    return Terms.join(terms.where(held < 0), spread)


def merged(terms: Terms) -> Terms:
    """Like terms added up, and zeros left out."""
    order = np.lexsort((terms.scalar, terms.column, terms.row))
    keys = np.array([terms.row, terms.column, terms.scalar])[:, order]
    starts = np.flatnonzero(np.diff(keys, axis=1, prepend=ONE - 1).any(axis=0))
    with np.errstate(invalid="ignore"):
        factor = np.add.reduceat(terms.factor[order], starts)
    return Terms(keys[0, starts], keys[1, starts], keys[2, starts], factor).where(factor != 0)


def _coefficients(expressions: list[Any], variables: list[Any]) -> sparse.csr_array:
    """A row for each entry of the expressions. The constants are the first column."""
    rows, columns = _c_order(expressions), _c_order(variables)
    tensor = get_problem_matrix(
        [expression.canonical_form[0] for expression in expressions],
        len(columns),
        {variable.id: start for variable, start in zip(variables, _starts(variables), strict=False)},
        {CONSTANT_ID: 1},
        {CONSTANT_ID: 0},
        len(rows),
        cp.COO_CANON_BACKEND,
    ).tocoo()
    column, row = np.divmod(tensor.row.astype(np.int64), len(rows))
    at = rows[row], np.append(columns + 1, 0)[column]
    table = sparse.csr_array((tensor.data, at), shape=(len(rows), len(columns) + 1))
    table.eliminate_zeros()
    return table


def _starts(arrays: list[Any]) -> list[int]:
    """Of each array's entries, and last their total number."""
    return [0, *itertools.accumulate(int(array.size) for array in arrays)]


def _c_order(arrays: list[Any]) -> np.ndarray:
    """For each entry as CVXPY counts them, by columns, its number when they are counted by rows."""
    start, parts = 0, [np.empty(0, dtype=int)]
    for array in arrays:
        parts.append(np.arange(start, start + array.size).reshape(array.shape).ravel(order="F"))
        start += array.size
    return np.concatenate(parts)
