"""Nodes that were fitted to one problem of a sweep, and serve the others too."""

from dataclasses import dataclass

from distributions import Joint
from wbda_sto.rules.rule import Rule
from wbda_sto.rules.stratified import Stratified


@dataclass(eq=False)
class SharedNodes:
    """`changes` counts how often they were found wanting, and replaced."""

    changes: int = 0
    _nodes: Rule | None = None
    _made_for: tuple[Rule, int] | None = None

    def keep(self, nodes: Rule, rule: Rule, joint: Joint) -> None:
        """The `nodes` that stand for this rule."""
        self.changes += self.suiting(rule, joint) not in (None, nodes)
        self._nodes, self._made_for = nodes, (rule, joint.dimension)

    def suiting(self, rule: Rule, joint: Joint) -> Rule | None:
        """Points of the unit cube serve any law with as many axes, but rare atoms only their own law."""
        if isinstance(self._nodes, Stratified) and self._nodes.joint is not joint:
            return None
        return self._nodes if self._made_for == (rule, joint.dimension) else None
