"""The extensive form of a problem, solved by HiGHS or Clarabel: what our answers are tested against."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
}


@dataclass(frozen=True)
class ExtensiveForm:
    """Columns are x, then each y; rows are A's, then each scenario's. Costs have the user's sign."""

    cost: np.ndarray
    matrix: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    offset: float
    maximize: bool
    quadratic: sparse.csc_array  # adds ½vᵀHv
    integers: tuple[int, ...]


@dataclass(frozen=True)
class Solution:
    """Arrays are None unless the status is "optimal". Duals are derivatives of the user's objective.

    `y` and `second_duals` have a row a scenario, and `second_duals` is divided by the scenario's weight.
    """

    status: str
    objective: float = np.nan
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    first_duals: np.ndarray | None = None
    second_duals: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None
    prices: np.ndarray | None = None  # of the limits on means and CVaR


def extensive_form(problem, sample):
    """`sample` has `.values` and `.weights`."""
    count, problem = len(sample.weights), problem.reformulated()
    (m, n), (rows, columns) = problem.A.shape, problem.W.shape
    scenario = np.arange(count)[:, None]

    def random_part(part):
        terms = problem.placement.of(part)
        return terms, sample.values[:, terms.source] * terms.factor

    def vector(part):
        terms, amounts = random_part(part)
        values = np.tile(getattr(problem, part), (count, 1))
        np.add.at(values, (scenario, terms.row + terms.column), amounts)
        return values

    first = problem.A.tocoo()
    triples = [(first.data, first.row, first.col)]
    for part, shift in (("T", 0 * scenario), ("W", n + columns * scenario)):
        fixed = getattr(problem, part).tocoo()
        terms, amounts = random_part(part)
        for values, i, j in ((fixed.data, fixed.row, fixed.col), (amounts, terms.row, terms.column)):
            triples.append(
                [a.ravel() for a in np.broadcast_arrays(values, m + rows * scenario + i, shift + j)]
            )
    values, i, j = map(np.concatenate, zip(*triples, strict=True))
    matrix = sparse.csc_array((values, (i, j)), shape=(m + count * rows, n + count * columns))
    matrix.eliminate_zeros()

    Q, R = (sparse.coo_array((k, k)) if M is None else M for M, k in ((problem.Q, n), (problem.R, columns)))
    terms, amounts = random_part("R")
    places = (columns * scenario + terms.column).ravel()
    random = sparse.coo_array(
        ((sample.weights[:, None] * amounts).ravel(), (places, places)), shape=(count * columns,) * 2
    )
    quadratic = sparse.block_diag([Q, sparse.kron(sparse.diags_array(sample.weights), R) + random], "csc")
    quadratic.eliminate_zeros()

    rhs = np.concatenate([problem.b, vector("h").ravel()])
    senses = np.concatenate([problem.first_rows, np.tile(problem.second_rows, count)])
    form = ExtensiveForm(
        cost=np.concatenate([problem.c, (sample.weights[:, None] * vector("p")).ravel()]),
        matrix=matrix,
        row_lower=np.where(senses == "<=", -np.inf, rhs),
        row_upper=np.where(senses == ">=", np.inf, rhs),
        lower=np.concatenate([problem.x_lower, np.tile(problem.y_lower, count)]),
        upper=np.concatenate([problem.x_upper, np.tile(problem.y_upper, count)]),
        offset=problem.offset,
        maximize=problem.maximize,
        quadratic=quadratic,
        integers=(*problem.integers, *(n + columns * scenario + np.array(problem.y_integers, int)).ravel()),
    )
    return with_limits(form, problem, sample) if problem.limits else form


