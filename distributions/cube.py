"""Random points strictly inside the unit cube. Rows start to stop cost nothing for the rows before."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from distributions.inputs import Array

# No coordinate is nearer than this to 0 or 1, where an inverse CDF may be infinite.
EDGE = 2.0**-53
SOBOL_BITS = 30
SOBOL_AXES = 21201  # beyond these, SciPy has no sequence
_FEISTEL_ROUNDS = 8


def uniform_points(dimension: int, seed: int, start: int, stop: int) -> Array:
    """Rows of one stream of independent points."""
    stream = np.random.PCG64([seed, 1]).advance(start * dimension)
    return np.maximum(np.random.Generator(stream).random((stop - start, dimension)), EDGE)


def latin_points(dimension: int, n: int, seed: int, start: int, stop: int) -> Array:
    """Rows of a Latin hypercube of n points.

    Each column's permutation is a Feistel network on a square of at least n cells, applied again to
    what falls outside. It takes tables of length √n, where a stored permutation would take n.
    """
    rng = np.random.default_rng([seed, 2])
    side = max(math.isqrt(n - 1) + 1, 4)
    tables = rng.integers(side, size=(_FEISTEL_ROUNDS, dimension * side), dtype=np.int32)
    cells = np.repeat(np.arange(start, stop), dimension)
    pending = np.arange(len(cells))
    while pending.size:
        offset = pending % dimension * side
        left, right = np.divmod(cells[pending], side)
        for table in tables:
            left += table[offset + right]
            left -= side * (left >= side)
            left, right = right, left
        cells[pending] = left * side + right
        pending = pending[cells[pending] >= n]
    # The rotation makes each point exactly uniform, and so the estimate exactly unbiased.
    strata = (cells.reshape(stop - start, dimension) + rng.integers(n, size=dimension)) % n
    return np.minimum((strata + uniform_points(dimension, seed, start, stop)) / n, 1 - EDGE)


def sobol_points(dimension: int, n: int, seed: int, start: int, stop: int) -> Array:
    """Rows of n scrambled Sobol points. A Latin hypercube fills the dimensions that Sobol lacks."""
    if not dimension or start == stop:
        return np.empty((stop - start, dimension))
    covered = min(dimension, SOBOL_AXES)
    first, directions = _sobol_generators(covered, seed, max(n - 1, 1).bit_length())
    # In Gray-code order, point i differs from the one before by the direction of i's lowest set bit.
    index = np.arange(start + 1, stop)
    gray = (start ^ start >> 1) >> np.arange(len(directions)) & 1
    head = first ^ np.bitwise_xor.reduce(directions[gray == 1], axis=0)
    digits = np.vstack([head, directions[np.bitwise_count((index & -index) - 1)]])
    points = (np.bitwise_xor.accumulate(digits, axis=0) + 0.5) / 2**SOBOL_BITS
    if covered == dimension:
        return points
    return np.hstack([points, latin_points(dimension - covered, n, seed, start, stop)])


@lru_cache(maxsize=64)  # an analysis returns to each of its samples
def _sobol_generators(dimension: int, seed: int, bits: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """The first point, and the directions after Matoušek's linear scramble.

    The points are SciPy's. Its own scramble, of all 30 directions, takes longer than many a solve.
    """
    rng = np.random.default_rng([seed, 3]).spawn(1)[0]
    powers = 1 << np.arange(SOBOL_BITS, dtype=np.uint32)
    first = rng.integers(2, size=(dimension, SOBOL_BITS), dtype=np.uint32) @ powers
    digits = powers[::-1]
    rows = rng.integers(2, size=(dimension, SOBOL_BITS, SOBOL_BITS), dtype=np.uint32) @ digits
    rows = rows & ~(digits - 1) | digits  # each digit takes in a random set of those before it
    parities = np.bitwise_count(rows & _sobol_directions(dimension, bits)[:, :, None]) & 1
    return first, parities @ digits


@lru_cache(maxsize=32)
def _sobol_directions(dimension: int, bits: int) -> NDArray[np.uint32]:
    """Read off SciPy's points 2ʲ - 1. It reaches a point only by walking, which is too slow for streams."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, bits=SOBOL_BITS, scramble=False)
    points = [engine.random(1)[0]]
    for bit in range(bits):
        engine.fast_forward(2**bit - 1)
        points.append(engine.random(1)[0])
    return (np.array(points[1:]) * 2**SOBOL_BITS).astype(np.uint32)
