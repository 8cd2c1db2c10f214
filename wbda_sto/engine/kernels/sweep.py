"""What all passes over the scenarios share: the sharing out of work, the sums, and the stored factors.

Blocks are cut into fixed chunks. A ticket is one section of one chunk, and has its own sums. Threads take
tickets in any order, and the sums are added in one order, so their number does not change the answer.
"""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.cholesky import solve
from wbda_sto.engine.kernels.compiler import inlined, routine
from wbda_sto.engine.kernels.lanes import (
    LaneCount,
    Lanes,
    Offsets,
    Pointer,
    Values,
    Vector,
    lane,
    lane_sum,
    maximum,
    splat,
)
from wbda_sto.engine.kernels.newton import WEIGHT, Block, set_diagonal_term, weigh
from wbda_sto.engine.kernels.records import record
from wbda_sto.engine.kernels.residuals import Residuals
from wbda_sto.engine.kernels.schur import add_batch, collect, set_aside
from wbda_sto.engine.kernels.system import (
    Elimination,
    Pattern,
    Regularisation,
    Scratch,
    add_transposed_coupling,
    factorise,
)

# Entries of Sums.total. In Scratch.total they are followed by E[Cᵀz] and E[Cᵀdz].
# The two moves are those of `wbda_sto.engine.kernels.newton.move`, over the step just taken.
COST, COMPLEMENTARITY, PRIMAL_ERROR, DUAL_ERROR, BARRIER, STEPS, FAILED, DUAL_MOVE, PRIMAL_MOVE, TOTALS = (
    range(10)
)
# Entries of Sums.peak. The rates are the inverses of the shortest steps that any scenario can or did take.
PRIMAL_RESIDUAL, DUAL_RESIDUAL, PRIMAL_RATE, DUAL_RATE, PEAKS = range(5)


class Chunks(NamedTuple):
    """The blocks [start[i], start[i + 1]) form chunk i; `ticket` is the next to take."""

    start: Offsets
    ticket: Offsets
    stored: int  # the first blocks, which keep their factors. A memory limit may leave out the others
    lanes: LaneCount


class Tables(NamedTuple):
    """What one thread works on, as the rows of records: one for each section."""

    patterns: np.ndarray
    plans: np.ndarray
    scratch: np.ndarray
    blocks: np.ndarray
    factors: np.ndarray
    start: np.ndarray  # no record, but the y, s and z at which a pass may first put every scenario


class Sums(NamedTuple):
    total: np.ndarray  # a row for each ticket
    peak: np.ndarray
    duals: np.ndarray  # for each chunk, E[Cᵀz] and E[Cᵀdz]
    schur: np.ndarray  # a row for each chunk


class Factors(NamedTuple):
    values: Lanes


@inlined
def open_section(tables: Tables, section: int, lanes: LaneCount) -> tuple[Pattern, Elimination, Scratch]:
    return (
        record(Pattern, tables.patterns, section, 0, lanes),
        record(Elimination, tables.plans, section, 0, lanes),
        record(Scratch, tables.scratch, section, 0, lanes),
    )


@inlined
def open_block(
    tables: Tables, chunks: Chunks, section: int, b: int, scratch: Scratch
) -> tuple[Block, Pointer]:
    """The block, and the place for its factor."""
    own = record(Factors, tables.factors, section, b, chunks.lanes).values
    return record(
        Block, tables.blocks, section, b, chunks.lanes
    ), own if b < chunks.stored else scratch.factor


@routine
def copy(source: Pointer, target: Pointer, entries: int) -> None:
    for k in range(entries):
        target[k] = source[k]


@routine
def put_at_start(pattern: Pattern, block: Block, start: np.ndarray) -> None:
    for k in range(pattern.size):
        block.y[k], block.s[k] = start[0, pattern.y_start + k], start[1, pattern.y_start + k]
    for i in range(pattern.m):
        block.z[i] = start[2, pattern.z_start + i]


@inlined
def has_fixed_matrix(pattern: Pattern) -> bool:
    """Whether all scenarios have one matrix when they stand at one point: only h and p are random."""
    return pattern.data_from == 1 and not pattern.curved


@inlined
def recall_factor(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    block: Block,
    kept: Pointer,
    stored: bool,
    regularisation: Regularisation,
) -> None:
    """Restore the diagonal term, and the factor unless it was stored, as the last pass left them."""
    set_diagonal_term(pattern, scratch, block, regularisation)
    if not stored:
        weigh(pattern, scratch, block)
        factorise(plan, scratch, block.random, block.z, kept, regularisation, splat(0.0, kept))


@routine
def add_gradient_step(
    pattern: Pattern, plan: Elimination, scratch: Scratch, block: Block, kept: Pointer, weight: Vector
) -> None:
    """Add the change in Cᵀz that the Newton step would make if x stayed."""
    solve(plan.triangle, kept, block.q, scratch.dz, plan.triangle.coupled)
    total = scratch.total + (TOTALS + pattern.border)
    add_transposed_coupling(pattern, scratch, block.random, scratch.dz, weight, total)


@routine
def add_measures(pattern: Pattern, scratch: Scratch, block: Block, state: Residuals) -> None:
    """Add the block's terms of (6.3) and of the optimality test."""
    weight, total, peak = block.weight[WEIGHT], scratch.total, scratch.peak
    add_transposed_coupling(pattern, scratch, block.random, block.z, weight, total + TOTALS)
    block.report[0] = state.cost
    total[COST] += weight * state.cost
    total[COMPLEMENTARITY] += weight * state.complementarity
    total[PRIMAL_ERROR] += weight * state.primal_error
    total[DUAL_ERROR] += weight * state.dual_error
    peak[DUAL_RESIDUAL] = maximum(peak[DUAL_RESIDUAL], state.dual_peak)
    peak[PRIMAL_RESIDUAL] = maximum(peak[PRIMAL_RESIDUAL], state.primal_peak)


@inlined
def add_hessian(plan: Elimination, scratch: Scratch, number: int, blocks: int, total: Values) -> None:
    """Add the term of (6.6) of the block just factored, which is this number of a chunk's `blocks`."""
    schur, last = plan.schur, number == blocks - 1
    if schur.cliques:
        slot = number % schur.batch
        set_aside(schur, scratch.work, scratch.batch, slot)
        if last or slot == schur.batch - 1:
            add_batch(schur, scratch.batch, slot + 1, total)
    if last:
        collect(schur, scratch.work, total)


@routine
def end_chunk(pattern: Pattern, scratch: Scratch, sums: Sums, ticket: int, chunk: int, lanes: int) -> None:
    """Add up the lanes of the running sums, and clear them."""
    for k in range(TOTALS):
        sums.total[ticket, k] = lane_sum(scratch.total[k])
    for side in range(2):
        running = scratch.total + (TOTALS + side * pattern.border)
        for j in range(pattern.border):
            sums.duals[chunk, side, pattern.border_start + j] = lane_sum(running[j])
    for k in range(TOTALS + 2 * pattern.border):
        scratch.total[k] = 0.0
    for k in range(PEAKS):
        for i in range(lanes):
            value = lane(scratch.peak[k], i)
            if value > sums.peak[ticket, k] or value != value:
                sums.peak[ticket, k] = value
        scratch.peak[k] = 0.0
