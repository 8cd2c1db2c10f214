"""Laws of random data, each a map from the unit cube."""

from distributions.empirical import Empirical
from distributions.errors import ModelError, ModelWarning
from distributions.gaussian import GaussianCopula, MultivariateNormal
from distributions.joint import Joint
from distributions.variable import Random, is_random

__all__ = [
    "Empirical",
    "GaussianCopula",
    "Joint",
    "ModelError",
    "ModelWarning",
    "MultivariateNormal",
    "Random",
    "is_random",
]
