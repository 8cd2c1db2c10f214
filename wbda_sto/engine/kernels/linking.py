"""The Hessian's terms with the linking pivots left in, for the first stage's sparse factor to eliminate."""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import Indices, lane, sqrt, take_ticket
from wbda_sto.engine.kernels.newton import WEIGHT, set_diagonal_term, weigh
from wbda_sto.engine.kernels.records import record
from wbda_sto.engine.kernels.schur import collect
from wbda_sto.engine.kernels.sweep import Chunks, Sums, Tables, open_block, open_section
from wbda_sto.engine.kernels.system import Elimination, Regularisation, clear_schur, factorise


class PartialElimination(NamedTuple):
    """It stops after the `unlinked` pivots. `plan.schur` has the entries that can still be summed."""

    plan: Elimination
    unlinked: int
    first: int  # where the section's part begins among a scenario's own entries
    entries: int
    place: Indices  # of each of those, in the work array


@kernel
def eliminate_unlinked(
    tables: Tables,
    chunks: Chunks,
    sums: Sums,
    plans: np.ndarray,
    regularisation: Regularisation,
    own: np.ndarray,
) -> None:
    """Sum the Schur complement within the border, and put the rest of it in each node's row of `own`."""
    lanes = chunks.lanes
    ticket = take_ticket(chunks.ticket)
    while ticket < len(sums.total):
        section, chunk = divmod(ticket, len(chunks.start) - 1)
        pattern, _, scratch = open_section(tables, section, lanes)
        partial = record(PartialElimination, plans, section, 0, lanes)
        plan, work = partial.plan, scratch.work
        clear_schur(plan, scratch)
        for b in range(chunks.start[chunk], chunks.start[chunk + 1]):
            block = open_block(tables, chunks, section, b, scratch)[0]
            set_diagonal_term(pattern, scratch, block, regularisation)
            weigh(pattern, scratch, block)
            root = sqrt(block.weight[WEIGHT])
            factorise(plan, scratch, block.random, block.z, scratch.factor, regularisation, root)
            for i in range(partial.unlinked, pattern.m):
                work[plan.diagonal[i]] += scratch.floor[i]
            for k in range(partial.entries):
                value, work[partial.place[k]] = work[partial.place[k]], 0.0
                for i in range(len(lanes)):
                    own[b * len(lanes) + i, partial.first + k] = lane(value, i)
        collect(plan.schur, work, sums.schur[chunk, plan.schur.first :])
        ticket = take_ticket(chunks.ticket)
