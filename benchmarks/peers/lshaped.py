"""A multi-cut L-shaped method with an l∞ trust region (Linderoth and Wright, 2003), on warm-started HiGHS.

Scenarios are grouped in batches, and each gives one cut a pass. A batch is one block-diagonal LP in its own
HiGHS object, which keeps its basis and factors, so a pass changes only right-hand sides, even with random W.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import highspy
import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from benchmarks.peers import Answer, minimisation, sign
from tests.oracle import ExtensiveForm
from wbda_sto.model import Problem
from wbda_sto.rules import Rule, Sample

BATCH_NONZEROS = 2500  # enough that pivots, not calls, take the time
MIN_BATCHES, MAX_BATCHES = 50, 1000  # fewer cuts cost passes, and more cost time in the master
IDLE_LIMIT = 5  # a cut goes after this many master solutions without it
FIRST_RADIUS = 0.01  # relative to the largest entry of the starting point
MAX_PASSES = 5000


@dataclass(frozen=True)
class Cut:
    """value + slope·(v − x), made at x: below the recourse cost if feasible, else ≤ 0 at each feasible v."""

    value: float
    slope: np.ndarray
    feasible: bool = True


class Batch:
    """Some scenarios' recourse problems, as one LP whose value is their share of the expected cost."""

    def __init__(self, recourse: ExtensiveForm, T: sparse.csr_array, weight: float) -> None:
        # Costs come weighted. At their natural size again, HiGHS's absolute tolerances mean something.
        self.weight = weight
        self.recourse = replace(recourse, cost=recourse.cost / weight)
        self.highs = _load(self.recourse)
        self.rows = np.flatnonzero(np.diff(T.indptr)).astype(np.int32)
        self.T = T[self.rows]
        self.T_transposed = self.T.T
        self.lower, self.upper = recourse.row_lower[self.rows], recourse.row_upper[self.rows]

    def cut(self, x: np.ndarray) -> Cut:
        shift = self.T @ x
        self.highs.changeRowsBounds(len(shift), self.rows, self.lower - shift, self.upper - shift)
        if not _solve(self.highs):
            return self._feasibility_cut(shift)
        duals = np.array(self.highs.getSolution().row_dual)[self.rows]
        return Cut(self.weight * self.highs.getObjectiveValue(), -self.weight * (self.T_transposed @ duals))

    def _feasibility_cut(self, shift: np.ndarray) -> Cut:
        _, found, ray = self.highs.getDualRay()
        if not found:
            raise RuntimeError("HiGHS gave no proof that a scenario is infeasible")
        ray, lp = ray / np.abs(ray).max(), self.recourse
        value = _least(ray, lp.row_lower, lp.row_upper) + _least(-ray @ lp.matrix, lp.lower, lp.upper)
        return Cut(value - ray[self.rows] @ shift, -(self.T_transposed @ ray[self.rows]), feasible=False)


