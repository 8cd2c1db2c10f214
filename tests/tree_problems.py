"""Problems with more than two stages, and their extensive form, which shares no code with the folding."""

from dataclasses import replace

import numpy as np
from scipy import integrate, optimize, sparse, stats

from tests.oracle import extensive_form, load_highs, run_clarabel
from wbda_sto import Exact, Problem, Random
from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.prepared import Prepared
from wbda_sto.formats.stages import with_read_stages
from wbda_sto.model.named_scenarios import ScenarioJoint
from wbda_sto.model.placement import Placement

EXACT = Exact()


def tree_form(problem, rule=EXACT):
    """Every path has its own rows. Those through one node share its columns, and equal rows stand once."""
    paths = branching(Prepared(problem)).tree(rule)
    form, n = extensive_form(problem.replace(stages=None), paths), len(problem.reformulated().c)
    width, stages = len(problem.reformulated().p), problem.stages
    decided = np.pad(stages.decided, (0, width - len(stages.decided)), constant_values=stages.count)
    keys = np.append(np.arange(n) - n, paths.nodes[:, decided - 1] * width + np.arange(width))
    _, first, column = np.unique(keys, return_index=True, return_inverse=True)
    shared = sparse.csr_array((np.ones(len(keys)), (np.arange(len(keys)), column)))
    matrix, mixing = sparse.csr_array(form.matrix @ shared), np.random.default_rng(0).random(len(first))
    rows = np.unique(np.c_[matrix @ mixing, form.row_lower, form.row_upper], axis=0, return_index=True)[1]
    rows.sort()
    return replace(
        form,
        cost=form.cost @ shared,
        matrix=matrix[rows].tocsc(),
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
        lower=form.lower[first],
        upper=form.upper[first],
        quadratic=sparse.csc_array(shared.T @ form.quadratic @ shared),
    )


def solve_tree(problem, rule=EXACT):
    """The status and the optimum, from HiGHS, or with a quadratic cost from Clarabel."""
    form = tree_form(problem, rule)
    if form.quadratic.nnz:
        found = run_clarabel(form, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9, max_threads=1)[0]
        status = {"Solved": "optimal", "PrimalInfeasible": "infeasible"}.get(str(found.status), "unknown")
        return status, form.offset + problem.sign * found.obj_val
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-8}
    highs = load_highs(form, presolve="off", **tight)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue()


def random_tree(seed):
    """An unbalanced tree of 3 to 5 stages. Any datum may be random, and some are learnt late."""
    rng = np.random.default_rng(seed)
    count, n, m, k = rng.integers(2, 5), *rng.integers(1, 4, 3)
    nodes, weights = np.zeros((1, 0), dtype=int), np.ones(1)
    for _ in range(count):
        children = rng.integers(1, rng.choice([3, 4, 7]) if len(weights) < 20 else 3, len(weights))
        shares = np.concatenate([rng.dirichlet(np.ones(size) * rng.choice([0.4, 5])) for size in children])
        nodes = np.c_[nodes.repeat(children, axis=0), np.arange(children.sum())]
        weights = weights.repeat(children) * np.maximum(shares, 1e-4)
    row, column = np.arange(count).repeat(m), np.arange(count).repeat(k)
    W = (
        rng.normal(size=(len(row), len(column)))
        * (column <= row[:, None])
        * (rng.random((len(row), len(column))) < 0.6)
    )
    sign, square = (
        rng.choice([1, -1]),
        rng.normal(size=(len(column), 2)) * (rng.random((len(column), 1)) < 0.5),
    )
    problem = Problem(
        c=rng.normal(size=n),
        x_bounds=(0, 6),
        x_integer=bool(seed % 5 == 1),
        T=rng.normal(size=(len(row), n)) * (rng.random((len(row), 1)) < 0.6),
        W=W,
        h=rng.normal(size=len(row)),
        second_rows=rng.choice(["<=", ">=", "=="], len(row), p=[0.45, 0.45, 0.1]),
        p=rng.normal(size=len(column)),
        y_bounds=(-rng.choice([0, 4]), 8),
        y_quadratic=sign * square @ square.T if seed % 5 == 2 else None,
        maximize=bool(sign < 0),
    )
    size = 3 * count
    i, j = rng.integers(len(row), size=size), rng.integers(len(column), size=size)
    part = rng.choice(list("WThhp"), size)
    where = np.where(part == "p", 0, i), np.select([part == "h", part == "T"], [0, j % n], j)
    when = np.minimum(np.where(part == "p", column[j], row[i]) + (rng.random(size) < 0.15), count - 1)
    table = 0.5 * rng.normal(size=(len(weights), size))[nodes[:, when], np.arange(size)]
    labels = [f"datum {number}" for number in range(size + count)]
    joint = ScenarioJoint(np.c_[table, nodes], labels, range(len(weights)), weights / weights.sum())
    problem = problem.replace(joint=joint, placement=Placement.build(part, *where, np.arange(size)))
    problem = with_read_stages(problem, count, column + 1, None)
    problem = problem.with_slacks(20.0) if seed % 4 else problem
    return problem.with_cvar(weight=0.5, level=0.7) if seed % 5 == 3 else problem


