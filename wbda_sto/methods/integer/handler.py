"""What SCIP calls at the nodes of its tree, to enforce that each θ is at least its group's cost.

SCIP never holds a solution. It is told the cost of the incumbent as a limit, and every point that it would
accept is cut off, branched on, or closed with its bound on record. So its tolerances cannot make one.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, SCIP_RESULT

from distributions.deadline import check_deadline, time_left
from wbda_sto.methods.integer.master import Master
from wbda_sto.methods.integer.oracle import Cuts
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.runtime.status import Finished, Status

_LAST = -9_999_999  # a priority after that of integrality and of the rows


class Handler(pyscipopt.Conshdlr):
    """`between` is called between nodes and rounds of cuts, with the number of passes so far."""

    def __init__(self, search: Search, first_cuts: Cuts, between: Callable[[int], None]) -> None:
        self._search, self._oracle, self._between = search, search.oracle, between
        self._tolerance = float(np.clip(search.mip_gap / 1e3, 1e-9, 1e-7))
        size = search.size(search.bound, search.bound)
        self._master = Master(search.oracle, first_cuts, size, self._tolerance)
        self._scip = scip = self._master.scip
        self._limit, self._interruptible = np.inf, False
        self._error: BaseException | None = None
        self._tried: set[bytes] = set()  # at the current node
        self._node = self._rounds = self._passes = self._guesses = 0
        self._guess: np.ndarray | None = None
        order = {"sepapriority": 1, "enfopriority": _LAST, "chckpriority": _LAST}
        scip.includeConshdlr(self, "recourse", "Benders cuts", **order, sepafreq=1, needscons=False)
        events = [SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.LPSOLVED]
        scip.attachEventHandlerCallback(lambda *_: self._guarded(self._watch), events)

    def run(self) -> None:
        """Search until the gap is closed or no node is left."""
        scip, search = self._scip, self._search
        scip.setParam("limits/time", min(1e20, time_left() + 0.01))
        try:
            with self._taking_ctrl_c():
                scip.optimize()
            status, search.nodes = scip.getStatus(), max(search.nodes, scip.getNNodes())
            scip.freeProb()
        except Exception as error:  # PySCIPOpt raises no finer class
            status = str(error)
        if self._error is not None:
            raise self._error
        if status == "infeasible":
            search.exhausted()
        elif status != "userinterrupt":
            check_deadline()
            raise Finished(Status.NUMERICAL_ERROR, f"SCIP ended the search with: {status}.")

    @contextlib.contextmanager
    def _taking_ctrl_c(self) -> Iterator[None]:
        """An exception that rose between SCIP and `_guarded` would be lost."""

        def handle(*_: Any) -> None:
            self._error = self._error or KeyboardInterrupt()
            if self._interruptible:
                self._interruptible = False
                raise KeyboardInterrupt

        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _guarded(self, callback: Callable[[], Any], otherwise: Any = None) -> dict[str, Any]:
        """Keep any exception for `run`, and stop the search. After one, no bound of SCIP's is read."""
        try:
            try:
                self._interruptible = True
                if self._error is None:
                    return {"result": callback()}
            finally:
                self._interruptible = False
        except BaseException as error:
            self._error = error
        self._scip.interruptSolve()
        return {"result": otherwise}

    def _watch(self) -> None:
        scip, search, factor = self._scip, self._search, self._master.factor
        if search.cost < self._limit:
            self._limit = search.cost
            scip.setObjlimit(factor * search.cost)
        bound = scip.getDualbound()
        search.progress(-np.inf if scip.isInfinity(abs(bound)) else bound / factor, scip.getNNodes())
        self._between(self._passes)
        if search.is_done:
            scip.interruptSolve()

    def _arrive(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The point of the node's LP, and its bound."""
        if self._node != (node := self._scip.getCurrentNode().getNumber()):
            self._node, self._rounds, self._tried = node, 0, set()
        x, theta = self._master.read()
        return x, theta, max(float(self._oracle.c @ x + theta.sum()), self._search.bound)

    def _add(self, cuts: Cuts, x: np.ndarray, theta: np.ndarray, worth: float) -> Any:
        """Add the cuts that the point violates, if that raises its cost by `worth`. None if it does not."""
        violation = cuts.at(x) - np.append(theta, 0.0)[cuts.group]
        worth = worth if cuts.feasible else 0.0
        if not worth < violation.clip(min=0).sum() < np.inf:
            return None
        return self._master.add(cuts[violation > worth / (2 * len(violation))])

    def _separate(self) -> Any:
        """At a fractional point, a few rounds of cuts. A heuristic's guess is priced first."""
        if self._scip.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return SCIP_RESULT.DIDNOTRUN
        search, (x, theta, bound) = self._search, self._arrive()
        if (guess := self._guess) is not None and self._guesses <= 3 + INTEGER.guess_share * self._passes:
            self._guess, self._guesses = None, self._guesses + 1
            if result := self._add(next(search.cuts_for(guess)), x, theta, search.slack):
                return result
        if search.settles(bound):
            return SCIP_RESULT.CUTOFF
        self._rounds += 1
        integral = abs(x - self._oracle.rounded(x)).max() <= self._tolerance
        if integral or self._rounds > (INTEGER.node_rounds if self._scip.getDepth() else INTEGER.root_rounds):
            return SCIP_RESULT.DIDNOTFIND
        self._passes += 1
        worth = max(search.slack, INTEGER.least_gain * (search.cost - bound) if search.incumbent else 0.0)
        return self._add(self._oracle.near(x), x, theta, worth) or SCIP_RESULT.DIDNOTFIND

    def _enforce(self) -> Any:
        """At a point that meets the rows and is integral."""
        if self._scip.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            raise Finished(Status.NUMERICAL_ERROR, "The cuts leave the master problem unbounded. Bound x.")
        search, (x, theta, bound) = self._search, self._arrive()
        if search.settles(bound):
            return SCIP_RESULT.CUTOFF
        self._passes += 1
        for kind, cuts in enumerate(search.cuts_for(integral := self._oracle.rounded(x))):
            if search.settles(bound):
                return SCIP_RESULT.CUTOFF
            # A point that comes back has passed these cuts within SCIP's tolerance.
            key = np.hstack([kind, x, theta]).tobytes()
            if key not in self._tried and (result := self._add(cuts, x, theta, search.slack / 20)):
                self._tried.add(key)
                return result
        # A big-M lets a nearly integral x differ from its rounding.
        return self._branch_or_close(lambda: max(bound, search.bound_at(integral)))

    def _branch_or_close(self, bound: Callable[[], float]) -> Any:
        if self._scip.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE
        self._search.close(bound())
        return SCIP_RESULT.CUTOFF

    def _leaf_bound(self) -> float:
        """All integers are fixed, but without an LP the other entries lie at their bounds, however far."""
        x = self._oracle.completed(self._master.read()[0])
        return max(self._search.bound, self._search.bound_at(x))

    def _note_guess(self, solution: Any) -> Any:
        x, theta = self._master.read(solution)
        x, search = self._oracle.rounded(x), self._search
        if abs(x).max() < 1e15 and self._oracle.c @ x + theta.sum() < search.cost and search.meets_rows(x):
            self._guess = x
        return SCIP_RESULT.INFEASIBLE

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        for variable in self._master.variables():
            self._scip.addVarLocksType(variable, locktype, positive + negative, positive + negative)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._separate, SCIP_RESULT.CUTOFF)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        """The node's LP has failed. Its children's may not, and a leaf needs none."""
        return self._guarded(lambda: self._branch_or_close(self._leaf_bound), SCIP_RESULT.CUTOFF)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self._note_guess(solution), SCIP_RESULT.INFEASIBLE)
