"""`Cells`: quadrature on the conditional means of boxes, which are cut where the recourse cost has a kink."""

import numpy as np

from wbda_sto.adaptive.cells.refinement import Refinement
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.rules import Exact
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.fixed import FixedNodes


def lists_outcomes(problem: Problem, rule: Cells) -> bool:
    """Whether every outcome can have a cell of its own, so that nothing needs cutting."""
    return (problem.joint.outcomes or np.inf) <= rule.n


def place(prepared: Prepared, rule: Cells, options: Options, decision: Decision | None = None) -> FixedNodes:
    """The cells for the optimum, or for the cost of a decision."""
    problem = prepared.problem
    if lists_outcomes(problem, rule):
        outcomes = Exact().generate(problem.joint)
        return FixedNodes(outcomes.values, outcomes.weights, origin=rule, exact=True)
    refinement = Refinement(prepared, rule, options, decision)
    refinement.refine(rule.n, options.tol)
    return refinement.nodes()
