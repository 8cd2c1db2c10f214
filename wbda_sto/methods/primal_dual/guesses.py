"""Guesses at a problem's solution: the μ at which to start from one, and the centred point that it gives."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.newton import WEIGHT
from wbda_sto.engine.kernels.primal_dual import Step
from wbda_sto.engine.kernels.recentre import Columns, misfit, recentre
from wbda_sto.engine.kernels.sweep import COST
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.carried import recourse_columns
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.first_stage import FirstStage, Point
from wbda_sto.methods.primal_dual.settings import CARRYING, WARM


class Guess(NamedTuple):
    x: np.ndarray
    multipliers: np.ndarray
    y: np.ndarray  # as `Block.y`, of which only the columns count
    z: np.ndarray


class Typical(NamedTuple):
    """The sizes of a bound's distance and of its multiplier, where they are not zero."""

    distance: float
    multiplier: float

    @classmethod
    def of(cls, y: np.ndarray, s: np.ndarray) -> "Typical":
        """From the solution of one scenario."""
        sides = y[(s > 0) & (y > s)], s[s > abs(y)]
        return cls(*(float(np.median(side)) if len(side) else 1.0 for side in sides))


def _as_block(vector: np.ndarray) -> np.ndarray:
    """The kernels take the first stage as one more block, with one lane."""
    return np.array(vector).reshape(1, -1, 1)


class Guesses:
    """Tries them in turn. Of the last, `cost` is the objective's size and `mean` a barrier's misfit."""

    def __init__(self, stage: FirstStage, partition: Partition, typical: Typical, barriers: float) -> None:
        self._stage, self._partition, self._barriers = stage, partition, barriers
        layout, form, moving = partition.layout, stage.form, np.flatnonzero(stage.moving)
        limits, length = form.first, CARRYING.ratio * typical.distance
        self._row_ratio, self._way = length / typical.multiplier, CARRYING.way * typical.distance
        # A first-stage cost may balance those of very many recourse columns.
        ratios = length / np.maximum(abs(form.c[moving]), typical.multiplier)
        below, above = places = np.full((2, stage.n), -1)
        places[1 * (stage.sign < 0), stage.column] = stage.n + np.arange(stage.barriers)
        bounds = limits.lower[moving], limits.upper[moving]
        self._first = Columns(moving, below[moving], above[moving], *bounds, ratios)
        self._second = recourse_columns(layout, np.full(len(layout.columns), self._row_ratio))
        self._x = _as_block(np.append(limits.interior(0.0), np.zeros(stage.barriers)))  # and its distances

        # An error spreads over the connected parts of the recourse that it reaches.
        rows, T = len(layout.row_place), stage.form.T
        self._part = np.zeros(len(layout.columns) + layout.block_entries.z, dtype=np.intp)
        self._part[: len(layout.columns)] = columns = layout.part[rows + layout.columns]
        self._part[len(layout.columns) + layout.row_place] = layout.part[:rows]
        self._sizes = sizes = np.bincount(columns, minlength=layout.part.max() + 1).clip(min=1)
        meets = np.ones(len(T.row), dtype=bool), (T.column, layout.part[T.row])
        reach = sparse.csr_array(meets, (stage.n, len(sizes))) @ sizes
        reach = np.append(reach[moving], (stage.form.A != 0) @ reach)
        self._reach = np.where(reach > 0, np.minimum(reach, barriers), barriers).clip(min=1)

    def place(self, guess: Guess) -> float:
        """Put both stages there. Returns the μ that suits its `misfit`, even where that is worst."""
        stage, moving = self._stage, self._first.value
        blocks, layout = self._partition.blocks, self._partition.layout
        self._x[0, moving, 0], self._multipliers = guess.x[moving], guess.multipliers
        blocks.y[:], blocks.z[:], blocks.s[:] = guess.y, guess.z, 0.0
        point = Point(self._x[0, : stage.n, 0], guess.multipliers, np.zeros(0), np.zeros(0))
        u = stage.u_at(point)
        totals = passes.advance(self._partition, WARM.regularisation, Step(u, u, factor=False))
        self.cost = abs(stage.form.c @ point.x) + abs(totals.total[COST])
        self._reduced = _as_block(stage.reduced_costs(point, layout.gradient(totals.dual))[moving])

        first, second = np.zeros(len(self._reach)), np.zeros(len(self._part))
        rows = _as_block(guess.multipliers), _as_block(stage.residual(point, totals.dual))
        misfit(self._first, self._x, self._reduced, *rows, np.ones((1, 1)), self._row_ratio, self._way, first)
        weights = blocks.weight[:, WEIGHT].copy()
        misfit(
            self._second, blocks.y, blocks.g, blocks.z, blocks.q, weights, self._row_ratio, self._way, second
        )
        by_part = np.bincount(self._part, second, len(self._sizes))
        worst = np.append(first / self._reach, by_part / self._sizes).max()
        self.mean = (first.sum() + second.sum()) / self._barriers
        return float(np.maximum(self.mean, CARRYING.of_worst * worst))

    def centred(self, mu: float, first_stage_weight: float) -> Point:
        """Centre the guess that was placed last. Returns the first stage's point."""
        blocks, n, s = self._partition.blocks, self._stage.n, np.zeros_like(self._x)
        recentre(self._second, blocks.y, blocks.s, blocks.g, mu)
        recentre(self._first, self._x, s, self._reduced, first_stage_weight * mu)
        x, distance = np.split(self._x.ravel(), [n])
        return Point(x, self._multipliers, distance, s.ravel()[n:])
