"""Gauss rules in one dimension, for any law: Lanczos on its atoms, then Golub and Welsch."""

import warnings

import numpy as np
from scipy import linalg, special

from distributions import Joint, ModelError, ModelWarning
from distributions.axes import Axis, Continuous, Finite
from distributions.deadline import paced
from distributions.inputs import Array
from distributions.scipy_laws import StandardNormal, StandardUniform
from wbda_sto.rules.measure import TooWideError, atoms

MOST_POINTS = 128
_MOST_CLASSICAL_POINTS = 8192
# A node this many standard deviations out shows a rule that is spent on the tail.
_FAR = 1e3


def gauss_size(axis: Axis, nodes: int) -> int:
    """The most nodes that an axis gets when `nodes` are asked for."""
    if isinstance(axis, Finite) and axis.categorical:
        return axis.outcomes
    return min(nodes, axis.outcomes or nodes)


def gauss_tables(joint: Joint, points: int, panels: int, rule: str) -> list[Finite]:
    """A rule for each axis. `rule` is the name that messages use."""
    built: dict[Axis, Finite] = {}
    for i, axis in enumerate(paced(joint.axes)):
        if axis in built:
            continue
        try:
            table = built[axis] = _axis_rule(axis, points, panels)
        except ModelError as error:
            cure = "Use fewer points and more panels, as in Gauss(1, panels=64), or truncate the law"
            if isinstance(error, TooWideError):
                cure = "State it as a continuous law"
            raise ModelError(
                f"{rule} does not apply: {joint.describe_axis(i)} {error}. {cure}, or use Sobol(4096)"
            ) from None
        deviation = np.abs(table.values - table.mean)
        if not axis.bounded and deviation.max() > _FAR * np.sqrt(table.weights @ deviation**2):
            warnings.warn(
                f"{rule} spends its nodes on the far tail of {joint.describe_axis(i)}, down to a weight of "
                f"{table.weights.min():.0e}, to match fast-growing moments. More points may not bring it "
                "closer to the true cost; more panels do, as in Gauss(2, panels=16)",
                ModelWarning,
                stacklevel=2,
            )
    return [built[axis] for axis in joint.axes]


def _axis_rule(axis: Axis, points: int, panels: int) -> Finite:
    if gauss_size(axis, points * panels) == axis.outcomes:
        return axis.table
    hermite = isinstance(axis, StandardNormal) and panels == 1
    most = _MOST_CLASSICAL_POINTS if hermite or isinstance(axis, StandardUniform) else MOST_POINTS
    if points > most:
        raise ModelError(f"takes at most {most:,} points a panel")
    if isinstance(axis, StandardUniform):
        x, w = special.roots_legendre(points)
        return Finite((np.arange(panels)[:, None] + (x + 1) / 2).ravel() / panels, np.tile(w, panels))
    if hermite:
        return Finite(*special.roots_hermitenorm(points))
    cuts = axis.quantile(np.arange(1, panels) / panels)
    x, mass = atoms(axis, 2 * points - 1, cuts if isinstance(axis, Continuous) else np.empty(0))
    ends = np.searchsorted(x, cuts, side="right")
    rules = [
        _gauss(part, share, points)
        for part, share in paced(zip(np.split(x, ends), np.split(mass, ends), strict=True))
        if part.size
    ]
    nodes, weights = zip(*rules, strict=True)
    return Finite(np.concatenate(nodes), np.concatenate(weights))


def lanczos(x: Array, mass: Array, count: int) -> tuple[Array, Array, Array]:
    """`count` orthonormal polynomials at x, times √mass, and the two diagonals of their Jacobi matrix."""
    basis = np.empty((count, len(x)))
    diagonal, beside = np.empty(count), np.empty(count - 1)
    basis[0] = np.sqrt(mass / mass.sum())
    for k in paced(range(count)):
        vector = x * basis[k]
        diagonal[k] = basis[k] @ vector
        if k + 1 < count:
            for _ in range(2):
                vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
            beside[k] = linalg.norm(vector, check_finite=False)
            basis[k + 1] = vector / beside[k]
    return basis, diagonal, beside


def _gauss(x: Array, mass: Array, points: int) -> tuple[Array, Array]:
    """The Gauss rule of sorted atoms, with their total mass."""
    if len(x) <= points:
        return x, mass
    total = mass.sum()
    centre = mass @ x / total
    if points == 1:
        return np.array([centre]), np.array([total])
    spread = mass @ np.abs(x - centre) / total
    t = (x - centre) / spread
    with np.errstate(all="ignore"):
        _, diagonal, beside = lanczos(t, mass, points)
        if np.isfinite(diagonal).all():
            # Bisection keeps small nodes accurate beside huge ones, as a lognormal has them.
            nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside, lapack_driver="stebz", tol=1e-300)
            for weights in (_christoffel(nodes, diagonal, beside), vectors[0] ** 2):
                if _same_moments(nodes, weights, t, mass / total):
                    return np.clip(centre + spread * nodes, x[0], x[-1]), total * weights
    raise ModelError("has moments that grow too fast for so many points in floating point")


def _christoffel(nodes: Array, diagonal: Array, beside: Array) -> Array:
    """Weights by the recurrence. Unlike eigenvectors it keeps the tiny ones, but it can be unstable."""
    before, value, total = np.zeros_like(nodes), np.ones_like(nodes), np.ones_like(nodes)
    for k in range(len(beside)):
        before, value = value, ((nodes - diagonal[k]) * value - beside[k - 1] * before) / beside[k]
        total += value**2
    return 1 / total


def _same_moments(nodes: Array, weights: Array, x: Array, mass: Array) -> bool:
    rule, law = weights, mass
    for _ in range(2 * len(nodes)):
        size = np.abs(law).sum()
        if not abs(rule.sum() - law.sum()) <= 1e-9 * size:
            return False
        rule, law = rule / size * nodes, law / size * x
    return True
