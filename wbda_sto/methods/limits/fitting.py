"""Fits the policy by which the recourse to one x meets the limits in outcomes that are not yet seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.methods.answer import Answer
from wbda_sto.methods.limits.settings import LIMITS
from wbda_sto.model import Problem
from wbda_sto.model.derived import with_integers_at
from wbda_sto.model.limit import Policy, PricedLimit
from wbda_sto.model.limits.rows import charged_columns, explicit, softened, with_tie_breaks
from wbda_sto.rules import Rule

# The optimum of a problem on some nodes, to a tolerance, with what it uses of another problem's limits.
Optimise = Callable[[Prepared, Rule, float, Problem], Answer | None]


@dataclass(frozen=True, eq=False)
class PolicyFit:
    """It takes about one more solve, so it waits until the `policy` is wanted.

    The solve on `nodes` is repeated with x fixed and with the tie-breaks, which gives the prices that suit
    them. The limits are soft, around the prices of the `solved` problem, since x may leave them no room.
    """

    prepared: Prepared
    nodes: Rule
    x: np.ndarray
    optimise: Optimise
    solved: Answer | None = None

    @cached_property
    def policy(self) -> Policy:
        stated, written = explicit(self.prepared.problem), self.prepared.reformulated
        count, own = len(stated.limits), len(stated.c)
        first = self.solved or self._solve(np.zeros(count), {}, self._cost_size(None))
        cost, prices = self._cost_size(first), np.zeros(count) if first is None else first.duals[-count:]
        found, tie_breaks = self._with_tie_breaks(first, prices, cost)
        figures, units = [(np.nan, 0.0)] * count, self._units
        columns = np.zeros(len(written.c))
        if found and found.used:
            usage, prices, columns = found.used.usage, found.duals[-count:], found.x
            figures, units = usage.figures(stated.limits), np.maximum(units, usage.high - usage.low)
        return Policy(
            limits={
                limit.name: PricedLimit(price=price, value=value, value_at_risk=threshold, unit=unit)
                for limit, price, (value, threshold), unit in zip(
                    stated.limits, prices.tolist(), figures, units.tolist(), strict=True
                )
            },
            thresholds=dict(zip(written.x_names[own:], columns[own:].tolist(), strict=False)),
            tie_breaks=tie_breaks,
            cost_size=cost,
        )

    @cached_property
    def _form(self) -> StandardForm:
        """For the typical sizes of things."""
        return StandardForm(self.prepared.reformulated, presolve=True)

    @property
    def _units(self) -> np.ndarray:
        return self._form.first.row_unit[-len(self.prepared.problem.limits) :]

    def _cost_size(self, found: Answer | None) -> float:
        form, offset = self._form, self.prepared.reformulated.offset
        size = abs(found.first_stage_cost - offset) + abs(found.recourse_cost) if found else 0.0
        return float(max(size, abs(form.unit)))

    def _with_tie_breaks(
        self, found: Answer | None, prices: np.ndarray, cost: float
    ) -> tuple[Answer | None, dict[str, float]]:
        """They go by the size of each y. One that nothing holds lies far out, and shrinks in each fit."""
        sizes = self._sizes(found)
        tie_breaks = tried = self._tie_breaks(prices, sizes, cost)
        # If x has no feasible recourse there is nothing to fit, as its evaluation will show.
        for _ in range(LIMITS.most_fits if found else 0):
            if (fitted := self._solve(prices, tried, cost)) is None:
                break
            found, tie_breaks, before, sizes = fitted, tried, sizes, self._sizes(fitted)
            if (before <= LIMITS.drift * sizes).all():
                break
            tried = self._tie_breaks(prices, sizes, cost)
        return found, tie_breaks

    def _sizes(self, found: Answer | None) -> np.ndarray:
        columns = charged_columns(self.prepared.reformulated)
        typical = self._form.second.column_scale[columns]
        return np.maximum(typical, found.used.largest[columns]) if found and found.used else typical

    def _tie_breaks(self, prices: np.ndarray, size: np.ndarray, cost: float) -> dict[str, float]:
        written = self.prepared.reformulated
        assert written.G is not None
        columns = charged_columns(written)
        slope = (abs(written.p) + abs(prices) @ abs(written.G[-len(prices) :]))[columns]
        slope = np.maximum(slope, cost / (len(columns) * size))
        squares = (LIMITS.tie_break * slope / size).tolist()
        return {written.y_names[j]: square for j, square in zip(columns, squares, strict=True)}

    def _solve(self, prices: np.ndarray, tie_breaks: dict[str, float], cost: float) -> Answer | None:
        stated, written = explicit(self.prepared.problem), self.prepared.reformulated
        own, rows = len(stated.c), np.arange(len(written.b)) < len(stated.b)
        x = np.pad(self.x, (0, len(written.c) - own))
        fixed = with_integers_at(written.replace(integers=tuple(range(own))), x)
        # x may meet its own rows only to a tolerance.
        fixed = fixed.replace(
            b=np.where(rows, np.inf, fixed.b), first_rows=np.where(rows, "<=", fixed.first_rows)
        )
        sizes = np.maximum(LIMITS.least_size * self._units, abs(written.b[~rows]))
        stake = cost + abs(prices) @ sizes
        soft = softened(
            with_tie_breaks(fixed, tie_breaks), prices, curvature=LIMITS.stiffness * stake / sizes**2
        )
        for tol in LIMITS.fit_tolerances:
            if found := self.optimise(self.prepared.derived(soft), self.nodes, tol, stated):
                return replace(found, x=found.x[: len(x)])
        return None
