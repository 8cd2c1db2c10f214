"""The first stage's iterate, and its Newton system (2.33)."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.standard.form import for_products
from wbda_sto.engine.standard.stage import Stage
from wbda_sto.methods.linear_system import DenseMatrix, SparseMatrix, first_stage_matrix

_ACCURATE, _ROUGH = 1e-12, 1e-7  # relative residuals of the Newton system


@dataclass(frozen=True)
class Point:
    """x, the multipliers of Ax = b, and each bound's distance and multiplier. Also a step in these."""

    x: np.ndarray
    multipliers: np.ndarray
    distance: np.ndarray
    s: np.ndarray

    def moved(self, step: "Point", primal: float, dual: float) -> "Point":
        return Point(
            self.x + primal * step.x,
            self.multipliers + dual * step.multipliers,
            self.distance + primal * step.distance,
            self.s + dual * step.s,
        )

    def centred(self, mu: float) -> "Point":
        """With the multipliers of the primal barrier, s = μ / x."""
        return replace(self, s=mu / self.distance)

    def second_order(self, step: "Point", second_order_limit: float) -> np.ndarray:
        """Mehrotra's term dx ds, cut as in `wbda_sto.engine.kernels.newton.set_target`."""
        overshoot = np.maximum(-step.distance / self.distance, -step.s / self.s)
        return step.distance * step.s * second_order_limit / np.maximum(second_order_limit, overshoot)

    def ratio_test(self, step: "Point") -> tuple[float, float]:
        """The primal and the dual step at which a bound is reached."""
        primal = (step.distance / self.distance).min(initial=-1e-30)
        return -1 / primal, -1 / (step.s / self.s).min(initial=-1e-30)


class FirstStage:
    """The first stage's data, with its columns split by how the Newton system treats them.

    It holds the linking pivots of so many `nodes`, if the layout sums no Hessian.
    """

    def __init__(self, layout: Layout, nodes: int = 0, earlier: "FirstStage | None" = None) -> None:
        self._nodes = nodes
        self.layout, self.form, self.n = layout, (form := layout.form), len(layout.form.c)
        self.A, self.At = for_products(form.A), for_products(form.A.T)
        self.Q = for_products(form.Q) if form.Q.nnz else None
        # Slacks are eliminated, and fixed columns left out.
        self.slacks = slice(len(form.problem.c), self.n)
        self._matrices: dict[bytes, DenseMatrix | SparseMatrix] = {}
        self._bound_by(form.first, earlier.matrix if earlier else None)

    def _bound_by(self, limits: Stage, earlier: DenseMatrix | SparseMatrix | None = None) -> None:
        self._limits, self.moving = limits, ~limits.fixed
        self.column, self.sign, self.bound = limits.bounds()
        self.barriers = len(self.column)
        self.kept = np.flatnonzero(self.moving[: self.slacks.start])
        if (key := self.kept.tobytes()) not in self._matrices:
            self._matrices[key] = first_stage_matrix(self.layout, self.kept, self._nodes, earlier)
        self.matrix: DenseMatrix | SparseMatrix = self._matrices[key]

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "FirstStage":
        """The same stage with other bounds."""
        narrowed = copy.copy(self)
        narrowed._bound_by(replace(self.form.first, lower=lower, upper=upper))
        return narrowed

    def start(self, primal: float, dual: float) -> Point:
        x = self._limits.interior(primal)
        distance = self.sign * (x[self.column] - self.bound)
        return Point(x, np.zeros(len(self.form.b)), distance, primal * dual / distance)

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """Add up one value for each bound into one for each column."""
        return np.bincount(self.column, values, self.n)

    def slope(self, x: np.ndarray) -> np.ndarray:
        """c + Qx."""
        return self.form.c if self.Q is None else self.form.c + self.Q @ x

    def quadratic_form(self, x: np.ndarray) -> float:
        """xᵀQx."""
        return 0.0 if self.Q is None else float(x @ (self.Q @ x))

    def u_at(self, point: Point) -> np.ndarray:
        """What the scenarios see of a point or a step."""
        return self.layout.u_at(point.x, point.multipliers)

    def reduced_costs(self, point: Point, gradient: np.ndarray) -> np.ndarray:
        """c + Qx + E[∇ρ] - Aᵀλ, given E[∇ρ]."""
        return self.slope(point.x) + gradient - self.At @ point.multipliers

    def residual(self, point: Point, dual: np.ndarray) -> np.ndarray:
        """b - Ax - E[Gy], given E[Cᵀz]."""
        return self.form.b - self.A @ point.x - self.layout.joined(dual)


