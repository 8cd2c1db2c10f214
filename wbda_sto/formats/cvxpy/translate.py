"""The steps from a CVXPY problem to a `Problem`."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp

from distributions import ModelError, ModelWarning
from wbda_sto.formats.cvxpy.assignment import RandomParameter, joint_law, read_random
from wbda_sto.formats.cvxpy.auxiliaries import split
from wbda_sto.formats.cvxpy.declarations import check_declarations
from wbda_sto.formats.cvxpy.inventory import Inventory, declared_sign
from wbda_sto.formats.cvxpy.program import read_program
from wbda_sto.formats.cvxpy.substitution import Copy
from wbda_sto.formats.relax import Relax
from wbda_sto.model import Problem


def translate(model: Any, first_stage: Any, random: Any, relax: Relax) -> Problem:
    inventory = Inventory(model)
    first = list({each.id: each for each in inventory.find(first_stage, cp.Variable, "first_stage")}.values())
    if not first:
        raise ModelError(
            "first_stage is empty: list the Variables that are chosen before the outcome is known"
        )
    parameters = read_random(inventory, random)
    for parameter in parameters:
        check_declarations(parameter)
    copy = Copy(model, inventory, {each.leaf.id: each.sign for each in parameters})
    if copy.fault():
        raise _not_dpp(model, inventory, parameters)
    problem = split(read_program(inventory, copy, first, parameters), partial(joint_law, parameters), relax)
    for message in _doubts(problem, inventory, parameters):
        warnings.warn(message, ModelWarning, stacklevel=3)
    return problem


def _not_dpp(model: Any, inventory: Inventory, parameters: list[RandomParameter]) -> ModelError:
    """The fault of the model as it is declared, or else the broken sign that its convexity rests on."""
    declared = {each.leaf.id: declared_sign(each.leaf) for each in parameters}
    if fault := Copy(model, inventory, declared).fault():
        return ModelError(fault)
    signs = {each.leaf.id: each.sign for each in parameters}
    for culprit in (each for each in parameters if each.breach):
        signs[culprit.leaf.id] = declared_sign(culprit.leaf)
        if not Copy(model, inventory, signs).fault():
            break
    return ModelError(
        f"{culprit.breach}, and the problem is convex only with that sign: truncate the law, or clip it "
        "as in Random(law).clip(0)"
    )


def _doubts(problem: Problem, inventory: Inventory, parameters: list[RandomParameter]) -> Iterator[str]:
    laws = {each.leaf.id for each in parameters}
    for breach in (each.breach for each in parameters if each.breach):
        yield f"{breach}. The law is used as it is: truncate or clip it, or drop the declaration"
    for parameter in inventory.parameters:
        if isinstance(parameter, cp.CallbackParam) and laws and parameter.id not in laws:
            yield (
                f"the CallbackParam {parameter.name()} keeps its present value in every outcome: if it "
                "depends on random Parameters, give it a law too"
            )
    if not problem.joint.size:
        yield (
            "nothing in the problem is random, so it is solved as an ordinary program, with an EVPI "
            "and a VSS of 0: give laws for Parameters in random="
        )
