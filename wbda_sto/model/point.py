"""A first-stage decision, and reading one that the user hands in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array
from distributions.labels import positions
from wbda_sto.model.data import ProblemData
from wbda_sto.model.leaves import by_name
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import is_series

_INTEGRALITY = 1e-6  # the distance from a whole number that another solver may leave


@dataclass(frozen=True, eq=False)
class Decision:
    """x in the problem's own columns, and the `threshold` of its risk measure, in the user's sign.

    The threshold has no entries under the expectation. None leaves it open, to be fitted to a sample.
    """

    x: np.ndarray
    threshold: np.ndarray | None = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, problem: ProblemData, columns: np.ndarray) -> "Decision":
        """From the x of the reformulated problem, as in a `Result`."""
        return cls(*np.split(columns, [len(problem.c)]))

    @property
    def columns(self) -> np.ndarray:
        """The x of the reformulated problem."""
        assert self.threshold is not None
        return np.append(self.x, self.threshold)


def read_x(problem: ProblemData, x: Any) -> np.ndarray:
    """A first-stage point, given in order, by name or by Variable."""
    x = by_name(x, problem.x_names)
    columns, order = Headings(problem.x_names), None
    if is_series(x) and not all(isinstance(label, str) for label in x.index):
        order = columns.series_order(x, "x")
    elif hasattr(x, "items"):
        labels, x = zip(*x.items(), strict=True) if len(x) else ((), ())
        order = columns.full_match(labels, "x") or positions(problem.x_names, labels, "x")
    array = np.atleast_1d(finite_array(x, "x"))
    if array.size == len(problem.c) == len(order or ()):  # the columns of a frame with one row, too
        return array.reshape(-1)[order]
    if array.shape != problem.c.shape:
        raise ModelError(f"x has shape {array.shape}, but the first stage has {len(problem.c)} columns")
    return array


def integral(problem: ProblemData, x: np.ndarray) -> np.ndarray:
    """A given decision with its integer entries rounded. It is refused if one lies between whole numbers."""
    integers, rounded = list(problem.integers), np.array(x)
    rounded[integers] = np.round(x[integers]) + 0.0
    for j in np.flatnonzero(abs(rounded - x) > _INTEGRALITY)[:1]:
        raise ModelError(
            f"{problem.x_names[j]} is {x[j]:g}, but must be a whole number. Round it, or relax the problem"
        )
    return rounded
