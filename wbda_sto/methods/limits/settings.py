"""The constants of limits on means and CVaR."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LimitSettings:
    # A tie-break adds at most this share to the slope of a y, or to an even share of the cost if that is
    # more. It must stand well above the tolerance of the recourse.
    tie_break: float = 3e-4
    drift: float = 30.0  # a y that the tie-breaks shrink by more had been held by nothing
    most_fits: int = 3
    # The square on a missed limit in the fit, in units of the cost and the limit. Its price then moves as far
    # as the tie-breaks need, while the limit moves by about a solve's tolerance.
    stiffness: float = 1e5
    least_size: float = 1e-2  # of a limit near zero, over the unit of its row
    # Tried in turn. The tie-breaks magnify the fit's error, but x is feasible only to its own tolerance.
    fit_tolerances: tuple[float, ...] = (1e-11, 1e-9, 1e-6)

    least_miss: float = 10.0  # in tolerances, from which a limit counts as out of reach

    # The error of a policy's figures: relative to the limit, and to a typical size of its function.
    relative_error: float = 1e-6
    absolute_error: float = 1e-9


LIMITS = LimitSettings()
