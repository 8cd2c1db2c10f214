"""A simulation with a row for each outcome, held in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.model import Problem
from wbda_sto.model.leaves import value_of
from wbda_sto.report import Report, Reported
from wbda_sto.rules import Rule
from wbda_sto.runtime.extras import require
from wbda_sto.studies.simulation.columns import RandomData, headings
from wbda_sto.studies.simulation.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Reported):
    """The best recourse to one x, with a row for each outcome, in the user's variables, units and sign.

    - `cost`: that of both stages, with the offset and the penalties of any slacks, and without a CVaR term.
    - `y`: the recourse, in the order of `y_names`. Of equally cheap ones it is a mixture, so give a slightly
      lower cost to the one that you prefer.
    - `duals`: the slopes of the cost in h, in the order of `second_row_names`. At a kink, as where demand
      just equals supply, a dual lies between the slopes on the two sides. If one side is infeasible, it can
      be far larger than the slope on the other.
    - `status`: "optimal", "infeasible", "unbounded" or "numerical_error". The cost is infinite for the middle
      two, and NaN for the last. `y` and `duals` are NaN for all three.
    - `weights`, `index`: the probabilities of the outcomes, and their labels or None.
    - `summary`: the weighted means, quantiles and probabilities, which is what prints.
    """

    cost: np.ndarray
    y: np.ndarray
    duals: np.ndarray
    weights: np.ndarray
    status: np.ndarray
    index: Any
    y_names: tuple[str, ...]
    second_row_names: tuple[str, ...]
    summary: Summary
    _problem: Problem
    _rule: Rule

    def __len__(self) -> int:
        return len(self.cost)

    def value(self, variable: Any) -> np.ndarray:
        """A recourse Variable of a CVXPY model in each outcome: an array of shape (outcomes, *its shape)."""
        return value_of(variable, self.y_names, self.y, "recourse")

    def to_pandas(self, table: str = "outcomes") -> Any:
        """A DataFrame: "outcomes" (cost, weight, status and y), "duals", "data" or "summary".

        A variable that is itself named cost, weight or status gets an underscore after its name. "data" has
        the values that the random entries of the second stage took, named as in `h[row]` and `T[row,
        column]`.
        """
        pandas, index = require("pandas", "pandas"), self.index
        if table == "summary":
            return self.summary.to_pandas()
        if isinstance(index, Mapping):
            index = pandas.DataFrame(index).set_index(list(index)).index if index else None
        elif index is not None and not isinstance(index, pandas.Index):
            index = pandas.Index(list(index))
        if table == "outcomes":
            names = headings(self.y_names)
            found = pandas.DataFrame(self.y, index, names[3:], copy=True)
            for place, column in enumerate((self.cost, self.weights, self.status)):
                found.insert(place, names[place], column)
            return found
        if table == "duals":
            return pandas.DataFrame(self.duals, index, self.second_row_names, copy=True)
        if table == "data":
            data = RandomData(self._problem)
            return pandas.DataFrame(data.at(self._rule, slice(0, len(self))), index, data.names)
        raise ModelError(f'table must be "outcomes", "duals", "data" or "summary", not {table!r}')

    def report(self) -> Report:
        return self.summary.report()
