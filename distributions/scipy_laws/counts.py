"""Laws on the integers whose masses must be summed, such as a user's subclass of `rv_discrete`."""

import math
from typing import Any

import numpy as np

from distributions import tails
from distributions.axes import TABLE_LIMIT, Axis, Finite, Lattice, ScalarLaw
from distributions.errors import ModelError
from distributions.inputs import Array
from distributions.scipy_laws import formulas
from distributions.scipy_laws.formulas import MASS_ROUNDING, Formula
from distributions.silence import ignoring_warnings


class _Summed:
    """A law on a support too long to list, all of whose mass lies on the consecutive `values`."""

    def __init__(self, values: Array, masses: Array, support: tuple[float, float]) -> None:
        self._first, self._support = values[0], support
        self._table = Finite(values, masses)
        self._masses = np.concatenate([[0], masses / masses.sum(), [0]])

    def _place(self, x: Any) -> Any:
        return np.clip(np.floor(x) - self._first + 1, 0, len(self._masses) - 1).astype(np.intp)

    def quantile(self, u: Any) -> Any:
        return self._table.quantile(u)

    def log_density(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self._masses[self._place(x)])

    def cdf(self, x: Any) -> Any:
        return np.cumsum(self._masses)[self._place(x)]

    def support(self) -> tuple[float, float]:
        return self._support

    def mean(self) -> float:
        return self._table.mean

    def tail_index(self) -> float:
        return tails.index_by_density(self.log_density, start=2.0**11)


def is_summable(law: ScalarLaw) -> bool:
    """Whether the first outcomes hold nearly all the mass, or half of it before a tail that is a power."""
    lower, upper = law.support()
    if upper - lower < TABLE_LIMIT:
        return True
    with ignoring_warnings():  # of overflow, far out
        needed = 0.5 if upper == math.inf and law.tail_index() < math.inf else 1 - 1e-4
        masses = (np.exp(law.log_density(lower + np.arange(n))).sum() for n in (64, 4096, TABLE_LIMIT // 2))
        return any(mass > needed for mass in masses)


def count_axis(scipy: ScalarLaw, pmf: Formula | None, cdf: Formula | None, ppf: Formula | None) -> Axis:
    """The axis of a law on the integers. `scipy` is the law as SciPy would complete it."""
    source, (lower, upper) = pmf or cdf, scipy.support()
    assert source is not None
    listed = upper - lower < TABLE_LIMIT
    centre = float(ppf(0.5)) if ppf else float(np.clip(0, lower, upper))
    reach, before = math.inf if listed else 64, 0.0
    while True:
        values = np.arange(np.ceil(max(lower, centre - reach)), min(upper, centre + reach) + 1)
        masses = source(values)
        if not pmf:
            masses = np.diff(masses, prepend=source(values[0] - 1) if values[0] > lower else 0)
        formulas.require_no_negative(source, values, masses)
        masses = np.nan_to_num(np.maximum(masses, 0), posinf=np.inf)  # NaN comes of overflow, far out
        mass = float(masses.sum())
        ended = mass > 0 and mass - before <= 1e-15 * mass and (mass > 1 - MASS_ROUNDING or reach > 2000)
        if listed or ended or not np.isfinite(mass) or reach >= TABLE_LIMIT:
            break
        reach, before = 4 * reach, mass
    if not (listed or ended) and mass <= 1 + MASS_ROUNDING and (cdf or ppf or mass > 0.999):
        # The rest of the mass is beyond summing, and SciPy's search serves it.
        top = float(cdf(min(upper, 1e18))) if cdf else 1.0
        if abs(top - 1) > 1e-3:
            raise ModelError(f"{source.name} has a CDF that rises to {top:.7g}, not to 1. Check its mass")
        return Lattice(scipy)
    settled = listed or mass - before <= 1e-3 * mass
    formulas.check_mass(source, mass, (lower, upper), settled=settled)
    return Finite(values, masses) if listed else Lattice(_Summed(values, masses, (lower, upper)))
