"""Where the random scalars enter W, T, h, p and the diagonal of R."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

PARTS = ("W", "T", "h", "p")


@dataclass(frozen=True, eq=False)
class Placement:
    """The datum at (part, row, column) is its fixed part plus the sum of factor * values[source].

    h uses `row` and p uses `column`; the other index is 0. R uses both. A position may occur more than once.
    The part G is `ProblemData.G`. X and Y are the coefficients of x and y in the limit whose number is `row`.
    """

    part: np.ndarray
    row: np.ndarray
    column: np.ndarray
    source: np.ndarray
    factor: np.ndarray

    @classmethod
    def build(
        cls, part: ArrayLike, row: ArrayLike, column: ArrayLike, source: ArrayLike, factor: ArrayLike = 1.0
    ) -> "Placement":
        """One term for each source; scalars among the other arguments hold for all of them."""
        count = np.size(source)
        fields = ((part, "U1"), (row, "int64"), (column, "int64"), (source, "int64"), (factor, "float64"))
        arrays = [np.broadcast_to(values, count).astype(dtype) for values, dtype in fields]
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays)

    @classmethod
    def join(cls, *placements: "Placement") -> "Placement":
        """All the terms of the given placements."""
        if not placements:
            return cls.build([], [], [], [], [])
        fields = zip(*(placement._arrays() for placement in placements), strict=True)
        return cls.build(*map(np.concatenate, fields))

    def of(self, *parts: str) -> "Placement":
        """The terms that lie in the given parts."""
        return self.where(np.isin(self.part, parts))

    def without(self, *parts: str) -> "Placement":
        return self.where(~np.isin(self.part, parts))

    def where(self, chosen: np.ndarray) -> "Placement":
        return Placement.build(*(array[chosen] for array in self._arrays()))

    def __len__(self) -> int:
        return len(self.source)

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.part, self.row, self.column, self.source, self.factor
