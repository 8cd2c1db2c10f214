"""`compare`: solve on every rule, and price every decision on the reference's nodes."""

import dataclasses
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.dispatch import keeps_cluster_awake, parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.sampling_plan import nothing_random
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_integer_recourse, refuse_limits, refuse_stages
from wbda_sto.model.parsing.items import read_number
from wbda_sto.rules import Exact, MonteCarlo, RandomisedRule, Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.status import STOPS, Status, Stop
from wbda_sto.studies.comparison import families, listing, scores
from wbda_sto.studies.comparison.families import Member
from wbda_sto.studies.comparison.reference import Reference, ReferenceSolution, Solved, price, solve_once
from wbda_sto.studies.comparison.report import Comparison
from wbda_sto.studies.comparison.scores import Score, Trial
from wbda_sto.studies.comparison.verdict import verdict


@keeps_cluster_awake
def compare(
    problem: Problem,
    rules: Any = None,
    budgets: Any = None,
    *,
    replications: int = 10,
    exact: float | None = None,
    reference: Rule | None = None,
    seed: int = 0,
    tol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
    callback: Callable[[int, int], object] | None = None,
) -> Comparison:
    """Measure the error of the objective, the true loss of the decision and the time, by rule and size.

    `budgets` are numbers of nodes, and each rule runs at the largest size that fits each. By default they are
    16, 64, 256 and 1,024, or 8, 32 and 128 if W and T have over 200 fixed nonzeros. Randomised rules run
    `replications` times at each size.

    `rules` is a list, or a mapping from your own labels. By default it has the first eight names below, less
    any that would repeat another. An entry is one of these:

    - "mc", "lhs", "sobol", "importance" or "cells", with as many nodes as the budget.
    - "gauss", "composite" or "sparse": `Gauss(k)`, `Gauss(2, panels=k)` or `SparseGrid(k)`, from k = 2.
    - "exact", if the outcomes fit a budget.
    - A class such as `Sobol`, which stands for its name, or a function from a budget to a rule.
    - A rule such as `Gauss(5)`, which runs as it is, whatever the budgets.

    They are measured against a `reference`, which is `Exact()` or a randomised rule to solve 8 times. By
    default it is Sobol points, at least 4 times as many as the largest rule has, or `Exact()` if that takes
    no more than the 8 together. Where rare outcomes carry the cost, give `Importance(n)`. If cells are
    compared, their certain bounds give the optimum where they are closer. `exact` is the true optimum, if you
    know it. One that the reference contradicts gets a `ModelWarning`.

    Most of the work is to price each decision on the reference's nodes: about 32n recourse problems for one
    made on n random nodes, and all of them for any other. So lower the largest budget to save time.

    `seed` is for the rules that are given by name or class, and for the default reference. `tol` is that of
    every solve, and with integers each search stops at a gap of 100 times it. `threads` and `client` are as
    in `solve`. `callback(done, total)` is called after each solve.
    """
    started = time.perf_counter()
    prepared = Prepared(problem, Resources(threads=threads, client=client))
    refuse_integer_recourse(problem, "compare")
    refuse_stages(problem, "compare")
    refuse_limits(
        problem, "compare", "Each rule's plan misses it by another amount, so put its price into the costs"
    )
    replications, seed = whole_number(replications, "replications", 2), whole_number(seed, "seed", 0)
    tol = positive_number(tol, "tol", 1.0)
    if exact is not None and not np.isfinite(exact := read_number("exact", exact)):
        raise ModelError(f"exact is {exact}, but must be the finite optimal value")
    if not isinstance(reference, RandomisedRule | Exact | None):
        raise ModelError(
            f"the reference must be Exact() or a randomised rule such as Sobol(16384), whose own error can "
            f"be measured, not {reference!r}"
        )
    budgets = families.read_budgets(problem, budgets)
    members, skipped = families.plan(prepared, rules, budgets, seed, tol)
    if not members:
        raise ModelError(f"no rule applies. {'. '.join(f'{skip.rule}: {skip.reason}' for skip in skipped)}")
    runs = [_randomisations(member, replications) for member in members]
    largest = max(member.nodes for member in members)
    best = ReferenceSolution(prepared, reference, largest, seed, tol)
    done, total = itertools.count(1), best.solves + sum(map(len, runs))

    def advance() -> None:
        if callback is not None:
            callback(next(done), total)

    found = best.solve(advance)
    status, notes = Status.COMPLETE, nothing_random(problem) + best.notes
    notes += listing.remarks(problem.joint, members)
    has_cells = any(member.rule.describe()["name"] == Cells.name for member in members)
    if has_cells and exact is None and reference is None and found.source == "sampled":
        found = best.sharpened(found, max(largest, *budgets))
    if exact is not None:
        notes += _doubts(exact, found)
        found = dataclasses.replace(found, value=exact, error=best.tolerance, source="given")
    rows: list[Score] = []
    trials: list[Trial] = []
    try:
        for row, own in _scored(members, runs, best, found, advance):
            rows.append(row)
            trials += own
            notes += scores.trouble(row, own)
    except STOPS as error:
        status = (stop := Stop.of(error)).status
        notes.append(f"{stop.cause} after {len(rows)} of {len(members)} rules and sizes.")
    sampled = {member.label for member in members if isinstance(member.rule, MonteCarlo)}
    return Comparison(
        name=problem.name,
        status=status,
        dimension=problem.joint.dimension,
        maximize=problem.maximize,
        budgets=budgets,
        replications=replications,
        seed=seed,
        tol=tol,
        verdict=verdict(rows, [row for row in rows if row.rule in sampled], max(largest, *budgets)),
        reference=found,
        scores=tuple(rows),
        rates=tuple(scores.rate(label, rows, trials) for label in dict.fromkeys(row.rule for row in rows)),
        skipped=skipped,
        notes=tuple(notes),
        trials=tuple(trials),
        x_names=prepared.reformulated.x_names,
        time=time.perf_counter() - started,
    )


