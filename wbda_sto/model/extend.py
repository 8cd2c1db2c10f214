"""Appending columns and rows to a problem. Existing indices, and so the placement, stay valid."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wbda_sto.model.data import AnyProblem


def extend_names(names: Sequence[str], added: Iterable[str]) -> tuple[str, ...]:
    """`names`, then `added`, with underscores after any that is taken."""
    result = dict.fromkeys(names)
    for name in added:
        while name in result:
            name += "_"
        result[name] = None
    return tuple(result)


def widened(matrix: sparse.csr_array, columns: int, rows: int = 0) -> sparse.csr_array:
    """With so many more, which are empty."""
    grown = matrix.copy()
    grown.resize(matrix.shape[0] + rows, matrix.shape[1] + columns)
    return grown


def append_first_columns(
    problem: AnyProblem,
    names: Sequence[str],
    *,
    A: Any = None,
    c: ArrayLike = 0.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
) -> AnyProblem:
    """They have no entries in T, and by default none in A."""
    count = len(names)
    return problem.replace(
        c=np.append(problem.c, np.broadcast_to(c, count)),
        A=widened(problem.A, count) if A is None else sparse.hstack([problem.A, A], format="csr"),
        T=widened(problem.T, count),
        Q=None if problem.Q is None else widened(problem.Q, count, count),
        x_lower=np.append(problem.x_lower, np.broadcast_to(lower, count)),
        x_upper=np.append(problem.x_upper, np.broadcast_to(upper, count)),
        x_names=extend_names(problem.x_names, names),
    )


def append_first_rows(problem: AnyProblem, name: str, *, A: Any, b: ArrayLike) -> AnyProblem:
    """Ax ≥ b, numbered under this name."""
    count = np.size(b)
    return problem.replace(
        A=sparse.vstack([problem.A, sparse.csr_array(A)], format="csr"),
        b=np.append(problem.b, b),
        first_rows=np.append(problem.first_rows, [">="] * count),
        first_row_names=extend_names(problem.first_row_names, (f"{name}[{i}]" for i in range(count))),
    )


def append_recourse_columns(
    problem: AnyProblem,
    names: Sequence[str],
    *,
    W: Any,
    p: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    R: sparse.csr_array | None = None,
) -> AnyProblem:
    if problem.R is not None or R is not None:
        blocks = (problem.R, len(problem.p)), (R, len(names))
        R = sparse.block_diag([sparse.csr_array((n, n)) if M is None else M for M, n in blocks], format="csr")
    return problem.replace(
        R=R,
        G=None if problem.G is None else widened(problem.G, len(names)),
        W=sparse.hstack([problem.W, sparse.csr_array(W)], format="csr"),
        p=np.append(problem.p, p),
        y_lower=np.append(problem.y_lower, np.broadcast_to(lower, len(names))),
        y_upper=np.append(problem.y_upper, np.broadcast_to(upper, len(names))),
        y_names=extend_names(problem.y_names, names),
    )


def append_recourse_rows(
    problem: AnyProblem, names: Sequence[str], *, W: Any, T: Any, senses: ArrayLike, h: ArrayLike
) -> AnyProblem:
    return problem.replace(
        W=sparse.vstack([problem.W, sparse.csr_array(W)], format="csr"),
        T=sparse.vstack([problem.T, sparse.csr_array(T)], format="csr"),
        h=np.append(problem.h, h),
        second_rows=np.append(problem.second_rows, senses),
        second_row_names=extend_names(problem.second_row_names, names),
    )
