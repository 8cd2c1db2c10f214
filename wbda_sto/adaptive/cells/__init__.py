"""`Cells`: quadrature on the conditional means of boxes, which are cut where the recourse cost has a kink."""

import contextlib

import numpy as np

from wbda_sto.adaptive.cells.refinement import Refinement
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.rules import Exact
from wbda_sto.rules.cells import Cells, ListedCells, PlacedCells
from wbda_sto.runtime.limits import OutOfTimeError


def lists_outcomes(problem: Problem, rule: Cells) -> bool:
    """Whether every outcome can have a cell of its own, so that nothing needs cutting."""
    return (problem.joint.outcomes or np.inf) <= rule.n


def place(
    problem: Problem, rule: Cells, options: Options, resources: Resources, x: np.ndarray | None = None
) -> PlacedCells:
    """The cells for the optimum, or for the cost of `x`. At the time limit, those that there are by then."""
    if lists_outcomes(problem, rule):
        outcomes = Exact().generate(problem.joint)
        return ListedCells(rule, outcomes.values, outcomes.weights)
    try:
        refinement = Refinement(problem, rule, options, resources, x)
    except OutOfTimeError:
        return PlacedCells(rule, problem.joint.mean()[None], np.ones(1))
    with contextlib.suppress(OutOfTimeError):
        refinement.refine(rule.n, options.tol)
    return refinement.nodes()
