"""A Pyomo model with random Params as a two-stage problem."""

import warnings
from typing import Any

from pyomo import core

from distributions import ModelWarning
from wbda_sto.formats.pyomo.assignment import RandomParams, read_random
from wbda_sto.formats.pyomo.checks import check_model
from wbda_sto.formats.pyomo.components import first_stage_variables
from wbda_sto.formats.pyomo.names import ComponentNames
from wbda_sto.formats.pyomo.program import ProgramBuilder
from wbda_sto.formats.pyomo.reader import FormReader
from wbda_sto.formats.relax import Relax, check_domains
from wbda_sto.formats.stages import to_problem
from wbda_sto.model import Problem
from wbda_sto.runtime.collector import no_collection


def translate(model: Any, first_stage: Any, random: Any, relax: Relax) -> Problem:
    check_model(model)
    with no_collection():
        params = read_random(model, random)
        first = first_stage_variables(model, first_stage)
        builder = ProgramBuilder(ComponentNames(), first, params)
        builder.add_model(model)
        reader, x = builder.reader, range(len(first))
        declared = {id(variable): i for i, variable in enumerate(model.component_data_objects(core.Var))}
        y = list(range(len(x), len(reader.variables)))
        y.sort(key=lambda j: declared.get(id(reader.variables[j]), len(declared)))
        program = builder.program(model)
        check_domains(((program.columns[j], j in x) for j in builder.irregular(program)), relax)
        problem = to_problem(program, x, y, reader.scalars.joint, relax)
    for message in _doubts(problem, params, reader):
        warnings.warn(message, ModelWarning, stacklevel=3)
    return problem


def _doubts(problem: Problem, params: RandomParams, reader: FormReader) -> list[str]:
    unused = [
        f"{name} is given a law, but no active constraint, bound or objective depends on it: "
        "value() and the initialisers of other Params copy only its number"
        for name, slots in params.given.items()
        if slots <= reader.unused
    ]
    if unused or problem.joint.size:
        return unused
    return [
        "nothing in the model is random, so it is solved as an ordinary linear program, with an EVPI and "
        "a VSS of 0: give laws for mutable Params in random="
    ]
