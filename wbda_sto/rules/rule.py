"""What all rules share: the interface, slicing and the refusal of what cannot fit."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from distributions import Joint, ModelError
from distributions.inputs import Array, whole_number
from wbda_sto.report.display import readable
from wbda_sto.runtime.machine import available_memory

_TRIFLE = 1e6  # bytes that are not worth asking for


@dataclass(frozen=True, eq=False)
class Sample:
    """Nodes of a rule: `values`, (n, k), and positive `weights` that sum to 1 over the whole rule."""

    values: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """A recipe for nodes and weights. `name` is the one that the command line uses."""

    randomised: ClassVar[bool] = False
    adaptive: ClassVar[bool] = False  # it has no nodes until `wbda_sto.adaptive.placed` fits it to a problem
    _smaller: ClassVar[str] = "Use fewer nodes"

    # These may differ from one instance to the next.
    name = ""
    exact = False  # the nodes are all the outcomes of the law
    spent = 0  # the recourse problems that were solved to place the nodes

    @property
    def is_sample(self) -> bool:
        """Whether the nodes were drawn at random, even if they are now held in an array."""
        return self.randomised

    def count(self, joint: Joint, *, held_here: bool = True) -> int:
        """The number of nodes. A ModelError if the rule does not apply, or if held here they cannot fit."""
        total = self._total(joint)
        if held_here:
            self._require_memory(joint, total)
        return total

    def generate(self, joint: Joint, start: int = 0, stop: int | None = None) -> Sample:
        """Nodes start to stop of the rule, without the others. As in a slice, stop may lie past the end."""
        if start < 0 or (stop is not None and stop < start):
            raise ModelError(f"{self} has no nodes from {start} to {stop}")
        total = self._total(joint)
        start, stop = min(int(start), total), total if stop is None else min(int(stop), total)
        self._require_memory(joint, stop - start)
        return self._slice(joint, start, stop)

    def replicate(self, i: int, n: int | None = None) -> "Rule":
        """The i-th independent randomisation of a randomised rule, with n nodes if given."""
        raise ModelError(f"{self} is not randomised; use MonteCarlo, LatinHypercube or Sobol")

    def _replications(self, branch: int, count: int) -> "list[Rule]":
        """The first independent randomisations on one `SeedBranch`."""
        return [*map(self.replicate(branch).replicate, range(count))]

    def describe(self) -> dict[str, Any]:
        """The name and the parameters, as plain JSON."""
        return {"name": self.name} | dataclasses.asdict(self)

    def _nested(self, joint: Joint) -> bool:
        """Whether the weights are equal, and the same rule with more nodes begins with these."""
        return False

    @abstractmethod
    def _total(self, joint: Joint) -> int: ...

    @abstractmethod
    def _slice(self, joint: Joint, start: int, stop: int) -> Sample: ...

    def _require_memory(self, joint: Joint, nodes: int) -> None:
        needed = 8 * nodes * (joint.size + joint.dimension + 1)
        if needed > _TRIFLE and needed > (memory := available_memory()):
            size = f"{needed / 1e9:.3g}" if needed < 10**11 else readable(needed // 10**9)
            raise ModelError(
                f"{self} has {readable(nodes)} nodes here, which need {size} GB of "
                f"memory; this machine has {memory / 1e9:.3g} GB free. {self._smaller}"
            )

    def _require_integer(self, field: str, least: int) -> None:
        value = getattr(self, field)
        object.__setattr__(self, field, whole_number(value, f"{type(self).__name__}: {field}", least))
