"""One linear program a scenario, as Pyomo models or files, merged into a two-stage problem."""

import os
import reprlib
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.formats.scenario_models.files import read_file, scenario_files
from wbda_sto.formats.scenario_models.merge import Merger
from wbda_sto.formats.scenario_models.patterns import Patterns, read_patterns
from wbda_sto.formats.scenario_models.scenario import Scenario, require_distinct
from wbda_sto.model import Problem
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.text import printable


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
    for scenario in _read_scenarios(scenarios, patterns, probabilities):
        merger.add(scenario)
    return merger.problem(probabilities)


def _read_scenarios(scenarios: Any, patterns: Patterns | None, probabilities: Any) -> Iterator[Scenario]:
    items = _items(scenarios)
    keys: list[Hashable] = []
    count = 0
    for item in items:
        checkpoint("reading the scenarios")
        key, item = _named(item)
        if _is_pyomo(item) and item.parent_block() is not None and not count:
            from wbda_sto.formats.scenario_models.blocks import read_blocks

            yield from read_blocks([(key, item), *map(_named, items)], patterns, probabilities)
            return
        scenario = _read(item, count if key is None else key)
        del item  # before the next one is built
        if key is not None:
            keys.append(key)
            scenario = replace(scenario, names=(key,))
        count += 1
        yield scenario
    if not count:
        raise ModelError("scenarios is empty. A generator or a glob can be used only once")
    require_distinct(keys)


def _items(scenarios: Any) -> Iterator[Any]:
    if isinstance(scenarios, str | os.PathLike):
        if files := scenario_files(scenarios):
            return iter(files)
        raise ModelError(
            f"{printable(scenarios)} is not a folder of MPS or LP files: give one, or a list of such files"
        )
    if _is_pyomo(scenarios) and not scenarios.is_indexed():
        raise ModelError(
            "scenarios is a single model: pass a list of models, or its Blocks if it has one a scenario. "
            "For one model with random Params, use from_pyomo"
        )
    if hasattr(scenarios, "items") and hasattr(scenarios, "keys") and not _is_slice(scenarios):
        return iter(scenarios.items())
    if not np.iterable(scenarios):
        raise ModelError(f"scenarios is {reprlib.repr(scenarios)}, but must list Pyomo models or files")
    return iter(scenarios)


def _named(item: Any) -> tuple[Hashable, Any]:
    return item if isinstance(item, tuple) and len(item) == 2 else (None, item)


def _read(item: Any, label: Hashable) -> Scenario:
    if isinstance(item, str | os.PathLike):
        return read_file(Path(item))
    if not _is_pyomo(item):
        raise ModelError(
            f"scenario {label} is a {type(item).__name__}, but must be a Pyomo model or the path of an MPS "
            "or LP file. Have other modelling tools write such a file"
        )
    from wbda_sto.formats.scenario_models.models import read_model

    try:
        return read_model(item)
    except ModelError as error:
        raise ModelError(f"scenario {label}: {error}") from None


def _is_slice(item: Any) -> bool:
    """A slice of a Pyomo component has every attribute."""
    return type(item).__name__ == "IndexedComponent_slice"


def _is_pyomo(item: Any) -> bool:
    return hasattr(type(item), "parent_block")
