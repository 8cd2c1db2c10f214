"""One linear program a scenario, as Pyomo models or files, merged into a two-stage problem."""

from typing import Any

from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.formats.scenario_models.inputs import read_scenarios
from wbda_sto.formats.scenario_models.merge import Merger
from wbda_sto.formats.scenario_models.patterns import read_patterns
from wbda_sto.model import Problem


def from_scenarios(
    scenarios: Any, first_stage: Any = None, *, probabilities: Any = None, relax: Relax = False
) -> Problem:
    """A problem from one model a scenario. What differs between them becomes one finite law.

    `scenarios` is an iterable, or a mapping by name, of Pyomo models, of Blocks of one model, or of paths of
    MPS or LP files. They are read one at a time, and their rows and columns are matched by name.
    `first_stage` lists the variables chosen before the scenario is known, by name or by a pattern with * and
    ?. `probabilities` is a list, or a mapping by name. Both default to mpi-sppy's marks on the models, and
    then the probabilities to equal ones.

    The first stage may be integer. Integer recourse is refused, unless `relax="recourse"` treats it as
    continuous. `relax=True` treats all variables so.
    """
    patterns = read_patterns(first_stage)
    merger = Merger(patterns, read_relax(relax))
    for scenario in read_scenarios(scenarios, patterns, probabilities):
        merger.add(scenario)
    return merger.problem(probabilities)
