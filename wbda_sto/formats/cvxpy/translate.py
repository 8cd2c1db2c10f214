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
    laws = read_random(inventory, random)
    checked = {key: check_declarations(parameter) for key, parameter in laws.items()}
    signs = {key: sign for key, (sign, _) in checked.items()}
    breaches = {key: breach for key, (_, breach) in checked.items() if breach}
    copy = Copy(model, inventory, signs)
    if copy.fault():
        raise _not_dpp(model, inventory, laws, signs, breaches)
    parameters = list(laws.values())
    reduced = read_program(inventory, copy, first, parameters)
    problem = split(reduced, partial(joint_law, parameters, list(signs.values())), relax)
    for message in _doubts(problem, inventory, laws, breaches):
        warnings.warn(message, ModelWarning, stacklevel=3)
    return problem


def _not_dpp(
    model: Any,
    inventory: Inventory,
    laws: dict[int, RandomParameter],
    signs: dict[int, int],
    breaches: dict[int, str],
) -> ModelError:
    """The fault of the model as it is declared, or else the broken sign that its convexity rests on."""
    declared = {key: declared_sign(each.leaf) for key, each in laws.items()}
    if fault := Copy(model, inventory, declared).fault():
        return ModelError(fault)
    signs = dict(signs)
    for key in breaches:
        signs[key] = declared[key]
        if not Copy(model, inventory, signs).fault():
            break
    return ModelError(
        f"{breaches[key]}, and the problem is convex only with that sign: truncate the law, or clip it as in "
        "Random(law).clip(0)"
    )


def _doubts(
    problem: Problem, inventory: Inventory, laws: dict[int, RandomParameter], breaches: dict[int, str]
) -> Iterator[str]:
    for breach in breaches.values():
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
