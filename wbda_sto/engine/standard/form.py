"""The scaled minimisation with equality rows that the methods work on, and the way back to the user's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.affine import Affine, AffineEntries, matrix_of
from wbda_sto.engine.standard.big_m import Limits
from wbda_sto.engine.standard.magnitudes import Magnitudes
from wbda_sto.engine.standard.noise import without_noise
from wbda_sto.engine.standard.postsolve import Postsolve
from wbda_sto.engine.standard.presolve import PresolvedRows
from wbda_sto.engine.standard.scaling import Scaling, find_scaling
from wbda_sto.engine.standard.stage import Stage
from wbda_sto.model import Problem
from wbda_sto.model.parsing.quadratic import require_convex_at
from wbda_sto.runtime.limits import checkpoint


def for_products(matrix: sparse.sparray) -> np.ndarray | sparse.csr_array:
    """The matrix in the form that multiplies fastest: a small one is dense, for SciPy's overhead."""
    return matrix.toarray() if np.prod(matrix.shape) <= 20_000 else matrix.tocsr()


def _beside(*parts: tuple[np.ndarray, np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Entries by rows, from several lists of such."""
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(row, kind="stable")
    return row[order], column[order], value[order]


def _stage(
    rows: PresolvedRows,
    matrix: AffineEntries,
    row_unit: np.ndarray,
    column_scale: np.ndarray,
    unlimited: np.ndarray,
) -> Stage:
    (kept,), (lower, upper) = np.nonzero(rows.alive), rows.bounds
    (slack_row,) = np.nonzero(rows.senses[kept] != "==")
    return Stage(
        rows=kept,
        row_scale=1 / row_unit[kept],
        row_unit=row_unit,
        unlimited=unlimited,
        column_scale=np.concatenate([column_scale, row_unit[kept[slack_row]]]),
        lower=np.concatenate([lower / column_scale, np.zeros(len(slack_row))]),
        upper=np.concatenate([upper / column_scale, np.full(len(slack_row), np.inf)]),
        slack_row=slack_row,
        slack_sign=np.where(rows.senses[kept[slack_row]] == "<=", 1.0, -1.0),
        postsolve=Postsolve(rows.steps, matrix, (len(row_unit), len(lower))),
    )


def _scaled(entries: AffineEntries, stage: Stage, column_scale: np.ndarray) -> AffineEntries:
    """The entries in the rows that are left."""
    place = np.full(len(stage.row_unit), -1)
    place[stage.rows] = np.arange(len(stage.rows))
    entries = entries[place[entries.row] >= 0]
    factors = column_scale[entries.column] / stage.row_unit[entries.row]
    return AffineEntries(place[entries.row], entries.column, entries.value.scaled(factors))


def _with_slacks(entries: AffineEntries, stage: Stage) -> AffineEntries:
    slacks = np.arange(len(stage.lower) - len(stage.slack_row), len(stage.lower))
    signs = Affine.constant(stage.slack_sign, entries.value.sources)
    return AffineEntries(
        np.append(entries.row, stage.slack_row),
        np.append(entries.column, slacks),
        Affine.join(entries.value, signs),
    )


def _diagonal(entries: AffineEntries, size: int, nodes: np.ndarray) -> np.ndarray:
    own = entries[entries.row == entries.column]
    return np.bincount(own.row, own.value.magnitude(nodes), size)


class StandardForm:
    """min cᵀx + ½xᵀQx + E[offset + pᵀy + ½yᵀRy] with Ax + E[Gy] = b, Wy = h - Tx and bounds, scaled.

    The user's objective is `problem.offset + unit` times this one; `unit` is negative for a maximisation.
    Second-stage columns that their bounds fix have moved into h, p and `offset`, and have no entries left.
    Rounding noise, and rows without a limit, are gone even without `presolve`: `problem` is
    the `stated` one without its noise.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        presolve: bool,
        sizes: Magnitudes | None = None,
        earlier: Scaling | None = None,
    ) -> None:
        """`sizes` is `without_noise(problem)`, if that is at hand."""
        self.stated, sizes = problem, sizes or without_noise(problem)
        self.problem, self.nodes = problem, nodes = sizes.problem, sizes.nodes
        self._sense = -1.0 if problem.maximize else 1.0
        (m, n), k = problem.A.shape, len(problem.p)
        A, W, T, h, p, R = sizes.A, sizes.W, sizes.T, sizes.h, sizes.p, matrix_of(problem, "R")
        Q = AffineEntries.of(sparse.csr_array((n, n)) if problem.Q is None else problem.Q)
        limits = Limits(sizes)
        unlimited = limits.unlimited

        checkpoint("presolving" if presolve else None)
        entries = _beside(
            (W.row, W.column, W.value.certain),
            (T.row, k + T.column, T.value.certain),
            (np.arange(len(h.terms)).repeat(h.terms), k + n + h.source, -h.factor),
        )
        bounds = problem.y_lower, problem.y_upper
        c, certain = self._sense * problem.c, self._sense * p.certain
        # A curved column's slope may have either sign, and an integer one's bound need not be integral.
        integers = np.array(problem.integers, dtype=int)
        # So may that of a column in a joining row, whose price is not yet known.
        G, joining = sizes.G, np.unique(sizes.G.row)
        spared = np.concatenate([R.row, G.column, np.array(problem.y_integers, dtype=int)])
        c[Q.row] = c[integers] = certain[spared] = np.nan
        second = PresolvedRows(entries, problem.second_rows, h.fixed, unlimited[m:], bounds, certain, spared)
        entries = _beside((A.row, A.column, A.value.fixed), (joining, n + joining, np.nan * joining))
        bounds = problem.x_lower, problem.x_upper
        first = PresolvedRows(entries, problem.first_rows, problem.b, unlimited[:m], bounds, c, integers)
        if presolve:
            second.reduce()
            locks = second.locks()[:, k : k + n]
            first.reduce(np.pad(locks, ((0, 0), (0, n - locks.shape[1]))))

        checkpoint("scaling")
        inequality = np.append(first.senses, second.senses) != "=="
        limited = inequality.copy()
        limited[sizes.slacks.rows] = True
        self.scaling = scaling = find_scaling(
            sizes.matrix,
            limits.size,
            sizes.cost,
            np.hstack([first.bounds, second.bounds]),
            used=np.append(first.alive, second.alive),
            loose=limits.loose & limited,
            curvature=np.append(_diagonal(Q, n, nodes), _diagonal(R, k, nodes)),
            far=limits.far_bound,
            integers=integers,
            cost_emphasis=problem.cost_emphasis,
            earlier=earlier,
        )
        self.unit, self.typical = self._sense * scaling.cost, scaling.typical
        self.least_cost = 0.1 * min(1.0, 1 / scaling.cost)  # below this, tolerances on cost are absolute
        # A row with a big-M is scaled by it, so that its slack is of ordinary size.
        row_unit, column_scale, own = 1 / scaling.row, scaling.column.copy(), sizes.slacks
        stretched = limits.big & limits.random & inequality
        fixed = (limits.big | limits.big_in_units(row_unit)) & limited & ~stretched
        row_unit[fixed] = np.maximum(row_unit[fixed], sizes.limit[fixed])
        column_scale[own.columns] *= (row_unit * scaling.row)[own.rows]
        self.first = _stage(first, A, row_unit[:m], column_scale[:n], unlimited[:m])
        self.second = _stage(second, W, row_unit[m:], column_scale[n:], unlimited[m:])
        checkpoint()
        self._state_first_stage(A, Q)
        self._state_second_stage(W, T, h, p, R)
        self.G = _scaled(G[~self.second.fixed[G.column]], self.first, self.second.column_scale)
        self._random_diagonal = problem.placement.of("R")
        self._stretch((stretched & presolve)[m:])

    def _state_first_stage(self, A: AffineEntries, Q: AffineEntries) -> None:
        first, problem = self.first, self.problem
        A = _with_slacks(_scaled(A, first, first.column_scale), first)
        self.A = sparse.csr_array(
            (A.value.fixed, (A.row, A.column)), shape=(len(first.rows), len(first.lower))
        )
        self.b = problem.b[first.rows] * first.row_scale
        self.c = np.append(problem.c, np.zeros(len(first.slack_row))) * first.column_scale / self.unit
        Q = self._scaled_cost(Q, first)
        self.Q = sparse.csr_array((Q.value.fixed, (Q.row, Q.column)), shape=(len(self.c),) * 2)

    def _scaled_cost(self, entries: AffineEntries, stage: Stage) -> AffineEntries:
        factors = stage.column_scale[entries.row] * stage.column_scale[entries.column] / self.unit
        return replace(entries, value=entries.value.scaled(factors))

    def _state_second_stage(
        self, W: AffineEntries, T: AffineEntries, h: Affine, p: Affine, R: AffineEntries
    ) -> None:
        second, sources, k = self.second, self.problem.joint.size, len(p.fixed)
        self._postsolve_costs = p[second.postsolve.columns]
        level = np.where(second.fixed, second.lower, 0.0)
        W = _scaled(W, second, second.column_scale)
        self.h = h[second.rows].scaled(second.row_scale)
        p, R = p.scaled(second.column_scale[:k] / self.unit), self._scaled_cost(R, second)
        self.offset = Affine.constant(np.zeros(1), sources)
        if level.any():
            places = W.row, np.arange(len(W.row))
            self.h = self.h.plus(
                sparse.csr_array((-level[W.column], places), (len(second.rows), len(W.row))), W.value
            )
            # Half of the pull R y of the fixed columns goes into the constant, and all of it into p.
            half = sparse.csr_array((level[R.column] / 2, (R.row, np.arange(len(R.row)))), (k, len(R.row)))
            p = p.plus(half, R.value)
            self.offset = self.offset.plus(sparse.csr_array(level[None, :k]), p)
            p = p.plus(half, R.value)
        self.R = R[~second.fixed[R.row] & ~second.fixed[R.column]]
        self.W = _with_slacks(W[~second.fixed[W.column]], second)
        self.p = Affine.join(p, Affine.constant(np.zeros(len(second.slack_row)), sources))
        self.T = _scaled(T, second, self.first.column_scale)

    def _stretch(self, rows: np.ndarray) -> None:
        """Where a limit is a big-M only in some outcomes, its slack's entry in W is scaled in each.

        Those entries, `stretched`, hold the limit here. They stand for ±max(1, ±limit).
        """
        second, count = self.second, len(self.W.row)
        (slacks,) = np.nonzero(rows[second.rows[second.slack_row]])
        self.stretched, self.stretched_sign = (
            count - len(second.slack_row) + slacks,
            second.slack_sign[slacks],
        )
        if len(slacks):
            source = np.arange(count)
            source[self.stretched] = count + second.slack_row[slacks]
            self.W = replace(self.W, value=Affine.join(self.W.value, self.h)[source])

    def require_convex(self, values: np.ndarray) -> None:
        """Refuse the nodes, one a row, at which a random diagonal gives R the wrong curvature."""
        problem = self.problem
        if problem.R is not None and len(terms := self._random_diagonal):
            require_convex_at(problem.R, terms, values, problem.maximize, problem.y_names)

    def scale_x(self, x: np.ndarray) -> np.ndarray:
        """The user's x in scaled units, with its slacks."""
        scaled = np.zeros(len(self.c))
        scaled[: len(x)] = x / self.first.column_scale[: len(x)]
        scaled[len(x) :] = (self.b - self.A @ scaled)[self.first.slack_row] * self.first.slack_sign
        return scaled

    def user_x(self, x: np.ndarray) -> np.ndarray:
        """The user's x, within its bounds."""
        problem = self.problem
        return np.clip((x * self.first.column_scale)[: len(problem.c)], problem.x_lower, problem.x_upper)

    def user_duals(self, multipliers: np.ndarray, reduced_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of the user's objective in b, and the reduced costs of the user's x."""
        first, A, unit = self.first, self.problem.A, abs(self.unit)
        duals = unit * first.spread(multipliers[:, None])
        costs = (unit * reduced_costs / first.column_scale)[: A.shape[1]]
        if first.postsolve.steps:
            known = duals[:, 0].copy()
            first.postsolve.complete(duals, (costs + known @ A)[first.postsolve.columns, None])
            costs -= (duals[:, 0] - known) @ A
        return self._sense * duals[:, 0], self._sense * costs

    def user_recourse_duals(
        self, z: np.ndarray, nodes: Callable[[], np.ndarray], cost_factor: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """The slopes of the user's objective in h. Like z, they have a column a node.

        `nodes` gives the values of the random scalars there, and `cost_factor` any factor on a node's costs.
        """
        postsolve, costs = self.second.postsolve, self._postsolve_costs
        duals = abs(self.unit) * self.second.spread(z)
        if costs.varies.any() or len(postsolve.random.row):
            values = nodes()
            postsolve.complete(
                duals, self._sense * cost_factor * costs.at(values), postsolve.random.value.at(values)
            )
        else:
            postsolve.complete(duals, self._sense * cost_factor * costs.fixed[:, None])
        return self._sense * duals
