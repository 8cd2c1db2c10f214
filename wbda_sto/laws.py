"""The names of `distributions` that users need. A lazy import reaches only within its own package."""

from distributions import Empirical, GaussianCopula, ModelError, ModelWarning, MultivariateNormal, Random

__all__ = ["Empirical", "GaussianCopula", "ModelError", "ModelWarning", "MultivariateNormal", "Random"]
