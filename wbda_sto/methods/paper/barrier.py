"""The barrier function η(μ, x) of (2.7), with its Newton step: Steps 1.1 and 1.2 of Section 2.4.

Where assumptions A1 to A3 fail, one quadratic penalty stands in for the rows, and another bounds the
columns. They keep η self-concordant and vanish along the path, so they do not change the optimum.
"""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.lagged_duals import LAGGED_SECOND_ORDER_LIMIT
from wbda_sto.engine.kernels.primal_dual import Correction
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios import centering, passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.engine.scenarios.centering import Accuracy
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.methods.convergence import Measures, measure
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem, Point
from wbda_sto.methods.paper.settings import PAPER
from wbda_sto.runtime.status import Finished, Status

_ADVICE = 'Use method="primal-dual", which needs none of the assumptions A1 to A3.'


class AssumptionFailed(Finished):
    """The path cannot be followed. The message names the assumption that is the likely cause."""

    def __init__(self, cause: str) -> None:
        super().__init__(Status.NUMERICAL_ERROR, f"{cause} {_ADVICE}")


def first_penalty(mu: float) -> np.ndarray:
    """Of the columns and the rows."""
    return np.full(2, PAPER.first_penalty * mu)


def centering_regularisation(
    mu: float, penalty: np.ndarray, proximal: float = PAPER.proximal[0]
) -> Regularisation:
    """A free column is weighed like one far from its bound, whose curvature is in proportion to μ."""
    free = max(10 * proximal, 1e-7 * mu)
    column, row = penalty.tolist()
    return Regularisation(proximal, free, dual=1e-10, relative=1e-14, column_penalty=column, row_penalty=row)


@dataclass(frozen=True)
class Centred:
    """A first-stage point with every scenario centred, and the Newton step from it."""

    mu: float
    point: Point
    regularisation: Regularisation
    totals: Totals
    measures: Measures
    value: float  # η
    gradient: np.ndarray  # ∇η, (6.3)
    system: NewtonSystem  # ∇²η, (6.6)
    step: Point  # (2.33)
    curvature: float  # dᵀ∇²η d
    lagged: bool  # some scenarios' terms of ∇²η come from lagged duals

    @property
    def penalty(self) -> np.ndarray:
        return np.array([self.regularisation.column_penalty, self.regularisation.row_penalty])

    def delta(self, k_tilde: float) -> float:
        """δ of Lemma 8.1."""
        return float(np.sqrt(k_tilde * self.curvature / self.mu))


class Barrier:
    """η over one set of scenarios. They stay centred at the last point evaluated, and move on from there."""

    def __init__(
        self,
        stage: FirstStage,
        scenarios: Scenarios,
        size: tuple[float, float],
        *,
        standard: bool,
        proximal: float = PAPER.proximal[0],
        accuracy: Accuracy = PAPER.long_accuracy,
        start: SecondPoint | None = None,
    ) -> None:
        self.stage, self.scenarios, self.layout, self.size = stage, scenarios, scenarios.layout, size
        self.least_weight = scenarios.run(passes.choose_barrier, standard).value
        # The duality gap on the path is μ times this.
        self.parameter = max(
            1, self.stage.barriers + self.layout.barriers * (scenarios.count if standard else 1)
        )
        self.worst_k_tilde = 1.0 if standard else 1 / self.least_weight
        self.typical_mu = size[0] * size[1] * (self.least_weight if standard else 1.0)
        self._proximal, self._accuracy, self._start = proximal, accuracy, start
        self.centering_steps = 0.0
        self._last: tuple[np.ndarray, Regularisation] | None = None

    def at(
        self,
        point: Point,
        mu: float,
        penalty: np.ndarray,
        *,
        move: np.ndarray | None = None,
        lag: bool = False,
        accuracy: Accuracy | None = None,
    ) -> Centred | None:
        """Centre every scenario at this point, and solve (2.33). None if some scenario has no centre there.

        `move` is the change in x since the last point, where it is known better than by subtraction.
        """
        stage, layout = self.stage, self.layout
        regularisation = centering_regularisation(mu, penalty, self._proximal)
        u, accuracy = layout.B @ point.x, accuracy or self._accuracy
        centre = centering.Centre(u, mu, regularisation, accuracy, self.size)
        if self._last is not None:
            last_x, last_terms = self._last
            du = layout.B @ (point.x - last_x if move is None else move)
            totals = self.scenarios.run(centering.follow, centre, du, last_terms, lag)
        elif self._start is not None:
            totals = self.scenarios.run(centering.from_point, centre, self._start)
        else:
            totals = self.scenarios.run(centering.afresh, centre)
        self._last = point.x, regularisation
        self.centering_steps += float(totals.total[sweep.STEPS]) / len(layout.sections)
        if totals.total[sweep.FAILED] or not np.isfinite(totals.schur).all():
            return None
        # The optimality test keeps the step's own multipliers, which leave no dual residual.
        measures = measure(stage, point, totals)
        point = point.centred(mu)
        recourse = layout.gradient(totals.dual + totals.dual_step)
        system = NewtonSystem(stage, point, totals.schur, regularisation)
        step = system.step(totals.dual + totals.dual_step, mu)
        own = stage.slope(point.x) + regularisation.column_penalty * point.x
        value = measures.objective + totals.total[sweep.BARRIER] - mu * np.log(point.distance).sum()
        centred = Centred(
            mu=mu,
            point=point,
            regularisation=regularisation,
            totals=totals,
            measures=measures,
            value=float(value + regularisation.column_penalty / 2 * point.x @ point.x),
            gradient=own + recourse - stage.by_column(stage.sign * point.s),
            system=system,
            step=step,
            curvature=system.curvature(step),
            lagged=lag and bool(totals.total[sweep.STEPS]),
        )
        return centred if np.isfinite(centred.value + centred.curvature) else None

    def along(
        self,
        start: Centred,
        step: Point,
        length: float,
        mu: float,
        penalty: np.ndarray,
        *,
        lag: bool = False,
        accuracy: Accuracy | None = None,
    ) -> Centred | None:
        """`at` the point `length` of the way along `step`."""
        point = start.point.moved(step, length, length)
        # The Hessian grows like 1 / μ, and would turn the rounding of x into a dual residual.
        move = length * step.x if self._last is not None and self._last[0] is start.point.x else None
        point = point if (point.s > 0).all() else point.centred(mu)
        return self.at(point, mu, penalty, move=move, lag=lag, accuracy=accuracy)

    def path_step(self, start: Centred, mu: float, penalty: np.ndarray, *, lag: bool) -> Point:
        """The step along the path to `mu` and `penalty`: the tangent of (3.11), with a second-order term.

        `start` must be the last point evaluated, since its factors are used. Its duals must not lag.
        `lag` says that those of the next point will.
        """
        release = tuple((start.penalty - penalty).tolist())
        step, target = start.step, np.full(self.stage.barriers, mu)
        for second_order_limit in (0.0, LAGGED_SECOND_ORDER_LIMIT if lag else PAPER.second_order_limit):
            correction = Correction(
                self.layout.B @ step.x,
                mu,
                second_order_limit,
                0.0,
                release=(0.0, 0.0) if second_order_limit else release,
                has_target=True,
            )
            sums = self.scenarios.run(passes.correct, start.regularisation, correction)
            if second_order_limit:
                target -= start.point.second_order(step, second_order_limit)
            step = start.system.step(start.totals.dual + sums.dual_step, target, release)
        return step
