"""From single solves to a rule's error at each size, and to the rate at which it falls."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wbda_sto.evaluation.intervals import half_width
from wbda_sto.report.display import counted
from wbda_sto.runtime.status import Status
from wbda_sto.studies.comparison.families import Member
from wbda_sto.studies.comparison.reference import CONFIDENCE, Reference

_RESAMPLES = 1000


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One solve of the `rule` with this label on so many `nodes`, with the `seed` that repeats it.

    `error` is its `objective` less the optimum. `loss` is how much worse `x` truly is than the reference
    decision, and is infinite if x leaves the recourse infeasible at some node of the reference. Both are NaN
    unless `status` is "optimal". `time` and `work` are as in a score.
    """

    rule: str
    nodes: int
    seed: int | None
    status: str
    objective: float
    error: float
    loss: float
    time: float
    x: np.ndarray
    work: int


@dataclass(frozen=True, kw_only=True)
class Score:
    """The `rule` with this label on so many `nodes`, over its `runs`. `definition` spells it as in Python.

    - `error`, `bias`: the root mean square and the mean of the solved objective less the true optimum.
    - `loss`: how much worse the decision truly is than the best, on average. Larger is worse, also in a
      maximisation. With a CVaR term, each decision gets its best value at risk.
    - `error_low`, `error_high`, `loss_low`, `loss_high`: 95% bootstrap bands over the runs. They know only
      the errors that the runs met, so with few runs they are too narrow.
    - `error_floor`, `loss_floor`: what the reference's own error and the solver's tolerance hide.
      `error_resolved` and `loss_resolved` say whether each figure is above its floor.
    - `failed`: the runs that were not optimal or could not be priced. One makes the figures NaN.
    - `infeasible`: the decisions that have no recourse at some node of the reference. One makes the loss
      infinite.
    - `time`: the median seconds of a solve, with the building or placing of its nodes.
    - `work`: the recourse problems of a run, one for each node and those that placed the nodes.
    """

    rule: str
    nodes: int
    definition: str
    runs: int
    failed: int
    infeasible: int
    error: float
    error_low: float
    error_high: float
    error_floor: float
    error_resolved: bool
    bias: float
    loss: float
    loss_low: float
    loss_high: float
    loss_floor: float
    loss_resolved: bool
    time: float
    work: int

    def bound(self, measure: str) -> float:
        """The "error" or the "loss". One that is not resolved is uncertain by its floor, which is added."""
        value, floor = getattr(self, measure), getattr(self, f"{measure}_floor")
        return value if getattr(self, f"{measure}_resolved") else max(value, 0.0) + floor


@dataclass(frozen=True, kw_only=True)
class Rate:
    """The a in work⁻ᵃ, fitted to a rule's resolved errors and losses, or None if they are too few.

    `error_se` and `loss_se` are the standard errors of the two rates. A randomised rule needs two figures,
    and has them from the bootstrap. Any other rule can be lucky at one size, so it needs three, and has them
    from their scatter about the line. Where rare runs carry most of the error, a rate comes out too high:
    raise `replications`.
    """

    rule: str
    error: float | None
    error_se: float | None
    loss: float | None
    loss_se: float | None


def score(member: Member, trials: Sequence[Trial], losses: np.ndarray, reference: Reference) -> Score:
    """`losses` has a row for each trial, and a column for each replicate of the reference."""
    errors, loss = np.array([(trial.error, trial.loss) for trial in trials]).T
    infeasible = int(np.isposinf(loss).sum())
    mean_loss = np.inf if infeasible else float(loss.mean())
    error = float(np.sqrt(np.mean(errors**2)))
    error_low, error_high = np.sqrt(_band(errors**2))
    loss_low, loss_high = _band(loss)
    sampled = reference.replications > 1
    noise = half_width(losses.mean(axis=0), CONFIDENCE) if sampled and np.isfinite(mean_loss) else 0.0
    rule = member.rule
    return Score(
        rule=member.label,
        nodes=member.nodes,
        definition=f"{type(rule).__name__}({member.nodes})" if rule.randomised else str(rule),
        runs=len(trials),
        failed=int(np.isnan(loss).sum()),
        infeasible=infeasible,
        error=error,
        error_low=float(error_low),
        error_high=float(error_high),
        error_floor=reference.error,
        error_resolved=bool(error > reference.error),
        bias=float(errors.mean()),
        loss=mean_loss,
        loss_low=float(loss_low),
        loss_high=float(loss_high),
        loss_floor=reference.loss_error + noise,
        loss_resolved=bool(reference.loss_error + noise < mean_loss < np.inf),
        time=member.setup + float(np.median([trial.time for trial in trials])),
        work=round(np.mean([trial.work for trial in trials])),
    )


def trouble(row: Score, trials: Sequence[Trial]) -> list[str]:
    """What went wrong in the trials of one score."""
    where, notes = f"{row.rule} at {counted(row.nodes, 'node')}", []
    causes = Counter(trial.status for trial in trials if np.isnan(trial.loss))
    for status, count in causes.items():
        what = "decisions could not be priced" if status == Status.OPTIMAL else f"solves ended as {status}"
        notes.append(f"{where}: {count} of {row.runs} {what}.")
    return notes


def rate(label: str, scores: Sequence[Score], trials: Sequence[Trial]) -> Rate:
    def at(row: Score) -> list[Trial]:
        return [trial for trial in trials if (trial.rule, trial.nodes) == (label, row.nodes)]

    own = [row for row in scores if row.rule == label]
    error, error_se = _fit({row.work: [t.error**2 for t in at(row)] for row in own if row.error_resolved}, 2)
    loss, loss_se = _fit({row.work: [t.loss for t in at(row)] for row in own if row.loss_resolved}, 1)
    return Rate(rule=label, error=error, error_se=error_se, loss=loss, loss_se=loss_se)


def _resampled_means(values: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))).mean(axis=1)


def _band(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        return np.full(2, np.nan)
    return np.quantile(_resampled_means(values), [0.025, 0.975])


def _fit(samples: dict[int, list[float]], power: int) -> tuple[float | None, float | None]:
    """The rate of the `power`-th root of the samples' means against their work, and its error."""
    if len(samples) < 2:
        return None, None
    x = np.log(list(samples))
    x -= x.mean()
    y = np.log([np.mean(values) for values in samples.values()]) / power
    slope = x @ y / (x @ x)
    if all(len(values) > 1 for values in samples.values()):
        # The spread of the logarithm to first order, since a resampled loss may be negative.
        relative = [_resampled_means(values).std() / np.mean(values) / power for values in samples.values()]
        return float(-slope), float(np.linalg.norm(x * relative) / (x @ x))
    if len(x) == 2:
        return None, None
    return float(-slope), float(np.linalg.norm(y - y.mean() - slope * x) / np.sqrt((len(x) - 2) * (x @ x)))
