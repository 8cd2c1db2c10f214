"""What a sweep returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from wbda_sto.model.extend import extend_names
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import first_few, frame
from wbda_sto.results.certificate import assurance, samples_text
from wbda_sto.results.result import Result
from wbda_sto.runtime.files import AnyPath, write_csv
from wbda_sto.runtime.status import Status

Columns = dict[str, np.ndarray]

_DECISIONS_SHOWN, _PRICES_SHOWN = 3, 2
_STILL = 1e-6  # a decision that moves by less than this share of its size does not move


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Reported):
    """The `values` of a sweep, and the `Result` of each in `results`. `plot` draws it.

    `mean` and `cvar` are those of each plan's total cost on the nodes, or None if no problem has a CVaR term.
    `status` is "complete" unless the sweep was cut short, as `message` then says. `time` is in seconds.
    """

    values: list[Any]
    results: list[Result]
    mean: np.ndarray | None
    cvar: np.ndarray | None
    status: Status
    message: str
    time: float

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each value.

        Its columns are `status`, `objective`, any certificate's `lower` and `upper`, any `mean` and `cvar`,
        the value of each limit on a mean or a CVaR as `limit[name]`, each entry of x, and the price of each
        row and limit as `dual[name]`. Only an optimal row has a plan and prices.
        """
        return frame(self._columns(), self.values).rename_axis("value")

    def to_csv(self, path: AnyPath) -> None:
        """Write that table, with every digit."""
        columns = self._columns()
        write_csv(
            path, ["value", *columns], zip(self.values, *(c.tolist() for c in columns.values()), strict=True)
        )

    def report(self) -> Report:
        solved = sum(result.status == Status.OPTIMAL for result in self.results)
        rules = dict.fromkeys(samples_text(result.rule, 1, result.scenarios) for result in self.results)
        facts = [
            Fact("status", self.status, good=self.status == Status.COMPLETE),
            Fact("values", f"{len(self.values):,}, of which {solved:,} optimal"),
            Fact("rule", first_few(rules, 2)),
        ]
        if bounds := next((result.certificate for result in self.results if result.certificate), None):
            facts.append(Fact("bounds", f"on each optimum, {assurance(bounds.exact, bounds.confidence)}"))
        statuses = np.array([result.status for result in self.results])
        outcome = self._table([("status", statuses), *self.figures().items()])
        moving, prices = self.moving(), _by_size(self.prices(), lambda column: np.nanmax(abs(column)))
        plan = [*moving.items()][:_DECISIONS_SHOWN]
        plan += [(f"price of {name}", column) for name, column in prices.items()][:_PRICES_SHOWN]
        notes = ["No decision moves."] if solved > 1 and not moving else []
        if len(plan) < len(moving) + len(prices):
            notes.append("These move most, or have the highest prices. to_pandas() and --csv give all.")
        return Report(
            facts, [outcome, self._table(plan) if plan else "", " ".join(notes)], message=self.message
        )

    def _table(self, columns: list[tuple[str, np.ndarray]]) -> TextTable:
        rows = zip(self.values, *(column for _, column in columns), strict=True)
        return TextTable(["value", *(name for name, _ in columns)], [list(map(_text, row)) for row in rows])

    def figures(self) -> Columns:
        """The objective, and any bounds, mean, CVaR and limits."""
        known = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.INFINITE_MEAN)
        columns = {
            "objective": np.array([r.objective if r.status in known else np.nan for r in self.results])
        }
        if any(result.certificate for result in self.results):
            ends = [(c.lower, c.upper) if (c := r.certificate) else (np.nan, np.nan) for r in self.results]
            columns["lower"], columns["upper"] = np.transpose(ends)
        if self.mean is not None and self.cvar is not None:
            columns |= {"mean": self.mean, "cvar": self.cvar}
        return columns | self._by_name(
            lambda r: ((f"limit[{k}]", each.value) for k, each in r.limits.items())
        )

    def plans(self) -> Columns:
        """Each entry of x, by name."""
        return self._by_name(lambda result: zip(result.x_names, result.x, strict=True))

    def moving(self) -> Columns:
        """The decisions that move, those that move furthest first. A value at risk is no decision."""
        own = self._by_name(lambda result: zip(result.x_names, result.decisions, strict=False))

        def movement(column: np.ndarray) -> float:
            way = np.nanmax(column) - np.nanmin(column)
            return way if way > _STILL * np.nanmax(abs(column)) else 0.0

        return _by_size(own, movement)

    def prices(self) -> Columns:
        """The dual of each row of both stages, and the price of each limit on risk, by name."""

        def pairs(result: Result) -> Iterable[tuple[str, float]]:
            rows = result.row_prices()
            prices = [*rows.values(), *(each.price for each in result.limits.values())]
            named = zip(extend_names(list(rows), result.limits), prices, strict=True)
            return ((name, price) for name, price in named if not np.isnan(price))

        return self._by_name(pairs)

    def _by_name(self, pairs: Callable[[Result], Iterable[tuple[str, float]]]) -> Columns:
        columns: Columns = {}
        for k, result in enumerate(self.results):
            for name, number in pairs(result) if result.status == Status.OPTIMAL else ():
                if name not in columns:
                    columns[name] = np.full(len(self.results), np.nan)
                columns[name][k] = number
        return columns

    def _columns(self) -> Columns:
        ours = {"status": np.array([str(result.status) for result in self.results]), **self.figures()}
        plans, prices = self.plans(), self.prices()
        names = extend_names(["value", *ours], [*plans, *(f"dual[{name}]" for name in prices)])[1:]
        return dict(zip(names, [*ours.values(), *plans.values(), *prices.values()], strict=True))


def _by_size(columns: Columns, size: Callable[[np.ndarray], float]) -> Columns:
    """The greatest first, and none of size zero."""
    sizes = {name: size(column) for name, column in columns.items()}
    return {name: columns[name] for name in sorted(sizes, key=lambda name: -sizes[name]) if sizes[name] > 0}


def _text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, int):
        return "" if value != value else f"{float(value):z.7g}"
    return str(value)
