"""The laws that a stoch file states: tables of outcomes, and the continuous families."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from distributions import Random
from distributions.empirical import Listed
from wbda_sto.formats.laws import LARGEST_MISS, SILENT_MISS, miss_of
from wbda_sto.formats.mps.lines import Line
from wbda_sto.formats.mps.parser import MpsModel
from wbda_sto.formats.program import ONE

MAX_TABLE = 50_000_000  # outcomes times entries of one block, or of the scenarios
FAMILIES = {
    "UNIFORM": "a lower and an upper end, in this order",
    "NORMAL": "a mean and a variance that is not negative",
    "LOGNORM": "the mean (within ±700) and the variance (not negative) of the underlying normal",
    "BETA": "two positive shapes",
    "GAMMA": "a positive scale and a positive shape",
}


class CoreEntry(NamedTuple):
    """One number of the core: a coefficient ("A"), a right-hand side ("RHS") or a bound (UP, LO, FX)."""

    kind: str
    row: int = -1
    column: int = ONE

    @property
    def is_bound(self) -> bool:
        return self.row < 0

    def describe(self, core: MpsModel) -> str:
        if self.kind == "RHS":
            return f"the right-hand side of {core.rows.names[self.row]}"
        if self.kind == "A":
            return f"the entry of {core.columns.names[self.column]} in row {core.rows.names[self.row]}"
        return f"the {self.kind} bound of {core.columns.names[self.column]}"

    def core_value(self, core: MpsModel) -> float:
        """The value in the core: NaN for the FX bound of a column that is not fixed there."""
        if self.kind == "RHS":
            return core.rhs.get(self.row, 0.0)
        if self.kind == "A":
            return core.entries[self.column].get(self.row, 0.0)
        lower, upper = core.bounds(self.column)
        return {"LO": lower, "UP": upper, "FX": lower if lower == upper else math.nan}[self.kind]

    def set_in(self, core: MpsModel, value: float) -> None:
        if self.kind == "RHS":
            core.rhs[self.row] = value
        if self.kind == "A":
            core.entries[self.column][self.row] = value
        if self.kind in ("LO", "FX"):
            core.lower[self.column] = value
        if self.kind in ("UP", "FX"):
            core.upper[self.column] = value


@dataclass
class OutcomeTable:
    """A finite law of some entries. Each outcome lists what differs from its parent, or from the core."""

    label: str
    line: Line
    probabilities: list[float] = field(default_factory=list)
    parents: list[int | None] = field(default_factory=list)
    changes: list[dict[CoreEntry, float]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # only scenarios have them
    periods: list[int | None] = field(default_factory=list)  # in which each outcome is learnt, where stated

    def add_outcome(self, probability: float, parent: int | None, period: int | None) -> None:
        self.periods.append(period)
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.changes.append({})

    def laws(self, core: MpsModel, stages: int = 1) -> tuple[dict[CoreEntry, Random | float], Random | None]:
        """Each entry's part of one joint law, or its value where all outcomes agree.

        For scenarios with more `stages` than one after the first, also the numbers of their nodes.
        """
        weights = self._weights()
        entries = list(dict.fromkeys(entry for changes in self.changes for entry in changes))
        index = list(itertools.compress(self.names, weights > 0)) or None
        values, weights = self._values(entries, core)[weights > 0], weights[weights > 0]
        varies = (values != values[0]).any(axis=0)
        if (bad := varies & ~np.isfinite(values).all(axis=0)).any():
            raise self.line.error(
                f"{entries[bad.argmax()].describe(core)} needs a finite value in every outcome"
            )
        laws: dict[CoreEntry, Random | float] = dict(zip(entries, values[0].tolist(), strict=True))
        varying = [entry for entry, random in zip(entries, varies, strict=True) if random]
        if self.names and stages > 1:
            table = np.hstack([values[:, varies], self._nodes(stages)[np.array(self.probabilities) > 0]])
            paths = Random(Listed(table, weights, index=index), name=self.label)
            return laws | {entry: paths[k] for k, entry in enumerate(varying)}, paths[len(varying) :]
        if len(varying) == 1:
            laws[varying[0]] = Random(
                Listed(values[:, varies.argmax()], weights, index=index), name=self.label
            )
        elif varying:
            vector = Random(Listed(values[:, varies], weights, index=index), name=self.label)
            laws.update({entry: vector[k] for k, entry in enumerate(varying)})
        return laws, None

    def _nodes(self, stages: int) -> np.ndarray:
        """A scenario shares its parent's nodes until it branches. Those of the core have the number 0."""
        nodes = np.zeros((len(self.names), stages))
        for k, (parent, period) in enumerate(zip(self.parents, self.periods, strict=True)):
            assert period is not None
            nodes[k] = np.where(
                np.arange(1, stages + 1) < period, 0 if parent is None else nodes[parent], k + 1
            )
        return nodes

    def _weights(self) -> np.ndarray:
        total, miss = math.fsum(self.probabilities), miss_of(self.probabilities)
        cause = f"the probabilities of {self.label} sum to {total:.6g}, not 1"
        if miss > LARGEST_MISS:
            raise self.line.error(f"{cause}. Is an outcome missing, or listed twice?")
        if miss > SILENT_MISS:
            self.line.warn(f"{cause}, and are rescaled")
        return np.array(self.probabilities) / total

    def _values(self, entries: list[CoreEntry], core: MpsModel) -> np.ndarray:
        if len(self.changes) * len(entries) > MAX_TABLE:
            raise self.line.error(
                f"{len(self.changes):,} outcomes of {len(entries):,} entries in {self.label} are over the "
                f"limit of {MAX_TABLE:,} values"
            )
        index = {entry: k for k, entry in enumerate(entries)}
        root = np.array([entry.core_value(core) for entry in entries])
        values = np.empty((len(self.changes), len(entries)))
        for outcome, parent, changes in zip(values, self.parents, self.changes, strict=True):
            outcome[:] = root if parent is None else values[parent]
            outcome[[index[entry] for entry in changes]] = list(changes.values())
        return values


def continuous_law(line: Line, family: str, a: float, b: float, label: str) -> Random | float:
    """The law with the two parameters of an INDEP line, or its value if it has no spread."""
    if family == "UNIFORM" and a <= b:
        return Random(stats.uniform(a, b - a), name=label) if a < b else a
    if family == "NORMAL" and b >= 0:
        return Random(stats.norm(a, math.sqrt(b)), name=label) if b else a
    if family == "LOGNORM" and b >= 0 and abs(a) <= 700:
        return Random(stats.lognorm(math.sqrt(b), scale=math.exp(a)), name=label) if b else math.exp(a)
    if family == "BETA" and min(a, b) > 0:
        return Random(stats.beta(a, b), name=label)
    if family == "GAMMA" and min(a, b) > 0:
        return Random(stats.gamma(b, scale=a), name=label)
    raise line.error(f"{family} takes {FAMILIES[family]}, but {label} has {a:g} and {b:g}")
