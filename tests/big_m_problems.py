"""Seeded integer models with big-M rows, and their optima by enumeration."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, Problem, Random
from wbda_sto.model.extend import append_recourse_columns, extend_names

OUTCOMES = 4


def big_m_problem(seed):
    """The families take turns. M is from 1e3 to 1e12: one for the model, or one for each row."""
    rng = np.random.default_rng([seed, 24])
    family, sites = FAMILIES[seed % len(FAMILIES)], int(rng.integers(2, 5))
    M = np.broadcast_to(10.0 ** rng.integers(3, 13, sites if rng.random() < 0.3 else 1), sites)
    problem = family(rng, M, 10 ** rng.uniform(-2, 2)).replace(name=family.__name__)
    if rng.random() < 0.15:
        problem = with_own_slacks(problem)
    return problem.with_cvar(weight=0.5, level=0.6) if rng.random() < 0.15 else problem


def with_own_slacks(problem):
    """Every row is an equation, with a column for its slack."""
    first, second = (
        sparse.diags_array(1.0 * (senses == "<=") - (senses == ">=")).tocsc()[:, senses != "=="]
        for senses in (problem.first_rows, problem.second_rows)
    )
    k, n = second.shape[1], first.shape[1]
    problem = append_recourse_columns(problem, ["s"] * k, W=second, p=np.zeros(k), lower=0.0, upper=np.inf)
    return problem.replace(
        A=sparse.hstack([problem.A, first], format="csr"),
        T=sparse.hstack([problem.T, sparse.csr_array((len(problem.h), n))], format="csr"),
        c=np.pad(problem.c, (0, n)),
        x_lower=np.pad(problem.x_lower, (0, n)),
        x_upper=np.append(problem.x_upper, [np.inf] * n),
        x_names=extend_names(problem.x_names, ["s"] * n),
        first_rows=np.full(len(problem.b), "=="),
        second_rows=np.full(len(problem.h), "=="),
    )


def demands(rng, count, size):
    """Markets may differ a thousandfold."""
    spread = rng.choice([0, 0, 1.5])
    return size * rng.uniform(0.2, 2, (OUTCOMES, count)) * 10 ** rng.uniform(-spread, spread, count)


def sites(rng, M, size):
    """Open sites ship to markets. Sales may be lost, or else a site must open. Some M are random."""
    n, k = len(M), rng.integers(1, 4)
    ship = np.vstack([np.kron(np.eye(n), np.ones(k)), np.tile(np.eye(k), n) * rng.choice([1, 1, 0.8], n * k)])
    table = Random(Empirical(np.c_[demands(rng, k, size), [0, 1, 1, 2]]))
    lost = np.inf if rng.random() < 0.7 else 0.0
    return Problem(
        c=rng.uniform(1, 15, n) * size,
        x_bounds=(0, rng.choice([1, 1, 2])),
        x_integer=True,
        T=(np.r_[-np.diag(M), np.zeros((k, n))], {(0, 0): -M[0] * table[k]} if rng.random() < 0.2 else {}),
        W=np.c_[ship, np.r_[np.zeros((n, k)), np.eye(k)]],
        p=np.r_[rng.uniform(1, 9, n * k), rng.uniform(8, 15, k)],
        y_bounds=[(0, np.inf)] * (n * k) + [(0, lost)] * k,
        second_rows=["<="] * n + [rng.choice([">=", "=="])] * k,
        h=[0] * n + [table[i] for i in range(k)],
    )


def hubs(rng, M, size):
    """Flow passes through open hubs, so that no one row bounds it."""
    n, eye = len(M), np.eye(len(M))
    return Problem(
        c=rng.uniform(50, 600, n),
        x_bounds=(0, 1),
        x_integer=True,
        T=np.r_[-np.diag(M), np.zeros((n + 1, n))],
        W=np.block([[eye, 0 * eye], [eye * rng.choice([1, 0.5, 0.02], n), -eye], [np.zeros(n), np.ones(n)]]),
        p=rng.uniform(10, 80, 2 * n) / size,
        second_rows=["<="] * n + ["=="] * n + [">="],
        h=[0] * (2 * n) + [Empirical(demands(rng, 1, size)[:, 0])],
    )


def set_ups(rng, M, size):
    """A first-stage lot needs its set-up. Lots may have M for a bound too, and one may be whole."""
    n, eye, whole = len(M), np.eye(len(M)), rng.random() < 0.25
    size = 1.0 if whole else size
    return Problem(
        c=np.r_[rng.uniform(0.2, 6, n) * size, rng.uniform(1, 3, n)],
        x_bounds=[(0, 1)] * n + [(0, 3 if whole else None)] + [(0, rng.choice([M[0], np.inf]))] * (n - 1),
        x_integer=np.arange(2 * n) < n + whole,
        A=np.block([[-np.diag(M), eye], [np.ones(n), np.zeros(n)]]),
        b=np.r_[np.zeros(n), rng.integers(1, n + 1)],
        first_rows="<=",
        T=np.c_[0 * eye, eye + 0.3 * (rng.random((n, n)) < 0.2)],
        W=eye,
        p=rng.uniform(4, 10, n),
        second_rows=">=",
        h=Empirical(demands(rng, n, size)),
    )


def orders(rng, M, size):
    """Of each two jobs one comes first, and lateness is paid for. Deadlines may leave no order."""
    pairs = list(itertools.combinations(range(3), 2))
    length, eye = np.round(rng.uniform(1, 5, 3) * size * 64 + 1) / 64, np.eye(3)
    rows = [np.r_[M[0] * eye[k], eye[i] - eye[j]] for k, (i, j) in enumerate(pairs)]
    rows += [np.r_[-M[-1] * eye[k], eye[j] - eye[i]] for k, (i, j) in enumerate(pairs)]
    return Problem(
        c=np.r_[rng.uniform(-1, 1, 3) * size, np.zeros(3)],
        x_bounds=[(0, 1)] * 3 + [(0, rng.choice([np.inf, M[0], rng.uniform(0.4, 1) * length.sum()]))] * 3,
        x_integer=np.arange(6) < 3,
        A=rows,
        b=[M[0] - length[i] for i, _ in pairs] + [-length[j] for _, j in pairs],
        first_rows="<=",
        T=np.c_[0 * eye, eye],
        W=-eye,
        p=rng.uniform(1, 5, 3),
        second_rows="<=",
        h=Empirical(rng.uniform(0, 5, (OUTCOMES, 3)) * size),
    )


def contracts(rng, M, size):
    """A contract pays now, and obliges to deliver. One or more must be signed."""
    n, eye = len(M), np.eye(len(M))
    owed = np.round(demands(rng, n, size) * 1024 + 1) / 1024
    exactly_one = rng.random() < 0.3
    return Problem(
        c=rng.uniform(1, 6, n) * owed.mean(axis=0),
        maximize=True,
        x_bounds=(0, None if exactly_one else 1),
        x_integer=True,
        A=[np.ones(n)],
        b=[1],
        first_rows="==" if exactly_one else ">=",
        T=np.r_[-np.diag(M), np.zeros((1, n))],
        W=np.block([[eye, eye], [np.ones(n), np.zeros(n)]]),
        p=-np.r_[rng.uniform(1, 3, n), rng.uniform(4, 9, n)],
        second_rows=[">="] * n + ["<="],
        h=Empirical(np.c_[owed - M, demands(rng, 1, size)]),
    )


def markets(rng, M, size):
    """Entering a market costs a fee. One may take any amount, so that its M is a real limit."""
    n, eye, endless = len(M), np.eye(len(M)), rng.random() < 0.5
    fee = rng.uniform(0.5, 6, n) * size
    fee[0] *= rng.choice([1, M[0] / size]) if endless else 1
    return Problem(
        c=-fee,
        maximize=True,
        x_bounds=(0, 1),
        x_integer=True,
        A=[np.ones(n)],
        b=[n - 1],
        first_rows="<=",
        T=np.r_[-np.diag(M), np.zeros((n - endless, n))],
        W=np.r_[eye, eye[int(endless) :]],
        p=rng.uniform(1, 5, n),
        second_rows="<=",
        h=[0] * n + list(Random(Empirical(demands(rng, n, size))))[endless:],
    )


def leases(rng, M, size):
    """A plant works if it was leased and not given back, or with both of two permits."""
    M = M[0]
    T = [[-M, M, 0, 0], [0, 0, -M, -M], [0, 0, 0, 0]]
    return Problem(
        c=rng.uniform([1, -3, 1, 1], [12, 0, 6, 6]) * size,
        x_bounds=(0, 1),
        x_integer=True,
        T=T,
        W=[[1, 0, 0], [0, 1, 0], [1, 1, 1]],
        p=[*rng.uniform(1, 6, 2), 12],
        second_rows=["<=", "<=", ">="],
        h=[0, -M, Empirical(demands(rng, 1, size)[:, 0])],
    )


FAMILIES = (sites, hubs, set_ups, orders, contracts, markets, leases)


def cost_of(problem, whole):
    """HiGHS's optimum with the integers at these values. Their terms go into the limits first, exactly."""
    x = np.zeros(len(problem.c))
    x[problem.x_integer] = whole
    keep = 1.0 * ~problem.x_integer
    terms = problem.placement
    moved = (terms.part == "T") & problem.x_integer[np.minimum(terms.column, len(x) - 1)]
    factor = np.where(moved, -x[np.minimum(terms.column, len(x) - 1)], 1.0) * terms.factor
    fixed = problem.replace(
        integers=(),
        x_lower=np.where(keep, problem.x_lower, x),
        x_upper=np.where(keep, problem.x_upper, x),
        A=(problem.A * keep).tocsr(),
        T=(problem.T * keep).tocsr(),
        b=problem.b - problem.A @ x,
        h=problem.h - problem.T @ x,
        placement=terms.build(
            np.where(moved, "h", terms.part), terms.row, terms.column * ~moved, terms.source, factor
        ),
    )
    worst = -np.inf if problem.maximize else np.inf
    for unit in (1.0, 2.0**24):  # HiGHS can fail where M is a real limit, unless the units are larger
        found = solve_extensive(in_units(fixed, 1 / unit), Exact())
        if found.status != "unknown":
            return {"optimal": unit * found.objective, "infeasible": worst, "unbounded": -worst}[found.status]
    raise AssertionError("HiGHS has no answer")


