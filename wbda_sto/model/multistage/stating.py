"""Reads the argument of `with_stages`."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distributions import Joint, ModelError, Random
from distributions.inputs import entry_name
from distributions.operations import Source
from distributions.underlying import Underlying
from distributions.variable import in_order, rebuilt
from wbda_sto.model.data import AnyProblem, ProblemData, refuse_integer_recourse, refuse_limits
from wbda_sto.model.leaves import coefficients_of, is_leaf
from wbda_sto.model.multistage.levels import Levels
from wbda_sto.model.stages import Stages
from wbda_sto.report.display import first_few

_EXAMPLE = "as in [(spring, ['release[1]']), (summer, ['release[2]'])]"


def add_stages(problem: AnyProblem, stages: Any) -> AnyProblem:
    if problem.stages:
        raise ModelError("the problem has its stages already")
    refuse_limits(problem, "with_stages", "Put its price into the costs")
    pairs = list(stages) if np.iterable(stages) and not isinstance(stages, str | Mapping | Random) else []
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ModelError(
            f"stages is {reprlib.repr(stages)}, but must list a pair for each stage after the first: what is "
            f"learnt, and the names in y that are then decided, {_EXAMPLE}"
        )
    if len(pairs) > 1:
        refuse_integer_recourse(problem, "with_stages")
    learnt = _learnt(problem.joint, [list(_variables(problem.joint, given)) for given, _ in pairs])
    decided = _decided(problem, [names for _, names in pairs])
    staged = problem.replace(stages=Stages(len(pairs), np.where(decided, decided, len(pairs)), learnt))
    require_all_learnt(staged)
    unlisted = [slack for slack in problem.slacks if not decided[slack.column]]
    return problem if len(pairs) == 1 else with_slacks_in_their_stages(staged, [s.column for s in unlisted])


def with_slacks_in_their_stages(problem: AnyProblem, columns: list[int]) -> AnyProblem:
    """Each of these is decided with its row."""
    if (stages := problem.stages) is None or not columns:
        return problem
    decided = Levels.of(problem).column.copy()
    decided[columns] = 1
    rows = Levels.of(problem.replace(stages=Stages(stages.count, decided, stages.learnt))).row
    row, which = problem.W[:, columns].nonzero()
    decided[np.array(columns)[which]] = rows[row]
    return problem.replace(stages=Stages(stages.count, decided, stages.learnt))


def require_all_learnt(problem: ProblemData) -> None:
    if (stages := problem.stages) is None:
        return
    if stages.learnt is None:
        if len(problem.joint.sources) > 1:
            raise ModelError("the problem lists the paths of its tree, so it cannot take a further law")
        return
    underlying = Underlying(problem.joint)
    for entry in np.flatnonzero(underlying.gather(stages.learnt, 0) == 0)[:1].tolist():
        raise ModelError(
            f"no stage learns {entry_called(*underlying.owner(entry))}. List every random variable in "
            "with_stages, after any with_data that adds one. Wrap a bare law in Random(law), to have "
            "something to list"
        )


def entry_called(source: Source, entry: int) -> str:
    return entry_name(str(source), source.law.shape, entry)


def _variables(joint: Joint, given: Any) -> Iterator[Random]:
    if isinstance(given, Random):
        yield given
    elif isinstance(given, str) and (named := [each for each in joint.sources if each.name == given]):
        yield from (rebuilt(source, [], source.law.shape) for source in named)
    elif isinstance(given, list | tuple | set | np.ndarray):
        for item in given:
            yield from _variables(joint, item)
    elif given is not None:
        raise ModelError(
            f"a stage learns {reprlib.repr(given)}, which is not a Random, the name of one, or a list of "
            "them. Wrap a bare law in Random(law), and use that object in the problem too"
        )


def _learnt(joint: Joint, stages: list[list[Random]]) -> dict[int, np.ndarray]:
    """A stage learns the entries behind its variables. That must tell no more than the variables do."""
    used = {source.token: flags for source, flags in Underlying(joint).used.items()}
    told: set[int] = set()
    learnt: dict[int, np.ndarray] = {}
    for stage, variables in enumerate(stages, 1):
        told.update(id(variable._operation) for variable in variables)
        for variable in variables:
            drivers = Joint.unchecked([variable]).drivers(np.ones(variable.size, dtype=bool))
            when = {
                each: learnt.setdefault(each.token, np.zeros(each.law.size, dtype=int)) for each in drivers
            }
            new = {source: flags & np.isin(when[source], (0, stage)) for source, flags in drivers.items()}
            if not any(flags.any() for flags in new.values()):
                raise ModelError(
                    f"stage {stage + 1} learns {variable!r}, which is known before: list it once"
                )
            if not _tells_all(variable, sum(map(np.count_nonzero, new.values()))):
                _refuse_if_exposed(joint, stage, new, told)
            for source, flags in new.items():
                when[source][flags] = stage
    for source in joint.sources:
        _refuse_if_entangled(source, np.where(used[source.token], learnt.get(source.token, 0), 0))
    return learnt


def _tells_all(variable: Random, new_entries: int) -> bool:
    """Whether it is an affine function of no more new entries than it has itself."""
    sources: dict[Random, int] = {}
    for k, node in enumerate(in_order([variable])):
        behind = [sources[operand] for operand in node._operands]
        if isinstance(node._operation, Source):
            sources[node] = 1 << k
        elif node._operation.keeps_mean(behind):
            sources[node] = sum(set(behind))
        else:
            return False
    return new_entries <= variable.size


def _refuse_if_exposed(joint: Joint, stage: int, new: dict[Source, np.ndarray], told: set[int]) -> None:
    """The problem may use the new entries only through the operations that have been `told` so far."""
    otherwise = joint.drivers(np.ones(joint.size, dtype=bool), but_through=told)
    exposed = {source.token: flags for source, flags in otherwise.items()}
    for source, flags in new.items():
        for entry in np.flatnonzero(flags & exposed.get(source.token, False))[:1].tolist():
            raise ModelError(
                f"stage {stage + 1} learns only a function of {entry_called(source, entry)}, which the "
                "problem also uses in another way. If the variable itself is then known, list it in place "
                "of the function"
            )


def _refuse_if_entangled(source: Source, stage: np.ndarray) -> None:
    axes = [source.law.axes_behind(stage == each) for each in np.unique(stage[stage > 0])]
    if len(axes) > 1 and sum(map(len, axes)) > len(np.unique(np.concatenate(axes))):
        raise ModelError(
            f"the entries of {source} depend on each other, and are learnt in different stages. Give each "
            "stage a Random of its own, and write the later data as expressions, as in 0.6 * spring + noise"
        )


def _decided(problem: ProblemData, stages: list[Any]) -> np.ndarray:
    """The stage of each y, or 0 for one that the user never wrote, or that its bounds fix."""
    names, decided = problem.y_names, np.zeros(len(problem.p), dtype=int)
    places: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        places.setdefault(name.partition("[")[0], []).append(j)
    places |= {name: [j] for j, name in enumerate(names)}
    for stage, given in enumerate(stages, 1):
        for name in _names(given, names):
            if name not in places:
                where = "is in the first stage" if name in problem.x_names else "is not a variable"
                raise ModelError(
                    f"stage {stage + 1} decides {name!r}, which {where}. y has {first_few(names)}"
                )
            for j in (j for j in places[name] if decided[j] not in (0, stage)):
                raise ModelError(
                    f"stages {decided[j] + 1} and {stage + 1} both decide {names[j]!r}: keep one"
                )
            decided[places[name]] = stage
    left = (decided == 0) & (problem.y_lower < problem.y_upper)
    left[[*problem.defined, *(slack.column for slack in problem.slacks)]] = False
    if left.any():
        raise ModelError(
            f"no stage decides {first_few(names[j] for j in np.flatnonzero(left))}. List every name in y, "
            "since one that is left out would see the whole future"
        )
    return decided


def _names(given: Any, names: tuple[str, ...]) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif is_leaf(given):
        yield from (name for name, _ in coefficients_of(given, 1.0, names))
    elif hasattr(type(given), "parent_block"):  # of Pyomo
        yield given.name
    elif np.iterable(given):
        for item in given:
            yield from _names(item, names)
    elif given is not None:
        by_position = (
            isinstance(given, int | np.integer) and str(given) not in names and 0 <= given < len(names)
        )
        yield names[given] if by_position else str(given)
