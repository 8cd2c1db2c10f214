"""The two forms in which the scenarios hand over the Hessian (6.6), in the space of u = B x.

The usual one is the sum of their Schur complements, which is dense over the border of each connected part.
The other leaves each scenario's linking pivots in, as further unknowns of the first stage's sparse matrix.
That is far less work where the border is wide and the scenarios are few.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.linking import PartialElimination
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.scenarios.section import Section, border_starts
from wbda_sto.engine.symbolic.analysis import Analysis
from wbda_sto.engine.symbolic.grouping import indices
from wbda_sto.engine.symbolic.tree import starts

_DENSE_BORDER = 150  # up to here SciPy's overhead outweighs any zeros


class SummedHessian:
    """The kernels' `plans`, and the `row` and `column` of each entry of `Totals.schur`.

    The kernels sum `size` numbers, of which only the `used` are entries. Without the border there are none.
    """

    def __init__(self, sections: Sequence[Section], *, bordered: bool) -> None:
        analyses = [section.analysis(bordered=bordered) for section in sections]
        first, border_start = starts(np.array([len(a.schur_row) for a in analyses])), border_starts(sections)
        plans = (section.plan(analysis) for section, analysis in zip(sections, analyses, strict=True))
        self.plans = RecordTable(
            [
                plan._replace(schur=plan.schur._replace(first=at))
                for plan, at in zip(plans, first, strict=False)
            ]
        )
        self.scratch = [
            section.scratch._replace(work=analysis.work_size, batch=analysis.batch_size)
            for section, analysis in zip(sections, analyses, strict=True)
        ]
        self.size, self._border = int(first[-1]), int(border_start[-1])
        self.used = np.concatenate([analysis.schur_row >= 0 for analysis in analyses])
        shifts = indices(border_start[:-1]).repeat(np.diff(first))
        self.row = (np.concatenate([analysis.schur_row for analysis in analyses]) + shifts)[self.used]
        self.column = (np.concatenate([analysis.schur_column for analysis in analyses]) + shifts)[self.used]
        self.clique_members = [analysis.clique_members for analysis in analyses]

    def matrix(self, schur: np.ndarray) -> np.ndarray | sparse.coo_array:
        """E[CᵀM⁻¹C], from the Schur complement of the factorisations. It is dense if that is quicker."""
        row, column, border = self.row, self.column, self._border
        halved = schur * self._minus_half_on_diagonal
        if border > _DENSE_BORDER and len(row) < border**2 / 20:
            places = np.append(row, column), np.append(column, row)
            return sparse.coo_array((np.tile(halved, 2), places), shape=(border, border))
        lower = np.bincount(self._flat, halved, border**2).reshape(border, border)
        return lower + lower.T

    def curvature(self, schur: np.ndarray, du: np.ndarray) -> float:
        """duᵀ E[CᵀM⁻¹C] du."""
        return float(2 * (schur * self._minus_half_on_diagonal) @ (du[self.row] * du[self.column]))

    @cached_property
    def _minus_half_on_diagonal(self) -> np.ndarray:
        return np.where(self.row == self.column, -0.5, -1.0)

    @cached_property
    def _flat(self) -> np.ndarray:
        return self.row.astype(np.int64) * self._border + self.column


class LinkedHessian:
    """What is left of [[M, C], [Cᵀ, 0]] once the unlinked pivots are eliminated.

    `row` and `column` place the entries within the border, which are summed. Each scenario keeps the others.
    `own_row` is the linking pivot of each, and `own_column` a border column or, counted on from those,
    another linking pivot. `negative` gives the signs of those pivots in M.
    """

    def __init__(self, sections: Sequence[Section]) -> None:
        border_start = border_starts(sections)
        linking_start = starts(np.array([section.pattern.m - section.unlinked for section in sections]))
        plans, summed, own, self.work_size = [], [], [], 0
        self.size = first = 0
        for section, border, linking in zip(sections, border_start, linking_start, strict=False):
            tree, count = section.tree, section.pattern.m - section.unlinked
            analysis = Analysis(tree.leading(section.unlinked), by_lane=True)
            later, earlier, place = analysis.schur_row, analysis.schur_column, analysis.schur.place
            is_own, C = earlier < count, section.coupling
            is_summed = np.isin(earlier - count, C.index[C.target < section.unlinked])
            summed.append(np.stack([later, earlier])[:, is_summed] - count + border)
            shift = np.where(later < count, border_start[-1] + linking, border - count)
            own.append(np.stack([earlier + linking, later + shift])[:, is_own])

            # The pivots that are left still get their regularisation.
            pivots, negative = tree.order[: tree.pivots], indices(np.flatnonzero(tree.negative))
            plan = section.plan(analysis)._replace(
                diagonal=analysis.locate(pivots, pivots),
                triangle=analysis.triangle._replace(
                    order=tree.pivots, negatives=len(negative), negative=negative
                ),
                schur=analysis.schur._replace(
                    first=self.size, entries=is_summed.sum(), place=place[is_summed]
                ),
            )
            plans.append(PartialElimination(plan, section.unlinked, first, int(is_own.sum()), place[is_own]))
            self.size, first = self.size + plan.schur.entries, first + plans[-1].entries
            self.work_size = max(self.work_size, analysis.work_size)
        self.plans, self.used = RecordTable(plans), slice(None)
        self.row, self.column = indices(np.hstack(summed))
        self.own_row, self.own_column = indices(np.hstack(own))
        self.negative = np.concatenate([section.tree.negative[section.unlinked :] for section in sections])
