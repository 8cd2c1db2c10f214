"""Pyomo models as two-stage problems. Pyomo itself is imported on first use."""

from typing import Any

from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.model import Problem
from wbda_sto.runtime.extras import require


def from_pyomo(model: Any, first_stage: Any, random: Any = (), *, relax: Relax = False) -> Problem:
    """Translate a ConcreteModel, once, and leave it unchanged. This needs the `pyomo` extra.

    The constraints must be linear in the variables, and the one active objective linear or quadratic. The
    factor of a square may be random, but not that of a product of two different variables.

    `first_stage` lists the variables that are chosen before the outcome is known: Vars, single entries,
    slices such as `m.site[:].build`, Blocks (for all their variables), or the names of any of these. Every
    other variable in an active constraint or the objective is a recourse variable.

    `random` gives laws for mutable Params, as a mapping or as a list of (Params, law) pairs. Pyomo does not
    let a scalar Param or a single entry be the key of a dictionary, so give those by name, as "price" or
    "demand[cake]", or use pairs or a ComponentMap. An indexed Param, a slice, a Reference or a tuple of
    Params takes any of these:

    - A scalar law gives each entry an independent draw, and a scalar `Random` gives all the same value.
    - A vector or matrix law is matched by its labels with the indices, or with the names of the Params.
      Without labels it follows the order of the index set or the tuple.
    - A list has a law for each entry. A mapping has laws for some indices, and the rest keep their values.

    `result.recourse` then takes a value for each random Param, under the same kinds of key. That of an
    indexed Param is a mapping, a Series, a list in the order of its index set, or one number for all.

    Both stages may have integers. `relax="recourse"` treats those of the recourse as continuous, which gives
    a bound, and `relax=True` does so in both stages.
    A relaxed variable may lie anywhere between the ends of its domain.
    """
    require("pyomo.core", "pyomo")
    from wbda_sto.formats.pyomo.translate import translate

    return translate(model, first_stage, random, read_relax(relax))


def load_into_pyomo(model: Any, result: Any) -> None:
    """Set the first-stage variables of `model` to `result.x`. Fixed ones keep their values.

    Given what `result.recourse` returns, it sets the recourse variables instead. Params are never changed.
    After `from_scenarios`, `model` may be any one scenario's model or Block. The first stage may also be
    loaded into a model that holds all the Blocks.
    """
    require("pyomo.core", "pyomo")
    from wbda_sto.formats.pyomo.loading import load

    load(model, result)
