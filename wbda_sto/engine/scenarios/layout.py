"""The whole second stage as the kernels want it: its sections, end to end."""

import copy
import itertools
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.engine.kernels.newton import Block
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.kernels.sweep import Factors
from wbda_sto.engine.kernels.system import Scratch
from wbda_sto.engine.scenarios.components import connected_parts, split_into_sections
from wbda_sto.engine.scenarios.coupling import split_coupling, with_joining_rows
from wbda_sto.engine.scenarios.hessian import LinkedHessian, SummedHessian
from wbda_sto.engine.scenarios.section import Section, border_starts
from wbda_sto.engine.standard.affine import Affine
from wbda_sto.engine.standard.form import StandardForm, for_products

Plan = TypeVar("Plan")

_VAST = 1e100  # its square does not overflow


class SecondPoint(NamedTuple):
    """One scenario's iterate, in the kernels' order."""

    y: np.ndarray
    s: np.ndarray
    z: np.ndarray


def _end_to_end(lengths: list[Any], shared: set[str]) -> tuple[Any, np.ndarray]:
    """The length of each array of a named tuple, and each section's start. They use the `shared` in turn."""
    table, reused = np.array(lengths, dtype=np.int64), np.isin(lengths[0]._fields, list(shared))
    totals = np.where(reused, table.max(axis=0), table.sum(axis=0))
    return type(lengths[0])(*totals.tolist()), (table.cumsum(axis=0) - table) * ~reused


def _shifted(parts: list[np.ndarray], offsets: np.ndarray) -> np.ndarray:
    return np.concatenate([part + int(offset) for part, offset in zip(parts, offsets, strict=False)])


def at_nodes(data: Affine, values: np.ndarray, lanes: int) -> np.ndarray:
    """`data` at these nodes, as [entry][block][lane]. The last node fills any spare lanes."""
    if spare := -len(values) % lanes:
        values = np.pad(values, ((0, spare), (0, 0)), mode="edge")
    return data.at(values).reshape(len(data.fixed), -1, lanes)


def _planned(make: Callable[["Layout"], Plan]) -> Callable[["Layout"], Plan]:
    """Made once for all layouts with the same matrices: once with the border, and once without."""

    @wraps(make)
    def once(layout: "Layout") -> Plan:
        key, plans = (make.__name__, layout.bordered), layout._plans
        return plans[key] if key in plans else plans.setdefault(key, make(layout))

    return once


