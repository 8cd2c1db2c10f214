"""Passes that solve (2.12) in every scenario, at u = B x and μ. They differ in where the scenarios start."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import centering
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.engine.scenarios.partition import Partition


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """When centering stops. `wbda_sto.engine.kernels.centering.Centering` explains the fields."""

    tolerance: float
    feasibility: float
    patience: int
    limit: int


@dataclass(frozen=True)
class Centre:
    """What a pass looks for. With μ = 0 that is the optimum of (2.3), and nothing is summed."""

    u: np.ndarray
    mu: float
    regularisation: Regularisation
    accuracy: Accuracy
    size: tuple[float, float]  # primal and dual, of the point at which a scenario starts afresh


def afresh(partition: Partition, centre: Centre) -> Totals:
    """From a point of the given size."""
    return from_point(partition, centre, partition.layout.start(*centre.size))


def from_point(partition: Partition, centre: Centre, point: SecondPoint, overshoot: bool = False) -> Totals:
    """`overshoot` lengthens the first steps, which pays from a point that is far from the solutions."""
    partition.place_start(point)
    job = _job(partition, centre)._replace(afresh=True, overshoot=overshoot)
    return _sweep(partition, job, centre.regularisation, centre.regularisation)


def resume(partition: Partition, centre: Centre) -> Totals:
    """From where each scenario stands."""
    return _sweep(partition, _job(partition, centre), centre.regularisation, centre.regularisation)


def follow(partition: Partition, centre: Centre, du: np.ndarray, last: Regularisation, lag: bool) -> Totals:
    """From the last centres, whose factors had the `last` terms, after a first-order step along `du`.

    `lag` asks for the Hessian of `wbda_sto.engine.kernels.lagged_duals`.
    """
    job = _job(partition, centre)._replace(du=du, follow=True, lag=lag)
    return _sweep(partition, job, last, centre.regularisation)


def _job(partition: Partition, centre: Centre) -> centering.Centering:
    layout = partition.layout
    fresh = layout.start(*centre.size)
    return centering.Centering(
        u=centre.u,
        du=centre.u,
        follow=False,
        lag=False,
        afresh=False,
        overshoot=False,
        mu=float(centre.mu),
        least_cost=layout.form.least_cost / len(layout.sections),
        fresh_y=fresh.y,
        fresh_s=fresh.s,
        zero=np.zeros(len(centre.u)),
        sums=bool(centre.mu > 0),
        **vars(centre.accuracy),
    )


def _sweep(
    partition: Partition, job: centering.Centering, last: Regularisation, now: Regularisation
) -> Totals:
    plain, work_size = partition.layout.plain
    partition.widen_work(work_size)
    return partition.sweep(
        centering.centre,
        plain.rows,
        last,
        now,
        job,
        hessian=partition.layout.summed if job.sums else None,
        steps=10,
    )
