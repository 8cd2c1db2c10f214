"""Nodes and weights that stand in for a law: sampling, quadrature and enumeration."""

from distributions import Joint
from wbda_sto.rules.nodes import Nodes
from wbda_sto.rules.rule import Rule, Sample
from wbda_sto.rules.sampling import LatinHypercube, MonteCarlo, RandomisedRule, Sobol
from wbda_sto.rules.sparse import SparseGrid
from wbda_sto.rules.tensor import Exact, Gauss

__all__ = [
    "Exact",
    "Gauss",
    "LatinHypercube",
    "MonteCarlo",
    "Nodes",
    "RandomisedRule",
    "Rule",
    "Sample",
    "Sobol",
    "SparseGrid",
    "default_rule",
]

_MOST_ENUMERATED = 20_000


def default_rule(joint: Joint) -> Rule:
    """For work that goes by the law alone, such as a listing. `sized_rule` also weighs the recourse."""
    if joint.outcomes is not None and joint.outcomes <= _MOST_ENUMERATED:
        return Exact()
    return Sobol(4096, seed=0)