class Layout:
    """Everything about the second stage that does not depend on the nodes.

    The standard form's `columns` stand at `column_place` in the kernels' y, and its rows at `row_place` in z.
    It is `wide` if some connected part meets so many first-stage columns that it has linking pivots.
    It takes over what still applies of an `earlier` layout.
    """

    def __init__(self, form: StandardForm, *, one_section: bool, earlier: "Layout | None" = None) -> None:
        self.part = part = connected_parts(form, form.W)
        coupling, B = split_coupling(form, part)
        if len(form.G.row):
            coupling, B = with_joining_rows(form, coupling, B)
        members = split_into_sections(form, coupling, part, one_section=one_section)
        before = earlier.sections if earlier and len(earlier.sections) == len(members) else []
        sections = [Section(form, coupling, *pair) for pair in itertools.zip_longest(members, before)]
        self.form = form
        self.sections: list[Section] = sections
        self._plans: dict[tuple[str, bool], Any] = (
            earlier._plans if earlier and all(each.unchanged for each in sections) else {}
        )
        B, n = B[np.concatenate([each.border for each in members])], len(form.c)
        # u = B x + J λ, where λ has the multipliers of the first stage's rows. With no joining row J is None.
        self.J: sparse.csr_array | None = B[:, n:] if len(form.G.row) else None
        self.sparse_B = B if self.J is None else B[:, :n]
        self.B, self._Bt = for_products(self.sparse_B), for_products(self.sparse_B.T)
        self.border = self.B.shape[0]
        self.largest_part = int(np.bincount(part[len(form.second.rows) :]).max(initial=0))  # in columns

        self.block_entries, self.block_offsets = _end_to_end([each.block for each in sections], {"weight"})
        self.factor_entries, self.factor_offsets = _end_to_end(
            [Factors(each.factor_size) for each in sections], set()
        )
        begins = Block(*self.block_offsets.T)
        border_start = border_starts(sections)
        self.patterns = RecordTable(
            [
                each.pattern._replace(y_start=y, z_start=z, border_start=border)
                for each, y, z, border in zip(sections, begins.y, begins.z, border_start, strict=False)
            ]
        )

        self.columns = np.concatenate([each.columns for each in members])
        self.column_place = _shifted([np.arange(len(each.columns)) for each in members], begins.y)
        self.row_place = np.empty(len(form.second.rows), dtype=np.int64)
        self.row_place[np.concatenate([each.rows for each in members])] = _shifted(
            [each.row_place for each in sections], begins.z
        )
        self._random = Affine.join(*(each.random for each in sections))
        self.cost_slots = _shifted([each.cost_slots for each in sections], begins.random)
        self._stretched = _shifted([each.stretched for each in sections], begins.random)
        self._stretched_sign = np.concatenate([each.stretched_sign for each in sections])
        self.barriers = sum(each.pattern.size - each.pattern.free for each in sections)
        self.wide = any(each.unlinked < each.pattern.m for each in sections)
        self.bordered = True

    @cached_property
    def unbordered(self) -> "Layout":
        """The same, but its passes sum no Hessian. It spares a `wide` layout the analysis of a dense one."""
        lean = copy.copy(self)
        lean.bordered = False
        return lean

    @property
    @_planned
    def summed(self) -> SummedHessian:
        return SummedHessian(self.sections, bordered=self.bordered)

    @property
    @_planned
    def linked(self) -> LinkedHessian:
        return LinkedHessian(self.sections)

    @property
    @_planned
    def effort(self) -> int:
        """Roughly the multiply-adds of a pass over one scenario."""
        return sum(section.effort(bordered=self.bordered) for section in self.sections)

    @property
    @_planned
    def scratch_places(self) -> tuple[Scratch, np.ndarray]:
        """The length of each array, and each section's start in it."""
        return _end_to_end(self.summed.scratch, set(Scratch._fields) - {"batch"})

    @property
    @_planned
    def plain(self) -> tuple[RecordTable, int]:
        """The plans without the border, and the length of their work array."""
        if not self.bordered:
            return self.summed.plans, 0
        plans, length = [], 0
        for section, plan in zip(self.sections, self.summed.plans.records, strict=True):
            analysis = section.analysis(bordered=False, base=int(plan.supernodes.start[0]))
            plans.append(section.plan(analysis))
            length = max(length, analysis.work_size)
        return RecordTable(plans), length

    @cached_property
    def coupling(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """`row`, `slot` and a matrix, by which Cᵀz is (z[row] random[slot]) @ matrix."""
        begins, parts = Block(*self.block_offsets.T), [section.coupling for section in self.sections]
        columns = _shifted([C.index for C in parts], border_starts(self.sections))
        places = (
            _shifted([C.target for C in parts], begins.z),
            _shifted([C.first for C in parts], begins.random),
        )
        (row, slot), term = np.unique(places, axis=1, return_inverse=True)
        values = np.concatenate([C.coefficient for C in parts])
        return row, slot, sparse.csr_array((values, (term.ravel(), columns)), (len(row), self.border))

    @cached_property
    def reduced_cost_place(self) -> np.ndarray:
        """Where each of the standard form's columns stands in `Block.g`, unless it is fixed."""
        place = np.full(len(self.form.second.lower), -1)
        place[self.columns] = np.arange(len(self.columns))
        return place

    def scratch(self, lanes: int) -> Scratch:
        return Scratch(*(allocate(1, entries, lanes) for entries in self.scratch_places[0]))

    def start(self, primal: float, dual: float) -> SecondPoint:
        """y and s with `primal` room to each bound, where there is that much, and all products equal."""
        interior, ys, ss = self.form.second.interior(primal)[self.columns], [], []
        for pattern in (section.pattern for section in self.sections):
            y, interior = interior[: pattern.n], interior[pattern.n :]
            ys.append(np.concatenate([y, pattern.bound_sign * (y[pattern.bound_column] - pattern.bound)]))
            ss += [np.zeros(pattern.free), primal * dual / ys[-1][pattern.free :]]
        return SecondPoint(np.concatenate(ys), np.concatenate(ss), np.zeros(self.block_entries.z))

    def random_data(self, values: np.ndarray, lanes: int) -> np.ndarray:
        """The random entries at these nodes, by blocks."""
        self.form.require_convex(values)
        data, sign = at_nodes(self._random, values, lanes), self._stretched_sign[:, None, None]
        if len(sign):
            np.clip(data, -_VAST, _VAST, out=data)
            data[self._stretched] = sign * np.maximum(1.0, sign * data[self._stretched])
        return data.swapaxes(0, 1)

    def user_y(self, y: np.ndarray) -> np.ndarray:
        """The user's y from the kernels', along the last axis."""
        stage, problem, k = self.form.second, self.form.problem, len(self.form.problem.p)
        own, by_entry = self.columns < k, (slice(None),) + (None,) * (y.ndim - 1)
        full = np.empty((k, *y.shape[:-1]))  # an entry's values lie together, which suits sparse products
        full[stage.fixed[:k]] = stage.lower[:k][stage.fixed[:k]][by_entry]
        full[self.columns[own]] = np.moveaxis(y, -1, 0)[self.column_place[own]]
        full *= stage.column_scale[:k][by_entry]
        for limit, tighter in ((problem.y_lower, np.maximum), (problem.y_upper, np.minimum)):
            if np.isfinite(limit).any():
                tighter(full, limit[by_entry], out=full)
        return np.moveaxis(full, 0, -1)

    def user_z(
        self, z: np.ndarray, nodes: Callable[[], np.ndarray], cost_factor: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """`StandardForm.user_recourse_duals` from the kernels' z. Both have a row a node."""
        return self.form.user_recourse_duals(z.T[self.row_place], nodes, cost_factor).T

    def gradient(self, dual: np.ndarray) -> np.ndarray:
        """-E[Tᵀz], the sum in (6.3), from E[Cᵀz]."""
        return -(self._Bt @ dual)

    def u_at(self, x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return self.B @ x if self.J is None else self.B @ x + self.J @ multipliers

    def joined(self, dual: np.ndarray) -> np.ndarray | float:
        """E[Gy], from E[Cᵀz]."""
        return 0.0 if self.J is None else dual @ self.J

    def onto_unknowns(self, columns: np.ndarray) -> sparse.csr_array:
        """The change in u with each unknown of the first stage's matrix: these columns, and then -λ."""
        B = self.sparse_B[:, columns]
        return B if self.J is None else sparse.hstack([B, -self.J], format="csr")

    def hessian(self, schur: np.ndarray, Bt: np.ndarray | sparse.csr_array | None = None) -> np.ndarray:
        """E[Tᵀ(W D Wᵀ)⁻¹T], the sum in (6.6), as a dense matrix. Rows of Bᵀ give it for those columns."""
        Bt = self._Bt if Bt is None else Bt
        H = Bt @ (Bt @ self.summed.matrix(schur)).T
        return H.toarray() if sparse.issparse(H) else H
