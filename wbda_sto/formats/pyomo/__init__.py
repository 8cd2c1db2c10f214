"""Pyomo models as two-stage problems. Pyomo itself is imported on first use."""

from typing import Any

from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.model import Problem
from wbda_sto.runtime.extras import require


def from_pyomo(model: Any, first_stage: Any, random: Any = (), *, relax: Relax = False) -> Problem:
    """Translate a ConcreteModel, once, and leave it unchanged. Only its objective may be quadratic.

    `first_stage` lists the variables chosen before the outcome is known; all others are recourse.
    `random` gives laws for mutable Params, as a mapping or as (Params, law) pairs. Components may be given
    by name, which is how a scalar Param, being unhashable, becomes the key of a dictionary.
    The first stage may be integer. Integer recourse is refused, unless `relax="recourse"` treats it as
    continuous. `relax=True` treats all variables so.
    """
    require("pyomo.core", "pyomo")
    from wbda_sto.formats.pyomo.translate import translate

    return translate(model, first_stage, random, read_relax(relax))


def load_into_pyomo(model: Any, result: Any) -> None:
    """Set the first-stage variables of `model` to `result.x`. Fixed ones keep their values.

    Given what `result.recourse` returns, it sets the recourse variables instead. `model` may be one scenario.
    """
    require("pyomo.core", "pyomo")
    from wbda_sto.formats.pyomo.loading import load

    load(model, result)
