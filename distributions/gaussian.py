"""Correlated laws, driven by independent standard normals along the principal components."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from distributions.cube import EDGE
from distributions.empirical import Empirical
from distributions.errors import ModelError
from distributions.fitting import fit_family, is_family
from distributions.inputs import Array, Names, column_names, finite_array, is_pandas, series_names
from distributions.labels import extra, locate, match, only_count, positions
from distributions.latent import latent_correlation
from distributions.law import Law
from distributions.record import Record, buffer_of
from distributions.scipy_laws import standard_axis, univariate

# Asymmetry and negative eigenvalues of a correlation matrix up to this size count as rounding,
# in double and in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-8, 1e-5


class MultivariateNormal(Law):
    """A normal vector with the given `mean` and the covariance matrix `cov`.

    `cov` must be symmetric and positive semidefinite, and may be singular. The law takes one dimension for
    each unit of its rank, the largest principal component first. The labels of a pandas `mean` and `cov` are
    matched in any order, and name the entries.
    """

    def __init__(self, mean: Any, cov: Any) -> None:
        self.mean = self._mean = finite_array(mean, "MultivariateNormal: mean")
        if self.mean.ndim != 1 or not self.mean.size:
            raise ModelError(f"MultivariateNormal: mean must be a vector, but has shape {self.mean.shape}")
        self.shape = self.mean.shape
        self.names = series_names(mean) or _matrix_names(cov)
        self.cov = _square(cov, self.size, self.names, "MultivariateNormal: cov")
        self._factor = _principal_factor(self.cov, "MultivariateNormal: cov")
        self.axes = [standard_axis("norm")] * self._factor.shape[1]

    def from_axes(self, z: Array) -> Array:
        return self.mean[:, None] + self._factor @ z

    def unbounded(self, entry: int) -> str | None:
        variance = self.cov[entry, entry]
        return f"norm({self.mean[entry]:g}, {np.sqrt(variance):g})" if variance else None

    def __repr__(self) -> str:
        return f"MultivariateNormal({self.size} entries)"


class GaussianCopula(Law):
    """A vector with the given scalar `marginals`, whose normal scores have the given `correlation`.

    A normal score is a value mapped to the standard normal law by matching quantiles, so `correlation` is not
    that of the values themselves. It must be symmetric and positive semidefinite with ones on its diagonal,
    and the law takes one dimension for each unit of its rank. `GaussianCopula.fit` estimates it from data.

    `marginals` is a list of laws, or a mapping from names to laws. Those names and the labels of a DataFrame
    of correlations are matched in any order, and name the entries.
    """

    # From `fit`: the data, and for each column its family, its stated law or None.
    _fitted: tuple[Record, list[Any]] | None = None

    def __init__(self, marginals: Any, correlation: Any) -> None:
        if isinstance(marginals, Mapping) or series_names(marginals):
            self.names = tuple(marginals.keys())
            marginals = [marginals[name] for name in self.names]
        else:
            self.names = _matrix_names(correlation)
        if not np.iterable(marginals) or not (marginals := list(marginals)):
            raise ModelError("GaussianCopula: marginals must be a list or a mapping of scalar laws")
        self.shape = (len(marginals),)
        what = "GaussianCopula: correlation"
        self.correlation = _square(correlation, self.size, self.names, what)
        self._marginals = [
            _marginal(law, self.names[i] if self.names else i) for i, law in enumerate(marginals)
        ]
        i = int(np.abs(np.diag(self.correlation) - 1).argmax())
        if abs(self.correlation[i, i] - 1) > _rounding(self.correlation):
            raise ModelError(
                f"{what}[{i}, {i}] is {self.correlation[i, i]:g}, not 1. If this is a covariance, divide "
                "its rows and columns by the standard deviations"
            )
        self._factor = _principal_factor(self.correlation, what)
        self.axes = [standard_axis("norm")] * self._factor.shape[1]

    @classmethod
    def fit(cls, data: Any, marginals: Any = None) -> "GaussianCopula":
        """The copula with the correlation of the normal scores of `data`, one observation a row.

        `marginals` is a list with a law for each column, or a mapping from some of the columns to laws. The
        other columns keep their empirical laws. A family, such as `stats.gamma` or "gamma", is fitted to its
        column by maximum likelihood, and one family alone to every column. It may be any continuous family,
        `poisson`, `bernoulli` or `geom`.

        Ties, as in counts or failures, weaken the correlation of the scores. So each pair of columns gets the
        correlation under which the copula reproduces that of their scores. For two columns of zeros and ones
        this is the tetrachoric correlation, which keeps the data's share of joint failures. Rare events that
        never meet in the data are taken to have met half a time, or as often as by chance if that is less.
        If the pairs contradict each other, the fit is the nearest valid correlation matrix, in which those
        that the data determine best move least.
        """
        values, names = finite_array(data, "GaussianCopula.fit: data"), column_names(data)
        if values.ndim != 2 or len(values) < 3 or not values.size:
            raise ModelError(
                f"GaussianCopula.fit needs a table of at least 3 rows, but got shape {values.shape}"
            )
        given = _per_column(marginals, names or tuple(range(values.shape[1])))
        copula = cls._fit(values, names, given)
        index = data.index if is_pandas(data) else None
        record = Record(values, np.full(len(values), 1 / len(values)), index, buffer=buffer_of(data))
        made = zip(given, copula._marginals, strict=True)
        copula._fitted = record, [law if law is None or is_family(law) else own for law, own in made]
        return copula

    @classmethod
    def _fit(cls, values: Array, names: Names | None, given: list[Any]) -> "GaussianCopula":
        laws = {}
        for key, column, law in zip(names or range(len(given)), values.T, given, strict=True):
            if is_family(law):
                law = fit_family(law, column, f"GaussianCopula.fit: column {key!r}")
            laws[key] = Empirical(column) if law is None else law
        return cls(laws if names else list(laws.values()), latent_correlation(values))

    @property
    def records(self) -> tuple[Record, ...]:
        own, given = ((self._fitted[0],), self._fitted[1]) if self._fitted else ((), self._marginals)
        return own + tuple(record for law in given if isinstance(law, Law) for record in law.records)

    def refit(self, weights: Iterator[Array]) -> Law:
        if self._fitted is None:
            copula = copy.copy(self)
            copula._marginals = [law.refit(weights) for law in self._marginals]
            return copula
        record, given = self._fitted
        values = np.repeat(record.rows, next(weights).astype(np.intp), axis=0)
        return self._fit(values, self.names, [g.refit(weights) if isinstance(g, Law) else g for g in given])

    def from_axes(self, z: Array) -> Array:
        u = np.clip(special.ndtr(self._factor @ z), EDGE, 1 - EDGE)
        return np.concatenate([law.from_unit(u[i : i + 1]) for i, law in enumerate(self._marginals)])

    def entry_mean(self, entry: int) -> float:
        return self._marginals[entry].entry_mean(0)

    def unbounded(self, entry: int) -> str | None:
        return self._marginals[entry].unbounded(0)

    def finite_moments(self, entry: int) -> int:
        return self._marginals[entry].finite_moments(0)

    def __repr__(self) -> str:
        return f"GaussianCopula({self.size} entries)"


def _per_column(marginals: Any, keys: Names) -> list[Any]:
    """What is given for each column, or None."""
    if marginals is None or is_family(marginals):
        return [marginals] * len(keys)
    if isinstance(marginals, Mapping) or series_names(marginals):
        labels, laws = list(marginals.keys()), [law for _, law in marginals.items()]
        found = locate(keys, labels, "GaussianCopula.fit: marginals")
        if not (unknown := extra(found, labels)):
            return [None if j is None else laws[j] for j in found]
        if isinstance(marginals, Mapping) or match(keys, labels, "GaussianCopula.fit: marginals"):
            raise ModelError(f"GaussianCopula.fit: {unknown} are not among the columns {list(keys)}")
    if not np.iterable(marginals) or len(marginals := list(marginals)) != len(keys):
        raise ModelError(f"GaussianCopula.fit: give a marginal for each of the {len(keys)} columns")
    return list(marginals)


def _marginal(given: Any, key: Any) -> Law:
    try:
        law = given if isinstance(given, Law) else univariate(given)
    except ModelError as error:
        raise ModelError(f"GaussianCopula: marginals[{key!r}]: {error}") from None
    if law.size != 1 or len(law.axes) != 1:
        raise ModelError(f"GaussianCopula: marginals[{key!r}] has shape {law.shape}, but must be a scalar")
    return law


def _matrix_names(matrix: Any) -> Names | None:
    """The labels of a frame's columns, or of its rows if the columns only count."""
    columns = column_names(matrix)
    if columns and only_count(columns) and is_pandas(matrix) and set(matrix.index) != set(columns):
        return tuple(matrix.index)
    return columns


