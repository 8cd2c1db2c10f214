"""How a set of scenarios is cut into blocks and chunks, and what memory it needs, before any is allocated."""

import operator
from typing import Any

import numpy as np

from wbda_sto.engine.kernels.lanes import FEW_LANES, LANES
from wbda_sto.engine.kernels.newton import Block
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.runtime.limits import memory_room, require_memory, watching
from wbda_sto.runtime.machine import available_threads

THREAD_WORK = 400_000  # multiply-adds in a pass that repay waking another thread
MOST_BLOCKING = 1 / 16  # of the scenarios
ITERATE = ("y", "s", "z", "g", "q", "c")  # the arrays of a block that one Newton step hands to the next
_CHUNK_SUMS = 1 << 23  # numbers in all chunks' Hessians together
_LARGE = 1_000_000  # multiply-adds in a scenario that repay compiling kernels with few lanes
_FULL_BLOCK = 0.75 * LANES / FEW_LANES  # its time, against that of a block with few lanes


def fewest_lanes(layout: Layout) -> int:
    largest = max(section.effort(bordered=True) for section in layout.sections)
    return LANES if largest < _LARGE else FEW_LANES


def lane_count(layout: Layout, nodes: int) -> int:
    """Few lanes where full blocks of large scenarios would leave lanes or cores idle.

    Here and below the machine's cores count, and not the threads asked for, which must not change the answer.
    """
    if fewest_lanes(layout) == LANES:
        return LANES
    few, full = (-(-nodes // lanes) * len(layout.sections) for lanes in (FEW_LANES, LANES))
    few, full = (-(-tickets // available_threads()) for tickets in (few, full))
    return FEW_LANES if few < _FULL_BLOCK * full else LANES


def chunk_count(layout: Layout, blocks: int, lanes: int) -> int:
    """Enough chunks to keep threads level, and few enough that adding up their sums costs little."""
    sums, work = layout.summed.size + 2 * layout.border, blocks * lanes * layout.effort
    sections = len(layout.sections)
    worth = min(
        256,
        16 * available_threads(),
        work // (100_000 * sections + 2000 * sums),
        max(8, _CHUNK_SUMS // (sums + 1)),
    )
    cores = -(-max(1, min(available_threads(), work // (THREAD_WORK + 20 * sums))) // sections)
    return min(blocks, -(-max(1, worth) // cores) * cores)


def chunk_starts(blocks: int, chunks: int) -> np.ndarray:
    """Where there are enough chunks, they shrink towards the end, so that the threads finish together."""
    done = np.arange(chunks + 1)
    if chunks < 4 * available_threads():
        return done * blocks // max(1, chunks)
    return done + (blocks - chunks) * done * (2 * chunks - done) // chunks**2


def size_of(arrays: Any) -> int:
    """The bytes in nested tuples of arrays."""
    if isinstance(arrays, tuple):
        return sum(map(size_of, arrays))
    return arrays.nbytes if isinstance(arrays, np.ndarray) else 0


def held_blocks(blocks: int, threads: int, transient: bool) -> list[int]:
    """The length of each array of `Blocks`."""
    return [threads if transient and name in ITERATE else blocks for name in Block._fields]


def what_fits(
    layout: Layout, nodes: int, lanes: int, threads: int, limit: float | None, transient: bool = False
) -> tuple[int, bool]:
    """How many blocks can keep their factor, and whether blocking scenarios can be copied, which comes first.

    Refuses a job that does not fit even without both.
    """
    blocks = -(-nodes // lanes)
    state = sum(map(operator.mul, held_blocks(blocks, threads, transient), layout.block_entries))
    least = 8 * lanes * (state + threads * sum(layout.scratch_places[0]))
    least += 8 * chunk_count(layout, blocks, lanes) * layout.summed.size + size_of(
        (*layout.patterns.records, *layout.summed.plans.records)
    )
    with watching(memory_limit=limit):
        if (room := memory_room() - least) < 0:
            require_memory(
                least,
                f"{nodes:,} scenarios need" if nodes > 1 else "one scenario needs",
                "Use a rule with fewer nodes, such as Sobol(4096), or a cluster",
                trifle=0,
            )
    factor = 8 * lanes * max(1, layout.factor_entries.values)
    copies = np.ceil(MOST_BLOCKING * blocks) * (8 * lanes * sum(layout.block_entries) + factor)
    fit = bool(copies <= room)
    return int(np.clip((room - copies * fit) // factor, 0, blocks)), fit