def in_units(problem, factor):
    """Every solution, and the objective, times this factor."""
    terms, amounts = problem.placement, ("b", "h", "x_lower", "x_upper", "y_lower", "y_upper", "offset")
    placement = replace(terms, factor=terms.factor * np.where(terms.part == "h", factor, 1.0))
    return problem.replace(**{name: factor * getattr(problem, name) for name in amounts}, placement=placement)


def enumerated(problem):
    """The cost of every choice of the integers. Those with no upper bound are held to 1 by a row."""
    upper = np.where(np.isinf(problem.x_upper), 1, problem.x_upper)[problem.x_integer]
    return {
        whole: cost_of(problem, whole) for whole in itertools.product(*(range(int(u) + 1) for u in upper))
    }


def contradiction(problem, result, gap=1e-4):
    """What in the result's status, plan, objective or bound is false, if anything."""
    sign, costs = -1 if problem.maximize else 1, enumerated(problem)
    best = min(sign * cost for cost in costs.values())
    if result.status in ("infeasible", "unbounded") or np.isinf(best):
        agrees = (
            result.status not in ("optimal", "infeasible", "unbounded") or sign * result.objective == best
        )
        return "" if agrees else f"{result.status}, but the optimum is {sign * best}"
    rounding = 2e-6 * max(0.1, abs(best))
    if sign * result.bound > best + rounding:
        return f"the bound {result.bound} passes the optimum {sign * best}"
    if np.isnan(result.x).any():
        return ""
    true = costs[tuple(result.x[list(problem.integers)].astype(int))]
    if not abs(true - result.objective) <= max(rounding, 2e-6 * abs(result.objective)):
        return f"the plan costs {true}, and not {result.objective}"
    if result.status == "optimal" and sign * true > best + gap * max(0.1, abs(best)) + rounding:
        return f"the plan costs {true}, and the optimum is {sign * best}"
    return ""
