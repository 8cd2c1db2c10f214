"""Bounds that differ between scenarios, and columns that some scenarios lack."""

import numpy as np

from wbda_sto.formats.program import ONE, NamedProgram
from wbda_sto.formats.scenario_models.differences import Differences
from wbda_sto.formats.scenario_models.random_terms import RandomTerms


class ScenarioBounds:
    """`lower` and `upper` are the bounds that stay bounds. The others become rows.

    A recourse variable is 0 in a scenario that lacks it. Where 0 is a bound anyway, a cost can see to that,
    which leaves the scenario an interior: `idle` flags these scenarios for each of `idle_columns`, and `push`
    is the sign of a cost that would.
    """

    def __init__(
        self, lower: Differences, upper: Differences, integer: np.ndarray, x: list[int], y: list[int]
    ) -> None:
        varying = np.union1d(lower.table().keys, upper.table().keys)
        below, above = lower.table(also=varying), upper.table(also=varying)
        self.lower, self.upper = np.zeros(len(integer)), np.zeros(len(integer))
        self.lower[below.fixed_keys], self.upper[above.fixed_keys] = below.fixed, above.fixed
        kept = np.isin(varying, x + y)
        self._columns, low, high = varying[kept], below.values[:, kept], above.values[:, kept]

        absent, is_first = np.isnan(low), np.isin(self._columns, x)
        from_zero, to_zero = (((side == 0) | absent).all(axis=0) for side in (low, high))
        pushed = ~is_first & absent.any(axis=0) & (from_zero | to_zero)
        self.idle_columns, self.idle = self._columns[pushed], absent[:, pushed]
        self.push = np.where(from_zero[pushed], 1.0, -1.0)
        # Elsewhere the loosest of the other scenarios' bounds add nothing.
        held_at_zero = ~is_first & ~pushed
        self._low = np.where(absent, np.where(held_at_zero, 0.0, np.nanmin(low, axis=0)), low)
        self._high = np.where(absent, np.where(held_at_zero, 0.0, np.nanmax(high, axis=0)), high)

        self._low_varies, self._high_varies = ((s != s[0]).any(axis=0) for s in (self._low, self._high))
        # The search needs bounds on an integer, so it keeps the loosest beside its rows.
        loose = ~(is_first & integer[self._columns])
        self.lower[self._columns] = np.where(self._low_varies & loose, -np.inf, self._low.min(axis=0))
        self.upper[self._columns] = np.where(self._high_varies & loose, np.inf, self._high.max(axis=0))

    def with_rows(self, program: NamedProgram, random: RandomTerms) -> NamedProgram:
        """Where a scenario has no bound, the row's coefficient is 0."""
        fixed = self._low_varies & (self._low == self._high).all(axis=0)
        for side, sense, chosen, limits, vacuous in (
            ("fixed", "==", fixed, self._low, 0.0),
            ("lower", ">=", self._low_varies & ~fixed, self._low, 1.0),
            ("upper", "<=", self._high_varies & ~fixed, self._high, -1.0),
        ):
            if not chosen.any():  # adding no rows would still copy all the terms
                continue
            columns, finite = self._columns[chosen], np.isfinite(limits[:, chosen])
            names, rows = [f"{program.columns[j]}.{side}" for j in columns], np.arange(len(columns))
            labels = [f"{program.columns[j]} in {name}" for j, name in zip(columns, names, strict=True)]
            constants = np.where(finite, -limits[:, chosen], vacuous)
            program = program.with_rows(
                names,
                sense,
                random.terms(rows, columns, finite.astype(float), labels),
                random.terms(rows, np.full(len(rows), ONE), constants, names),
            )
        return program
