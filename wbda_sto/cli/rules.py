"""From --rule, -n, --seed and --panels to a Rule."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from distributions import Joint, ModelError, ModelWarning
from wbda_sto.cli.request import Inputs
from wbda_sto.rules import Exact, Gauss, LatinHypercube, MonteCarlo, Rule, Sobol, SparseGrid, default_rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.gauss_axis import MOST_POINTS, gauss_size
from wbda_sto.rules.importance import Importance
from wbda_sto.rules.tree import Tree

_SAMPLING = {rule.name: rule for rule in (MonteCarlo, LatinHypercube, Sobol, Importance)}
_NODES, _CELLS = 4096, 512
_FEW_DIMENSIONS = 8  # beyond this, building a sparse grid of level 3 takes longer than solving on it


@dataclass(frozen=True, kw_only=True)
class RuleOptions:
    rule: str | None
    n: int | None
    seed: int | None
    panels: int | None
    branches: Sequence[int] | None = None
    bootstrap: bool = False  # then the seed has a use under any rule

    @property
    def left_open(self) -> bool:
        return self.rule is None and self.n is None and self.branches is None

    def build(self, inputs: Inputs) -> Rule | None:
        """None leaves the choice to the library. A seed that is not given is 0, so that a command repeats."""
        name, n, joint = self.rule, self.n, inputs.problem.joint
        if self.branches is not None:
            if n is not None:
                raise ModelError("give -n or --branches, but not both")
            return Tree(
                *filter(None, (replace(self, n=n, branches=None).build(inputs) for n in self.branches))
            )
        if self.panels is not None and name != "gauss":
            raise ModelError("--panels is for --rule gauss")
        if name is None:
            default = Exact() if inputs.table else None
            if n is None and self.seed is None:
                return default
            name = "sobol" if n else (default or default_rule(joint)).name
        if name in _SAMPLING:
            return _SAMPLING[name](n or _NODES, seed=self.seed or 0)
        if self.seed is not None and not self.bootstrap:
            warnings.warn(f"--seed has no effect on the {name} rule", ModelWarning, stacklevel=1)
        if n is not None and name == "exact":
            warnings.warn("-n has no effect on the exact rule", ModelWarning, stacklevel=1)
        if name == "gauss":
            return Gauss(n, panels=self.panels or 1) if n else _gauss(joint, self.panels)
        if name == "sparse":
            return SparseGrid(n or (3 if joint.dimension <= _FEW_DIMENSIONS else 2))
        return Cells(n or _CELLS) if name == "cells" else Exact()


def _gauss(joint: Joint, panels: int | None) -> Gauss:
    """Two points a panel, which suit a kinked recourse, and as many panels as the usual nodes allow."""
    fits = (
        count
        for count in range(MOST_POINTS // 2, 0, -1)
        if math.prod(gauss_size(axis, 2 * count) for axis in joint.axes) <= _NODES
    )
    return Gauss(2, panels=panels or next(fits, 1))
