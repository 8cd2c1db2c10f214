"""mpi-sppy's L-shaped method, in one process, with HiGHS for the master and the subproblems."""

import numpy as np
import pyomo.environ as pyo
from mpisppy import MPI
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.utils.sputils import attach_root_node
from pyomo.contrib.benders import benders_cuts

from benchmarks.peers import Answer, minimisation, sign
from wbda_sto.model import Problem
from wbda_sto.rules import Rule, Sample

MAX_ITERATIONS = 10_000


def mpisppy(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """It has no gap to set: the objective is the master's bound, once no cut is violated."""
    if not MPI.haveMPI:
        # Pyomo's cut generator asks for mpi4py, but mpi-sppy's own one-process stand-in does all it needs.
        benders_cuts.mpi4py_available, benders_cuts.MPI = True, MPI
    sample = rule.generate(problem.joint)
    count = len(sample.weights)
    options = {
        "root_solver": "highs",
        "sp_solver": "highs",
        "root_solver_options": {"threads": threads},
        "sp_solver_options": {"threads": threads},
        "max_iter": MAX_ITERATIONS,
        # This bounds each scenario's infeasibility too, so it cannot grow with the objective.
        "tol": max(tol / count, 1e-8),
        "verbose": False,
    }
    method = LShapedMethod(
        options, [str(i) for i in range(count)], lambda name: _scenario(problem, sample, int(name))
    )
    method.lshaped_algorithm()
    if not method.first_stage_solution_available:
        raise RuntimeError(f"mpi-sppy did not converge in {MAX_ITERATIONS} iterations")
    return Answer(sign(problem) * pyo.value(method.root.obj) + problem.offset, method.iter + 1)


def _scenario(problem: Problem, sample: Sample, index: int) -> pyo.ConcreteModel:
    """One scenario's model, without the objective's constant, which mpi-sppy would count in every one."""
    form = minimisation(problem, Sample(values=sample.values[[index]], weights=np.ones(1)))
    n, matrix = len(problem.c), form.matrix.tocsr()
    model = pyo.ConcreteModel()
    model.v = pyo.Var(range(len(form.cost)), bounds=lambda _, j: (form.lower[j], form.upper[j]))

    def combination(factors: np.ndarray, columns: np.ndarray) -> pyo.Expression:
        return pyo.quicksum(a * model.v[j] for a, j in zip(factors.tolist(), columns.tolist(), strict=True))

    model.rows = pyo.ConstraintList()
    for i in np.flatnonzero(np.diff(matrix.indptr)):
        span = slice(*matrix.indptr[i : i + 2])
        body = combination(matrix.data[span], matrix.indices[span])
        lower, upper = float(form.row_lower[i]), float(form.row_upper[i])
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    model.cost = pyo.Objective(expr=combination(form.cost, np.arange(len(form.cost))))
    attach_root_node(model, combination(form.cost[:n], np.arange(n)), [model.v[j] for j in range(n)])
    model._mpisppy_probability = float(sample.weights[index])
    return model
