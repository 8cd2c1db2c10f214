"""One outcome that the user hands in: values of the underlying variables, or of a model's parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distributions import ModelError, Random
from distributions.labels import locate
from wbda_sto.model.data import AnyProblem
from wbda_sto.model.named_scenarios import ScenarioJoint
from wbda_sto.model.parameters import ParameterJoint, Parameters, is_component, key_name
from wbda_sto.model.parsing.headings import is_default
from wbda_sto.model.parsing.items import is_frame, is_series


def fix_parameters(problem: AnyProblem, outcome: Any) -> AnyProblem | None:
    """The problem with nothing random, if `outcome` gives its parameters' values or names a scenario."""
    joint, pairs = problem.joint, _pairs(outcome)
    if isinstance(joint, ScenarioJoint) and (scalars := joint.named(outcome)) is not None:
        return problem.in_outcome(scalars)
    components = [key for key, _ in pairs if is_component(key)]
    if not isinstance(joint, ParameterJoint):
        if components:
            raise ModelError(
                f"the key {key_name(components[0])} is from Pyomo or CVXPY, but the problem is not from "
                "from_pyomo or from_cvxpy, or has been given other laws"
            )
        return None
    parameters = joint.parameters
    components = [parameters.name_of(key) for key in components]
    for name, found in zip(components, parameters.find(components), strict=True):
        if found is None:
            raise ModelError(f"{name} is given a value, but is not one of the problem's random Params")
    if not pairs or any(isinstance(key, Random) for key, _ in pairs):
        return None
    # Bare names may be those of underlying variables, of which the parameters are functions.
    if not components and (underlying := _at_own_labels(joint, outcome)) is not None:
        if isinstance(outcome, Mapping):  # a row of a table is from the history, and so of the variables
            _check_one_meaning(parameters, pairs, underlying)
        return None
    scalars = _read_scalars(parameters, pairs)
    return None if scalars is None else problem.in_outcome(scalars)


def as_one_node(outcome: Any) -> Any:
    """An outcome of the underlying variables as a table of one row, or a mapping with plain keys."""
    pairs = _pairs(outcome)
    if any(is_component(key) for key, _ in pairs):
        return {key_name(key): value for key, value in pairs}
    if is_series(outcome):
        return outcome.to_frame().T
    return outcome if hasattr(outcome, "keys") else np.reshape(outcome, (1, -1))


def _pairs(outcome: Any) -> list[tuple[Any, Any]]:
    """The keys and values of an outcome; none if it goes by position."""
    if is_frame(outcome) and len(outcome) == 1:
        outcome = outcome.iloc[0]
    if isinstance(outcome, Mapping) or (is_series(outcome) and not is_default(outcome.index)):
        return list(outcome.items())
    if isinstance(outcome, list | tuple) and all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in outcome
    ):
        return list(outcome) if any(is_component(key) for key, _ in outcome) else []
    return []


def _read_scalars(parameters: Parameters, pairs: list[tuple[Any, Any]]) -> np.ndarray | None:
    values = parameters.read([(parameters.name_of(key), value) for key, value in pairs])
    if values is None:
        return None
    if missing := parameters.missing(values):
        raise ModelError(f"no value is given for {', '.join(missing[:5])}: every random Param needs one")
    return parameters.scalars(values)


def _check_one_meaning(parameters: Parameters, pairs: list[tuple[Any, Any]], underlying: np.ndarray) -> None:
    try:
        scalars = _read_scalars(parameters, pairs)
    except ModelError:
        return
    if scalars is not None and not np.allclose(underlying, scalars, rtol=1e-12, atol=0):
        raise ModelError(
            "the names in the outcome are those of Params and also of the random variables behind them, "
            "which differ: use the Params or the Randoms themselves as keys"
        )


def _at_own_labels(joint: ParameterJoint, outcome: Any) -> np.ndarray | None:
    """The scalars, if the labels of `outcome` are those of the underlying variables."""
    try:
        if None in locate([key for key, _ in _pairs(outcome)], joint.own_labels(), "the outcome"):
            return None
        return joint.at(as_one_node(outcome))
    except ModelError:
        return None