def limited_functions(problem, sample):
    """For each limit of a reformulated problem, a matrix with a row for each scenario, over x and every y."""
    count, n, columns = len(sample.weights), len(problem.c), len(problem.p)
    scenario = np.arange(count)[:, None]
    for k, limit in enumerate(problem.limits):
        triples = []
        for part, fixed, shift in (("X", limit.x, 0 * scenario), ("Y", limit.y, n + columns * scenario)):
            terms = problem.placement.of(part)
            terms = terms.where(terms.row == k)
            random = sample.values[:, terms.source] * terms.factor
            for values, j in ((fixed[fixed != 0], np.flatnonzero(fixed)), (random, terms.column)):
                triples.append([a.ravel() for a in np.broadcast_arrays(values, scenario, shift + j)])
        values, i, j = map(np.concatenate, zip(*triples, strict=True))
        yield sparse.csr_array((values, (i, j)), shape=(count, n + count * columns))


def with_limits(form, problem, sample):
    """Each CVaR adds a threshold, and a tail and a row for each scenario. The limits are the last rows."""
    count, size = len(sample.weights), len(form.cost)
    added = (1 + count) * sum(limit.level is not None for limit in problem.limits)
    tails, tail_limits, joining, ends, at = [], [], [], [], size
    for limit, function in zip(problem.limits, limited_functions(problem, sample), strict=True):
        function.resize(count, size + added)
        if limit.level is None:
            joining.append(sample.weights @ function)
            ends.append([limit.lower - limit.constant, limit.upper - limit.constant])
            continue
        side, row = 1.0 if limit.upper < np.inf else -1.0, np.zeros(size + added)
        own = sparse.hstack(
            [sparse.csr_array((count, at)), np.full((count, 1), -side), -sparse.eye_array(count)], "csr"
        )
        own.resize(function.shape)
        tails.append(side * function + own)
        tail_limits += [-side * limit.constant] * count
        row[at : at + 1 + count] = np.append(1.0, side * sample.weights / (1 - limit.level))
        joining.append(row)
        ends.append([limit.lower, limit.upper])
        at += 1 + count
    matrix, quadratic, (lower, upper) = form.matrix.copy(), form.quadratic.copy(), np.transpose(ends)
    matrix.resize(matrix.shape[0], size + added)
    quadratic.resize(size + added, size + added)
    return replace(
        form,
        cost=np.pad(form.cost, (0, added)),
        matrix=sparse.vstack([matrix, *tails, sparse.csr_array(joining)], "csc"),
        row_lower=np.concatenate([form.row_lower, np.full(len(tail_limits), -np.inf), lower]),
        row_upper=np.concatenate([form.row_upper, tail_limits, upper]),
        lower=np.append(form.lower, np.where(np.arange(added) % (1 + count), 0.0, -np.inf)),
        upper=np.append(form.upper, np.full(added, np.inf)),
        quadratic=quadratic,
    )


def load_highs(form, **options):
    """A silent HiGHS instance that holds `form`."""
    highspy.Highs.resetGlobalScheduler(True)  # else a change in the number of threads is an error
    highs = highspy.Highs()
    for option, value in ({"output_flag": False} | options).items():
        assert highs.setOptionValue(option, value) == highspy.HighsStatus.kOk, option
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.matrix.shape
    lp.col_cost_, lp.offset_ = form.cost, form.offset
    lp.sense_ = highspy.ObjSense.kMaximize if form.maximize else highspy.ObjSense.kMinimize
    lp.col_lower_, lp.col_upper_ = form.lower, form.upper
    lp.row_lower_, lp.row_upper_ = form.row_lower, form.row_upper
    lp.a_matrix_.format_ = highspy.MatrixFormat.kColwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = form.matrix.indptr, form.matrix.indices
    lp.a_matrix_.value_ = form.matrix.data
    if form.integers:
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in np.isin(np.arange(lp.num_col_), form.integers).tolist()]
    assert highs.passModel(lp) != highspy.HighsStatus.kError
    if form.quadratic.nnz:
        lower, hessian = sparse.tril(form.quadratic, format="csc"), highspy.HighsHessian()
        hessian.dim_, hessian.format_ = lp.num_col_, highspy.HessianFormat.kTriangular
        hessian.start_, hessian.index_, hessian.value_ = lower.indptr, lower.indices, lower.data
        assert highs.passHessian(hessian) != highspy.HighsStatus.kError
    return highs


