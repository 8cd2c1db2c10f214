"""The part of the search that knows the problem: which cuts to ask for, the incumbent, and the bound."""

import functools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from distributions.deadline import check_deadline
from wbda_sto.methods.answer import Answer
from wbda_sto.methods.integer.oracle import Cuts, Finding, Oracle
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.methods.monitor import Monitor
from wbda_sto.model.violation import first_stage_violation
from wbda_sto.results.result import Iteration

_REMEMBERED = 256  # findings

Found = TypeVar("Found", Finding, Finding | None)


@dataclass(frozen=True)
class Incumbent:
    """The best integral x so far, and its cost in the standard form."""

    x: np.ndarray
    cost: float


class Search:
    """`bound` never exceeds the optimum, and the `incumbent` is feasible. A `guess` is tried first."""

    def __init__(self, monitor: Monitor, mip_gap: float, guess: np.ndarray | None = None) -> None:
        self.monitor, self.mip_gap, self.guess = monitor, mip_gap, guess
        self.incumbent: Incumbent | None = None
        self.fixed: Answer | None = None  # the optimum with its integers fixed, once the search has ended
        self.nodes, self.begun = 0, False
        self._open = -np.inf  # the least bound of the nodes that are left
        self._closed = np.inf  # the same of those that were pruned within the gap
        self._seen: dict[tuple[str, bytes], Any] = {}
        self._reported = -np.inf

    def begin(self, oracle: Oracle, bound: float) -> None:
        self.oracle, self._open, self._relaxed, self.begun = oracle, bound, bound, True
        problem = oracle.form.problem
        self._mixed = bool((~oracle.integer & (problem.x_lower < problem.x_upper)).any())

    @property
    def cost(self) -> float:
        return np.inf if self.incumbent is None else self.incumbent.cost

    @property
    def bound(self) -> float:
        return min(self._open, self._closed, self.cost)

    @property
    def gap(self) -> float:
        """Relative to the least size that the optimum can have."""
        if self.incumbent is None or self.bound == -np.inf:
            return np.inf
        return (self.cost - self.bound) / self.size(self.bound, self.cost)

    @property
    def slack(self) -> float:
        """A node within this of the incumbent needs no search."""
        high = self.bound if self.incumbent is None else self.cost
        return INTEGER.pruned_gap * self.mip_gap * self.size(self.bound, high)

    @property
    def is_done(self) -> bool:
        return self.bound == np.inf or self.cost - self.bound <= self.slack

    def size(self, low: float, high: float) -> float:
        """What the gap is relative to. Beside a huge constant it is ten times the precision of a solve."""
        return self.monitor.size(low, high, self.mip_gap / 10)

    def settles(self, bound: float) -> bool:
        """Whether a node with this bound can be closed. If so it counts as closed."""
        if near := bound >= self.cost - self.slack:
            self.close(bound)
        return near

    def close(self, bound: float) -> None:
        self._closed = min(self._closed, bound)

    def progress(self, bound: float, nodes: int) -> None:
        """The engine's bound on its open nodes has risen."""
        self._open, self.nodes = max(self._open, bound), max(self.nodes, nodes)
        if time.perf_counter() - self._reported >= INTEGER.report_seconds:
            self.report()
        check_deadline()

    @property
    def culprit(self) -> str | None:
        """The integer entry, if any, with so large a big-M that the duals' error voids every bound."""
        if self.bound == -np.inf:
            return None
        step, name = self.oracle.longest_step()
        found = self.cost if self.incumbent else self._relaxed
        return name if step > INTEGER.longest_step * max(self.oracle.form.typical, abs(found)) else None

    def exhausted(self) -> None:
        """No node is left."""
        self._open = np.inf

    def report(self) -> None:
        monitor, self._reported = self.monitor, time.perf_counter()
        form = monitor.form
        monitor.log(
            Iteration(
                iteration=len(monitor.history),
                time=self._reported - monitor.started,
                objective=float(form.problem.offset + form.unit * self.cost),
                gap=float(self.gap),
                primal_residual=0.0,
                dual_residual=0.0,
                mu=0.0,
                step=0.0,
                bound=float(form.problem.offset + form.unit * self.bound),
                tree_nodes=self.nodes,
            )
        )

    def cuts_for(self, x: np.ndarray) -> Iterator[Cuts]:
        """Cuts at an x whose integer entries are integral, the most useful first. A better x is kept."""
        near = self._near(x)
        if self._mixed and near.feasible and (boxed := self._fixed(x, nudged=True)):
            if self._least(boxed.cuts, boxed.x) < self.cost - self.slack / 10:
                self._fixed(x, nudged=False)
            yield boxed.cuts
            if fixed := self._fixed(x, nudged=False):
                yield fixed.cuts
        elif near.feasible and self._least(near, x) < self.cost - self.slack / 10:
            self._exact(x)
        yield near
        yield self._exact(x)

    def price(self, x: np.ndarray) -> None:
        """Keep the best plan with the integer entries of x, if it is better."""
        if self.oracle.joined:
            self._fixed(x, nudged=False)
        elif not (self._mixed and self._fixed(x, nudged=False)):
            self._exact(x)

    def bound_at(self, x: np.ndarray) -> float:
        """A bound on the cost of any x with the integer entries of this one."""
        if self._mixed:
            fixed = self._fixed(x, nudged=False) if self._near(x).feasible else None
            return -np.inf if fixed is None else fixed.bound
        if not self.meets_rows(x) or not (cuts := self._exact(x)).feasible:
            return np.inf
        return self._least(cuts, x) if len(cuts.group) else -np.inf

    def _least(self, cuts: Cuts, x: np.ndarray) -> float:
        return float(self.oracle.c @ x + cuts.at(x).sum())

    def _near(self, x: np.ndarray) -> Cuts:
        return self._once("near", x, lambda: Finding(self.oracle.near(x), x)).cuts

    def _exact(self, x: np.ndarray) -> Cuts:
        return self._once("exact", x, lambda: self.oracle.at(x, self._pass_tolerance)).cuts

    @property
    def _pass_tolerance(self) -> float:
        """A pass measures its gap against each scenario's whole cost, constants and all."""
        monitor = self.monitor
        size = monitor.size(self.bound, self.bound, monitor.tol)
        return monitor.tol * size / max(size, abs(monitor.constant))

    def _fixed(self, x: np.ndarray, *, nudged: bool) -> Finding | None:
        solve = functools.partial(self.oracle.fixed, x, self.monitor.tol, nudged=nudged)
        return self._once("nudged" if nudged else "fixed", x[self.oracle.integer], solve)

    def _once(self, kind: str, point: np.ndarray, find: Callable[[], Found]) -> Found:
        key = kind, point.tobytes()
        if key not in self._seen:
            if len(self._seen) >= _REMEMBERED:
                del self._seen[next(iter(self._seen))]
            found = self._seen[key] = find()
            if found and found.cost < self.cost and self.meets_rows(self.oracle.integral_point(found.x)):
                self._keep(found)
        return self._seen[key]

    def _keep(self, found: Finding) -> None:
        """Make it the incumbent if it passes the audit. The scenarios still stand where it was priced."""
        audit = self.monitor.audit
        if audit and not found.audited and audit(found.x, found.cost, self.monitor.tol).objection:
            self._fixed(found.x, nudged=False)  # a solve goes on where a pass has stopped short
            return
        self.incumbent = Incumbent(self.oracle.integral_point(found.x), float(found.cost))
        self.report()

    def meets_rows(self, x: np.ndarray) -> bool:
        return first_stage_violation(self.oracle.form.problem, x, self.monitor.tol).severity <= 1
