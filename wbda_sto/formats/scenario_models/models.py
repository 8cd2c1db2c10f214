"""A Pyomo model as one scenario."""

import numbers
from collections.abc import Hashable, Iterator
from typing import Any

from pyomo import core

from distributions import ModelError
from wbda_sto.formats.pyomo.checks import check_model
from wbda_sto.formats.pyomo.names import ComponentNames
from wbda_sto.formats.pyomo.program import ProgramBuilder
from wbda_sto.formats.scenario_models.scenario import Marks, Scenario
from wbda_sto.runtime.collector import no_collection


def read_model(model: Any) -> Scenario:
    check_model(model)
    if model.parent_block() is not None:
        raise ModelError(f"{model.name} is a Block of a model, but the scenarios before it are not")
    with no_collection():
        builder = ProgramBuilder(ComponentNames(), model.component_data_objects(core.Var))
        builder.add_model(model)
        return built_scenario(builder, model, () if model.name == "unknown" else (model.name,))


def built_scenario(builder: ProgramBuilder, block: Any, names: tuple[Hashable, ...]) -> Scenario:
    nodes = [
        (str(node.name), _tied(builder, node)) for node in getattr(block, "_mpisppy_node_list", None) or ()
    ]
    first_stage = nodes[0][1] if nodes else None
    marks = Marks(first_stage=first_stage, probability=marked_probability(block), later=tuple(nodes[1:]))
    program = builder.program(block.model())
    if len(set(program.columns)) < len(program.columns):
        raise ModelError("it uses a variable of another model, which has the name of one of its own")
    return Scenario(names=names, program=program, irregular=builder.irregular(program), marks=marks)


def _tied(builder: ProgramBuilder, node: Any) -> tuple[str, ...]:
    """The variables that mpi-sppy's extensive form would tie together at this node."""
    implied = {id(variable) for variable in getattr(node, "surrogate_vardatas", ())}
    variables = [*node.nonant_vardata_list, *getattr(node, "nonant_ef_suppl_vardata_list", ())]
    variables = [variable for variable in variables if id(variable) not in implied]
    for variable in variables:
        builder.reader.variable_number(variable)
    return tuple(map(builder.names.of, variables))


def marked_probability(block: Any) -> float | None:
    mark = getattr(block, "_mpisppy_probability", None)
    if mark is None or (isinstance(mark, str) and mark == "uniform"):
        return None
    number = core.value(mark, exception=False) if hasattr(mark, "is_expression_type") else mark
    if not isinstance(number, numbers.Real):
        raise ModelError(f'_mpisppy_probability is {mark!r}, but must be a number or "uniform"')
    return float(number)


def spellings(component: Any) -> Iterator[str]:
    """The names by which a component of one scenario stands for its like in all of them."""
    if component.ctype not in (core.Var, core.Block):
        raise ModelError(f"first_stage has {component.name}, which is not a Var or a Block")
    if component.is_reference():
        for member in component.values():
            yield from spellings(member)
    else:
        yield component.name
