"""What a check on fresh samples says of a plan's limits, and where the next solve should aim."""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.certification.settings import HOLDING
from wbda_sto.evaluation.limits import errors, not_shown
from wbda_sto.model.data import Guide
from wbda_sto.model.limit import Limit
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Rule

Aims = tuple[Limit, ...]  # the limits as the nodes must meet them


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """The `result` has its limits under the law, from replications of a `rule` that was fitted to its x."""

    result: Result
    rule: Rule
    unseen: float  # the part of a probability's interval that is for failures that no node met

    def as_near_as_can_be(self, name: str) -> bool:
        """Whether the limit's range is too narrow for an interval, which meets it."""
        found = self.result.limits[name]
        narrow = found.at_most - found.at_least < 2 * self._margin(found) < np.inf
        return narrow and found.lower <= found.at_most and found.at_least <= found.upper

    @property
    def too_cautious(self) -> bool:
        """The nodes can misjudge a probability by far more than its check does."""
        for found in self._probabilities.values():
            surplus, margin = found.value - found.at_least, self._margin(found)
            saving = abs(found.price) * (surplus - margin)
            if surplus > HOLDING.surplus * margin and saving > HOLDING.least_saving * self._cost_size:
                return True
        return False

    @property
    def needs_more_nodes(self) -> bool:
        """Whether a plan loses much to the margins of its probabilities, and to fitting its nodes' noise.

        The bias is what it gained on the nodes by that fit, and a share of that is lost under the law.
        """
        loss = sum(
            abs(found.price) * (self._margin(found) + HOLDING.lost_bias * abs(self._bias(name)))
            for name, found in self._probabilities.items()
        )
        return loss > HOLDING.most_loss * self._cost_size

    def tightened(self, aims: Aims, caution: float) -> Aims:
        """By the bias of the nodes, and by a margin. That of a limit that failed grows by the `caution`."""
        policy, failed, tightened = policy_of(self.result), not_shown(self.result.limits), []
        assert policy is not None and self.result.problem is not None
        for aim, error in zip(aims, errors(Guide(self.result.problem, policy)), strict=True):
            found = self.result.limits[aim.name]
            bias, margin = self._bias(aim.name), self._margin(found)
            if aim.name in failed:
                margin *= caution
            lower, upper = found.at_least + margin - bias, found.at_most - margin - bias
            if aim.rows:  # the nodes misjudge a rare failure by a factor
                wanted, seen, most = 1 - found.at_least - margin, 1 - found.value, HOLDING.most_factor
                factor = np.clip(wanted / seen if seen > 0 else 1.0, 1 / most, most)
                lower = max(1 - factor * (1 - aim.lower), found.at_least / 2)
            elif lower > upper:
                lower = upper = (lower + upper) / 2
            # A figure that no sample changes needs no margin, which could cost a whole unit of an integer.
            varies = found.upper - found.lower > 3 * error or abs(bias) > error
            tightened.append(
                replace(aim, lower=lower, upper=upper) if varies and np.isfinite(margin + bias) else aim
            )
        return tuple(tightened)

    @property
    def _probabilities(self) -> dict[str, LimitValue]:
        return {name: found for name, found in self.result.limits.items() if found.kind == "probability"}

    @property
    def _cost_size(self) -> float:
        """A constant in the objective must not make a loss look small."""
        assert self.result.problem is not None
        return min(abs(self.result.objective), abs(self.result.objective - self.result.problem.offset))

    def _bias(self, name: str) -> float:
        """The figure under the law, less that on the nodes."""
        policy = policy_of(self.result)
        assert policy is not None
        return self.result.limits[name].value - policy.limits[name].value

    def _margin(self, found: LimitValue) -> float:
        half_width = (found.upper - found.lower) / 2
        steady = min(self.unseen, half_width) if found.kind == "probability" else 0.0
        return HOLDING.margin * (half_width - steady) + HOLDING.unseen_margin * steady


def far_from(aims: Aims, stated: Aims) -> bool:
    """Whether the bias and the margin take over half of what some chance constraint lets fail."""
    return any(
        aim.rows and 1 - aim.lower < (1 - own.lower) / 2 for aim, own in zip(aims, stated, strict=True)
    )


def for_more_nodes(aims: Aims, stated: Aims) -> Aims:
    """Those will misjudge the probabilities by less."""
    return tuple(
        replace(aim, lower=own.lower + (aim.lower - own.lower) / HOLDING.node_growth) if aim.rows else aim
        for aim, own in zip(aims, stated, strict=True)
    )
