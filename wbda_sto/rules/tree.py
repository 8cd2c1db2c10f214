"""A rule for each stage of a problem with more than two."""

import copy
from dataclasses import dataclass
from typing import Any

from distributions import Joint, ModelError
from wbda_sto.rules.rule import Rule, Sample


@dataclass(frozen=True, init=False, repr=False)
class Tree(Rule):
    """A rule for each stage after the first, which makes the branches of each node of the stage before.

        Tree(Sobol(64, seed=0), Sobol(16, seed=0), Gauss(3))

    Each rule is for what its stage learns. One that samples draws fresh points under each node. The tree has
    as many paths as the product of their sizes, and `Result.scenarios` counts those.
    """

    rules: tuple[Rule, ...]

    name = "tree"

    def __init__(self, *rules: Rule) -> None:
        if len(rules) == 1 and isinstance(rules[0], list | tuple):
            rules = tuple(rules[0])
        for rule in rules or (None,):
            if not isinstance(rule, Rule) or rule.adaptive or isinstance(rule, Tree):
                raise ModelError(
                    "Tree takes a plain rule for each stage, as in Tree(Sobol(64), Exact()), and not "
                    f"{rule!r}"
                )
        sampled = any(rule.randomised for rule in rules)
        vars(self).update(
            rules=rules,
            exact=all(rule.exact for rule in rules),
            randomised=sampled and all(rule.randomised or rule.exact for rule in rules),
        )

    def replicate(self, i: int, n: int | None = None) -> "Tree":
        """The i-th independent tree of the same shape."""
        if not self.randomised or n is not None:
            raise ModelError(f"{self} cannot be drawn again" + (" with another size" if n else ""))
        other = copy.copy(self)
        vars(other)["rules"] = tuple(rule.replicate(i) if rule.randomised else rule for rule in self.rules)
        return other

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "rules": [rule.describe() for rule in self.rules]}

    def __repr__(self) -> str:
        return f"Tree({', '.join(map(str, self.rules))})"

    def _total(self, joint: Joint) -> int:
        raise ModelError(
            f"{self} is for solving a problem with {len(self.rules) + 1} stages, as from with_stages. Here, "
            "give a plain rule such as Sobol(1024)"
        )

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        raise NotImplementedError  # `generate` has counted the nodes first
