"""The entries of the underlying variables of a joint law, as one vector that can be drawn in parts."""

from collections.abc import Mapping

import numpy as np

from distributions.inputs import Array
from distributions.joint import Joint
from distributions.operations import Flags, Source, Take
from distributions.outcomes import Outcomes
from distributions.variable import Random, rebuilt


class Underlying:
    """Those entries that the scalars depend on, in the order in which their variables were created."""

    def __init__(self, joint: Joint) -> None:
        self.joint, self.used = joint, joint.drivers(np.ones(joint.size, dtype=bool))
        ends = np.cumsum([0, *map(np.count_nonzero, self.used.values())]).tolist()
        self._spans, self.size = dict(zip(self.used, map(slice, ends, ends[1:]), strict=True)), ends[-1]

    def gather(self, by_token: Mapping[int, np.ndarray], absent: float) -> np.ndarray:
        """From a number for each entry of some variables."""
        vector = np.full(self.size, absent)
        for source, flags in self.used.items():
            if source.token in by_token:
                vector[self._spans[source]] = by_token[source.token][flags]
        return vector

    def owner(self, entry: int) -> tuple[Source, int]:
        """The variable of an entry, and its place in that."""
        source, span = next((source, span) for source, span in self._spans.items() if entry < span.stop)
        return source, int(np.flatnonzero(self.used[source])[entry - span.start])

    def variables(self, chosen: Flags) -> list[Random]:
        """Vectors that hold the chosen entries, in order."""
        found = []
        for source, flags in self.used.items():
            if len(places := np.flatnonzero(flags)[chosen[self._spans[source]]]):
                found.append(rebuilt(Take(places), [rebuilt(source, [], source.law.shape)], places.shape))
        return found

    def scalars(self, entries: Array) -> Array:
        """The joint law's, from a row of entries for each outcome."""
        tables = {source.token: np.zeros((len(entries), len(flags))) for source, flags in self.used.items()}
        for source, flags in self.used.items():
            tables[source.token][:, flags] = entries[:, self._spans[source]]
        return self.joint.at(Outcomes(tables, len(entries)))
