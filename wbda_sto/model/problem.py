"""A two-stage stochastic linear program, in the user's variables, units and sign."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from distributions import Joint, ModelError
from wbda_sto.model import display
from wbda_sto.model.placement import PARTS, Placement
from wbda_sto.model.risk import Risk, add_cvar
from wbda_sto.model.slacks import Slack, add_slacks
from wbda_sto.model.statement import read_statement


@dataclass(frozen=True, eq=False)
class Outcome:
    """The second-stage data of one outcome."""

    W: sparse.csr_array
    T: sparse.csr_array
    h: np.ndarray
    p: np.ndarray


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """min offset + cᵀx + E[min pᵀy], subject to Ax (first_rows) b and Tx + Wy (second_rows) h.

    Each of `W`, `T`, `h` and `p` is an array, a sparse matrix, a pandas object, a nested list of numbers
    and random entries, a random vector or matrix, or a pair `(base, {position: entry})` whose entries
    replace those of the base. A `Random` is the same variable wherever it stands; a bare law is an
    independent variable at each place.

    Rows are "<=", ">=" or "==", one for all or one each. Bounds are one (lower, upper) pair for all or one
    each, with None for no bound. With `maximize=True` both stages maximise.

    The attributes `W`, `T`, `h` and `p` hold the fixed part only; `realise` adds the random part.
    """

    c: np.ndarray
    A: sparse.csr_array
    b: np.ndarray
    W: sparse.csr_array
    T: sparse.csr_array
    h: np.ndarray
    p: np.ndarray
    first_rows: np.ndarray
    second_rows: np.ndarray
    x_lower: np.ndarray
    x_upper: np.ndarray
    y_lower: np.ndarray
    y_upper: np.ndarray
    x_names: tuple[str, ...]
    y_names: tuple[str, ...]
    first_row_names: tuple[str, ...]
    second_row_names: tuple[str, ...]
    maximize: bool
    offset: float
    name: str
    joint: Joint
    placement: Placement
    risk: Risk | None = None
    slacks: tuple[Slack, ...] = ()

    def __init__(
        self,
        *,
        c: Any,
        W: Any,
        T: Any,
        h: Any,
        p: Any,
        A: Any = None,
        b: Any = None,
        first_rows: Any = "==",
        second_rows: Any = "==",
        x_bounds: Any = (0, None),
        y_bounds: Any = (0, None),
        maximize: bool = False,
        offset: float = 0.0,
        x_names: Any = None,
        y_names: Any = None,
        first_row_names: Any = None,
        second_row_names: Any = None,
        name: str = "",
    ) -> None:
        arguments = {key: value for key, value in locals().items() if key != "self"}
        self.__setstate__(read_statement(**arguments))

    def with_cvar(self, *, weight: float, level: float) -> "Problem":
        """The problem with the objective (1 − weight) E[cost] + weight CVaR[cost].

        CVaR is the mean of the worst 1 − `level` of the total cost: the highest costs, or the lowest
        profits when maximising. x gains a last entry, `value_at_risk`. With weight 0 nothing would
        determine that entry, so the problem is returned as it is.
        """
        return add_cvar(self, weight, level)

    def with_slacks(self, penalty: ArrayLike, rows: Sequence[int | str] | None = None) -> "Problem":
        """The problem in which second-stage rows may be violated at `penalty` per unit.

        `rows` are names or indices, by default all; `penalty` is one positive number or one for each.
        """
        return add_slacks(self, penalty, rows)

    def realise(self, values: ArrayLike) -> Outcome:
        """W, T, h and p when the random scalars take `values`, one row of a sample."""
        values = np.asarray(values, dtype=float)
        if values.shape != (self.joint.size,):
            raise ModelError(f"an outcome has shape ({self.joint.size},) here, but got shape {values.shape}")
        data = {}
        for part in PARTS:
            fixed, terms = getattr(self, part), self.placement.of(part)
            amounts = terms.factor * values[terms.source]
            if fixed.ndim == 2:
                data[part] = fixed + sparse.csr_array((amounts, (terms.row, terms.column)), shape=fixed.shape)
            else:
                data[part] = fixed + np.bincount(terms.row + terms.column, amounts, len(fixed))
        return Outcome(**data)

    def replace(self, **attributes: Any) -> "Problem":
        """A copy with these attributes changed. Internal: nothing is parsed or checked."""
        unknown = attributes.keys() - {field.name for field in fields(self)}
        if unknown:
            raise TypeError(f"Problem has no attribute {min(unknown)!r}")
        copy = object.__new__(type(self))
        copy.__setstate__(vars(self) | attributes)
        return copy

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        for key, value in attributes.items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value = value.copy()
                value.flags.writeable = False
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
