"""Which rules a comparison runs: of each family, the largest member within each node budget."""

import bisect
import functools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from distributions import Joint, ModelError
from distributions.inputs import whole_number
from wbda_sto.adaptive import placed
from wbda_sto.adaptive.importance import pilot_size
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.report.display import counted
from wbda_sto.rules import Exact, Gauss, LatinHypercube, MonteCarlo, Rule, Sobol, SparseGrid
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.gauss_axis import MOST_POINTS, gauss_size
from wbda_sto.rules.importance import Importance
from wbda_sto.rules.sparse import moment_counts

Family = Callable[[int], Rule]

_RANDOMISED = (MonteCarlo, LatinHypercube, Sobol, Importance)
_CLASSES = (*_RANDOMISED, Gauss, SparseGrid, Cells, Exact)
_DEFAULT = ("mc", "lhs", "sobol", "gauss", "composite", "sparse", "importance", "cells")
_SMALL_MODEL = 200  # nonzeros in W and T
_NEARLY_ALL = 0.7  # of the nodes of a tensor grid: a sparse one keeps over 0.85 in three dimensions


@dataclass(frozen=True, kw_only=True)
class Member:
    """One family at one size. `setup` is the time that building its nodes took, which solves then reuse."""

    label: str
    rule: Rule
    nodes: int
    setup: float


@dataclass(frozen=True, kw_only=True)
class Skipped:
    """A rule that was left out at these budgets, and why."""

    rule: str
    budgets: tuple[int, ...]
    reason: str


def read_budgets(problem: Problem, budgets: Any) -> tuple[int, ...]:
    if budgets is None:
        return (16, 64, 256, 1024) if problem.W.nnz + problem.T.nnz <= _SMALL_MODEL else (8, 32, 128)
    listed = budgets if isinstance(budgets, Iterable) and not isinstance(budgets, str) else [budgets]
    sizes = sorted({whole_number(budget, "a node budget", 1) for budget in listed})
    if not sizes:
        raise ModelError("budgets is empty: give numbers of nodes, such as [16, 64, 256]")
    return tuple(sizes)


def _read_families(joint: Joint, rules: Any, seed: int) -> dict[str, Family]:
    """For each label, the function from a budget to a rule."""
    if isinstance(rules, Mapping):
        pairs = [(str(label), entry) for label, entry in rules.items()]
    else:
        many = isinstance(rules, Iterable) and not isinstance(rules, str)
        entries = _DEFAULT if rules is None else rules if many else [rules]
        pairs = [(_label(entry), entry) for entry in entries]
    families = {label: _family(joint, entry, seed) for label, entry in pairs}
    if not pairs:
        raise ModelError(f"rules is empty: choose among {', '.join(_DEFAULT)}")
    if len(families) < len(pairs):
        raise ModelError(
            f"the rules {[label for label, _ in pairs]} repeat a label; give a mapping from label to rule"
        )
    return families


def plan(
    prepared: Prepared, rules: Any, budgets: tuple[int, ...], seed: int, tol: float
) -> tuple[list[Member], tuple[Skipped, ...]]:
    """The rules to run, each once however many budgets lead to it, and those that do not apply.

    A deterministic rule is placed here. Each run of a randomised one has a pilot of its own.
    """
    members: list[Member] = []
    joint, skipped = prepared.problem.joint, []
    for label, family in _read_families(joint, rules, seed).items():
        by_size: dict[int, Member] = {}
        refusals: dict[int, str] = {}
        previous = None
        for budget in budgets:
            started = time.perf_counter()
            try:
                if (rule := family(budget)) is previous is not None and by_size:
                    break  # a rule that was given as it is
                previous = rule
                if rules is None:  # some of the default families can be others in all but name
                    _refuse_repeat(joint, rule, members)
                if isinstance(rule, Rule) and not rule.randomised:
                    rule = placed(prepared, rule, Options.precise(tol))
                nodes = rule.count(joint) if isinstance(rule, Rule) else None
            except ModelError as error:
                refusals[budget] = str(error)
                continue
            if nodes is None:
                raise ModelError(f"the function for {label!r} must return a rule, but returned {rule!r}")
            setup = time.perf_counter() - started
            by_size.setdefault(nodes, Member(label=label, rule=rule, nodes=nodes, setup=setup))
        members += [by_size[nodes] for nodes in sorted(by_size)]
        if refusals:
            # Small budgets are refused for one reason and large ones for another; those between repeat them.
            reasons = dict.fromkeys([refusals[min(refusals)], refusals[max(refusals)]])
            skipped.append(Skipped(rule=label, budgets=tuple(refusals), reason="; ".join(reasons)))
    return members, tuple(skipped)


