"""A point or a comma before three digits, which may be decimal or set off thousands."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from distributions.inputs import Array
from wbda_sto.formats.table.body import Body, Column

_TWO_READINGS = re.compile(r"(?<![\d.,])(?<!\d['’\s])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")


def check_marks(
    body: Body, columns: Sequence[Column], values: Array, decimal: str, typical: Sequence[float]
) -> None:
    """Refuse a column such as 950, 1.200, 1.050, unless its `values` suit the `typical` size of its law.

    They must suit its other cells too. If another column shows the mark, both must speak against them.
    """
    doubtful, shown = [], False
    for (j, column), mark in itertools.product(enumerate(columns), ".,"):
        if any(mark in _TWO_READINGS.sub("", piece) for piece in column.pieces if mark in piece):
            shown = True
        elif any(mark in piece for piece in column.pieces):
            doubtful.append((j, mark))
    for j, mark in doubtful:
        sizes, factor = abs(values[:, j]), 1000 if mark == decimal else 0.001
        twofold = np.array([mark in cell for cell in columns[j]])
        references = np.array([typical[j], sizes[~twofold].max(initial=0) or typical[j]])
        with np.errstate(all="ignore"):
            ours, other = (abs(np.log(sizes[twofold].max() * f / references)) for f in (1, factor))
        suits = (ours < other).all()
        belied = (other < ours).all() and np.count_nonzero(sizes) > 1
        row = int(np.argmax(twofold))
        cell, value = columns[j][row], values[row, j]
        if belied if shown else not suits:
            readings = " or ".join(f"{v:.12g}" for v in sorted([value, value * factor], key=abs))
            raise body.error(row, f"'{cell}' may be {readings}. Give --decimal point or --decimal comma")
        if not shown and (j, mark) == doubtful[0] and (body.delimiter, mark) != (",", "."):
            name = "point" if decimal == "." else "comma"
            body.warn(
                row,
                f"'{cell}' is read as {value:.12g}, which suits the model's law, and not as "
                f"{value * factor:.12g}. Give --decimal {name} to confirm it",
            )