class Newsvendor:
    """Order now at 1, and again at 1.5 once the early demand is known. A shortage at the end costs 4.

    The total demand is the early one, from 0 to 100, and a late one, which is normal around half of that.
    """

    def __init__(self):
        self.early, self.noise = (
            Random(stats.uniform(0, 100), name="early"),
            Random(stats.norm(0, 10), name="noise"),
        )
        self.path = Problem(
            c=[1],
            T=[[1]],
            W=[[1, 1]],
            p=[1.5, 4],
            h=[1.5 * self.early + self.noise],
            second_rows=">=",
            y_names=["reorder", "short"],
        )
        self.problem = self.path.with_stages([(self.early, ["reorder"]), (self.noise, ["short"])])

    @staticmethod
    def reorder(x, early):
        return np.maximum(1.5 * early + 10 * stats.norm.ppf(1 - 1.5 / 4) - x, 0)

    @classmethod
    def cost(cls, x):
        """Under the best policy."""

        def later(early):
            z = (x + cls.reorder(x, early) - 1.5 * early) / 10
            return 1.5 * cls.reorder(x, early) + 40 * (stats.norm.pdf(z) - z * stats.norm.sf(z))

        return x + integrate.quad(later, 0, 100, points=[x / 1.5])[0] / 100

    @classmethod
    def optimum(cls):
        found = optimize.minimize_scalar(cls.cost, bounds=(0, 150))
        return found.x, found.fun


class BaseStock:
    """Products with independent demands are restocked at no cost. Holding costs 1, and a backlog `shortage`.

    The best policy fills each stock to a newsvendor's `level` in every period.
    """

    def __init__(self, periods, products, shortage, law):
        self.law, self.shortage, self.level = law, shortage, law.isf(1 / (1 + shortage))
        self.optimum = periods * products * self.cost(self.level)
        demands, each = [[Random(law) for _ in range(products)] for _ in range(periods)], np.eye(products)
        names = [
            [f"{kind}[{t},{k}]" for kind in ("held", "owed", "bought") for k in range(products)]
            for t in range(periods)
        ]
        balance = np.kron(np.eye(periods), [-1, 1, 0]) + np.kron(np.eye(periods, k=-1), [1, -1, 1])
        path = Problem(
            c=np.zeros(products),
            p=np.tile(np.repeat([1, shortage, 0], products), periods),
            T=np.kron(np.eye(periods, 1), each),
            W=np.kron(balance, each),
            h=[demand for period in demands for demand in period],
            second_rows="==",
            y_names=np.ravel(names).tolist(),
            y_bounds=[(0, None)] * (3 * periods - 1) * products + [(0, 0)] * products,
        )
        self.problem = path.with_stages(list(zip(demands, names, strict=True)))

    def cost(self, stock):
        """Of one product in one period."""
        return stock - self.law.mean() + (1 + self.shortage) * integrate.quad(self.law.sf, stock, np.inf)[0]