def _square(matrix: Any, size: int, names: Names | None, what: str) -> Array:
    """The matrix, with the rows and columns of a data frame put in the order of `names`."""
    values = finite_array(matrix, what)
    if values.shape != (size, size):
        raise ModelError(f"{what} has shape {values.shape}, but {size} variables need ({size}, {size})")
    columns = _matrix_names(matrix)
    if names is None or columns is None or (only_count(columns) and set(names) != set(columns)):
        return values
    rows = tuple(getattr(matrix, "index", columns))
    if only_count(rows) and set(rows) != set(columns):
        rows = columns
    elif column_names(matrix) != columns and set(names).isdisjoint(rows):
        # Rows alone have labels, and other ones: perhaps only those of a larger table.
        order = match(names, rows, f"{what}: the rows")
        return values if order is None else values[np.ix_(order, order)]
    return values[
        np.ix_(positions(names, rows, f"{what}: the rows"), positions(names, columns, f"{what}: the columns"))
    ]


def _rounding(matrix: Array) -> float:
    """Judged by the values, since SciPy and pandas may have widened their type on the way here."""
    with np.errstate(over="ignore"):
        return _SINGLE_ROUNDING if (matrix.astype(np.float32) == matrix).all() else _ROUNDING


def _principal_factor(cov: Array, what: str) -> Array:
    """L with L Lᵀ = cov and orthogonal columns of falling length, one for each unit of rank."""
    variance = np.diag(cov)
    if variance.min() < 0:
        i = variance.argmin()
        raise ModelError(f"{what}[{i}, {i}] is {variance[i]:g}, but a variance cannot be negative")
    # Rank and validity are judged on correlations, so that a variable in small units is not lost.
    deviation, rounding = np.sqrt(variance), _rounding(cov)
    bound = np.outer(deviation, deviation)
    for i, j in np.argwhere(np.abs(cov - cov.T) > rounding * bound)[:1]:
        raise ModelError(
            f"{what} is not symmetric: [{i}, {j}] is {cov[i, j]:.10g} but [{j}, {i}] is {cov[j, i]:.10g}"
        )
    for i, j in np.argwhere(np.abs(cov) > (1 + rounding) * bound)[:1]:
        raise ModelError(
            f"{what} is not positive semidefinite: [{i}, {j}] is {cov[i, j]:g}, which puts a correlation "
            "outside [-1, 1]"
        )
    values, vectors = np.linalg.eigh(cov / np.where(bound > 0, bound, 1))
    if values[0] < -rounding * values[-1]:
        raise ModelError(
            f"{what} is not positive semidefinite: the correlations have an eigenvalue of {values[0]:.3g}, "
            "so they contradict each other. Estimate them from the same rows of data, without rounding"
        )
    kept = values > 10 * len(cov) * np.finfo(float).eps * values[-1]
    if values[0] < -_ROUNDING * values[-1]:  # single precision leaves as much noise above zero as below
        kept = values > max(-4 * values[0], np.finfo(np.float32).eps * values[-1])
    factor = deviation[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    # Equal components may be turned at will, and each LAPACK does so in its own way. A faint tilt of the rows
    # settles that and the signs, so that a seed gives one sample on all machines.
    tilt = 1 + 1e-7 / np.arange(1, len(cov) + 1)[:, None]
    factor = factor @ np.linalg.svd(tilt * factor, full_matrices=False)[2].T
    return factor * np.sign(factor[np.abs(tilt * factor).argmax(axis=0), np.arange(factor.shape[1])])
