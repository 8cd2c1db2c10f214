"""The tables of data in a model, and which of their rows are the same observation."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from distributions import Empirical, Joint, ModelError, Random
from distributions.labels import only_count
from distributions.operations import Source
from distributions.record import Record
from wbda_sto.report.display import counted
from wbda_sto.studies.bootstrap.settings import BOOTSTRAP


@dataclass(frozen=True, eq=False)
class DataTable:
    """One record behind the variable `source`."""

    source: Source
    record: Record

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each row was observed."""
        weights, total = self.record.weights, self.record.total
        return (weights > 0 if total is None else np.round(weights * total)).astype(np.int64)

    @property
    def observations(self) -> int:
        return int(self.counts.sum())

    @property
    def tallied(self) -> bool:
        return bool(self.counts.max() > 1)

    @cached_property
    def worth(self) -> np.ndarray:
        """The weight of one observation of each row. The largest is 1."""
        weights = self.record.weights
        return weights / weights.max() if self.record.total is None else np.ones(len(weights))

    @cached_property
    def labels(self) -> tuple[Hashable, ...] | None:
        """Those of the rows, if they tell them apart and do more than count them."""
        labels = () if self.record.index is None else tuple(self.record.index)
        return labels if labels and len(set(labels)) == len(labels) and not only_count(labels) else None

    @property
    def name(self) -> str:
        return str(self.source.name or self.source.law.title or self.source)

    def describe(self) -> str:
        return f"{counted(self.observations, 'observation' if self.tallied else 'row')} of {self.name}"

    def remarks(self) -> Iterator[str]:
        mass = self.counts * self.worth
        effective = mass.sum() ** 2 / (mass @ self.worth)
        if effective < BOOTSTRAP.few_observations:
            amount = "has only" if effective == self.observations else "has weights that leave it, in effect,"
            yield (
                f"{self.name} {amount} {counted(round(effective), 'observation')}, so the bounds hold less "
                "often than stated. If it is a stated law and not data, leave it out with data=."
            )
        if self.tallied:
            yield (
                f"The weights of {self.name} are whole numbers, and were taken as counts of observations. If "
                "they only say how much each row matters, scale them to sum to 1."
            )
        elif (correlation := _serial_correlation(self.record.rows[self.counts > 0])) is not None:
            yield (
                f"Each row of {self.name} resembles the one before (rank correlation {correlation:.2f}). "
                "Unless they were sorted, the rows are not independent, and the bounds are too narrow."
            )


def _serial_correlation(rows: np.ndarray) -> float | None:
    """The highest rank correlation of a column with its last value, if chance does not explain it."""
    from scipy.stats import rankdata

    ranks = rankdata(rows, axis=0) - (len(rows) + 1) / 2
    highest = ((ranks[1:] * ranks[:-1]).sum(axis=0) / np.maximum((ranks**2).sum(axis=0), 1e-300)).max()
    # A few rare events side by side look like much to the normal approximation.
    varied = (ranks != np.median(ranks, axis=0)).sum(axis=0).max() >= BOOTSTRAP.few_observations / 2
    chance = -special.ndtri(BOOTSTRAP.false_alarm_rate / rows.shape[1]) / np.sqrt(len(rows))
    return float(highest) if varied and highest > chance else None


def find_tables(joint: Joint, data: Any) -> list[DataTable]:
    """The tables behind the variables that `data` names, or by default behind all."""
    sources = joint.sources if data is None else _named(joint, data)
    tables = []
    for source in sources:
        own = [DataTable(source, record) for record in source.law.records]
        if any(table.observations > 1 for table in own):
            tables += own
        elif data is not None:
            raise ModelError(f"data names {source}, but there is no table of several rows behind it")
    if not tables:
        laws = ", ".join(dict.fromkeys(map(str, joint.sources[:3])))
        raise ModelError(
            "bootstrap needs data, and this model has none: "
            + (f"its laws are stated ({laws})" if laws else "nothing in it is random")
            + ". Give the observations as Empirical(rows) or GaussianCopula.fit(rows), or as the rule "
            "Nodes(rows) (--outcomes FILE). For a stated law, certify gives the error bar"
        )
    return tables


def _named(joint: Joint, data: Any) -> list[Source]:
    tokens = set()
    items = [data] if isinstance(data, str | Random) or not isinstance(data, list | tuple | set) else data
    for item in items:
        if isinstance(item, Random):
            wanted = {source.token for source in Joint([item]).sources}
            found = [source for source in joint.sources if source.token in wanted]
        elif isinstance(item, str):
            found = [source for source in joint.sources if item in (source.name, source.law.title)]
        else:
            raise ModelError(
                f"data must list the model's Random variables or their names, not {type(item).__name__}. "
                "To resample a table of outcomes, give it as the rule Nodes(table)"
            )
        if not found:
            known = ", ".join(map(str, joint.sources[:5]))
            raise ModelError(f"data names {item!r}, which is not among the model's variables: {known}")
        tokens |= {source.token for source in found}
    if not tokens:
        raise ModelError("data is empty: name the variables whose rows are observations, or leave it out")
    return [source for source in joint.sources if source.token in tokens]


def as_law(record: Record) -> Joint:
    """The joint law whose outcomes are the rows of a record."""
    weights = record.weights if record.total is None else np.round(record.weights * record.total)
    return Joint([Random(Empirical(record.rows, weights), name="the outcomes")])
