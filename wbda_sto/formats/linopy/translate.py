"""A linopy model with a scenario dimension as a two-stage problem."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.formats.linopy.extensive_form import ExtensiveForm
from wbda_sto.formats.linopy.joint import LinopyJoint
from wbda_sto.formats.linopy.weights import guess_weights, read_weights
from wbda_sto.formats.program import distinct_names
from wbda_sto.formats.relax import Relax
from wbda_sto.formats.scenario_models.assembly import ScenarioData, assemble
from wbda_sto.formats.scenario_models.differences import Differences
from wbda_sto.formats.scenario_models.random_terms import RandomTerms
from wbda_sto.formats.scenario_models.scenario import settle_probabilities, warn_if_alike
from wbda_sto.formats.stages import to_problem
from wbda_sto.model import Problem
from wbda_sto.runtime.collector import no_collection


def translate(model: Any, dim: Hashable, probabilities: Any, relax: Relax) -> Problem:
    with no_collection(), single_threaded_blas():
        form = ExtensiveForm(model, dim)
        names, columns = form.scenarios, form.columns
        if probabilities is None:
            weights = guess_weights(form.objective.weighted, names)
        else:
            weights = settle_probabilities(read_weights(probabilities, names), (), names)
        x, y, random = list(range(columns.first)), form.y.tolist(), RandomTerms(names, weights)
        distinct = [*distinct_names(columns.names[: len(x)]), *columns.names[len(x) :]]
        rows, senses = form.rows.names, form.rows.senses
        program = assemble(_data(form, weights), distinct, _integer(form), rows, senses, x, y, random)
        law = partial(random.law, kind=partial(LinopyJoint, dim=dim, checksum=form.checksum()))
        problem = to_problem(program, x, y, law, relax)
    warn_if_alike(problem, names)
    return problem


def _data(form: ExtensiveForm, weights: np.ndarray) -> ScenarioData:
    count, costs = len(weights), partial(form.objective.costs, weights)
    return ScenarioData(
        maximize=form.objective.maximize,
        terms=Differences.of(0.0, count, [*costs(quadratic=False), *form.rows.terms]),
        products=Differences.of(0.0, count, costs(quadratic=True)),
        rows=Differences.of(0.0, count, form.rows.presence),
        lower=Differences.of(np.nan, count, form.bounds("lower")),
        upper=Differences.of(np.nan, count, form.bounds("upper")),
    )


def _integer(form: ExtensiveForm) -> np.ndarray:
    """A recourse column does not count if every scenario fixes it at a whole number."""
    flags = np.zeros(len(form.columns.names), dtype=bool)
    for each in form.columns.variables:
        if each.integer:
            unfixed = (each.lower < each.upper) | (np.floor(each.lower) < each.lower)
            flags[each.columns] = unfixed.any(axis=0) if each.grid.by_scenario else True
    return flags
