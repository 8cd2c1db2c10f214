"""General LP solvers on the extensive form.

Only the gap is set to `tol`. With feasibility as loose, objectives come out ten times `tol` off.
"""

import highspy
import numpy as np
from scipy import sparse

from benchmarks.peers import Answer, minimisation, sign
from tests.oracle import load_highs
from wbda_sto.model import Problem
from wbda_sto.rules import Rule


def piqp(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """PIQP, whose sparse factorisation has one thread."""
    import piqp

    form = minimisation(problem, rule.generate(problem.joint))
    matrix, equal = form.matrix.tocsr(), form.row_lower == form.row_upper
    solver = piqp.SparseSolver()
    solver.settings.eps_duality_gap_rel = solver.settings.eps_duality_gap_abs = tol
    solver.settings.max_iter = 1000
    solver.setup(
        P=sparse.csc_matrix((len(form.cost), len(form.cost))),
        c=form.cost,
        A=sparse.csc_matrix(matrix[equal]),
        b=form.row_lower[equal],
        G=sparse.csc_matrix(matrix[~equal]),
        h_l=form.row_lower[~equal],
        h_u=form.row_upper[~equal],
        x_l=form.lower,
        x_u=form.upper,
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        # Without refinement it is faster, but sometimes calls a feasible problem infeasible.
        solver.settings.iterative_refinement_always_enabled = True
        status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise RuntimeError(f"PIQP ended with {status.name}")
    return Answer(sign(problem) * (form.cost @ solver.result.x + form.offset), solver.result.info.iter)


def clarabel(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """Clarabel, with the factorisation that it chooses, of which faer's can use threads."""
    import clarabel

    form = minimisation(problem, rule.generate(problem.joint))
    size = len(form.cost)
    # Clarabel has no bounds on variables, so they become rows.
    matrix = sparse.vstack([form.matrix, sparse.eye_array(size)], format="csr")
    lower, upper = np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, threads, 1000
    settings.tol_gap_rel = settings.tol_gap_abs = tol
    # A run that stalls counts as solved if it got within tol on every measure.
    settings.reduced_tol_gap_rel = settings.reduced_tol_gap_abs = settings.reduced_tol_feas = tol
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        form.cost,
        sparse.csc_matrix(sparse.vstack([matrix[equal], matrix[below], -matrix[above]])),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise RuntimeError(f"Clarabel ended with {solution.status}")
    return Answer(sign(problem) * (solution.obj_val + form.offset), solution.iterations)


def highs_simplex(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """HiGHS's serial dual simplex method, which has no gap to set."""
    return _highs(problem, rule, solver="simplex", threads=threads)


def highs_ipm(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """HiGHS's interior point method, with crossover only where it cannot finish without."""
    options = {"ipm_optimality_tolerance": tol, "run_crossover": "choose"}
    return _highs(problem, rule, solver="ipm", threads=threads, **options)


def _highs(problem: Problem, rule: Rule, **options: str | float) -> Answer:
    highs = load_highs(minimisation(problem, rule.generate(problem.joint)), **options)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    info = highs.getInfo()
    iterations = info.ipm_iteration_count or info.simplex_iteration_count
    return Answer(sign(problem) * highs.getObjectiveValue(), iterations)
