"""Definition 6.1 on its own: (6.14) for a scalar law, and (6.15) for a random matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from distributions import Joint, ModelError, is_random
from wbda_sto.estimator.estimate import estimate_k_tilde
from wbda_sto.estimator.results import KTilde, ScalarConcordance
from wbda_sto.estimator.settings import EVIDENCE
from wbda_sto.model import Problem
from wbda_sto.model.parsing.entries import read_entries
from wbda_sto.model.parsing.items import as_variable, is_sequence
from wbda_sto.model.parsing.overrides import has_overrides
from wbda_sto.rules import Exact, Rule, Sobol, default_rule
from wbda_sto.rules.measure import atoms

_SAMPLED = Sobol(1 << 14, seed=0)
_REPLICATIONS = 16
_CUTS = 257
_MOST_ENUMERATED = 1 << 20
_CANCELLED = 1e-9  # E[ς³] below this share of E|ς|³ is the error of integration


def matrix_concordance(
    P: Any, rule: Rule | None = None, *, threads: int | None = None, client: Any = None
) -> KTilde:
    """K̂ = 4 / α of (6.15) for the random matrix P, written as T is for a Problem. A vector is one row.

    The result has the fields of `estimate_k_tilde` at a point, with no μ and x, and its `alpha` is the
    largest α. By default `rule` lists a small finite law, and takes 16,384 Sobol points of any other.
    `threads` and `client` are as for `solve`.
    """
    if is_random(P):
        P = as_variable("P", P)
        P = P.reshape(1, -1) if P.ndim < 2 else P
    elif is_sequence(P) and not has_overrides(P) and all(map(_is_scalar, P)):
        P = [P]
    m, n = read_entries("P", P, [None, None]).fixed.shape
    if not m * n:
        raise ModelError(f"P has shape {(m, n)}, but needs at least one entry")
    # At x = 0 every node of this problem has the same centre, and so a Hessian in proportion to PᵀP.
    identity = sparse.eye_array(m)
    problem = Problem(
        c=np.zeros(n),
        x_names=[f"h[{j}]" for j in range(n)],
        T=P,
        W=sparse.hstack([identity, -identity]),
        h=np.zeros(m),
        p=np.ones(2 * m),
    )
    if rule is None and not default_rule(problem.joint).exact:
        rule = _SAMPLED
    estimate = estimate_k_tilde(problem, rule, x=np.zeros(n), mu=1.0, threads=threads, client=client)
    return replace(estimate, mu=None, x=None, meaning="")


def _is_scalar(entry: Any) -> bool:
    return as_variable("P", entry).shape == () if is_random(entry) else not is_sequence(entry)


def scalar_concordance(law: Any) -> ScalarConcordance:
    """The largest α of (6.14) for a scalar law or `Random`.

    A finite support is summed, and a smooth function of one variable integrated. Anything else is sampled.
    """
    variable = as_variable("the law", law)
    if variable.size != 1:
        raise ModelError(
            f"the law has shape {variable.shape}, but (6.14) is for a scalar: see matrix_concordance"
        )
    joint = Joint([variable], ["the law"])
    nodes = _integration_nodes(joint)
    if nodes is None:
        return _sampled(joint)
    values, weights = nodes
    second, third = float(weights @ values**2), float(weights @ values**3)
    if abs(third) <= _CANCELLED * (weights @ abs(values) ** 3):
        third = 0.0
    alpha = _alpha(_skew(second, third))
    return ScalarConcordance(
        alpha=alpha, interval=(alpha, alpha), resolved=True, second_moment=second, third_moment=third
    )


def _integration_nodes(joint: Joint) -> tuple[np.ndarray, np.ndarray] | None:
    """Values and weights with the variable's first three moments, where they can be had."""
    if joint.outcomes is not None and joint.outcomes <= _MOST_ENUMERATED:
        sample = Exact().generate(joint)
        return sample.values[:, 0], sample.weights
    if joint.dimension != 1:
        return None
    (axis,) = joint.axes

    def integrate(cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, weights = atoms(axis, 3, cuts)
        return joint.from_axes(points[:, None])[:, 0], weights

    cuts = axis.quantile(np.linspace(1e-9, 1 - 1e-9, _CUTS))
    values = joint.from_axes(cuts[:, None])[:, 0]
    line = np.interp(cuts, cuts[[0, -1]], values[[0, -1]])
    affine = np.allclose(values, line, rtol=0, atol=1e-12 * abs(values).max())
    try:
        coarse, fine = integrate(cuts[:0]), integrate(cuts[1:-1])
    except ModelError as error:
        if affine:
            raise ModelError(f"{joint.describe_axis(0)} {error}, which (6.14) needs. Truncate it") from None
        return None
    # The atoms are made for polynomials. Another function may have a jump between them, or a tail beyond.
    rough, terms = (weights * values**3 for values, weights in (coarse, fine))
    size = abs(terms).sum()
    settled = abs(rough.sum() - terms.sum()) <= 1e-8 * size and abs(terms[[0, -1]]).max() <= 1e-6 * size
    return fine if affine or settled else None


def _sampled(joint: Joint) -> ScalarConcordance:
    values = np.array([_SAMPLED.replicate(i).generate(joint).values[:, 0] for i in range(_REPLICATIONS)])
    seconds, thirds = (values**2).mean(axis=1), (values**3).mean(axis=1)
    second, third = float(seconds.mean()), float(thirds.mean())
    skew, interval = _skew(second, third), (0.0, np.inf)
    resolved = bool((abs(values) ** 3).sum() ** 2 >= EVIDENCE.enough_nodes * (values**6).sum() > 0)
    if resolved:
        linearised = (thirds - 1.5 * third / second * seconds) / second**1.5
        student = stdtrit(_REPLICATIONS - 1, 1 - EVIDENCE.miss_chance)
        margin = student * linearised.std(ddof=1) / np.sqrt(_REPLICATIONS)
        interval = _alpha(skew + margin), _alpha(skew - margin)
    return ScalarConcordance(
        alpha=_alpha(skew), interval=interval, resolved=resolved, second_moment=second, third_moment=third
    )


def _skew(second: float, third: float) -> float:
    return abs(third) / second**1.5 if third else 0.0


def _alpha(skew: float) -> float:
    return float(4 / skew**2) if skew > 0 else np.inf
