"""Nodes and weights that stand in for a law: sampling, quadrature and enumeration."""

from wbda_sto.rules.default import default_rule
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
