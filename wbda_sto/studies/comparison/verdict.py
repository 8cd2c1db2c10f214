"""Which rule a comparison recommends, and how many Monte Carlo nodes it is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wbda_sto.report.display import counted, roughly
from wbda_sto.studies.comparison.scores import Score


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The best `rule` for its work, at its largest size, which is `definition` with so many `nodes`.

    The best has the least product of its loss and its squared error. Monte Carlo would need `nodes_for_loss`
    nodes for as good a decision, and `nodes_for_error` for as accurate an objective. Each is only a lower
    bound where the rule's own figure is not resolved, and None where Monte Carlo was not measured, or is the
    best rule. `text` says all this in words.
    """

    rule: str
    definition: str
    nodes: int
    nodes_for_loss: float | None
    nodes_for_error: float | None
    text: str


def verdict(scores: Sequence[Score], monte_carlo: Sequence[Score], most_work: int) -> Verdict | None:
    """From the `scores` of all rules, and of those, Monte Carlo's. None if no rule has a finite loss."""
    # A quadrature can be lucky at one size, so each rule stands at the largest that it can afford.
    largest = {row.rule: row for row in sorted(scores, key=lambda row: row.work) if row.work <= most_work}
    usable = [row for row in largest.values() if np.isfinite(row.loss + row.error)]
    if not usable:
        return None
    # Monte Carlo's loss falls like 1 / n, and so does the square of its error: the two weigh alike.
    best = min(usable, key=lambda row: (row.bound("loss") * row.bound("error") ** 2, row.work))
    others = [] if best in monte_carlo else monte_carlo
    for_loss, for_error = _worth(best, others, "loss", 1), _worth(best, others, "error", 2)
    needs = [
        f"{'about' if resolved else 'at least'} {roughly(nodes)} nodes for {what}"
        for nodes, resolved, what in (
            (for_loss, best.loss_resolved, "as good a decision"),
            (for_error, best.error_resolved, "as accurate an objective"),
        )
        if nodes is not None
    ]
    text = f"Use {best.rule} on this model: {best.definition} did best for its work."
    if needs:
        text += (
            f" To match its {counted(best.nodes, 'node')}, Monte Carlo, the classical SAA, would need "
            f"{', and '.join(needs)}."
        )
    if unranked := list(dict.fromkeys(row.rule for row in scores if row.rule not in largest)):
        text += f" Not ranked, for taking more work than the largest budget: {', '.join(unranked)}."
    return Verdict(
        rule=best.rule,
        definition=best.definition,
        nodes=best.nodes,
        nodes_for_loss=for_loss,
        nodes_for_error=for_error,
        text=text,
    )


def _worth(best: Score, monte_carlo: Sequence[Score], measure: str, power: int) -> float | None:
    """The n at which Monte Carlo's figure to this power, fitted as C / n, would come down to the best's."""
    known = [row for row in monte_carlo if getattr(row, f"{measure}_resolved")]
    if not known:
        return None
    constant = np.exp(np.mean([np.log(row.nodes * getattr(row, measure) ** power) for row in known]))
    return float(constant / best.bound(measure) ** power)
