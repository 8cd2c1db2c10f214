"""The scenarios' own Hessians H = Cᵀ(W D Wᵀ)⁻¹C at their centres, for the moments in (6.15)."""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.cholesky import solve
from wbda_sto.engine.kernels.compiler import kernel, routine
from wbda_sto.engine.kernels.lanes import (
    Indices,
    LaneCount,
    Lanes,
    Pointer,
    Values,
    Vector,
    lane,
    lane_sum,
    maximum,
    splat,
    sqrt,
    take_ticket,
)
from wbda_sto.engine.kernels.newton import WEIGHT, Block, set_diagonal_term, weigh
from wbda_sto.engine.kernels.records import pointers, record
from wbda_sto.engine.kernels.schur import Schur, set_aside
from wbda_sto.engine.kernels.sweep import Chunks, Tables, open_block, open_section, recall_factor
from wbda_sto.engine.kernels.system import (
    Elimination,
    Pattern,
    Regularisation,
    Scratch,
    add_transposed_coupling,
    clear_schur,
    factorise,
    subtract_coupling,
)

# A direction's sums, with q = uᵀH u: those of w q and w q^1.5, the nine products of two of (w, w q, w q^1.5),
# and then the vector w q^0.5 H u.
SECOND, THIRD, PRODUCTS, ASCENT = 0, 1, 2, 11


class Running(NamedTuple):
    """A thread's sums for all directions, lane by lane."""

    sums: Lanes


@routine
def _add_direction(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    random: Pointer,
    kept: Pointer,
    u: Values,
    weight: Vector,
    sums: Pointer,
) -> None:
    pushed, solved = scratch.residual, scratch.dz
    for i in range(pattern.m):
        pushed[i] = 0.0
    subtract_coupling(pattern, scratch, random, u, pushed)
    solve(plan.triangle, kept, pushed, solved, pattern.m)
    q = splat(0.0, scratch.u)
    for i in range(pattern.m):
        q += pushed[i] * solved[i]
    root = sqrt(maximum(q, 0.0))
    add_transposed_coupling(pattern, scratch, random, solved, -weight * root, sums + ASCENT)
    terms = (weight, weight * q, weight * q * root)
    sums[SECOND] += terms[1]
    sums[THIRD] += terms[2]
    for a in range(3):
        for b in range(3):
            sums[PRODUCTS + 3 * a + b] += terms[a] * terms[b]


@kernel
def moments(
    tables: Tables,
    chunks: Chunks,
    regularisation: Regularisation,
    directions: np.ndarray,
    running: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Set totals[chunk, d] to the sums of directions[d], at one sparse solve a scenario and direction."""
    lanes = chunks.lanes
    pattern, plan, scratch = open_section(tables, 0, lanes)
    sums = record(Running, running, 0, 0, lanes).sums
    width = ASCENT + pattern.border
    chunk = take_ticket(chunks.ticket)
    while chunk < len(chunks.start) - 1:
        for k in range(len(directions) * width):
            sums[k] = 0.0
        first, stop = chunks.start[chunk], chunks.start[chunk + 1]
        for b in range(first, stop):
            (block, kept), stored = open_block(tables, chunks, 0, b, scratch), b < chunks.stored
            recall_factor(pattern, plan, scratch, block, kept, stored, regularisation)
            for d in range(len(directions)):
                _add_direction(
                    pattern,
                    plan,
                    scratch,
                    block.random,
                    kept,
                    directions[d],
                    block.weight[WEIGHT],
                    sums + d * width,
                )
        for d in range(len(directions)):
            for k in range(width):
                totals[chunk, d, k] = lane_sum(sums[d * width + k])
        chunk = take_ticket(chunks.ticket)


class Positions(NamedTuple):
    """The border columns behind the entries of a `Schur` record."""

    row: Indices  # of each entry that has lanes
    column: Indices
    member: Indices  # of each clique in turn


@routine
def _add_pair(H: np.ndarray, first: int, lanes: int, row: int, column: int, entry: Vector) -> None:
    for i in range(lanes):
        H[first + i, row, column] += lane(entry, i)
        H[first + i, column, row] = H[first + i, row, column]


@routine
def _unpack(schur: Schur, at: Positions, scratch: Scratch, H: np.ndarray, first: int, lanes: int) -> None:
    """Add each lane's own Hessian to H[first + lane]."""
    for k in range(schur.entries):
        _add_pair(H, first, lanes, at.row[k], at.column[k], -scratch.work[schur.place[k]])
    set_aside(schur, scratch.work, scratch.batch, 0)
    member = 0
    for c in range(schur.cliques):
        rows, stride = scratch.batch + schur.start[c], schur.stride[c]
        for i in range(schur.height[c]):
            for j in range(i + 1):
                entry = splat(0.0, rows)
                for k in range(schur.depth[c]):
                    entry += rows[i * stride + k] * rows[j * stride + k]
                _add_pair(
                    H, first, lanes, at.member[member + i], at.member[member + j], schur.sign[c] * entry
                )
        member += schur.height[c]


@kernel
def hessians(
    tables: Tables,
    positions: Positions,
    regularisation: Regularisation,
    first: int,
    lanes: LaneCount,
    out: np.ndarray,
) -> None:
    """Add to `out` the Hessians of a few blocks from `first` on. Stored factors stay as they are."""
    pattern, plan, scratch = open_section(tables, 0, lanes)
    for b in range(len(out) // len(lanes)):
        block = record(Block, tables.blocks, 0, first + b, lanes)
        set_diagonal_term(pattern, scratch, block, regularisation)
        weigh(pattern, scratch, block)
        clear_schur(plan, scratch)
        factorise(plan, scratch, block.random, block.z, scratch.factor, regularisation, splat(1.0, scratch.u))
        _unpack(plan.schur, pointers(positions), scratch, out, b * len(lanes), len(lanes))
