"""Rules that look at the problem before they place their nodes."""

import importlib

import numpy as np

from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.rules import Rule


def placed(
    problem: Problem, rule: Rule, options: Options, resources: Resources, x: np.ndarray | None = None
) -> Rule:
    """The rule with its nodes fitted to the problem, or to the cost of `x` in it. Other rules pass through.

    The result is a plain rule, which workers can slice. It describes itself as the one that was given.
    """
    if not rule.adaptive:
        return rule
    return importlib.import_module(f"{__name__}.{rule.name}").place(problem, rule, options, resources, x)
