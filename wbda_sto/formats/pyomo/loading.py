"""Setting the variables of a Pyomo model from a solution."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from pyomo import core
from pyomo.core.base.block import BlockData

from distributions import ModelError
from wbda_sto.formats.pyomo.names import ComponentNames

# The columns that we add, and that no model has.
_ADDED = re.compile(r"(value_at_risk|tail|constant|(copy|shortfall|excess)\[.*\]|.+_copy)_*")


def load(model: Any, result: Any) -> None:
    if not isinstance(model, BlockData) and getattr(model, "ctype", None) is not core.Block:
        raise ModelError(f"the model is a {type(model).__name__}, but must be a Pyomo model or Block")
    is_recourse = not hasattr(result, "x")
    names, values = (result.y_names, result.y) if is_recourse else (result.x_names, result.x)
    if np.ndim(values) > 1:
        raise ModelError("the result holds many outcomes: load one, from result.recourse(outcome)")
    if values is None or not np.isfinite(values).all():
        raise ModelError("the result holds no decision to load: look at its status")
    variables = _variables(model, names, is_recourse)
    missing = [name for name in names if name not in variables and not _ADDED.fullmatch(name)]
    # A scenario may lack some of the recourse variables of others.
    if missing and not (is_recourse and any(name in variables for name in names)):
        raise ModelError(f"the model has no variable {missing[0]!r}: the result is from another model")
    for name, value in zip(names, values, strict=True):
        for variable in variables.get(name, ()):
            if not variable.fixed:
                # Pyomo would warn of a relaxed integer, or of a bound missed by the solver's tolerance.
                variable.set_value(float(value), skip_validation=True)


def _variables(model: Any, wanted: tuple[str, ...], is_recourse: bool) -> dict[str, list[Any]]:
    """By name. Names from `from_scenarios` lack the Block of the scenario, and so may stand for many."""
    root = model.model()
    full = _by_name(root, [])
    if all(name in full or _ADDED.fullmatch(name) for name in wanted):
        return full
    if model is not root:
        return _by_name(root, list(model.values()) if model.is_indexed() else [model])
    if is_recourse:  # it belongs in one Block, which only the user can name
        return full
    return _by_name(root, list(root.component_data_objects(core.Block, descend_into=False)))


def _by_name(root: Any, scenarios: list[Any]) -> dict[str, list[Any]]:
    names, found = ComponentNames(scenarios), defaultdict(list)
    for variable in root.component_data_objects(core.Var):
        found[names.of(variable)].append(variable)
    if scenarios:
        found.update({name: each for name, each in _by_name(root, []).items() if name not in found})
    return dict(found)
