"""An MPS file, by the reader of SMPS core files, with what writers put in comments and in other files."""

import itertools
import re
from pathlib import Path

import numpy as np
from scipy import sparse

from distributions import ModelError
from wbda_sto.formats.scenarios.plain_mps import read_plain
from wbda_sto.formats.scenarios.ranges import one_sided, products_of
from wbda_sto.formats.scenarios.scenario import Scenario
from wbda_sto.formats.smps.core import Core, read_core
from wbda_sto.formats.smps.files import read_lines
from wbda_sto.formats.smps.sense import Sense, read_sense
from wbda_sto.formats.stages import Program
from wbda_sto.runtime.collector import no_collection
from wbda_sto.runtime.text import printable


@no_collection()
def read_mps(path: Path, stem: Path) -> Scenario:
    """`stem` is the path without its ending."""
    text = "".join(read_lines(path))
    core = read_plain(text) or read_core(path)
    sense = read_sense(core, text, path)
    if sense in (Sense.NEGATED_BY_GAMS, Sense.NEGATED_BY_PULP):
        core.negate_objective()
    m, n = len(core.senses), len(core.columns.names)
    matrix = _sparse(core.matrix, (m, n))
    cost, offset = matrix[[core.objective]].toarray()[0], 0.0 - core.rhs.get(core.objective, 0.0)
    names = _ampl_names(stem, ".row", core.rows.names)
    try:
        if np.isinf(offset):
            raise ModelError("the objective's constant is infinite")
        rows = one_sided(names, *_limits(core), matrix, cost, offset)
    except ModelError as error:
        raise ModelError(f"{printable(path)}: {error}") from None
    program = Program(
        name=core.name,
        maximize=sense is not Sense.MINIMISE,
        columns=_ampl_names(stem, ".col", core.columns.names),
        lower=_dense(core.lower, n, 0.0),
        upper=_dense(core.upper, n, np.inf),
        products=products_of(_sparse(core.quadratic, (n, n))),
        **rows,
    )
    return Scenario(program=program, integer=np.isin(np.arange(n), list(core.integers)))


def _sparse(entries: dict[tuple[int, int], float], shape: tuple[int, int]) -> sparse.csr_array:
    places = np.fromiter(itertools.chain.from_iterable(entries), np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.fromiter(entries.values(), float), tuple(places)), shape=shape)


def _dense(values: dict[int, float], count: int, default: float) -> np.ndarray:
    array = np.full(count, default)
    array[list(values)] = list(values.values())
    return array


def _limits(core: Core) -> tuple[np.ndarray, np.ndarray]:
    senses, rhs = np.array(core.senses), _dense(core.rhs, len(core.senses), 0.0)
    lower = np.where((senses == "G") | (senses == "E"), rhs, -np.inf)
    upper = np.where((senses == "L") | (senses == "E"), rhs, np.inf)
    for i, width in core.ranges.items():
        if np.isinf(rhs[i]):
            raise ModelError(f"row {core.rows.names[i]} has a range, but an infinite right-hand side")
        if senses[i] == "G" or (senses[i] == "E" and width > 0):
            upper[i] = rhs[i] + abs(width)
        else:
            lower[i] = rhs[i] - abs(width)
    return lower, upper


def _ampl_names(stem: Path, ending: str, names: list[str]) -> list[str]:
    """AMPL writes R0001 and C0001, and lists the model's own names in NAME.row and NAME.col."""
    path = stem.with_name(stem.name + ending)
    if not path.is_file() or not all(re.fullmatch(r"[RC]\d+", name) for name in names):
        return names
    own = dict(enumerate((printable(name) for line in read_lines(path) if (name := line.strip())), 1))
    found = [own.get(int(name[1:])) for name in names]
    if None in found or len(set(found)) < len(found):
        raise ModelError(f"{printable(path)} does not give a name to each of the {len(names):,} in its model")
    return list(filter(None, found))
