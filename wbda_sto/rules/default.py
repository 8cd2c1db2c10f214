"""The rule that runs when none is given."""

from distributions import Joint
from wbda_sto.rules.rule import Rule
from wbda_sto.rules.sampling import Sobol
from wbda_sto.rules.tensor import Exact

_MOST_ENUMERATED = 20_000


def default_rule(joint: Joint) -> Rule:
    """Enumeration of a small finite support, and otherwise Sobol points that are the same in each run."""
    if joint.outcomes is not None and joint.outcomes <= _MOST_ENUMERATED:
        return Exact()
    return Sobol(4096, seed=0)
