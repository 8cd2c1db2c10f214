"""The factorisation and the solve for one matrix alone: that of the first stage."""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.cholesky import Supernodes, Triangle, factor, solve
from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import Lanes
from wbda_sto.engine.kernels.records import record

_ONE_LANE = (0,)


class Symbolic(NamedTuple):
    supernodes: Supernodes
    triangle: Triangle


class Workspace(NamedTuple):
    work: Lanes
    floor: Lanes
    cancelled: Lanes


class Solution(NamedTuple):
    kept: Lanes
    x: Lanes


@kernel
def factor_in_place(plans: np.ndarray, workspace: np.ndarray, solution: np.ndarray, relative: float) -> None:
    plan, space = record(Symbolic, plans, 0, 0, _ONE_LANE), record(Workspace, workspace, 0, 0, _ONE_LANE)
    kept = record(Solution, solution, 0, 0, _ONE_LANE).kept
    factor(plan.supernodes, plan.triangle, space.work, space.floor, relative, kept, space.cancelled)


@kernel
def solve_in_place(plans: np.ndarray, solution: np.ndarray) -> None:
    held = record(Solution, solution, 0, 0, _ONE_LANE)
    triangle = record(Symbolic, plans, 0, 0, _ONE_LANE).triangle
    solve(triangle, held.kept, held.x, held.x, triangle.order)