def _refuse_repeat(joint: Joint, rule: Rule, earlier: Sequence[Member]) -> None:
    if isinstance(rule, Importance) and not pilot_size(rule.n):
        raise ModelError("so few nodes leave none for a pilot, and it repeats sobol")
    if isinstance(rule, SparseGrid):
        if moment_counts(joint, rule.level)[-1] > _NEARLY_ALL * _grid_size(joint, rule.level):
            raise ModelError(
                f"it keeps nearly all the nodes of gauss in {counted(joint.dimension, 'dimension')}"
            )
    elif isinstance(rule, Gauss) and rule.count(joint) == joint.outcomes:
        for member in earlier:
            if isinstance(member.rule, Gauss) and member.nodes == joint.outcomes:
                raise ModelError(f"it lists every outcome, as {member.label} does")


def _grid_size(joint: Joint, points: int) -> int:
    return math.prod(gauss_size(axis, points) for axis in joint.axes)


def _label(entry: Any) -> str:
    return str(entry.name if entry in _CLASSES else getattr(entry, "__name__", entry))


def _family(joint: Joint, entry: Any, seed: int) -> Family:
    if isinstance(entry, Rule):
        return lambda budget: entry
    built_in: dict[str, Family] = {
        **{kind.name: functools.partial(kind, seed=seed) for kind in _RANDOMISED},
        "gauss": lambda budget: Gauss(_per_axis(joint, budget, 2)),
        "composite": lambda budget: Gauss(2, panels=_per_axis(joint, budget, 4) // 2),
        "sparse": lambda budget: SparseGrid(_level(joint, budget)),
        "cells": Cells,
        "exact": lambda budget: _enumeration(joint, budget),
    }
    name = _label(entry) if isinstance(entry, type) else entry
    if isinstance(name, str) and name in built_in:
        return built_in[name]
    if callable(entry):
        return entry
    raise ModelError(
        f"{entry!r} is not a rule to compare: give one of {', '.join(built_in)}, a rule such as Sobol(256), "
        "or a function from a node budget to a rule"
    )


def _largest(joint: Joint, size: Callable[[int], int], choices: range, budget: int) -> int:
    """The smallest choice that has as many nodes as the budget allows."""
    fitting = bisect.bisect_right(choices, budget, key=size)
    if not fitting:
        raise ModelError(
            f"it takes {counted(size(choices[0]), 'node')} or more in {counted(joint.dimension, 'dimension')}"
        )
    return choices[bisect.bisect_left(choices, size(choices[fitting - 1]), key=size)]


def _per_axis(joint: Joint, budget: int, step: int) -> int:
    return _largest(
        joint, functools.partial(_grid_size, joint), range(step, budget + step + 1, step // 2), budget
    )


def _level(joint: Joint, budget: int) -> int:
    """Judged by the moments that bound the nodes, because building a grid only to count it is slow."""

    def size(level: int) -> int:
        return moment_counts(joint, level)[-1]

    top = 2
    while top < MOST_POINTS and size(top) <= budget:
        top *= 2
    return _largest(joint, size, range(2, min(top, MOST_POINTS) + 1), budget)


def _enumeration(joint: Joint, budget: int) -> Rule:
    if (outcomes := Exact().count(joint)) > budget:
        raise ModelError(f"it takes all {outcomes:,} outcomes")
    return Exact()