class Master:
    """The first stage, one variable θ for each batch's recourse cost, and the cuts under them."""

    def __init__(self, first: ExtensiveForm, weights: np.ndarray) -> None:
        self.first, self.weights = first, weights
        self.highs = _load(first)
        self.columns = np.arange(len(first.cost), dtype=np.int32)
        self.thetas = np.arange(len(weights), dtype=np.int32) + len(first.cost)
        # θ stays at 0 until it has a cut.
        self.highs.addVars(len(weights), np.zeros(len(weights)), np.zeros(len(weights)))
        self.highs.changeColsCost(len(weights), self.thetas, weights)
        self.idle = np.full(len(first.row_lower), -np.inf)  # for each row; −inf for those that stay
        self.theta: np.ndarray | None = None

    def add_optimality_cuts(self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
        values, slopes = values / self.weights, slopes / self.weights[:, None]
        if self.theta is None:
            self.theta = np.full(len(values), -np.inf)
            self.highs.changeColsBounds(len(values), self.thetas, self.theta, -self.theta)
        new = np.flatnonzero(values - self.theta > 1e-10 * np.abs(values))
        rows = sparse.hstack([sparse.csr_array(-slopes), sparse.eye_array(len(values))], format="csr")
        self._add_rows(rows[new], (values - slopes @ x)[new], idle=0)

    def add_feasibility_cuts(self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
        self._add_rows(sparse.csr_array(-slopes), values - slopes @ x, idle=-np.inf)

    def _add_rows(self, rows: sparse.csr_array, lower: np.ndarray, idle: float) -> None:
        upper = np.full(len(lower), np.inf)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.idle = np.append(self.idle, np.full(len(lower), idle))

    def drop_idle_cuts(self) -> None:
        basic = np.array(self.highs.getBasicVariables()[1])
        slack = np.zeros(len(self.idle), dtype=bool)
        slack[-1 - basic[basic < 0]] = True
        self.idle = np.where(slack, self.idle + 1, np.minimum(self.idle, 0))
        old = self.idle > IDLE_LIMIT
        self.highs.deleteRows(old.sum(), np.flatnonzero(old).astype(np.int32))
        self.idle = self.idle[~old]

    def minimise(self, centre: np.ndarray, radius: float) -> tuple[np.ndarray | None, float, bool]:
        """The model's least point in the box, its value, and whether that value holds without the box."""
        lower = np.maximum(self.first.lower, centre - radius)
        upper = np.minimum(self.first.upper, centre + radius)
        self.highs.changeColsBounds(len(centre), self.columns, lower, upper)
        if not _solve(self.highs):
            return None, np.inf, False
        solution = self.highs.getSolution()
        x, theta = np.split(np.array(solution.col_value), [len(centre)])
        if self.theta is not None:
            self.theta = theta
        duals = np.array(solution.col_dual[: len(centre)])
        binding = ((duals > 1e-11) & (lower > self.first.lower)) | (
            (duals < -1e-11) & (upper < self.first.upper)
        )
        return x, self.highs.getObjectiveValue(), not binding.any()


def lshaped(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """Solve to a proved relative gap of `tol`. Iterations are passes over the scenarios."""
    highspy.Highs.resetGlobalScheduler(True)  # else threads=1 is an error after a run with more
    sample = rule.generate(problem.joint)
    starts = _partition(problem, len(sample.weights))
    first, batches = decompose(problem, sample, starts)
    master = Master(first, np.add.reduceat(sample.weights, starts[:-1]))
    x = start(problem, sample, master)
    _share_basis(batches, np.diff(starts), x)

    # HiGHS releases the GIL while it solves.
    with ThreadPoolExecutor(threads) as pool:
        chunks = np.array_split(np.array(batches), 8 * threads)

        def evaluate(x: np.ndarray) -> float:
            """The true objective at x. The master gets the cuts."""
            cuts = [cut for part in pool.map(lambda chunk: [b.cut(x) for b in chunk], chunks) for cut in part]
            failed = [cut for cut in cuts if not cut.feasible]
            values = np.array([cut.value for cut in failed or cuts])
            slopes = np.array([cut.slope for cut in failed or cuts])
            if failed:
                master.add_feasibility_cuts(x, values, slopes)
                return np.inf
            master.add_optimality_cuts(x, values, slopes)
            return first.cost @ x + first.offset + values.sum()

        value, passes = trust_region(master, evaluate, x, tol)
    return Answer(sign(problem) * float(value), passes)


def trust_region(
    master: Master, evaluate: Callable[[np.ndarray], float], centre: np.ndarray, tol: float
) -> tuple[float, int]:
    radius = FIRST_RADIUS * max(1.0, np.abs(centre).max())
    best = at_centre = evaluate(centre)
    setbacks = 0
    for passes in range(1, MAX_PASSES):
        while True:
            x, model, unconfined = master.minimise(centre, radius)
            if x is not None and (best == np.inf or best - model > tol * max(1.0, abs(best))):
                break
            if unconfined:
                return best, passes
            radius *= 4
            if radius > 1e15:
                raise RuntimeError("the problem is infeasible or unbounded")
        if best < np.inf:
            master.drop_idle_cuts()
        value = evaluate(x)
        best = min(best, value)
        if at_centre == np.inf:
            centre, at_centre = x, value
        elif value < np.inf:
            step = np.abs(x - centre).max()
            gain = (at_centre - value) / (at_centre - model)
            if gain > 1e-4:
                if gain > 0.5 and step > 0.99 * radius:
                    radius *= 2
                centre, at_centre, setbacks = x, value, 0
            else:
                setbacks += 1
                if gain < -3 or (gain < -1 and setbacks >= 3):
                    radius, setbacks = radius / min(-gain, 4), 0
    raise RuntimeError(f"the gap is still open after {MAX_PASSES} passes")


def _partition(problem: Problem, scenarios: int) -> np.ndarray:
    """Each batch's first scenario, and then the end."""
    nonzeros = problem.W.nnz + np.count_nonzero(problem.placement.part == "W")
    size = max(1, round(BATCH_NONZEROS / max(1, nonzeros)))
    batches = min(scenarios, np.clip(scenarios // size, MIN_BATCHES, MAX_BATCHES))
    return np.arange(batches + 1) * scenarios // batches


def decompose(problem: Problem, sample: Sample, starts: np.ndarray) -> tuple[ExtensiveForm, list[Batch]]:
    """Cut the extensive form into its first stage and the batches."""
    form = minimisation(problem, sample)
    (m, n), (recourse_m, recourse_n) = problem.A.shape, problem.W.shape

    def part(rows: slice, columns: slice, offset: float) -> ExtensiveForm:
        return replace(
            form,
            cost=form.cost[columns],
            matrix=form.matrix[rows, columns],
            row_lower=form.row_lower[rows],
            row_upper=form.row_upper[rows],
            lower=form.lower[columns],
            upper=form.upper[columns],
            offset=offset,
        )

    T = form.matrix[:, :n].tocsr()
    batches = []
    for begin, stop in pairwise(starts):
        rows = slice(m + begin * recourse_m, m + stop * recourse_m)
        columns = slice(n + begin * recourse_n, n + stop * recourse_n)
        batches.append(Batch(part(rows, columns, 0.0), T[rows], sample.weights[begin:stop].mean()))
    return part(slice(m), slice(n), form.offset), batches


def start(problem: Problem, sample: Sample, master: Master) -> np.ndarray:
    """The mean-value solution or, if there is none, any point of the first stage."""
    mean = Sample(values=(sample.weights @ sample.values)[None], weights=np.ones(1))
    for form in minimisation(problem, mean), replace(master.first, cost=np.zeros(len(problem.c))):
        highs = _load(form)
        highs.run()
        if highs.getModelStatus() == HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value[: len(problem.c)])
    raise RuntimeError("the first stage is infeasible")


def _share_basis(batches: list[Batch], sizes: np.ndarray, x: np.ndarray) -> None:
    """Solve one batch of each size cold, and start the others from its basis."""
    for size in np.unique(sizes):
        leader, *others = (batches[i] for i in np.flatnonzero(sizes == size))
        leader.cut(x)
        basis = leader.highs.getBasis()
        for batch in others:
            batch.highs.setBasis(basis)


def _load(form: ExtensiveForm) -> highspy.Highs:
    """As `tests.oracle.load_highs`, but by whole arrays: with a thousand batches, loading counts."""
    highs = highspy.Highs()
    for option, value in ("output_flag", False), ("threads", 1), ("presolve", "off"):
        highs.setOptionValue(option, value)
    matrix, (rows, columns) = form.matrix, form.matrix.shape
    status = highs.passModel(
        *(columns, rows, matrix.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize),
        *(form.offset, form.cost, form.lower, form.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refuses the model")
    return highs


def _solve(highs: highspy.Highs) -> bool:
    """True if optimal, False if infeasible. A warm start that goes wrong is tried again cold."""
    for _ in range(2):
        highs.run()
        status = highs.getModelStatus()
        if status in (HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible):
            return status == HighsModelStatus.kOptimal
        highs.clearSolver()
    raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def _least(factors: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The least of factors·v over the box, with rounding errors taken for zeros."""
    used = np.abs(factors) > 1e-9
    return factors[used] @ np.where(factors > 0, lower, upper)[used]
