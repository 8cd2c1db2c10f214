"""One section of the second stage as the kernels want it: ordered, and with its symbolic analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.newton import WEIGHTS, Block
from wbda_sto.engine.kernels.system import MINUS_W_TRANSPOSED, Elimination, Pattern, Scratch
from wbda_sto.engine.scenarios.augmented import augment, in_matrix, matrix_terms
from wbda_sto.engine.standard.affine import Affine, AffineEntries
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.engine.symbolic.analysis import Analysis, require_factor
from wbda_sto.engine.symbolic.grouping import Product, group, indices
from wbda_sto.engine.symbolic.tree import Tree, multiply_adds, starts
from wbda_sto.runtime.limits import checkpoint

_WIDE = 128  # border columns of one connected part, beyond which its dense Hessian may not be the best form
_REACH = 8  # those of them that a pivot may reach, and still be eliminated if the Hessian is not summed


@dataclass(frozen=True)
class Members:
    """A section's part of the standard form, by index. Columns without a bound at zero come first."""

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray  # of W
    quadratic: np.ndarray  # entries of R
    coupling: np.ndarray  # entries of C
    border: np.ndarray  # columns of C
    first: bool  # it takes the objective's constant


def _factors_and_slots(value: Affine, first_slot: int) -> tuple[np.ndarray, np.ndarray]:
    """Each entry is its factor times the block's random entry at its slot: 0, or from `first_slot` on."""
    slot = indices(np.where(value.varies, first_slot + np.cumsum(value.varies) - 1, 0))
    return np.where(value.varies, 1.0, value.fixed), slot


def _product(row: np.ndarray, column: np.ndarray, value: Affine, first_slot: int) -> Product:
    factor, slot = _factors_and_slots(value, first_slot)
    return Product(indices(row), indices(column), factor, slot, 0 * slot)


def _numbered(members: np.ndarray, index: np.ndarray, size: int) -> np.ndarray:
    place = np.empty(size, dtype=np.int32)
    place[members] = np.arange(len(members))
    return place[index]


class _Order(NamedTuple):
    tree: Tree
    kept: np.ndarray  # the columns that M keeps as unknowns
    unlinked: int


def _find_order(W: Product, C: Product, joining: Product, shape: tuple[int, int], border: int) -> _Order:
    augmented = augment(W, C, joining, shape, border)
    tree, linking = augmented.tree, np.zeros(0, dtype=bool)
    if tree.reach.max(initial=0) > _WIDE:
        linking = (tree.reach > _REACH) & (tree.reach[tree.roots()] > _WIDE)
        tree.reorder(np.argsort(linking, kind="stable"))
    return _Order(tree, augmented.kept, tree.pivots - int(linking.sum()))


