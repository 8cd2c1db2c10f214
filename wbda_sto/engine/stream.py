"""The recourse to one x in many outcomes, as a stream of batches."""

import contextlib
import functools
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.fixed_x import numbers_a_node, solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.rules import Rule
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import checkpoint

Value = TypeVar("Value")
Reduce = Callable[[Prepared, RecourseSolutions], Value]

_BATCH_NUMBERS = 1 << 22
SMALL_BATCH = 1 << 20  # numbers. A cluster can then share even the few nodes that an adaptive rule tries
_BATCH_NODES = 1 << 15
_BLOCK = 8  # nodes that a kernel solves together


@dataclass(frozen=True, eq=False)
class Batch(Generic[Value]):
    """What was `found` at the nodes `rows` of the sample with this number."""

    sample: int
    rows: slice
    found: Value


def whole(_: Prepared, found: RecourseSolutions) -> RecourseSolutions:
    """The `reduce` that keeps everything."""
    return found


def stream_recourse(
    prepared: Prepared,
    x: np.ndarray,
    samples: Sequence[Rule],
    reduce: Reduce[Value],
    *,
    tol: float,
    solutions: bool = False,
    polish: bool = False,
    relaxed: bool = False,
    first: int = 0,
    batch_numbers: int = _BATCH_NUMBERS,
) -> Generator[Batch[Value], None, None]:
    """Solve the nodes of each sample from `first` on, as `solve_recourse` does. The samples are of one size.

    Batches come in order. `reduce` runs where its batch was solved, so a cluster sends only what it returns.
    """
    nodes = samples[0].count(prepared.problem.joint, held_here=False)
    if nodes <= first:
        return
    least = (2 if solutions else 8) * _BLOCK
    most = int(np.clip(batch_numbers // numbers_a_node(prepared, solutions), least, _BATCH_NODES))
    count = -(-(nodes - first) // most)
    size = _BLOCK * -(-(nodes - first) // (_BLOCK * count))  # equal batches, of whole blocks
    solve = functools.partial(
        _solve_batch, x=x, reduce=reduce, tol=tol, solutions=solutions, polish=polish, relaxed=relaxed
    )
    jobs = (
        (sample, rows, rule.part(rows) if isinstance(rule, FixedNodes) else rule)
        for sample, rule in enumerate(samples)
        for rows in (slice(start, min(start + size, nodes)) for start in range(first, nodes, size))
    )
    checkpoint()
    effort = size * prepared.at(x).layout.effort
    if prepared.problem.y_integers and not relaxed:  # each batch shares out its own integer programs
        effort = 0
    with contextlib.closing(parallel_map(solve, prepared.replicated(len(samples)), jobs, effort)) as batches:
        for batch in batches:
            yield batch
            checkpoint()


@single_threaded_blas()
def _solve_batch(
    prepared: Prepared, sample: int, rows: slice, rule: Rule, x: np.ndarray, reduce: Reduce[Value], **how: Any
) -> Batch[Value]:
    # Of fixed nodes, a worker is sent only its own part.
    span = (0, len(rule.values)) if isinstance(rule, FixedNodes) else (rows.start, rows.stop)
    return Batch(sample, rows, reduce(prepared, solve_recourse(prepared, x, rule, span, **how)))
