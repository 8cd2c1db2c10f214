"""The laws that readers are given: parameters with their laws in `random`, and rounded probabilities."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from distributions import ModelError, Random, is_random
from distributions.variable import bare

# By how much rounded probabilities may miss the sum 1: with no warning, and at all.
SILENT_MISS, LARGEST_MISS = 1e-4, 0.02


def law_pairs(random: Any, noun: str) -> Iterator[tuple[Any, Any]]:
    """Each key with its law. `noun` is the language's word for its parameters."""
    pairs = random.items() if isinstance(random, Mapping) else random
    # An expression of CVXPY can be iterated over, but holds no pairs.
    if not isinstance(pairs, Iterable) or is_random(pairs) or hasattr(pairs, "is_dcp"):
        raise ModelError(f"random must be a mapping from {noun} to laws, or a list of ({noun}, law) pairs")
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"random has {reprlib.repr(pair)}, which is not a ({noun}, law) pair")
        yield pair[0], pair[1]


def named_variable(law: Any, name: str) -> Random:
    """A bare law takes the name of its parameter, by which outcomes can then be given."""
    return law if isinstance(law, Random) else bare(law, name, name)


def given_twice(entry: str) -> ModelError:
    return ModelError(f"{entry} is given two laws in random: keep one")


def miss_of(probabilities: Iterable[float]) -> float:
    """How far their sum is from 1."""
    return round(abs(math.fsum(probabilities) - 1), 12)  # a sum of exactly 0.98 must not fail by rounding
