"""The scenarios of a Pyomo model that has one Block for each."""

import math
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo import core

from distributions import ModelError, ModelWarning
from wbda_sto.formats.pyomo.checks import check_model
from wbda_sto.formats.pyomo.forms import scaled, total
from wbda_sto.formats.pyomo.names import ComponentNames
from wbda_sto.formats.pyomo.program import ProgramBuilder, only_objective
from wbda_sto.formats.scenario_models.extensive_form import OUTSIDE, ExtensiveForm, Part
from wbda_sto.formats.scenario_models.models import built_scenario, marked_probability
from wbda_sto.formats.scenario_models.patterns import Patterns
from wbda_sto.formats.scenario_models.scenario import (
    Scenario,
    choose_names,
    read_probabilities,
    require_distinct,
)
from wbda_sto.report.display import first_few
from wbda_sto.runtime.collector import no_collection


def read_blocks(
    items: list[tuple[Hashable, Any]], patterns: Patterns | None, probabilities: Any
) -> Iterator[Scenario]:
    """`items` pair each Block with its name, or with None."""
    blocks = [block for _, block in items]
    _check_blocks(blocks)
    labels = choose_names([_labels(block) if key is None else (key,) for key, block in items])
    require_distinct([key for key, _ in items if key is not None])
    with no_collection():
        extensive = ExtensiveForm(blocks)
        weights = None if extensive.objective is None else _probabilities(extensive, probabilities, labels)
        common = tuple(
            dict.fromkeys([*extensive.copies, *(_listed_in_full(extensive, patterns) if patterns else ())])
        )
    outside = [extensive.names.of(variable) for variable in extensive.variables if not variable.fixed]
    if patterns and (omitted := [name for name in outside if patterns.rank(name) is None]):
        cause = "outside the Blocks, all scenarios share a variable"
        warnings.warn(f"first_stage also gets {first_few(omitted)}: {cause}", ModelWarning, stacklevel=4)
    for k, label in enumerate(labels):
        weight = None if weights is None else float(weights[k])
        try:
            with no_collection():
                scenario = _scenario(extensive, k, label, weight, common)
        except ModelError as error:
            raise ModelError(f"scenario {label}: {error}") from None
        yield scenario


def _check_blocks(blocks: list[Any]) -> None:
    for block in blocks:
        if getattr(block, "ctype", None) is not core.Block or block.is_indexed():
            raise ModelError(
                f"scenarios has {block}, but each must be a single Block, as in model.scenario[s]"
            )
        if block.model() is not blocks[0].model() or block.parent_block() is None:
            raise ModelError(f"{block.name} and {blocks[0].name} are not Blocks of one model")
        if not block.active:
            raise ModelError(f"the Block {block.name} is deactivated: activate it, or leave it out")
    if len(set(map(id, blocks))) < len(blocks):
        raise ModelError("scenarios has a Block twice: give it once, with its probability")
    check_model(blocks[0].model())
    given = set(map(id, blocks))
    for component in {id(block.parent_component()): block.parent_component() for block in blocks}.values():
        for other in component.values():
            if other.active and id(other) not in given:
                raise ModelError(
                    f"the Block {other.name} is not among the scenarios: add it, or deactivate it"
                )


def _labels(block: Any) -> tuple[Hashable, ...]:
    return (block.local_name if block.index() is None else block.index()), block.name


def _listed_in_full(extensive: ExtensiveForm, patterns: Patterns) -> Iterator[str]:
    """The variables that `first_stage` names with their Block, as in scenario[1].x or scenario[*].x."""
    full = ComponentNames()
    for block in extensive.blocks:
        for variable in block.component_data_objects(core.Var) if patterns.reach_into(block.name) else ():
            if patterns.rank(full.of(variable)) is not None:
                yield extensive.names.of(variable)


def _probabilities(extensive: ExtensiveForm, given: Any, labels: tuple[Hashable, ...]) -> np.ndarray:
    """Those by which the objective is taken apart. It shows them if it is a mean of named expressions."""
    count, marks = len(labels), [marked_probability(block) for block in extensive.blocks]
    if given is not None or None not in marks:
        stated = read_probabilities(marks if given is None else given, labels)
        return stated / stated.sum()
    parts = [extensive.parts[k] for k in range(count)]
    sizes = [{abs(factor) for _, factor in part} for part in parts]
    if all(len(size) == 1 for size in sizes) and all(
        t[0].is_named_expression_type() for p in parts for t, _ in p
    ):
        shares = np.array([size.pop() for size in sizes])
        if math.isclose(shares.sum(), 1, rel_tol=1e-5):
            return shares / shares.sum()
    factors = [{tuple(map(extensive.names.of, term)): factor for term, factor in part} for part in parts]
    if any(each != factors[0] for each in factors):
        warnings.warn(
            f"the objective {extensive.objective.name} does not show the Blocks' probabilities, so they are "
            "taken to be equal. The optimum is right in any case, but the cost of each scenario and CVaR "
            "depend on them: pass probabilities",
            ModelWarning,
            stacklevel=5,
        )
    return np.full(count, 1 / count)


def _scenario(
    extensive: ExtensiveForm, k: int, label: Hashable, weight: float | None, common: tuple[str, ...]
) -> Scenario:
    block, objective = extensive.blocks[k], extensive.objective
    builder = ProgramBuilder(extensive.names, [*extensive.variables, *block.component_data_objects(core.Var)])
    if weight is None:
        objective = only_objective(block)
        part: Part = [((objective.expr,), 1.0)]
    elif extensive.parts[k] and not weight:
        raise ModelError("its probability is 0, but the objective has terms of it")
    else:
        part = extensive.parts[OUTSIDE] + [(term, factor / weight) for term, factor in extensive.parts[k]]
    builder.objective, where = objective, f"objective {objective.name}"
    builder.cost = total(scaled(builder.reader.cost(math.prod(term), where), factor) for term, factor in part)
    for constraint in [*extensive.rows[OUTSIDE], *block.component_data_objects(core.Constraint, active=True)]:
        builder.add_constraint(constraint)
    # The index of an outer row names its scenario, and so would match in no other.
    stems = [extensive.names.stem(constraint.parent_component()) for constraint in extensive.rows[k]]
    counts, seen = Counter(stems), Counter[str]()
    for stem, constraint in zip(stems, extensive.rows[k], strict=True):
        builder.add_constraint(constraint, stem if counts[stem] == 1 else f"{stem}[{seen[stem]}]")
        seen[stem] += 1
    outside = []
    for variable in builder.reader.variables:
        if (owner := extensive.owner(variable)) == OUTSIDE:
            outside.append(variable)
        elif owner != k:
            raise ModelError(f"it uses {variable.name}, but scenarios may share only the first stage")
    scenario = built_scenario(builder, block, (label,))
    marks = replace(scenario.marks, shared=(*map(extensive.names.of, outside), *common))
    return replace(scenario, marks=marks if weight is None else replace(marks, probability=weight))
