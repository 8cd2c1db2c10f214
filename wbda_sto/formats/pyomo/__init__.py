"""Pyomo models as two-stage problems. Pyomo itself is imported on first use."""

from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.extras import require
from wbda_sto.model import Problem


def from_pyomo(model: Any, first_stage: Any, random: Any = (), *, relax: bool = False) -> Problem:
    """Translate a linear ConcreteModel, once, and leave it unchanged.

    `first_stage` lists the variables chosen before the outcome is known; all others are recourse.
    `random` gives laws for mutable Params, as a mapping or as (Params, law) pairs. Components may be given
    by name, which is how a scalar Param, being unhashable, becomes the key of a dictionary.
    `relax=True` treats integer variables as continuous.
    """
    require("pyomo.core", "pyomo")
    from wbda_sto.formats.pyomo.translate import translate

    return translate(model, first_stage, random, relax)


def load_into_pyomo(model: Any, result: Any) -> None:
    """Set the first-stage variables of `model` to `result.x`. Fixed ones keep their values."""
    core = require("pyomo.core", "pyomo")
    if result.x is None or not np.isfinite(result.x).all():
        raise ModelError("the result holds no decision to load: look at its status")
    variables = {variable.name: variable for variable in model.component_data_objects(core.Var)}
    values = dict(zip(result.x_names, result.x, strict=True))
    last = result.x_names[-1]
    if last not in variables and last.rstrip("_") == "value_at_risk":  # added by with_cvar
        del values[last]
    for name in values:
        if name not in variables:
            raise ModelError(f"the model has no variable {name!r}: the result is from another model")
    for name, value in values.items():
        if not variables[name].fixed:
            # Pyomo would warn of a relaxed integer, or of a bound missed by the solver's tolerance.
            variables[name].set_value(float(value), skip_validation=True)
