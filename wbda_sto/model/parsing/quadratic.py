"""The quadratic costs ½xᵀQx and ½yᵀRy: reading them, and adding them to a linear problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distributions import Joint, ModelError
from distributions.cube import sobol_points
from wbda_sto.model.data import AnyProblem
from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows
from wbda_sto.model.parsing.convexity import require_convex, symmetric, without_noisy_rows
from wbda_sto.model.parsing.entries import Entries, read_entries
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.overrides import quadratic_ndim
from wbda_sto.model.placement import Placement

_TRIED_NODES = 32  # so that most wrong signs are refused as soon as the problem is stated
_ROUNDING = 1e-14


def read_quadratic(name: str, data: Any, headings: Headings, names: Sequence[str]) -> Entries | None:
    """The argument as a symmetric matrix. `flat` is the variable of each random scalar on its diagonal."""
    if data is None:
        return None
    entries, size = read_entries(name, data, [headings] * quadratic_ndim(data)), len(names)
    fixed, flat = entries.fixed, entries.flat
    if fixed.ndim == 2 and sorted(fixed.shape) == [1, size]:
        fixed = fixed.toarray().ravel()
    if fixed.shape not in ((size,), (size, size)):
        raise ModelError(
            f"{name} has shape {fixed.shape}, but {name[0]} has length {size}: give a square matrix, or a "
            "vector for its diagonal"
        )
    if entries.variables and name == "x_quadratic":
        raise ModelError(f"{entries.labels[0]} is random, but x_quadratic must be fixed: use its mean")
    if fixed.ndim == 1:
        return replace(entries, fixed=without_noisy_rows(sparse.csr_array(sparse.diags_array(fixed))))
    rows, columns = np.divmod(flat, size)
    for k in np.flatnonzero(rows != columns)[:1]:
        raise ModelError(
            f"{name} is random at ({names[rows[k]]}, {names[columns[k]]}), but only its diagonal may be. "
            "Give the random combination a variable and a row of its own, and square that"
        )
    return replace(entries, fixed=symmetric(without_noisy_rows(fixed), name, names), flat=rows)


def checked(
    matrix: sparse.csr_array, terms: Placement, joint: Joint, maximize: bool, names: Sequence[str]
) -> sparse.csr_array | None:
    """A convex matrix, or None if it is zero. A random diagonal is tried here, and again at every node."""
    matrix.eliminate_zeros()
    if len(terms):
        nodes = joint.from_unit(sobol_points(joint.dimension, _TRIED_NODES, 0, 0, _TRIED_NODES))
        require_convex_at(matrix, terms, nodes, maximize, names)
        return matrix
    require_convex(matrix, maximize, names)
    return matrix if matrix.nnz else None


def require_convex_at(
    matrix: sparse.csr_array, terms: Placement, nodes: np.ndarray, maximize: bool, names: Sequence[str]
) -> None:
    """`require_convex` with the random `terms` on the diagonal, at each row of `nodes`."""
    random = sparse.csr_array((terms.factor, (terms.column, terms.source)), (len(names), nodes.shape[1]))
    fixed = matrix.diagonal()[:, None]
    rounding = (-_ROUNDING if maximize else _ROUNDING) * abs(fixed)  # where the two parts cancel
    require_convex(matrix, maximize, names, fixed + random @ nodes.T + rounding)


def with_quadratic(problem: AnyProblem, matrix: Any, random: Placement | None = None) -> AnyProblem:
    """A linear problem with the cost ½vᵀHv added, for v = (x, y) and a symmetric `matrix` H.

    `random` adds terms to the diagonal, at its `column`. Entries of x that H joins to y, or to a random term,
    get a copy in the second stage, which bears their cost.
    """
    n, k, random = len(problem.c), len(problem.p), random or Placement.join()
    names = problem.x_names + problem.y_names
    H = symmetric(without_noisy_rows(sparse.csr_array(matrix, dtype=float)), "the quadratic cost", names)
    if checked(H, random, problem.joint, problem.maximize, names) is None:
        return problem
    label = connected_components(H, directed=False)[1]
    late = np.isin(label[:n], np.append(label[n:], label[random.column]))
    (copied,), count = np.nonzero(late), np.count_nonzero(late)
    if count:
        added = [f"{names[j]}_copy" for j in copied]
        W = sparse.csr_array((len(problem.h), count))
        problem = append_recourse_columns(problem, added, W=W, p=np.zeros(count), lower=-np.inf, upper=np.inf)
        problem = append_recourse_rows(
            problem,
            added,
            W=sparse.eye_array(count, k + count, k=k),
            T=-sparse.eye_array(n, format="csr")[copied],
            senses=["=="] * count,
            h=np.zeros(count),
        )
    early, order = sparse.diags_array(1.0 * ~late), np.append(n + np.arange(k), copied)
    Q, R = sparse.csr_array(early @ H[:n, :n] @ early), H[order][:, order]
    place = np.zeros(n + k, dtype=np.int64)
    place[order] = np.arange(len(order))
    terms = Placement.build("R", place[random.column], place[random.column], random.source, random.factor)
    return problem.replace(
        Q=Q if Q.count_nonzero() else None,
        R=R if R.nnz or len(terms) else None,
        placement=Placement.join(problem.placement, terms),
    )
