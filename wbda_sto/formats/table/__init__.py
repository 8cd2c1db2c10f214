"""A table of outcomes, from the CSV file that a spreadsheet saves."""

from dataclasses import dataclass

import numpy as np

from distributions import Empirical, Joint, ModelError, Random
from distributions.inputs import Array
from wbda_sto.formats.table.body import Body, Column, read_body
from wbda_sto.formats.table.header import find_header, listed, variable_columns
from wbda_sto.formats.table.shifts import check_short_rows, check_splits
from wbda_sto.formats.table.text import readings
from wbda_sto.formats.table.totals import check_labels, check_sums
from wbda_sto.formats.table.values import read_numbers
from wbda_sto.formats.table.variables import Variables, variables_of
from wbda_sto.formats.table.weights import check_unweighted, checked_weights, weight_column
from wbda_sto.model import Problem
from wbda_sto.runtime.files import AnyPath
from wbda_sto.runtime.limits import require_memory


@dataclass(frozen=True, eq=False, kw_only=True)
class CsvTable:
    """The problem's random `scalars` in each row of a file. `labels` are its other columns."""

    file: str
    scalars: Array
    weights: Array | None
    weight_heading: str | None
    labels: dict[str, np.ndarray]

    def as_law_of(self, problem: Problem) -> Problem:
        """The problem whose outcomes are these rows."""
        return problem.replace(joint=Joint([Random(Empirical(self.scalars, self.weights), name=self.file)]))


def needed_columns(problem: Problem) -> list[str]:
    """The headings that a table for this problem should have."""
    return variables_of(problem)[0].needed_names() if problem.joint.dimension else []


def read_table(
    path: AnyPath,
    problem: Problem,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    weights: str | None = None,
) -> CsvTable:
    """`decimal` is "point" or "comma", and `weights` a heading or "none". What is not given is detected."""
    if not problem.joint.dimension:
        raise ModelError("nothing in this model is random, so a table has nothing to give values to")
    header = find_header(readings(path, encoding), variables_of(problem))
    variables, places, weighted = header.variables, variable_columns(header), weight_column(header, weights)
    typical = {j: variables.typical[k] for k, j in places.items()}  # the size of each column that is used
    if weighted is not None:
        typical[weighted] = 1.0
    body = read_body(header, typical.keys())
    labels = [column for column in body.columns if column.place not in typical]
    check_labels(body, labels)
    numbers = read_numbers(body, typical, decimal)
    check_short_rows(body)
    check_splits(body, typical)
    check_sums(body, labels, numbers[:, : len(places)])
    if spare := [body.columns[j] for j in header.spare_numbers({*header.places.values(), *typical})]:
        if weights is None and weighted is None:
            check_unweighted(header, spare)
        header.text.warn(header.line, f"the model has no variable for {listed([c.heading for c in spare])}")
    size = len(variables.spellings)
    require_memory(16 * len(numbers) * (size + problem.joint.size), "the table needs", "Use fewer rows")
    values = np.zeros((len(numbers), size))
    values[:, list(places)] = numbers[:, : len(places)]
    return CsvTable(
        file=header.text.name,
        scalars=_scalars(body, variables, values),
        weights=None if weighted is None else checked_weights(body, body.columns[weighted], numbers[:, -1]),
        weight_heading=None if weighted is None else header.headings[weighted],
        labels=_labels(body, labels),
    )


def _scalars(body: Body, variables: Variables, values: Array) -> Array:
    """If the model cannot take some row, as a logarithm cannot take 0, bisection finds the first."""
    try:
        return variables.scalars(values)
    except ModelError as error:
        start, stop, cause = 0, len(values), str(error)
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            variables.scalars(values[start:middle])
            start = middle
        except ModelError as error:
            stop, cause = middle, str(error)
    raise body.error(start, cause.partition(". It must be")[0] + ", but must be finite")


def _labels(body: Body, columns: list[Column]) -> dict[str, np.ndarray]:
    labels: dict[str, np.ndarray] = {}
    doubtful = body.text.guess is not None
    for column in columns:
        if not column.heading and not any(column):
            continue
        heading = column.heading or f"column {column.place + 1}"
        while heading in labels:
            heading += "'"
        labels[heading] = np.array(list(column), dtype=np.dtypes.StringDType())
        if doubtful and not all(map(str.isascii, column.pieces)):
            row = next(i for i, cell in enumerate("\0".join(column.pieces).split("\0")) if not cell.isascii())
            cause = f"the file is not UTF-8, and is read as {body.text.guess}"
            body.warn(row, f"{cause}. If '{column[row][:60]}' is misspelt, give --encoding")
            doubtful = False
    return labels
