"""Randomised rules: equal weights on random points of the unit cube."""

import dataclasses
import enum
import secrets
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from distributions import Joint, ModelError, cube
from distributions.inputs import Array, whole_number
from wbda_sto.rules.rule import Rule, Sample


class SeedBranch(enum.IntEnum):
    """Each use of a seed replicates it by its own number, far from those that a user would choose."""

    EVALUATION = 1 << 40
    VALUE_AT_RISK = enum.auto()
    BOUNDS = enum.auto()
    SEPARATE_EVALUATION = enum.auto()
    ROUNDS = enum.auto()
    INFORMATION = enum.auto()
    NARROWING = enum.auto()
    PLANES = enum.auto()
    CONTROL = enum.auto()
    LIMITS = enum.auto()
    POLICY = enum.auto()
    PRICES = enum.auto()
    CUTS = enum.auto()
    PROPOSAL = 1 << 41
    RESAMPLES = PROPOSAL  # a bootstrap never draws from a proposal
    DATA_COSTS = PROPOSAL + 1
    PILOT = 1 << 42
    PILOT_SOLVE = enum.auto()
    EVENTS = enum.auto()


@dataclass(frozen=True)
class RandomisedRule(Rule):
    """n points, each uniform on the cube, so that averages are unbiased. No seed draws and keeps one."""

    n: int
    seed: int | None = field(default=None, kw_only=True)

    randomised = True

    def __post_init__(self) -> None:
        if self.seed is None:
            object.__setattr__(self, "seed", secrets.randbits(32))
        self._require_integer("n", 1)
        self._require_integer("seed", 0)

    def replicate(self, i: int, n: int | None = None) -> Self:
        """The same rule with the i-th independent seed derived from its own, and with n nodes if given."""
        child = np.random.SeedSequence(self.seed, spawn_key=(whole_number(i, "a replication", 0),))
        seed = int(child.generate_state(1, np.uint64)[0]) >> 11  # 53 bits survive any reader of JSON
        return dataclasses.replace(self, n=self.n if n is None else n, seed=seed)

    def __str__(self) -> str:
        return f"{type(self).__name__}({self.n}, seed={self.seed})"

    def _total(self, joint: Joint) -> int:
        return self.n

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        assert self.seed is not None
        points = self._points(joint.dimension, self.seed, start, stop)
        return Sample(joint.from_unit(points), np.full(stop - start, 1 / self.n))

    @abstractmethod
    def _points(self, dimension: int, seed: int, start: int, stop: int) -> Array: ...

    def _fresh_points(self, dimension: int, count: int) -> Array:
        """So many samples, one after another, each randomised on its own."""
        assert self.seed is not None
        return cube.uniform_points(dimension, self.seed, 0, count * self.n)


class MonteCarlo(RandomisedRule):
    """n independent outcomes of equal weight: the classical sample average approximation.

    The same `seed` gives the same nodes. Without one, a seed is drawn and kept as the attribute `seed`.
    """

    name = "mc"

    def _nested(self, joint: Joint) -> bool:
        return True

    def _points(self, dimension: int, seed: int, start: int, stop: int) -> Array:
        return cube.uniform_points(dimension, seed, start, stop)


class LatinHypercube(RandomisedRule):
    """n outcomes of equal weight, one in each of n equally likely intervals of every dimension.

    The same `seed` gives the same nodes. Without one, a seed is drawn and kept as the attribute `seed`.
    """

    name = "lhs"

    def _points(self, dimension: int, seed: int, start: int, stop: int) -> Array:
        return cube.latin_points(dimension, self.n, seed, start, stop)

    def _fresh_points(self, dimension: int, count: int) -> Array:
        strata = np.broadcast_to(np.arange(self.n)[:, None], (count, self.n, dimension))
        strata = np.random.default_rng(self.seed).permuted(strata, axis=1).reshape(-1, dimension)
        return (strata + super()._fresh_points(dimension, count)) / self.n


class Sobol(RandomisedRule):
    """The first n points of a scrambled Sobol sequence, with equal weights. A power of two is best.

    The points are most even in the first dimensions, which follow the order in which the variables were
    created. Dimensions past 21,201 get a Latin hypercube. n is at most 2³⁰.

    The same `seed` gives the same nodes. Without one, a seed is drawn and kept as the attribute `seed`.
    """

    name = "sobol"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n > 2**cube.SOBOL_BITS:
            raise ModelError(
                f"Sobol has at most {2**cube.SOBOL_BITS:,} nodes, not {self.n:,}. Use fewer, and replicate"
            )

    def _nested(self, joint: Joint) -> bool:
        return joint.dimension <= cube.SOBOL_AXES

    def _points(self, dimension: int, seed: int, start: int, stop: int) -> Array:
        return cube.sobol_points(dimension, self.n, seed, start, stop)

    def _fresh_points(self, dimension: int, count: int) -> Array:
        """By a digital shift, which keeps the points as even as they were."""
        assert self.seed is not None
        cells = 1 << cube.SOBOL_BITS
        digits = (cells * self._points(dimension, self.seed, 0, self.n)).astype(np.int64)
        shifts = np.random.default_rng(self.seed).integers(cells, size=(count, 1, dimension))
        return ((digits ^ shifts).reshape(-1, dimension) + 0.5) / cells
