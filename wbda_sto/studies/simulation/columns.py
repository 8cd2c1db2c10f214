"""The columns of a table of outcomes."""

from collections.abc import Sequence

import numpy as np

from wbda_sto.engine.standard.affine import Affine, matrix_of, vector_of
from wbda_sto.model import Problem
from wbda_sto.model.extend import extend_names
from wbda_sto.rules import Rule


def headings(names: Sequence[str]) -> tuple[str, ...]:
    """Ours, then `names`. Only a name that is one of ours changes: it gets an underscore."""
    ours = ("cost", "weight", "status")
    taken = [name for name in names if name in ours]
    renamed = dict(zip(taken, extend_names([*ours, *names], taken)[-len(taken) :], strict=False))
    return (*ours, *(renamed.get(name, name) for name in names))


class RandomData:
    """The entries of h, p, T, W and R that vary, named as in "h[demand]" and "T[harvest, acres]"."""

    def __init__(self, problem: Problem) -> None:
        rows, self._joint, parts = problem.second_row_names, problem.joint, []
        self.names: list[str] = []
        for part, names in (("h", rows), ("p", problem.y_names)):
            vector = vector_of(problem, part)
            parts.append(vector[vector.varies])
            self.names += [f"{part}[{names[i]}]" for i in np.flatnonzero(vector.varies)]
        for part, names in (("T", problem.x_names), ("W", problem.y_names), ("R", problem.y_names)):
            matrix = matrix_of(problem, part)
            matrix = matrix[matrix.value.varies]
            parts.append(matrix.value)
            down = names if part == "R" else rows
            self.names += [
                f"{part}[{down[i]}, {names[j]}]" for i, j in zip(matrix.row, matrix.column, strict=True)
            ]
        self._entries = Affine.join(*parts)

    def at(self, rule: Rule, rows: slice) -> np.ndarray:
        return self._entries.at(rule.generate(self._joint, rows.start, rows.stop).values).T
