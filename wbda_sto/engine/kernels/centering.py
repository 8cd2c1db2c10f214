"""The centering kernel: solves (2.12) in each scenario at a given x, to any μ. With μ = 0 it solves (2.3)."""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.compiler import kernel, routine
from wbda_sto.engine.kernels.lagged_duals import (
    LAGGED_SECOND_ORDER_LIMIT,
    OVERSHOOT,
    predict_duals,
    take_predicted_duals,
)
from wbda_sto.engine.kernels.lanes import (
    Mask,
    Pointer,
    Values,
    Vector,
    any_lane,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    take_ticket,
    where,
)
from wbda_sto.engine.kernels.newton import (
    MU_FACTOR,
    WEIGHT,
    Block,
    RatioTest,
    direction,
    lane_steps,
    lane_target,
    move,
    set_first_target,
    set_target,
    set_zero_target,
)
from wbda_sto.engine.kernels.records import pointers, record
from wbda_sto.engine.kernels.residuals import Residuals, residuals
from wbda_sto.engine.kernels.sweep import (
    BARRIER,
    FAILED,
    STEPS,
    Chunks,
    Sums,
    Tables,
    add_gradient_step,
    add_hessian,
    add_measures,
    end_chunk,
    has_fixed_matrix,
    open_block,
    open_section,
    put_at_start,
    recall_factor,
)
from wbda_sto.engine.kernels.system import (
    Elimination,
    Pattern,
    Regularisation,
    Scratch,
    clear_schur,
    factorise,
)

_FRACTION, _BLOCKED_FRACTION = 0.9995, 0.97
_SECOND_ORDER_LIMIT, _BLOCKED_CENTERING = 1.5, 0.5
_FIRST_OVERSHOOT, _FIRST_STEPS = 2.5, 3  # see `lane_steps`; later, it costs more steps than it saves
_NO_RELEASE = (0.0, 0.0)
REACH = 100.0  # see `_dual_bound`
_HOPELESS = 1e7  # residuals worth this many times the cost mean that the duals run along a Farkas ray


class Centering(NamedTuple):
    """Centre at u = B x and μ."""

    u: Values
    du: Values  # the move since the last pass
    follow: bool  # first follow that move to first order, with the last pass's factor and target
    lag: bool  # a lane that then needs centering keeps the duals of that move for its factor and Hessian
    afresh: bool  # without `follow`, first put all at `Tables.start`
    overshoot: bool  # in the first steps
    mu: float
    tolerance: float  # on y s / μ - 1, or with μ = 0 on the relative gap
    feasibility: float
    least_cost: float
    patience: int  # after this many steps a lane starts afresh
    limit: int
    fresh_y: Values
    fresh_s: Values
    zero: Values
    sums: bool


@routine
def _step(
    pattern: Pattern, scratch: Scratch, block: Block, ratios: RatioTest, idle: Mask, overshoot: float
) -> Mask:
    """Move the lanes that are not idle. Returns those whose step was full, which ends their residuals."""
    lengths = lane_steps(pattern, ratios, (1.0, 1.0), (_FRACTION, _BLOCKED_FRACTION), overshoot)
    move(pattern, scratch, block, lengths, idle, 1.0)
    return (lengths.primal >= 1.0) & (lengths.dual >= 1.0)


@routine
def _restart(pattern: Pattern, block: Block, job: Centering, lanes: Mask) -> None:
    for k in range(pattern.size):
        block.y[k] = where(lanes, job.fresh_y[pattern.y_start + k], block.y[k])
        block.s[k] = where(lanes, job.fresh_s[pattern.y_start + k], block.s[k])
    for i in range(pattern.m):
        block.z[i] = where(lanes, 0.0, block.z[i])


