"""`simulate`, which keeps every outcome's row, and `summarise`, which streams them."""

import collections
import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import Batch
from wbda_sto.model import Problem
from wbda_sto.model.distribution import read_levels
from wbda_sto.report.display import counted
from wbda_sto.runtime.files import AnyPath, check_writable, write_together
from wbda_sto.runtime.limits import require_memory
from wbda_sto.runtime.status import Status
from wbda_sto.studies.simulation.csv_rows import csv_text
from wbda_sto.studies.simulation.plan import SimulationPlan
from wbda_sto.studies.simulation.quantiles import Sketch, weighted_quantiles
from wbda_sto.studies.simulation.summary import BOX, Summary
from wbda_sto.studies.simulation.tables import Simulation
from wbda_sto.studies.simulation.tally import Tally

_ROW_OVERHEAD = 16  # numbers: the cost, weight and status, and the work of sorting a column


@keeps_cluster_awake
def simulate(
    problem: Problem,
    x: Any,
    outcomes: Any = None,
    *,
    weights: Any = None,
    quantiles: Sequence[float] = BOX,
    zero: Any = None,
    tol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
) -> Simulation:
    """The best recourse to `x` in each outcome, with its cost and duals, and a summary of them.

    `x`, `tol`, `threads` and `client` are as in `evaluate`. `outcomes` is one of these:

    - None. If the problem's only law is an `Empirical`, or it came from `from_scenarios`, they are its rows
      or scenarios, with their labels. Otherwise they are the nodes that `solve` uses by default.
    - A list of the names of some scenarios, for a problem from `from_scenarios`.
    - A rule. `Gauss`, `SparseGrid` and `Cells` place their nodes to give means, so use `Sobol` for quantiles
      and probabilities.
    - A table, in any form that `Nodes` takes, or with a column for each random parameter of a Pyomo or CVXPY
      model. Its index is kept, and its values may lie outside the law's support. `weights` has one for each
      row, or names a column. A row of weight zero is solved and listed, but not summarised.

    With more than two stages an outcome is a path, and `outcomes` may be a `Tree`. Each stage's decisions are
    the best for a tree that looks ahead from there, and so depend on nothing that is learnt later.

    `quantiles` are the levels that the summary reports.

    The summary counts a variable as above zero only beyond a threshold, which allows for the error of a
    solve's x. It is from 1e-6 to 1e-4 of the variable's typical size, or 1e-8 if each entry of x is whole or
    has at most six digits. `zero` sets it instead, in the variable's own units: one number for all, or a
    mapping by name.

    The result takes 8 bytes for each variable and dual of each outcome. The command `wbda-sto simulate`
    streams its rows to a file instead.
    """
    started, levels = time.perf_counter(), read_levels(quantiles)
    prepared = Prepared(problem, Resources(threads=threads, client=client))
    plan = SimulationPlan(prepared, x, outcomes, weights, zero, tol)
    plain, count, tally = plan.problem, plan.count, Tally(plan)
    require_memory(
        8 * count * (sum(plain.W.shape) + _ROW_OVERHEAD),
        f"the results of {counted(count, 'outcome')} need",
        "Use fewer, or stream them to a file with wbda-sto simulate --csv",
    )
    y, duals = np.empty((count, len(plain.p))), np.empty((count, len(plain.h)))
    cost, mass, status = np.empty(count), np.empty(count), np.full(count, Status.NUMERICAL_ERROR)
    with contextlib.closing(plan.solve()) as solved:
        for batch in solved:
            rows, found = batch.rows, batch.found
            tally.add(found)
            y[rows], duals[rows] = found.y, found.duals
            cost[rows], mass[rows], status[rows] = found.cost, found.weights, found.status

    def exact(wanted: Sequence[float]) -> np.ndarray:
        say = mass * (status == Status.OPTIMAL)
        return np.hstack([weighted_quantiles(values, say, wanted) for values in (cost[:, None], y)])

    return Simulation(
        cost=cost,
        y=y,
        duals=duals,
        weights=mass,
        status=status,
        index=plan.labels,
        y_names=plain.y_names,
        second_row_names=plain.second_row_names,
        summary=tally.summary(levels, exact, 0.0, time.perf_counter() - started),
        _problem=plain,
        _rule=plan.rule,
    )


@keeps_cluster_awake
def summarise(
    problem: Problem,
    x: Any,
    outcomes: Any = None,
    *,
    csv: AnyPath | None = None,
    duals: bool = False,
    data: bool = False,
    weights: Any = None,
    quantiles: Sequence[float] = BOX,
    zero: Any = None,
    tol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
) -> Summary:
    """`simulate` in bounded memory. The rows go to the file `csv` as they are solved, or are dropped.

    The file is written whole or not at all. `duals` and `data` add the duals and the random entries to it.
    """
    started, levels = time.perf_counter(), read_levels(quantiles)
    if csv is not None:
        check_writable(csv)
    prepared = Prepared(problem, Resources(threads=threads, client=client))
    plan = SimulationPlan(prepared, x, outcomes, weights, zero, tol)
    tally, sketch = Tally(plan), Sketch(1 + len(plan.problem.p))
    with contextlib.closing(plan.solve()) as solved:

        def tallied() -> Iterator[Batch[RecourseSolutions]]:
            for batch in solved:
                sketch.add(*tally.add(batch.found))
                yield batch

        if csv is None:
            collections.deque(tallied(), maxlen=0)
        else:
            write_together({csv: csv_text(plan, tallied(), duals=duals, data=data)})
    return tally.summary(levels, sketch.quantiles, sketch.error, time.perf_counter() - started)
