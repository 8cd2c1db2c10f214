"""Terms whose factor is given for each scenario."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from wbda_sto.formats.program import OBJECTIVE, ONE, Terms, distinct_names
from wbda_sto.model.named_scenarios import ScenarioJoint


class RandomTerms:
    """Numbers the random scalars, and collects their values and labels. Those of any `nodes` come last."""

    def __init__(self, names: Sequence[Hashable], weights: np.ndarray) -> None:
        self._names, self._weights = names, weights
        self._values = [np.empty((len(names), 0))]
        self._labels: list[str] = []
        self.nodes = np.empty((len(names), 0))  # with more than two stages: each scenario's in each stage

    def terms(self, row: np.ndarray, column: np.ndarray, factors: np.ndarray, labels: list[str]) -> Terms:
        """`factors` has a row a scenario. A factor that never changes needs no scalar."""
        varies = (factors != factors[0]).any(axis=0)
        # The user knows a row's constant as its right-hand side.
        sign = np.where((column == ONE) & (row != OBJECTIVE), -1.0, 1.0)
        scalar = np.where(varies, len(self._labels) + np.cumsum(varies) - 1, ONE)
        self._values.append(factors[:, varies] * sign[varies] + 0.0)
        self._labels += [labels[k] for k in np.flatnonzero(varies)]
        terms = Terms.of(row, column, scalar, np.where(varies, sign, factors[0]))
        return terms.where(terms.factor != 0)

    def law(self, used: np.ndarray, kind: Callable[..., ScenarioJoint] = ScenarioJoint) -> ScenarioJoint:
        """The law of the scalars `used`. It takes over the values, so that they are not held twice."""
        values = np.hstack(self._values)
        self._values.clear()
        if len(used) < values.shape[1]:
            values = values[:, used]
        labels = [self._labels[k] for k in used.tolist()]
        if count := self.nodes.shape[1]:
            values = np.hstack([values, self.nodes])
            labels += [f"node in stage {stage + 2}" for stage in range(count)]
        return kind(values, distinct_names(labels), self._names, self._weights)