@routine
def _arrived(
    pattern: Pattern,
    block: Block,
    job: Centering,
    regularisation: Regularisation,
    state: Residuals,
    full: Mask,
) -> Mask:
    feasible = (state.primal_peak <= job.feasibility) & (state.dual_peak <= job.feasibility)
    if job.mu == 0:
        # An x that is feasible only to a tolerance leaves a residual that no step removes. It is
        # recognised by outlasting the rest of the error a hundredfold.
        rest = state.complementarity + state.dual_error
        error = rest + minimum(state.primal_error, 100.0 * rest)
        return feasible & (error <= job.tolerance * maximum(job.least_cost, abs(state.cost)))
    mu, spread = job.mu * block.weight[MU_FACTOR], splat(0.0, block.y)
    for k in range(pattern.free, pattern.size):
        spread = maximum(spread, abs(block.y[k] * block.s[k] - mu))
    centred = full & (spread <= job.tolerance * mu)
    return centred if regularisation.row_penalty > 0 else centred & feasible


@routine
def _centre(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    block: Block,
    job: Centering,
    regularisation: Regularisation,
    full: Mask,
    factored: bool,
) -> tuple[Residuals, Vector]:
    """Newton steps until every lane has arrived or failed. Returns the residuals and each lane's steps.

    `factored` says that `scratch.first_factor` serves the first.
    """
    mu, steps, count = job.mu * block.weight[MU_FACTOR], splat(0.0, scratch.u), 0
    done = hopeless = steps > 0.0
    while True:
        state = residuals(pattern, scratch, block, job.u, regularisation)
        done = done | _arrived(pattern, block, job, regularisation, state, full)
        if regularisation.row_penalty == 0:
            scale = 1.0 + abs(state.cost) + mu * float(pattern.size)
            hopeless = ~(state.primal_error + state.dual_error <= _HOPELESS * scale) & (steps > 3.0)
        idle = done | hopeless
        if count == job.limit or not any_lane(~idle) or any_lane(scratch.cancelled[0] > 0.0):
            block.report[1] = where(done, 0.0, 1.0)
            return state, steps
        count += 1
        if count == job.patience:
            _restart(pattern, block, job, ~idle)
            full = done
            continue
        if factored and count == 1:
            kept = scratch.first_factor
        else:
            kept = scratch.factor
            factorise(plan, scratch, block.random, block.z, kept, regularisation, splat(0.0, kept))
        has_target = job.mu > 0
        if has_target:
            set_first_target(pattern, scratch, block, mu)
        else:
            set_zero_target(pattern, scratch, block)
        ratios = direction(pattern, plan, scratch, block, kept, job.zero, has_target)
        target = lane_target(maximum(mu, 1e-3 * ratios.mean_product), ratios, _BLOCKED_CENTERING)
        limit = LAGGED_SECOND_ORDER_LIMIT if job.lag else _SECOND_ORDER_LIMIT
        set_target(pattern, scratch, block, target, limit, _NO_RELEASE, has_target)
        ratios = direction(pattern, plan, scratch, block, kept, job.zero, True)
        overshoot = _FIRST_OVERSHOOT if job.overshoot and count <= _FIRST_STEPS else 0.0
        full = _step(pattern, scratch, block, ratios, idle, overshoot)
        steps += where(idle, 0.0, 1.0)


@routine
def _barrier(pattern: Pattern, scratch: Scratch, block: Block, mu: Vector, terms: Regularisation) -> Vector:
    """ρ less the cost, as a Lagrangian, so that a centering error enters only to second order."""
    logarithm, product, value = splat(0.0, scratch.u), splat(1.0, scratch.u), splat(0.0, scratch.u)
    for k in range(pattern.free, pattern.size):
        product *= block.y[k]
        if k % 8 == 7:  # logarithms are slow, and eight factors cannot overflow
            logarithm, product = logarithm + log(product), splat(1.0, scratch.u)
    for i in range(pattern.m):
        value += block.z[i] * (scratch.residual[i] - 0.5 * terms.row_penalty * block.z[i])
    for j in range(pattern.n):
        value += 0.5 * terms.column_penalty * block.y[j] * block.y[j]
    return value - mu * (logarithm + log(product))