def first_stage_of(prepared: Prepared, nodes: int = 0) -> FirstStage:
    """The number of `nodes` matters only if the Hessian is not summed."""
    return _first_stage(prepared, 0 if prepared.layout.bordered else nodes)


@kept
def _first_stage(prepared: Prepared, nodes: int) -> FirstStage:
    return FirstStage(prepared.layout, nodes, prepared.before(_first_stage, nodes))


class NewtonSystem:
    """(2.33), factored at one point: the matrix is Q + S X⁻¹ + E[∇²ρ], bordered by A."""

    def __init__(
        self, stage: FirstStage, point: Point, schur: np.ndarray, regularisation: Regularisation
    ) -> None:
        self._stage, self._point, self._terms, self._schur = stage, point, regularisation, schur
        self._diagonal = (
            stage.by_column(point.s / point.distance) + regularisation.primal + regularisation.column_penalty
        )
        rows = (
            regularisation.dual / np.minimum(1 + abs(point.multipliers), regularisation.fading)
            + regularisation.row_penalty
        )
        rows[stage.form.first.slack_row] += 1 / self._diagonal[stage.slacks]
        added = np.concatenate([self._diagonal[stage.kept], -rows])
        self._solve = stage.matrix.factor(schur, added, regularisation.relative)

    def step(
        self,
        dual: np.ndarray,
        target: np.ndarray | float,
        release: tuple[float, float] = (0.0, 0.0),
        *,
        rough: bool = False,
    ) -> Point:
        """The step towards the products x s = `target`, given E[Cᵀz] after the scenarios' steps.

        `release` holds the amounts by which the step is to lower the penalties of the columns and the rows.
        A predictor is never taken, so it may be `rough`.
        """
        penalty, row_penalty = self._terms.column_penalty - release[0], self._terms.row_penalty - release[1]
        stage, point, first = self._stage, self._point, self._stage.form.first
        pull = target / point.distance
        gradient = stage.layout.gradient(dual)
        g = stage.reduced_costs(point, gradient) + penalty * point.x - stage.by_column(stage.sign * pull)
        slack_weight = 1 / self._diagonal[stage.slacks]
        rows = stage.residual(point, dual) - row_penalty * point.multipliers
        rows[first.slack_row] += first.slack_sign * slack_weight * g[stage.slacks]
        solution = self._solve(np.concatenate([-g[stage.kept], rows]), _ROUGH if rough else _ACCURATE)
        multipliers = -solution[len(stage.kept) :]
        dx = np.zeros(stage.n)
        dx[stage.kept] = solution[: len(stage.kept)]
        dx[stage.slacks] = slack_weight * (first.slack_sign * multipliers[first.slack_row] - g[stage.slacks])
        distance = stage.sign * dx[stage.column]
        return Point(dx, multipliers, distance, pull - point.s * (1 + distance / point.distance))

    def curvature(self, step: Point) -> float:
        """dᵀ∇²η d."""
        layout = self._stage.layout
        own = layout.summed.curvature(self._schur, layout.B @ step.x) + self._diagonal @ step.x**2
        own += self._stage.quadratic_form(step.x)
        return float(max(own, 0.0) + self._terms.row_penalty * step.multipliers @ step.multipliers)
