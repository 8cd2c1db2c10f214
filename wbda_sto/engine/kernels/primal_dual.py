"""The two passes of a primal-dual iteration. Directions live only in cache, and are never stored."""

from typing import NamedTuple

from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import Values, maximum, minimum, splat, sqrt, take_ticket, where
from wbda_sto.engine.kernels.newton import (
    MU_FACTOR,
    WEIGHT,
    Block,
    direction,
    keep_full_step,
    lane_steps,
    lane_target,
    move,
    set_target,
    set_zero_target,
)
from wbda_sto.engine.kernels.records import pointers, record
from wbda_sto.engine.kernels.residuals import residuals
from wbda_sto.engine.kernels.sweep import (
    DUAL_MOVE,
    DUAL_RATE,
    PRIMAL_MOVE,
    PRIMAL_RATE,
    Chunks,
    Sums,
    Tables,
    add_gradient_step,
    add_hessian,
    add_measures,
    copy,
    end_chunk,
    has_fixed_matrix,
    open_block,
    open_section,
    put_at_start,
    recall_factor,
)
from wbda_sto.engine.kernels.system import Regularisation, clear_schur, factorise


class Correction(NamedTuple):
    """A new centering target for the products y s, given the predictor `du` of the first stage."""

    du: Values
    target: float
    second_order_limit: float
    blocked_centering: float
    release: tuple[float, float] = (0.0, 0.0)
    has_target: bool = False
    look_only: bool = False  # only find how far the scenarios can step
    keep_end: bool = False  # only `keep_full_step`. The next pass must be an `advance` that takes no step


class Step(NamedTuple):
    """The first stage has moved to `u`, by `primal` times `du`. Steps of zero leave the scenarios be."""

    u: Values
    du: Values
    primal: float = 0.0
    dual: float = 0.0
    fraction: float = 1.0
    blocked_fraction: float = 1.0
    overshoot: float = 0.0  # see `lane_steps`
    factor: bool = True  # or else only measure the new point, which is expected to be the last
    afresh: bool = False  # first put all at `Tables.start`


@kernel
def correct(
    tables: Tables,
    chunks: Chunks,
    sums: Sums,
    regularisation: Regularisation,
    correction: Correction,
) -> None:
    """Complete the predictor in each scenario, set up its corrector, and sum that for the first stage."""
    lanes = chunks.lanes
    job = pointers(correction)
    ticket = take_ticket(chunks.ticket)
    while ticket < len(sums.total):
        section, chunk = divmod(ticket, len(chunks.start) - 1)
        pattern, plan, scratch = open_section(tables, section, lanes)
        first, stop = chunks.start[chunk], chunks.start[chunk + 1]
        for b in range(first, stop):
            (block, kept), stored = open_block(tables, chunks, section, b, scratch), b < chunks.stored
            recall_factor(pattern, plan, scratch, block, kept, stored, regularisation)
            ratios = direction(pattern, plan, scratch, block, kept, job.du, job.has_target)
            scratch.peak[PRIMAL_RATE] = maximum(scratch.peak[PRIMAL_RATE], 1.0 / ratios.primal)
            scratch.peak[DUAL_RATE] = maximum(scratch.peak[DUAL_RATE], 1.0 / ratios.dual)
            block.max_step[0] = minimum(ratios.primal, ratios.dual)
            if job.keep_end:
                keep_full_step(pattern, scratch, block)
            if job.look_only or job.keep_end:
                continue
            target = lane_target(job.target * block.weight[MU_FACTOR], ratios, job.blocked_centering)
            set_target(pattern, scratch, block, target, job.second_order_limit, job.release, job.has_target)
            add_gradient_step(pattern, plan, scratch, block, kept, block.weight[WEIGHT])
        end_chunk(pattern, scratch, sums, ticket, chunk, len(lanes))
        ticket = take_ticket(chunks.ticket)


@kernel
def advance(
    tables: Tables,
    chunks: Chunks,
    sums: Sums,
    regularisation: Regularisation,
    step: Step,
) -> None:
    """Step each scenario as far as it can follow the first stage, and form the sums at the new point."""
    lanes = chunks.lanes
    job = pointers(step)
    ticket = take_ticket(chunks.ticket)
    while ticket < len(sums.total):
        section, chunk = divmod(ticket, len(chunks.start) - 1)
        pattern, plan, scratch = open_section(tables, section, lanes)
        clear_schur(plan, scratch)
        first, stop = chunks.start[chunk], chunks.start[chunk + 1]
        alike = job.afresh and has_fixed_matrix(pattern)  # the first block then weighs for all
        first_factor, others = open_block(tables, chunks, section, first, scratch)[1], splat(0.0, scratch.u)
        for b in range(first + 1, stop if alike else 0):
            others += record(Block, tables.blocks, section, b, lanes).weight[WEIGHT]
        for b in range(first, stop):
            (block, kept), stored = open_block(tables, chunks, section, b, scratch), b < chunks.stored
            if job.afresh:
                put_at_start(pattern, block, tables.start)
            elif job.primal + job.dual > 0:
                recall_factor(pattern, plan, scratch, block, kept, stored, regularisation)
                ratios = direction(pattern, plan, scratch, block, kept, job.du, True)
                fractions = job.fraction, job.blocked_fraction
                lengths = lane_steps(pattern, ratios, (job.primal, job.dual), fractions, job.overshoot)
                stays = block.max_step[0] <= 0.0
                primal, dual = where(stays, 1.0, lengths.primal), where(stays, 1.0, lengths.dual)
                dual_move, primal_move = move(pattern, scratch, block, lengths, stays, regularisation.fading)
                scratch.total[DUAL_MOVE] += block.weight[WEIGHT] * primal * dual_move
                scratch.total[PRIMAL_MOVE] += block.weight[WEIGHT] * dual * primal_move
                scratch.peak[PRIMAL_RATE] = maximum(scratch.peak[PRIMAL_RATE], 1.0 / primal)
                scratch.peak[DUAL_RATE] = maximum(scratch.peak[DUAL_RATE], 1.0 / dual)
            add_measures(pattern, scratch, block, residuals(pattern, scratch, block, job.u, regularisation))
            if not job.factor:
                continue
            set_zero_target(pattern, scratch, block)
            if alike and b > first:
                copy(first_factor, kept, plan.triangle.row_start[pattern.m])
            else:
                root = sqrt(block.weight[WEIGHT] + others)
                factorise(plan, scratch, block.random, block.z, kept, regularisation, root)
                total = sums.schur[chunk, plan.schur.first :]
                add_hessian(plan, scratch, b - first, 1 if alike else stop - first, total)
            add_gradient_step(pattern, plan, scratch, block, kept, block.weight[WEIGHT])
        end_chunk(pattern, scratch, sums, ticket, chunk, len(lanes))
        ticket = take_ticket(chunks.ticket)