@routine
def _dual_bound(pattern: Pattern, scratch: Scratch, block: Block, cost: Vector) -> Vector:
    """The least of the Lagrangian over the bounds of y, which no inaccuracy of z can put above the optimum.

    A reduced cost that points where there is no bound is charged for a long way.
    """
    fall, rise, y = scratch.rate, scratch.D, block.y
    for j in range(pattern.n):
        rise[j] = REACH * (1.0 + abs(y[j]))
        fall[j] = rise[j] if j < pattern.free else y[j]
    for k in range(pattern.n, pattern.size):
        j, way = pattern.bound_column[k - pattern.n], fall if pattern.bound_sign[k - pattern.n] > 0 else rise
        way[j] = minimum(way[j], y[k])
    for j in range(pattern.n):
        cost -= maximum(block.g[j] * fall[j], -block.g[j] * rise[j])
    for i in range(pattern.m):
        cost += block.z[i] * scratch.residual[i]
    return cost


@routine
def _follow(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    block: Block,
    kept: Pointer,
    job: Centering,
    failed: Mask,
) -> Mask:
    ratios = direction(pattern, plan, scratch, block, kept, job.du, True)
    if job.lag:
        predict_duals(pattern, scratch, block, ratios)
    full = _step(pattern, scratch, block, ratios, failed, OVERSHOOT * job.lag)
    if any_lane(failed):
        _restart(pattern, block, job, failed)
    return full & ~failed


@kernel
def centre(
    tables: Tables,
    chunks: Chunks,
    sums: Sums,
    plain_plans: np.ndarray,
    last_regularisation: Regularisation,
    regularisation: Regularisation,
    centering: Centering,
) -> None:
    """Centre every scenario, and sum ρ, (6.3) and (6.6). Steps factor without the costly border."""
    lanes = chunks.lanes
    job = pointers(centering)
    ticket = take_ticket(chunks.ticket)
    while ticket < len(sums.total):
        section, chunk = divmod(ticket, len(chunks.start) - 1)
        pattern, plan, scratch = open_section(tables, section, lanes)
        plain = record(Elimination, plain_plans, section, 0, lanes)
        clear_schur(plan, scratch)
        first, stop = chunks.start[chunk], chunks.start[chunk + 1]
        alike = job.afresh and has_fixed_matrix(pattern)
        for b in range(first, stop):
            (block, kept), stored = open_block(tables, chunks, section, b, scratch), b < chunks.stored
            weight = block.weight[WEIGHT]
            full = may_lag = weight < 0.0
            if job.afresh:
                put_at_start(pattern, block, tables.start)
                if alike and b == first:
                    recall_factor(pattern, plain, scratch, block, scratch.first_factor, False, regularisation)
            elif job.follow:
                recall_factor(pattern, plan, scratch, block, kept, stored, last_regularisation)
                failed = block.report[1] > 0.0
                full = _follow(pattern, plan, scratch, block, kept, job, failed)
                if job.lag:
                    may_lag = ~failed
            state, steps = _centre(pattern, plain, scratch, block, job, regularisation, full, alike)
            block.report[0] = state.cost
            scratch.total[STEPS] += weight * steps
            scratch.total[FAILED] += where(weight > 0.0, block.report[1], 0.0)
            if not job.sums:
                block.report[2] = _dual_bound(pattern, scratch, block, state.cost)
            else:
                mu = job.mu * block.weight[MU_FACTOR]
                scratch.total[BARRIER] += weight * _barrier(pattern, scratch, block, mu, regularisation)
                add_measures(pattern, scratch, block, state)
                lags = may_lag & (steps > 0.0)
                if any_lane(lags):
                    take_predicted_duals(pattern, scratch, block, lags)
                    residuals(pattern, scratch, block, job.u, regularisation)
                set_first_target(pattern, scratch, block, mu)
                factorise(plan, scratch, block.random, block.z, kept, regularisation, sqrt(weight))
                # The gradient already has the centre's z, to which a lagging lane's step would lead.
                share = where(lags, 0.0, weight)
                add_gradient_step(pattern, plan, scratch, block, kept, share)
                add_hessian(plan, scratch, b - first, stop - first, sums.schur[chunk, plan.schur.first :])
        end_chunk(pattern, scratch, sums, ticket, chunk, len(lanes))
        ticket = take_ticket(chunks.ticket)