class Section:
    """`row_place` gives the kernels' index of each of the members' rows. Columns keep the members' order.

    The pivots from `unlinked` on are the linking ones, whose elimination would make a wide Hessian dense.
    It takes over the ordering of an `earlier` section with the same pattern. If their matrices are equal too,
    it is `unchanged`, and the same plans serve both.
    """

    def __init__(
        self, form: StandardForm, coupling: AffineEntries, members: Members, earlier: "Section | None" = None
    ) -> None:
        checkpoint("analysing the second stage")
        stage, rows, columns, entries = form.second, members.rows, members.columns, members.entries
        m, n, border = len(rows), len(columns), len(members.border)
        W_value, C_value = form.W.value[entries], coupling.value[members.coupling]
        W = _product(
            _numbered(rows, form.W.row[entries], len(stage.rows)),
            _numbered(columns, form.W.column[entries], len(stage.lower)),
            W_value,
            1,
        )
        equations = np.append(rows, len(stage.rows) + columns)  # of the rows, and then of the columns
        C = _product(
            _numbered(equations, coupling.row[members.coupling], len(stage.rows) + len(stage.lower)),
            np.searchsorted(members.border, coupling.column[members.coupling]),
            C_value,
            1 + int(W_value.varies.sum()),
        )
        R_value = form.R.value[members.quadratic]
        R = _product(
            _numbered(columns, form.R.row[members.quadratic], len(stage.lower)),
            _numbered(columns, form.R.column[members.quadratic], len(stage.lower)),
            R_value,
            1 + int(W_value.varies.sum() + C_value.varies.sum()),
        )
        # A joining row weighs a scenario as its costs do, so one more slot holds the factor on those.
        self.cost_slots = np.full(
            int((C.target >= m).any()), 1 + sum(int(v.varies.sum()) for v in (W_value, C_value, R_value))
        )
        C = replace(C, second=indices((C.target >= m) * self.cost_slots.sum()))
        curved, self._joining = R[R.target == R.index], R[R.target > R.index]
        self._W, self._C, self._R, self._shape = W, C, R, (m, n)
        if earlier and not self._matches(earlier, Product.has_pattern_of):
            earlier = None
        self._order: _Order = earlier._order if earlier else _find_order(W, C, self._joining, (m, n), border)
        tree, kept, self.unlinked = self._order
        self.tree = tree
        same_matrices = earlier if earlier and self._matches(earlier, Product.equals) else None
        rank, order = indices(tree.rank), tree.pivots
        self.row_place, self.factor_size = rank[:m], tree.inner_entries

        checkpoint()
        data = Affine.join(form.h[rows], form.p[columns], form.offset.scaled(np.array([1.0 * members.first])))
        one = Affine.constant(np.ones(1), form.problem.joint.size)
        random = [part[part.varies] for part in (W_value, C_value, R_value)] + [one] * len(self.cost_slots)
        self.random = Affine.join(one, *random, data[data.varies])
        randoms = len(self.random.fixed)
        data_from = randoms - int(data.varies.sum())
        place = np.concatenate([self.row_place, order + np.arange(n + 1)])
        factors, slots = np.zeros(order + n + 1), np.zeros(order + n + 1, dtype=np.int32)
        factors[place], slots[place] = _factors_and_slots(data, data_from)
        self.stretched = W.first[np.isin(entries, form.stretched)]
        self.stretched_sign = form.stretched_sign[np.isin(form.stretched, entries)]

        lower, upper = stage.lower[columns], stage.upper[columns]
        (below,), (above,) = np.nonzero(np.isfinite(lower) & (lower != 0)), np.nonzero(np.isfinite(upper))
        C = in_matrix(C, kept, (m, n))
        W, C = replace(W, target=rank[W.target]).negated(), replace(C, target=rank[C.target])
        self.coupling = C
        size = n + len(below) + len(above)
        free = int(np.count_nonzero(lower))
        simple = int(np.concatenate([above, kept, curved.index]).max(initial=free - 1)) + 1
        if same_matrices:
            products = same_matrices.pattern.products
        else:
            products = group(W, W.transposed(), C.negated(), C.transposed(), R, reach={MINUS_W_TRANSPOSED: n})
        self.pattern: Pattern = Pattern(
            m=order,
            n=n,
            free=free,
            size=size,
            simple=simple,
            border=border,
            y_start=0,
            z_start=0,
            border_start=0,
            bound_column=indices(np.append(below, above)),
            bound_sign=np.repeat([1.0, -1.0], [len(below), len(above)]),
            bound=np.append(lower[below], upper[above]),
            kept=len(kept),
            kept_column=indices(kept),
            kept_row=rank[m:order],
            curved=len(curved.index),
            curved_column=curved.index,
            curvature=curved.coefficient,
            curvature_slot=curved.first,
            products=products,
            data_from=data_from,
            data=factors,
            data_slot=slots,
        )
        # The length of each array.
        self.block = Block(
            weight=WEIGHTS,
            random=randoms,
            y=size,
            s=size,
            z=order,
            g=n,
            q=order,
            c=size,
            max_step=1,
            report=3,
        )
        self.scratch: Scratch = Scratch(
            work=0,  # this and the next depend on the plan
            batch=0,
            floor=order,
            factor=self.factor_size,
            first_factor=self.factor_size,
            D=n + 2 + len(kept),
            diagonal_term=simple + 1,
            of_bounds=simple + 1,
            residual=order,
            rate=size,
            dz=order,
            duals=size + order,
            u=border + 1,
            total=sweep.TOTALS + 2 * border,
            peak=sweep.PEAKS,
            cancelled=1,
        )
        lengths = np.delete(np.bincount(W.index, minlength=n), kept)
        self._forming = multiply_adds(lengths) + len(self._joining.index) + len(C.index)
        self._streaming = 10 * (len(W.index) + len(C.index) + len(R.index) + size) + 1
        self.unchanged = same_matrices is not None and self.scratch == same_matrices.scratch

    def _matches(self, other: "Section", same: Callable[[Product, Product], bool]) -> bool:
        pairs = (self._W, other._W), (self._C, other._C), (self._R, other._R)
        return self._shape == other._shape and all(same(*pair) for pair in pairs)

    def multiply_adds(self, *, bordered: bool) -> int:
        """Of forming and factoring one scenario's matrix."""
        tree = self.tree
        return self._forming + (tree.multiply_adds if bordered else multiply_adds(tree.lengths - tree.reach))

    def effort(self, *, bordered: bool) -> int:
        """Roughly those of a whole pass."""
        return self.multiply_adds(bordered=bordered) + self._streaming

    def analysis(self, *, bordered: bool, base: int = 0) -> Analysis:
        """Of all the pivots. Steps that need no Hessian go without the border."""
        checkpoint()
        if bordered:
            require_factor(self.tree.entries, "a scenario's matrix")
        return Analysis(self.tree, bordered=bordered, base=base)

    def plan(self, analysis: Analysis) -> Elimination:
        row, column, terms = matrix_terms(self._W, self._joining, self._order.kept, self._shape)
        terms = replace(terms, target=analysis.locate(row, column))
        C = in_matrix(self._C if analysis.bordered else self._C[:0], self._order.kept, self._shape)
        C = replace(C, target=analysis.locate(self.tree.pivots + C.index, C.target), index=0 * C.index)
        return Elimination(
            group(terms, C), analysis.diagonal, analysis.supernodes, analysis.triangle, analysis.schur
        )


def border_starts(sections: Sequence[Section]) -> np.ndarray:
    """Where each section's border begins in u, and where the last ends."""
    return starts(np.array([section.pattern.border for section in sections]))
