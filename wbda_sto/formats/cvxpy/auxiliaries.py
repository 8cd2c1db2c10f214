"""The stage of each auxiliary column."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from distributions import Joint
from wbda_sto.formats.cvxpy.program import Reduced
from wbda_sto.formats.cvxpy.reduction import NO_ATOM
from wbda_sto.formats.program import OBJECTIVE, ONE, Terms
from wbda_sto.formats.relax import Relax
from wbda_sto.formats.stages import to_problem
from wbda_sto.model import Problem


def split(reduced: Reduced, law: Callable[[np.ndarray], tuple[Joint, np.ndarray]], relax: Relax) -> Problem:
    """`law` gives the joint law of some entries of the Parameters, and its scalar for each."""
    program, (late_rows, late_columns) = reduced.program, _second_stage(reduced)
    x, y = np.flatnonzero(~late_columns).tolist(), np.flatnonzero(late_columns).tolist()
    if not y and (program.terms.scalar[program.terms.column != ONE] == ONE).all():
        y, program = [len(x)], program.with_columns(["unused"], 0.0, 0.0)  # a Problem needs a recourse
    # The law numbers the scalars in its own way, so that each random array can stay whole.
    entries = np.setdiff1d(np.append(program.terms.scalar, program.products.scalar), ONE)
    joint, scalars = law(entries)
    number = np.full(entries.max(initial=0) + 2, ONE)
    number[entries] = scalars
    terms, products = (
        part._replace(scalar=number[part.scalar]) for part in (program.terms, program.products)
    )
    program = replace(program, terms=terms, products=products)
    rows, columns = (
        np.flatnonzero(atom != NO_ATOM).tolist() for atom in (reduced.row_atom, reduced.column_atom)
    )
    problem = to_problem(program, x, y, lambda _: joint, relax, defining=rows, defined=columns)
    assert len(np.unique(problem.placement.source)) == joint.size  # no scalar has gone with its row
    if len(x) == reduced.first:
        return problem
    return problem.replace(auxiliaries=_definitions(reduced, late_rows, x))


def _second_stage(reduced: Reduced) -> tuple[np.ndarray, np.ndarray]:
    """Flags for the rows and the columns that depend on the outcome.

    A row does if it holds a random entry or such a column. An auxiliary column does if one of the rows that
    define it does. Rows that merely use it do not count: |x| is known in the first stage, whatever bounds it.
    """
    m, n = len(reduced.row_atom), len(reduced.column_atom)
    terms = reduced.program.terms.where(reduced.program.terms.row != OBJECTIVE)
    recourse = np.flatnonzero((np.arange(n) >= reduced.first) & (reduced.column_atom == NO_ATOM))
    seeds = np.append(terms.row[terms.scalar != ONE], m + recourse)
    terms = terms.where(terms.column != ONE)
    atom = reduced.row_atom[terms.row]
    defining = terms.where((atom != NO_ATOM) & (atom == reduced.column_atom[terms.column]))
    # The nodes are the rows, the columns and a root.
    tails = np.concatenate([np.full(len(seeds), m + n), m + terms.column, defining.row])
    heads = np.concatenate([seeds, terms.row, m + defining.column])
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(m + n + 1, m + n + 1))
    late = np.zeros(m + n + 1, dtype=bool)
    late[breadth_first_order(graph, m + n, return_predecessors=False)] = True
    return late[:m], late[m:-1]


def _definitions(reduced: Reduced, late_rows: np.ndarray, x: list[int]) -> Problem:
    """The problem whose recourse to the user's own columns of x is the auxiliary ones."""
    program, auxiliary = reduced.program, x[reduced.first :]
    rows = np.flatnonzero(~late_rows & (reduced.row_atom != NO_ATOM)).tolist()
    cost, products = (part.where(np.isin(part.column, auxiliary)) for part in reduced.tightness)
    own = reduced.column_atom == NO_ATOM  # their bounds are for the problem itself to check
    defining = replace(
        program,
        maximize=False,
        lower=np.where(own, -np.inf, program.lower),
        upper=np.where(own, np.inf, program.upper),
        rows=[program.rows[i] for i in rows],
        senses=[program.senses[i] for i in rows],
        terms=Terms.join(program.terms.in_rows(rows), cost),
        products=products,
    )
    return to_problem(defining, x[: reduced.first], auxiliary, lambda _: Joint([]), relax=True)
