"""Where to cut a tree into a first stage and scenarios."""

from collections.abc import Iterator

import numpy as np

from wbda_sto.engine.multistage.folding import Folded, fold, joins_later_columns
from wbda_sto.engine.multistage.paths import Paths, Slots, common_shape
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.model import Problem
from wbda_sto.model.multistage.levels import Levels
from wbda_sto.runtime.limits import checkpoint


def foldings(problem: Problem, paths: Paths) -> Iterator[Folded]:
    """In the order in which to try them. The last keeps the problem's own first stage."""
    checkpoint("folding the tree")
    levels = Levels.of(problem)
    sizes, shape = levels.sizes(problem), common_shape(paths)[0]
    own = sizes * [len(np.unique(slots.path)) for slots in shape]
    is_large = _size(shape, sizes) / len(shape[0].path) > TREES.large_subtree
    if is_large and not problem.integers and problem.R is None:
        # Smaller connected parts have less fill, fit in the cache, and are shared among the threads.
        for cut in range(len(sizes) - 1, 1, -1):
            if own[: cut - 1].sum() > TREES.moved_up * own.sum():
                continue
            lower, weights = common_shape(paths, cut)
            if len(weights) >= TREES.fewest_scenarios and _size(lower, sizes) <= TREES.padding * own.sum():
                yield fold(problem, levels, paths, cut)
                break
    alike = all(np.allclose(slots.share, slots.share[0], rtol=1e-15, atol=0) for slots in shape)
    if _size(shape, sizes) <= TREES.padding * own.sum() and (
        alike or not joins_later_columns(problem, levels)
    ):
        yield fold(problem, levels, paths)
    else:  # the whole tree is one scenario, which needs no padding
        yield fold(
            problem, Levels(levels.column + 1, levels.row + 1, levels.scalar + 1), paths.under_one_root()
        )


def _size(shape: list[Slots], sizes: np.ndarray) -> float:
    return float(sizes @ [slots.path.size for slots in shape])
