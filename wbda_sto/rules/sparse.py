"""A sparse grid with positive weights. Smolyak's has negative ones, which would break convexity."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from distributions import Joint, ModelError
from distributions.axes import Finite
from distributions.deadline import paced
from distributions.inputs import Array
from wbda_sto.report.display import counted, readable
from wbda_sto.rules.caratheodory import reduce_weights
from wbda_sto.rules.gauss_axis import MOST_POINTS, gauss_size, gauss_tables, lanczos
from wbda_sto.rules.rule import Rule, Sample

# Building the grid takes dense algebra on (candidate nodes) × (moments).
_MOST_MOMENTS = 5000
_MOST_ENTRIES = 6 * 10**7


@dataclass(frozen=True)
class SparseGrid(Rule):
    """A subset of the nodes of Gauss(level), with positive weights, exact to total degree 2·level − 1.

    In d dimensions it has at most C(d + degree, degree) nodes, where Gauss(level) has levelᵈ. In ten
    dimensions, levels 2 and 3 have at most 176 and 2,343. It needs the same moments as Gauss(level), and has
    no error bar. Any function of one row of an `Empirical` counts as degree 1.

    Many subsets are exact to the same degree, and rounding can decide between them. So another machine may
    choose other nodes, with a different error on a cost that is not a polynomial.
    """

    level: int

    name = "sparse"

    def __post_init__(self) -> None:
        self._require_integer("level", 1)
        if self.level > MOST_POINTS:
            raise ModelError(f"SparseGrid: level is at most {MOST_POINTS}, not {self.level}; try 2 or 3")

    @property
    def degree(self) -> int:
        """Polynomials up to this total degree are integrated exactly."""
        return 2 * self.level - 1

    def __str__(self) -> str:
        return f"SparseGrid({self.level})"

    def _total(self, joint: Joint) -> int:
        return len(self._grid(joint)[1])

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        nodes, weights = self._grid(joint)
        return Sample(joint.from_axes(nodes[start:stop]), weights[start:stop].copy())

    def _grid(self, joint: Joint) -> tuple[Array, Array]:
        if self not in joint.memo:
            self._require_tractable(joint)
            tables = gauss_tables(joint, self.level, 1, str(self))
            joint.memo[self] = self._build(tables)
        return joint.memo[self]

    def _require_tractable(self, joint: Joint) -> None:
        counts, largest = moment_counts(joint, self.level), 0
        for axis, (before, after) in zip(joint.axes, itertools.pairwise(counts), strict=True):
            if (candidates := before * gauss_size(axis, self.level)) > after:
                largest = max(largest, candidates * after)
        if largest and (counts[-1] > _MOST_MOMENTS or largest > _MOST_ENTRIES):
            raise ModelError(
                f"{self} needs up to {readable(counts[-1])} nodes in "
                f"{counted(joint.dimension, 'dimension')}, too "
                "many to match moments on. Use a lower level, or Sobol(4096) (--rule sobol -n 4096)"
            )

    def _build(self, tables: list[Finite]) -> tuple[Array, Array]:
        """Take in one axis at a time: form the product with its rule, then thin the nodes.

        Only polynomials of degree below `level` in each axis need matching. On the Gauss nodes, the
        others equal combinations of those of no higher total degree.
        """
        digits, weights = np.zeros((1, 0), dtype=int), np.ones(1)
        powers, degrees = np.zeros((1, 0), dtype=int), np.zeros(1, dtype=int)
        for count, table in enumerate(tables, 1):
            sums = np.add.outer(degrees, _degrees(table.outcomes, table.categorical)).ravel()
            powers, degrees = _extend(powers, table.outcomes)[sums <= self.degree], sums[sums <= self.degree]
            digits, weights = _extend(digits, table.outcomes), np.outer(weights, table.weights).ravel()
            if len(weights) > len(powers):
                weights = self._thin(tables[:count], digits, weights, powers)
            digits, weights = digits[weights > 0], weights[weights > 0]
        nodes = np.array([table.values[digit] for table, digit in zip(tables, digits.T, strict=True)])
        return nodes.reshape(len(tables), len(weights)).T, weights / weights.sum()

    def _thin(self, tables: list[Finite], digits: Array, weights: Array, powers: Array) -> Array:
        # Scaled by the roots of the weights, orthonormal polynomials make a well-conditioned matrix.
        roots = np.sqrt(weights)
        features = np.repeat(roots[:, None], len(powers), axis=1)
        for table, digit, power in paced(zip(tables, digits.T, powers.T, strict=True)):
            features *= _polynomials(table)[:, power][digit]
        reduced = reduce_weights(features.copy(), roots)
        # Every polynomial but the first, the constant, has mean zero.
        error = np.abs(reduced @ features - np.eye(1, len(powers))).max()
        if not error < 1e-8:
            raise ModelError(
                f"{self} could match the moments of these laws only to {error:.0e}. Use a lower level, "
                "or Sobol(4096) (--rule sobol -n 4096)"
            )
        return reduced * roots


def moment_counts(joint: Joint, level: int) -> list[int]:
    """The moments that SparseGrid(level) matches on the first 0, 1, 2, ... axes. They bound its nodes."""
    by_degree, counts = np.ones(1, dtype=object), [1]
    for axis in joint.axes:
        degrees = _degrees(gauss_size(axis, level), isinstance(axis, Finite) and axis.categorical)
        by_degree = np.convolve(by_degree, np.bincount(degrees).astype(object))[: 2 * level]
        counts.append(int(by_degree.sum()))
    return counts


def _degrees(size: int, categorical: bool) -> np.ndarray:
    """The degrees of an axis's polynomials. Any function of a row of data counts as linear."""
    return np.minimum(np.arange(size), 1) if categorical else np.arange(size)


def _polynomials(table: Finite) -> Array:
    """Orthonormal polynomials of an axis, one a column, at its nodes."""
    roots = np.sqrt(table.weights)[:, None]
    if table.categorical:
        return np.hstack([roots, linalg.null_space(roots.T)]) / roots
    return lanczos(table.values - table.mean, table.weights, table.outcomes)[0].T / roots


def _extend(rows: np.ndarray, size: int) -> np.ndarray:
    """Each row, followed by each of 0 to size − 1."""
    return np.column_stack([np.repeat(rows, size, axis=0), np.tile(np.arange(size), len(rows))])
