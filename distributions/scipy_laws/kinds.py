"""Telling SciPy's objects apart without importing scipy.stats, which is slow to load."""

from typing import Any


def is_a(law: Any, *names: str) -> bool:
    """Whether `law` is of a SciPy class of one of these names. Several of the classes are not public."""
    return any(c.__name__ in names and c.__module__.startswith("scipy.stats") for c in type(law).__mro__)


def is_modern(law: Any) -> bool:
    """Whether `law` is one of the newer objects, such as `stats.Normal`."""
    return is_a(law, "_ProbabilityDistribution", "ContinuousDistribution", "Mixture")


def is_scipy_law(law: Any) -> bool:
    """Whether `law` is one of SciPy's distribution objects, usable here or not."""
    return is_modern(law) or is_a(
        law, "rv_frozen", "rv_generic", "multi_rv_frozen", "multi_rv_generic", "gaussian_kde"
    )


def is_builtin(family: Any) -> bool:
    """Whether a classic family is of the class of `stats.<its name>`."""
    from scipy import stats

    return type(getattr(stats, family.name or "", None)) is type(family)
