"""The decisions that follow the history that a user hands in."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from distributions import Empirical, Joint, ModelError, Random
from distributions.inputs import finite_array, is_pandas
from distributions.labels import locate
from distributions.operations import Source, Take
from distributions.outcomes import Outcomes, by_variable, titles_of
from distributions.variable import in_order, rebuilt
from wbda_sto.engine.fixed_x import RecourseDecision, solve_recourse
from wbda_sto.engine.multistage.branching import StageLaws, branching
from wbda_sto.engine.multistage.policy import follow_paths
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stage_plans import followed
from wbda_sto.model import Problem
from wbda_sto.model.multistage.stating import entry_called
from wbda_sto.model.point import Decision, read_x
from wbda_sto.report.display import first_few
from wbda_sto.rules import Sample
from wbda_sto.runtime.status import Status

_ON_BOUND = 1e-9  # of a typical size


def decide_so_far(problem: Problem, x: np.ndarray, history: Any) -> RecourseDecision:
    """The columns and rows of the stages that the history reaches."""
    decision = Decision.of(problem, read_x(problem.reformulated(), x))
    prepared = followed(Prepared(problem), decision).neutral
    tree, stated = branching(prepared), prepared.problem
    values, last = _of_laws(tree, history) if isinstance(tree, StageLaws) else _of_listed(stated, history)
    solve = functools.partial(solve_recourse, solutions=True, polish=True)
    found = follow_paths(prepared, decision.x, Sample(values, np.ones(1)), solve, last)
    assert found.y is not None and found.duals is not None
    y, size = found.y[0], prepared.layout.form.second.column_scale[: len(stated.p)]
    for bound in (stated.y_lower, stated.y_upper):
        y = np.where(abs(y - bound) <= _ON_BOUND * size, bound + 0.0, y)
    (columns,), rows = np.nonzero(tree.levels.column <= last), tree.levels.row <= last
    names = tuple(stated.y_names[j] for j in columns)
    return RecourseDecision(
        Status(found.status[0]), float(found.cost[0]), y[columns], names, found.duals[0, rows]
    )


def _of_listed(problem: Problem, history: Any) -> tuple[np.ndarray, int]:
    assert problem.stages is not None
    (source,), count = problem.joint.sources, problem.stages.count
    law = source.law
    assert isinstance(law, Empirical)
    names, (name, stage) = (
        list(range(len(law.data)) if law.index is None else law.index),
        (history, count + 1),
    )
    if isinstance(history, tuple) and len(history) == 2 and history not in names:
        name, stage = history
    if not isinstance(name, str | int | tuple) or (k := locate([name], names, "the scenarios")[0]) is None:
        raise ModelError(
            "the problem lists its own tree, so a history is the name of a scenario, or a pair of that and "
            f"the stage that has been reached, as in ({names[0]!r}, 2). The names are "
            f"{first_few(map(str, names))}"
        )
    if stage not in range(2, count + 2):
        raise ModelError(f"the stage is {stage!r}, but must be from 2 to {count + 1}")
    return problem.joint.at(Outcomes({source.token: law.data[k : k + 1]}, 1)), int(stage) - 1


def _of_laws(tree: StageLaws, history: Any) -> tuple[np.ndarray, int]:
    """What is not yet known takes its median, on which nothing depends."""
    underlying, entries = tree.underlying, np.full(tree.underlying.size, np.nan)
    if is_pandas(history) and history.ndim == 2 and len(history) == 1:
        history = history.iloc[0]
    if hasattr(history, "items"):
        tables = {source.token: np.full(source.law.size, np.nan) for source in underlying.used}
        for key, value in history.items():
            for token, places, numbers in _entries(list(underlying.used), key, value):
                tables[token][places] = numbers
        entries = underlying.gather(tables, np.nan)
    else:
        parts = history if isinstance(history, list | tuple) else [history]
        flat = np.concatenate([[], *(finite_array(part, "the history").ravel() for part in parts)])
        if len(flat) > len(entries):
            raise ModelError(f"the history has {len(flat)} values, but all stages learn only {len(entries)}")
        entries[np.argsort(tree.learnt, kind="stable")[: len(flat)]] = flat
    unknown = np.isnan(entries)
    last = int(tree.learnt[unknown].min(initial=tree.count + 1)) - 1
    if not last or (tree.learnt[~unknown] > last).any():
        lacking = underlying.owner(int(np.flatnonzero(unknown & (tree.learnt == last + 1))[0]))
        raise ModelError(
            f"the history lacks {entry_called(*lacking)}, which stage {last + 2} learns. Give all that is "
            "learnt up to some stage, and nothing later"
        )
    joint = underlying.joint
    medians = joint.from_unit(np.full((1, joint.dimension), 0.5))[0, : underlying.size]
    return underlying.scalars(np.where(unknown, medians, entries)[None]), last


def _entries(sources: list[Source], key: Any, value: Any) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """A variable's token, some of its entries and their values. A vector may lack its last entries."""
    variable = key if isinstance(key, Random) else _named(sources, key)
    *steps, source = (node._operation for node in reversed(in_order([variable])))
    if not (isinstance(source, Source) and all(isinstance(step, Take) for step in steps)):
        raise ModelError(f"the history has {key!r}, which is an expression. Give the variables behind it")
    if source.token not in {each.token for each in sources}:
        return  # nothing depends on it
    numbered = Outcomes({source.token: np.arange(source.law.size, dtype=float)[None]}, 1)
    places = Joint.unchecked([variable]).at(numbered)[0].astype(int)
    if not steps and is_pandas(value) and value.size == len(places):
        value = by_variable({variable: value}).tables[source.token]
    numbers = finite_array(value, f"the value of {source}").ravel()
    if len(numbers) > len(places):
        raise ModelError(f"the history has {len(numbers)} values for {source}, which takes {len(places)}")
    yield source.token, places[: len(numbers)], numbers


def _named(sources: list[Source], name: Any) -> Random:
    for source in sources:
        variable, titles = rebuilt(source, [], source.law.shape), titles_of(source)
        if name is not None and (name == source.name or name in titles):
            return variable if name == source.name else variable.reshape(-1)[titles.index(name)]
    known = first_few(source.name for source in sources if source.name) or "none"
    raise ModelError(
        f"the history has {name!r}, which is not a Random or the name of one. The names are {known}"
    )
