"""Rules that look at the problem before they place their nodes."""

import importlib
from dataclasses import replace

from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.options import Options
from wbda_sto.model.point import Decision
from wbda_sto.rules import Rule
from wbda_sto.rules.restricted import Restricted


def placed(prepared: Prepared, rule: Rule, options: Options, decision: Decision | None = None) -> Rule:
    """The rule with its nodes fitted to the problem, or to the cost of a decision. Other rules pass through.

    The result is a plain rule, which workers can slice. It describes itself as the one that was given.
    """
    if not rule.adaptive:
        return rule
    prepared.read_rule(rule)
    if isinstance(rule, Restricted):
        return replace(rule, rule=placed(prepared, rule.rule, options, decision))
    return importlib.import_module(f"{__name__}.{rule.name}").place(prepared, rule, options, decision)