def _randomisations(member: Member, replications: int) -> list[Rule]:
    """Independent of each other, of other sizes and of the reference."""
    return member.rule._replications(member.nodes, replications) if member.rule.randomised else [member.rule]


def _doubts(exact: float, found: Reference) -> list[str]:
    if abs(exact - found.value) <= 3 * found.error:
        return []
    doubt = (
        f"The given optimum, {exact:.10g}, disagrees with the reference, {found.value:z.10g} +/- "
        f"{found.error:.2g}. Check its sign and digits: the errors of the objective are measured from it."
    )
    warnings.warn(doubt, ModelWarning, stacklevel=3)
    return [doubt]


def _try(prepared: Prepared, rule: Rule, pricing: tuple[Rule, ...], tol: float) -> tuple[Solved, np.ndarray]:
    solved = solve_once(prepared, rule, tol)
    if solved.status != Status.OPTIMAL:
        return solved, np.full(len(pricing), np.nan)
    return solved, price(prepared, solved.x, pricing, tol)


def _scored(
    members: list[Member],
    runs: list[list[Rule]],
    best: ReferenceSolution,
    found: Reference,
    advance: Callable[[], None],
) -> Iterator[tuple[Score, list[Trial]]]:
    # A quadrature rule may be far better than its size suggests, so it is priced on all the nodes.
    pricings = [best.nodes_for(member.nodes if member.rule.randomised else None) for member in members]
    baselines = [best.baseline(pricing) for pricing in pricings]
    jobs = [
        (rule, pricing, best.tol) for rules, pricing in zip(runs, pricings, strict=True) for rule in rules
    ]
    outcomes = parallel_map(_try, best.prepared, jobs)
    for member, rules, baseline in zip(members, runs, baselines, strict=True):
        trials, losses = [], []
        for rule in rules:
            solved, costs = next(outcomes)
            losses.append(costs - np.where(np.isfinite(baseline), baseline, np.nan))
            trials.append(
                Trial(
                    rule=member.label,
                    nodes=member.nodes,
                    seed=getattr(rule, "seed", None),
                    status=solved.status,
                    objective=solved.objective,
                    error=solved.objective - found.value if solved.status == Status.OPTIMAL else np.nan,
                    loss=np.inf if np.isposinf(costs).any() else float(losses[-1].mean()),
                    time=solved.time,
                    x=solved.x,
                    work=solved.work,
                )
            )
            advance()
        yield scores.score(member, trials, np.array(losses), found), trials
