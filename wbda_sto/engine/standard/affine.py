"""Data that is affine in the random scalars."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wbda_sto.model import Problem


@dataclass(frozen=True)
class Affine:
    """A vector whose value in an outcome is `fixed + random @ values`.

    `random` is held as the arrays of its rows. SciPy's checks on each new one would slow the set-up.
    """

    fixed: np.ndarray
    terms: np.ndarray  # how many each entry has
    source: np.ndarray  # of each term
    factor: np.ndarray
    sources: int

    @classmethod
    def of(cls, fixed: np.ndarray, random: sparse.csr_array) -> "Affine":
        return cls(fixed, np.diff(random.indptr), random.indices, random.data, random.shape[1])

    @classmethod
    def constant(cls, fixed: np.ndarray, sources: int) -> "Affine":
        return cls(
            fixed, np.zeros(len(fixed), dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0), sources
        )

    @classmethod
    def join(cls, *parts: "Affine") -> "Affine":
        arrays = zip(*((part.fixed, part.terms, part.source, part.factor) for part in parts), strict=True)
        fixed, terms, source, factor = map(np.concatenate, arrays)
        return cls(fixed, terms, source, factor, parts[0].sources)

    @cached_property
    def random(self) -> sparse.csr_array:
        start = np.concatenate([[0], np.cumsum(self.terms)])
        return sparse.csr_array((self.factor, self.source, start), shape=(len(self.fixed), self.sources))

    @cached_property
    def varies(self) -> np.ndarray:
        return self.terms > 0

    @property
    def certain(self) -> np.ndarray:
        """Each entry's value, or NaN if it varies."""
        return np.where(self.varies, np.nan, self.fixed)

    def __getitem__(self, chosen: Any) -> "Affine":
        if not len(self.source):
            return Affine.constant(self.fixed[chosen], self.sources)
        terms = self.terms[chosen]
        taken = (np.cumsum(self.terms)[chosen] - np.cumsum(terms)).repeat(terms) + np.arange(terms.sum())
        return Affine(self.fixed[chosen], terms, self.source[taken], self.factor[taken], self.sources)

    def scaled(self, factors: np.ndarray) -> "Affine":
        return replace(self, fixed=self.fixed * factors, factor=self.factor * factors.repeat(self.terms))

    def plus(self, matrix: sparse.sparray, other: "Affine") -> "Affine":
        """This, plus `matrix` times the other."""
        return Affine.of(
            self.fixed + matrix @ other.fixed, sparse.csr_array(self.random + matrix @ other.random)
        )

    def at(self, values: np.ndarray) -> np.ndarray:
        """A column for each row of `values`."""
        found = self.random @ values.T
        found += self.fixed[:, None]
        return found

    def magnitude(self, values: np.ndarray) -> np.ndarray:
        """The mean absolute value of each entry over these outcomes."""
        size = abs(self.fixed)
        if len(self.source):
            found = self[self.varies].at(values)
            size[self.varies] = np.abs(found, out=found).mean(axis=1)
        return size


@dataclass(frozen=True)
class AffineEntries:
    """The entries of a sparse matrix."""

    row: np.ndarray
    column: np.ndarray
    value: Affine

    def __getitem__(self, chosen: np.ndarray) -> "AffineEntries":
        """Those that a mask picks."""
        return (
            self if chosen.all() else AffineEntries(self.row[chosen], self.column[chosen], self.value[chosen])
        )

    @classmethod
    def of(cls, matrix: sparse.csr_array, sources: int = 0) -> "AffineEntries":
        """A fixed matrix, by rows."""
        if not (matrix.has_canonical_format and matrix.data.all()):
            matrix = matrix.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        row = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        return cls(row, matrix.indices.astype(np.int64), Affine.constant(matrix.data, sources))


def _random_part(
    entry: np.ndarray, source: np.ndarray, factor: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    random = sparse.csr_array((factor, (entry, source)), shape=shape)
    random.eliminate_zeros()
    return random


def vector_of(problem: Problem, part: str) -> Affine:
    """h or p."""
    fixed, terms = getattr(problem, part), problem.placement.of(part)
    shape = len(fixed), problem.joint.size
    if not len(terms):
        return Affine.constant(fixed, shape[1])
    return Affine.of(fixed, _random_part(terms.row + terms.column, terms.source, terms.factor, shape))


def matrix_of(problem: Problem, part: str) -> AffineEntries:
    """W, T, R or G, by rows."""
    matrix, terms, sources = getattr(problem, part), problem.placement.of(part), problem.joint.size
    if matrix is None:
        matrix = sparse.csr_array((0, 0))
    base, width = AffineEntries.of(matrix, sources), matrix.shape[1]
    if not len(terms):
        return base
    base_keys, random_keys = base.row * width + base.column, terms.row * width + terms.column
    keys = np.sort(np.concatenate([base_keys, random_keys]))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    fixed = np.zeros(len(keys))
    fixed[np.searchsorted(keys, base_keys)] = base.value.fixed
    random = _random_part(
        np.searchsorted(keys, random_keys), terms.source, terms.factor, (len(keys), sources)
    )
    value = Affine.of(fixed, random)
    return AffineEntries(keys // width, keys % width, value)[value.varies | (fixed != 0)]
