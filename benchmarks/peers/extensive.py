"""General LP and QP solvers on the extensive form.

Only the gap is set to `tol`. With feasibility as loose, objectives come out ten times `tol` off.
"""

import highspy
import numpy as np
from scipy import sparse

from benchmarks.peers import Answer, minimisation, minimised, sign
from tests.oracle import ExtensiveForm, extensive_form, load_highs, run_clarabel
from wbda_sto.model import Problem
from wbda_sto.model.data import is_quadratic
from wbda_sto.rules import Rule

MIP_GAP = 1e-4


def piqp(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """PIQP, whose sparse factorisation has one thread."""
    return piqp_on(extensive_form(problem, rule.generate(problem.joint)), tol=tol)


def piqp_on(stated: ExtensiveForm, *, tol: float) -> Answer:
    import piqp

    form = minimised(stated)
    matrix, equal = form.matrix.tocsr(), form.row_lower == form.row_upper
    solver = piqp.SparseSolver()
    solver.settings.eps_duality_gap_rel = solver.settings.eps_duality_gap_abs = tol
    solver.settings.max_iter = 1000
    solver.setup(
        P=sparse.csc_matrix(sparse.triu(form.quadratic)),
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
    x = solver.result.x
    value = form.offset + x @ (form.cost + form.quadratic @ x / 2)
    return Answer(-value if stated.maximize else value, solver.result.info.iter)


def clarabel(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """Clarabel, with the factorisation that it chooses, of which faer's can use threads."""
    import clarabel

    form = minimisation(problem, rule.generate(problem.joint))
    # A run that stalls counts as solved if it got within tol on every measure.
    gaps = ("tol_gap_rel", "tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_gap_abs", "reduced_tol_feas")
    solution, _ = run_clarabel(form, max_threads=threads, max_iter=1000, **dict.fromkeys(gaps, tol))
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise RuntimeError(f"Clarabel ended with {solution.status}")
    return Answer(sign(problem) * (solution.obj_val + form.offset), solution.iterations)


def highs_simplex(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """HiGHS's serial dual simplex method, which has no gap to set, or for a QP its active-set method."""
    return _highs(problem, rule, solver="choose" if is_quadratic(problem) else "simplex", threads=threads)


def highs_ipm(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """HiGHS's interior point method, with crossover only where it cannot finish without."""
    options = {"ipm_optimality_tolerance": tol, "run_crossover": "choose"}
    return _highs(problem, rule, solver="ipm", threads=threads, **options)


def highs_mip(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """HiGHS's branch and cut."""
    return _highs(problem, rule, mip_rel_gap=MIP_GAP, threads=threads)


def scip(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """SCIP's branch and cut, on one thread."""
    import pyscipopt

    form, model = minimisation(problem, rule.generate(problem.joint)), pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", MIP_GAP)
    lower, upper = np.clip([form.lower, form.upper], -1e20, 1e20)
    kinds = np.where(np.isin(np.arange(len(lower)), form.integers), "I", "C").tolist()
    columns = [model.addVar("", *column) for column in zip(kinds, lower, upper, form.cost, strict=True)]
    matrix, limits = form.matrix.tocsr(), np.clip([form.row_lower, form.row_upper], -1e20, 1e20)
    for start, stop, low, high in zip(matrix.indptr[:-1], matrix.indptr[1:], *limits, strict=True):
        terms = zip(matrix.indices[start:stop].tolist(), matrix.data[start:stop].tolist(), strict=True)
        model.addCons(pyscipopt.ExprCons(pyscipopt.quicksum(v * columns[j] for j, v in terms), low, high))
    model.addObjoffset(form.offset)
    model.optimize()
    if model.getStatus() not in ("optimal", "gaplimit"):
        raise RuntimeError(f"SCIP ended with {model.getStatus()}")
    return Answer(sign(problem) * model.getObjVal(), model.getNNodes())


def _highs(problem: Problem, rule: Rule, **options: str | float) -> Answer:
    return highs_on(extensive_form(problem, rule.generate(problem.joint)), **options)


def highs_on(form: ExtensiveForm, **options: str | float) -> Answer:
    highs = load_highs(form, **options)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    info = highs.getInfo()
    iterations = info.ipm_iteration_count or info.simplex_iteration_count
    return Answer(highs.getObjectiveValue(), iterations)
