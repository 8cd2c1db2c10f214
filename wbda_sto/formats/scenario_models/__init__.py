"""One linear program a scenario, as Pyomo models or files, merged into one problem."""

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
    """A problem from one model for each scenario. The numbers that differ become one finite law.

    `scenarios` holds Pyomo models, Blocks of one Pyomo model, or paths of MPS or LP files. It is a mapping by
    name, an iterable of these or of (name, model) pairs, an indexed Block, or a folder, whose files are taken
    in the order of their names, with s2 before s10. Pyomo models need the `pyomo` extra, and LP files the
    `lp` extra. A scenario without a name takes that of its model, its Block's index, its file or its file's
    folder, if these tell all scenarios apart. Otherwise they are numbered from 0.

    Rows and columns are matched by name. Models are read one at a time, so with a generator only one is in
    memory. All must minimise, or all maximise. In a quadratic objective the factor of a square may differ,
    but not that of a product of two different variables.

    `first_stage` lists the variables that are chosen before the scenario is known, in the order that x will
    have. Each item is a Var or a Block of any one of the models, a name, or a pattern in which * stands for
    any text and ? for one character. A name also covers its entries and the variables of its Block: "build"
    matches build[gas], build(gas) and build.size, but build_gas needs "build_*". Spaces, quotes and the kind
    of bracket do not count. The default is what mpi-sppy has marked, and any variables outside the Blocks. If
    its marks give a tree of more than two stages, so has the problem.

    `probabilities` is a list, or a mapping or Series by name, and must sum to 1 but for rounding. By default
    they are those that mpi-sppy has marked, or that the objective over all Blocks shows, or else equal.

    Both stages may have integers. `relax="recourse"` treats those of the recourse as continuous, which gives
    a bound, and `relax=True` does so in both stages.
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
