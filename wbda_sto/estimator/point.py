"""From the evidence at one point to what the user reads: the figures, and what they mean for the model."""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.estimator import sampling
from wbda_sto.estimator.path import REPAIRED, Site
from wbda_sto.estimator.results import KTilde
from wbda_sto.estimator.sampling import Evidence, Reading
from wbda_sto.estimator.settings import EVIDENCE
from wbda_sto.report.display import roughly


def point_of(prepared: Prepared, site: Site, evidence: Evidence) -> KTilde:
    problem = prepared.reformulated
    form, n, fit = prepared.layout.form, len(problem.c), evidence.fit
    scale = form.first.column_scale[:n]
    reading = sampling.read(evidence)
    fitted = max(float(fit.scores.value.max()), reading.k_tilde)
    direction = evidence.directions[reading.chosen][:n] * scale
    if direction.any():
        direction = direction / direction[abs(direction).argmax()] + 0.0
    notes = [reading.reason]
    at_cap = evidence.fresh is None and fitted >= 0.999 * evidence.worst_case
    if np.isinf(fit.upper) and not at_cap:
        notes.append("Rounding hides the flattest directions, so K̃ may be as great as the worst case.")
        reading = replace(reading, resolved=False, interval=(reading.interval[0], np.inf))
    notes += evidence.notes
    if evidence.repaired:
        notes.append(REPAIRED)
    mu = float(f"{site.mu * abs(form.unit):.15g}")  # the user's own figure, after scaling there and back
    needed = sampling.nodes_needed(evidence, reading)
    return KTilde(
        k_tilde=reading.k_tilde,
        interval=reading.interval,
        resolved=reading.resolved,
        fitted=fitted,
        upper=max(fitted, min(fit.upper, evidence.worst_case)),
        worst_case=evidence.worst_case,
        direction=direction,
        x_names=problem.x_names,
        mu=mu,
        x=site.x[:n] * scale,
        effective_nodes=reading.effective,
        rank=fit.rank,
        repaired=evidence.repaired,
        rule=evidence.rule,
        scenarios=evidence.scenarios,
        message=" ".join(notes),
        newton_steps=site.newton_steps,
        nodes_needed=needed,
        meaning=_meaning(problem.x_names, mu, evidence, reading, needed),
    )


def _meaning(names: tuple[str, ...], mu: float, evidence: Evidence, reading: Reading, needed: int) -> str:
    if not evidence.fit.rank:
        return "No decision bends the recourse cost, so K̃ asks for no nodes."
    if reading.k_tilde < EVIDENCE.rare_from:
        seen = "" if reading.resolved else " as far as these nodes show,"
        return f"At μ = {mu:.3g},{seen} the cost bends about alike in all outcomes, for every decision."
    about, fewer = ("about", "") if reading.resolved else ("at least", ", or fewer")
    return (
        f"At μ = {mu:.3g} the curvature along {_decisions(names, evidence, reading)} comes from rare "
        f"outcomes: about 1 in {roughly(reading.k_tilde)}{fewer}. That bears only on the paper's iteration "
        f"bounds. A plain sample would need {about} {roughly(needed)} nodes to measure K̃, but the optimum "
        "needs far fewer."
    )


def _decisions(names: tuple[str, ...], evidence: Evidence, reading: Reading) -> str:
    """Those that take part in the worst direction, or in one at least half as bad, whatever their units."""
    fit, value = evidence.fit, evidence.fit.scores.value
    if evidence.fresh is not None and not evidence.on_lines:
        value = np.minimum(value, evidence.fresh.value)
    rivals = np.vstack([evidence.directions[reading.chosen], fit.directions[value >= reading.k_tilde / 2]])
    parts = abs(rivals * np.sqrt(fit.diagonal))[:, : len(names)]
    found = [
        names[j] for part in parts for j in np.argsort(-part) if part[j] >= EVIDENCE.named_share * part.max()
    ]
    found = list(dict.fromkeys(found))
    *first, last = found if len(found) <= EVIDENCE.most_named else [*found[: EVIDENCE.most_named], "others"]
    return f"{', '.join(first)} and {last}" if first else last
