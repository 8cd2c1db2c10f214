"""SciPy's multivariate laws, each written as a function of independent axes."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import special

from distributions.deadline import paced
from distributions.empirical import Empirical, Listed
from distributions.errors import ModelError
from distributions.gaussian import MultivariateNormal
from distributions.inputs import Array, finite_array
from distributions.law import Law
from distributions.scipy_laws import standard_axis, univariate
from distributions.scipy_laws.kinds import is_a

# A multinomial law is listed, and so can be enumerated, up to this many outcomes and numbers.
_MOST_OUTCOMES, _MOST_NUMBERS = 100_000, 4_000_000


def as_law(law: Any) -> Law:
    """One of our laws for any law that the user may give."""
    if isinstance(law, Law):
        return law
    if is_a(law, "multivariate_normal_frozen"):
        return MultivariateNormal(law.mean, law.cov)
    if is_a(law, "multivariate_t_frozen"):  # with df=inf, SciPy makes a normal law itself
        normal = MultivariateNormal(np.zeros(law.dim), law.shape)
        return _StudentVector(finite_array(law.loc, "multivariate_t: loc"), normal, float(law.df))
    if is_a(law, "dirichlet_frozen"):
        return _Dirichlet(finite_array(law.alpha, "dirichlet: alpha"))
    if is_a(law, "multinomial_frozen"):
        return _multinomial(law)
    if is_a(law, "gaussian_kde") and law.d > 1:
        return _SmoothedTable(law)
    if is_a(law, "multi_rv_generic"):
        raise ModelError(f"{type(law).__name__.removesuffix('_gen')} lacks its parameters: call it with them")
    if is_a(law, "multi_rv_frozen"):
        raise ModelError(
            f"{type(law).__name__} has no inverse CDF to place nodes with. Use MultivariateNormal or "
            "GaussianCopula, or Empirical(law.rvs(n)) for a sample of it"
        )
    return univariate(law)


class _StudentVector(Law):
    """A normal vector times √(df / χ²). That factor is the first axis, so entries are polynomials."""

    def __init__(self, loc: Array, normal: MultivariateNormal, df: float) -> None:
        self.shape, self._loc, self._normal, self._df = normal.shape, loc, normal, df
        self.axes = [standard_axis("gengamma", (df / 2, -2.0)), *normal.axes]

    def from_axes(self, z: Array) -> Array:
        return self._loc[:, None] + math.sqrt(self._df / 2) * z[0] * self._normal.from_axes(z[1:])

    def entry_mean(self, entry: int) -> float:
        return self._loc[entry] if self.finite_moments(entry) else math.nan

    def unbounded(self, entry: int) -> str | None:
        return repr(self) if self._normal.unbounded(entry) else None

    def finite_moments(self, entry: int) -> int:
        return (self._df > 1) + (self._df > 2) if self.unbounded(entry) else 2

    def __repr__(self) -> str:
        return f"multivariate_t({self.size} entries, df={self._df:g})"


class _Dirichlet(Law):
    """Each entry takes a beta-distributed share of what those before it have left."""

    def __init__(self, alpha: Array) -> None:
        self.shape, self._mean = alpha.shape, alpha / alpha.sum()
        later = np.cumsum(alpha[::-1])[::-1][1:]
        self.axes = [standard_axis("beta", pair) for pair in zip(alpha, later, strict=False)]

    def from_axes(self, z: Array) -> Array:
        ones = np.ones((1, z.shape[1]))
        return np.vstack([z, ones]) * np.vstack([ones, np.cumprod(1 - z, axis=0)])

    def __repr__(self) -> str:
        return f"dirichlet({self.size} entries)"


class _Multinomial(Law):
    """Each count is binomial in the trials that those before it have left. The axes are uniform."""

    def __init__(self, n: int, p: Array) -> None:
        self.shape, self._n, self._p, self._mean = p.shape, n, p, n * p
        self.axes = [standard_axis("uniform")] * (len(p) - 1)

    def from_axes(self, z: Array) -> Array:
        from scipy import stats

        rest = np.cumsum(self._p[::-1])[::-1]
        counts = np.full((self.size, z.shape[1]), float(self._n))
        for i, u in enumerate(paced(z)):
            counts[i] = stats.binom.ppf(u, counts[-1], self._p[i] / rest[i]) if self._p[i] else 0
            counts[-1] -= counts[i]
        return counts

    def __repr__(self) -> str:
        return f"multinomial({self._n} trials, {self.size} entries)"


def _multinomial(law: Any) -> Law:
    p = finite_array(law.p, "multinomial: p")
    if p.ndim != 1 or np.ndim(law.n):
        raise ModelError("multinomial needs one number of trials and one flat list of probabilities")
    if law.n < 0 or p.min() < -1e-12 or abs(p.sum() - 1) > 1e-6:
        raise ModelError(
            f"multinomial({law.n}, {p.tolist()}) has invalid parameters: n must not be negative, and p "
            "must be probabilities that sum to 1"
        )
    n, k, p = int(law.n), len(p), np.maximum(p, 0)
    outcomes = math.comb(n + k - 1, k - 1)
    if outcomes > _MOST_OUTCOMES or outcomes * k > _MOST_NUMBERS:
        return _Multinomial(n, p)
    # An outcome is a way to put k - 1 bars among n stars.
    bars = np.array(list(itertools.combinations(range(n + k - 1), k - 1))).reshape(outcomes, k - 1)
    counts = np.diff(bars, prepend=-1, append=n + k - 1) - 1
    logs = (special.xlogy(counts, p) - special.gammaln(counts + 1)).sum(axis=1)
    return Listed(counts, np.exp(logs - logs.max()))


class _SmoothedTable(Law):
    """`gaussian_kde` of several variables: one of its points, plus a normal vector."""

    def __init__(self, kde: Any) -> None:
        self._points = Empirical(kde.dataset.T, kde.weights)
        self._noise = MultivariateNormal(np.zeros(kde.d), kde.covariance)
        self.shape, self.axes = self._points.shape, [*self._points.axes, *self._noise.axes]
        self._mean = self._points._mean

    def from_axes(self, z: Array) -> Array:
        return self._points.from_axes(z[:1]) + self._noise.from_axes(z[1:])

    def unbounded(self, entry: int) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"gaussian_kde({self.size} entries)"
