"""Centres the nodes for the estimator, and guards the peaks of their Hessians against rounding.

In a layer the least pivot of W D Wᵀ is about μ, and is what remains of entries of about 1 / μ. So below
μ = 1e-7 or so, in the standard form's units, rounding cuts off the peak. A cap on D prevents that, but it
adds a little curvature to every outcome, which can drown a direction that has almost none.
"""

import contextlib

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.engine.scenarios.centering import Accuracy, Centre, afresh, resume
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.estimator.settings import CENTERING
from wbda_sto.methods.paper.barrier import centering_regularisation, first_penalty
from wbda_sto.methods.paper.barrier_recourse import centre_at
from wbda_sto.rules import Rule

_ROUGH = Accuracy(tolerance=1e-3, feasibility=1e-7, patience=20, limit=10)
_IN_PLACE = Accuracy(tolerance=1.0, feasibility=1.0, patience=1, limit=0)


def first_nodes_fail(layout: Layout, rule: Rule, x: np.ndarray, mu: float) -> bool:
    """Whether one of the rule's first nodes has no centre. Giving up on all nodes takes many times longer."""
    count = min(CENTERING.pilot_nodes, rule.count(layout.form.problem.joint))
    with contextlib.closing(Partition(layout, rule, 0, count, threads=1)) as pilot:
        return bool(centre_at(pilot, x, max(mu, CENTERING.small_mu))[0].total[sweep.FAILED])


def centre_precisely(
    scenarios: Scenarios, x: np.ndarray, mu: float, *, repair: bool
) -> tuple[Totals, Regularisation]:
    """Or where μ is too small for that, closely enough for three digits of the Hessians."""
    totals, regularisation = centre_at(scenarios, x, mu, repair=repair)
    if totals.total[sweep.FAILED] and mu < CENTERING.small_mu:
        totals = _go_on(scenarios, x, mu, regularisation, _ROUGH)
    return totals, regularisation


def centre_capped(
    scenarios: Scenarios, x: np.ndarray, mu: float, *, repair: bool, tolerance: float = 2e-3
) -> tuple[Totals, Regularisation]:
    """Centre with D capped. The cap damps the steps, and leaves the centres where they are."""
    regularisation = _terms(mu, repair, CENTERING.cap)
    u, least = scenarios.layout.B @ x, max(10.0, float(np.sqrt(mu)))
    size = float(abs(u).max(initial=least)), least
    # The cap slows the steps along a face of optima. That leaves a dual residual, but the same Hessian.
    feasibility = 1e-5 if mu < CENTERING.small_mu else 1e-8
    accuracy = Accuracy(tolerance=tolerance, feasibility=feasibility, patience=40, limit=80)
    return scenarios.run(afresh, Centre(u, mu, regularisation, accuracy, size)), regularisation


def choose_cap(
    scenarios: Scenarios, x: np.ndarray, mu: float, *, repair: bool
) -> tuple[np.ndarray, Regularisation, bool]:
    """Factor with the cap or without. Returns their Schur complement, its terms, and if it is sound."""
    layout = scenarios.layout
    capped, halved, uncapped = (_terms(mu, repair, cap) for cap in (CENTERING.cap, CENTERING.cap / 2, np.inf))

    def schur(regularisation: Regularisation) -> np.ndarray:
        return _go_on(scenarios, x, mu, regularisation, _IN_PLACE).schur

    lower, once = schur(halved), schur(capped)
    whitening = whiten(layout.hessian(once), ~layout.form.first.fixed)

    def harmless(change: np.ndarray) -> bool:
        whitened = whitening.T @ layout.hessian(change) @ whitening
        most = CENTERING.harmless_change
        return bool(np.isfinite(whitened).all() and np.linalg.eigvalsh(whitened).max(initial=0) <= most)

    if harmless(lower - once):
        return once, capped, True
    # Without the cap the mean may lose a few times what halving it adds. Any more was lost to rounding.
    plain = schur(uncapped)
    return plain, uncapped, harmless(once - plain - 4 * (lower - once))


def _terms(mu: float, repair: bool, cap: float) -> Regularisation:
    usual, least = centering_regularisation(mu, first_penalty(mu if repair else 0.0)), 1 / (cap * mu)
    return usual._replace(
        primal=max(1e-12 * mu, least),
        free=max(usual.free, least),
        dual=1e-12 * min(mu, 1 / mu),
        relative=CENTERING.pivot_share,
    )


def _go_on(
    scenarios: Scenarios, x: np.ndarray, mu: float, regularisation: Regularisation, accuracy: Accuracy
) -> Totals:
    u = scenarios.layout.B @ x
    return scenarios.run(resume, Centre(u, mu, regularisation, accuracy, (1.0, 1.0)))


def whiten(matrix: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Z with Zᵀ matrix Z = I, on the allowed columns and without the null space."""
    (used,) = np.nonzero(allowed & (matrix.diagonal() > 0))
    scale = 1 / np.sqrt(matrix.diagonal()[used])
    values, vectors = np.linalg.eigh(matrix[np.ix_(used, used)] * scale * scale[:, None])
    kept = values > CENTERING.null_eigenvalue * values.max(initial=0.0)
    whitening = np.zeros((len(matrix), np.count_nonzero(kept)))
    whitening[used] = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    return whitening