def solve_extensive(problem, rule, **options):
    """Solve `problem` on the nodes of `rule`. `options` go to HiGHS."""
    sample = rule.generate(problem.joint)
    form = extensive_form(problem, sample)
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    tight |= {"mip_rel_gap": 1e-8, "mip_abs_gap": 1e-8, "mip_feasibility_tolerance": 1e-8}
    options = tight | {"small_matrix_value": 1e-12} | options
    highs = load_highs(form, **options)
    highs.run()
    status = _STATUS.get(highs.getModelStatus(), "unknown")
    if status in ("infeasible", "unknown"):
        # Presolve can call an unbounded problem infeasible, so the simplex method has the last word.
        highs = load_highs(form, **options | {"presolve": "off"})
        highs.run()
        status = _STATUS.get(highs.getModelStatus(), status)
    if status == "unknown":  # on badly scaled data, feasibility alone is easier to decide
        highs = load_highs(replace(form, cost=0 * form.cost), **options)
        highs.run()
        feasibility = _STATUS.get(highs.getModelStatus())
        if feasibility == "infeasible":
            status = feasibility
        elif feasibility == "optimal" and form.integers:
            status = "unbounded" if solve_extensive(problem.relaxed(), rule).status == "unbounded" else status
    if status != "optimal":
        return Solution(status)
    found = highs.getSolution()
    vectors = map(np.array, (found.col_value, found.row_dual, found.col_dual))
    return _optimum(problem, sample, highs.getObjectiveValue(), *vectors)


def _optimum(problem, sample, objective, columns, duals, reduced_costs):
    problem, count = problem.reformulated(), len(sample.weights)
    m, n = problem.A.shape
    return Solution(
        "optimal",
        objective,
        x=columns[:n],
        y=columns[n : n + count * len(problem.p)].reshape(count, -1),
        first_duals=duals[:m],
        second_duals=duals[m : m + count * len(problem.h)].reshape(count, -1) / sample.weights[:, None],
        reduced_costs=reduced_costs[:n],
        prices=duals[len(duals) - len(problem.limits) :],
    )


def run_clarabel(form, **options):
    """Clarabel's solution of `form`, as a minimisation, and the map from its multipliers to duals."""
    import clarabel

    sign, (rows, size) = -1.0 if form.maximize else 1.0, form.matrix.shape
    # Clarabel has no bounds on variables, so they become rows.
    matrix = sparse.vstack([form.matrix, sparse.eye_array(size)], format="csr")
    lower, upper = np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    pick = sparse.eye_array(rows + size, format="csr")
    pick = sparse.vstack([pick[equal], pick[below], -pick[above]], format="csr")
    settings = clarabel.DefaultSettings()
    for option, value in ({"verbose": False} | options).items():
        setattr(settings, option, value)
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(sign * form.quadratic)),
        sign * form.cost,
        sparse.csc_matrix(pick @ matrix),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    return solution, -sign * pick.T


def solve_quadratic(problem, rule):
    """As `solve_extensive`, by Clarabel. The status is "unknown" where it does not reach its tolerance."""
    sample = rule.generate(problem.joint)
    form = extensive_form(problem, sample)
    found, spread = run_clarabel(form, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9, max_threads=1)
    statuses = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    status = statuses.get(str(found.status), "unknown")
    if status != "optimal":
        return Solution(status)
    objective = form.offset + (-1.0 if form.maximize else 1.0) * found.obj_val
    duals = np.split(spread @ np.array(found.z), [form.matrix.shape[0]])
    return _optimum(problem, sample, objective, np.array(found.x), *duals)
