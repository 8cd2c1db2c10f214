"""What the reader of the bounds must know of the trials."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wbda_sto.report.display import counted
from wbda_sto.runtime.status import Status
from wbda_sto.studies.bootstrap.trials import Price, Trial

_SOFTEN = "Problem.with_slacks(penalty) or --penalty puts a price on violations."


def on_plan(price: Price, plan: str) -> Iterator[str]:
    if price.value == np.inf:
        yield f"The recourse to {plan} is infeasible in some outcomes: it has no finite objective. {_SOFTEN}"
    elif price.value == -np.inf:
        yield f"The recourse to {plan} is unbounded in some outcomes."
    elif np.isnan(price.value):
        yield f"The recourse to {plan} could not be solved in some outcomes. Loosen tol."
    elif price.deviation <= 10 * price.error:
        yield (
            f"The objective of {plan} does not vary over the outcomes that count. The bounds allow nothing "
            "for outcomes that were never seen."
        )


def on_resamples(trials: Sequence[Trial], solves: int) -> Iterator[str]:
    if broken := sum(trial.on_data == np.inf for trial in trials):
        yield (
            f"The plans of {broken:,} of {solves:,} resamples are infeasible in outcomes that they did not "
            "see. A plan from all the data may fail in the same way, and then has no finite objective. "
            f"{_SOFTEN}"
        )
    failed = [trial for trial in trials if not trial.fitted or trial.status not in (Status.OPTIMAL, None)]
    for status, count in Counter(trial.status for trial in failed).items():
        first = next(trial.message for trial in failed if trial.status == status)
        ending = status or "not fitted"
        yield f"{counted(count, 'resample')} ended as {ending}, which counts against the bounds. {first}"
    if count := sum(map(_unpriced, trials)):
        yield f"In {counted(count, 'resample')} a plan had no finite objective, which widens the bounds."


def _unpriced(trial: Trial) -> bool:
    unknown = not np.isfinite([price.value for price in trial.prices]).all()
    if trial.status == Status.OPTIMAL:
        return unknown or not trial.on_data > -np.inf
    return unknown and trial.status is None and trial.fitted
