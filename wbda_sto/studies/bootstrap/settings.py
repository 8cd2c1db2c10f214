"""The constants of the bootstrap."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BootstrapSettings:
    # By default there are at least so many resamples, and so many beyond each limit.
    resamples: int = 99
    resamples_in_tail: float = 2.5
    solved_share: float = 0.4  # the rest only price plans, which is cheaper and needs the larger count
    folds: int = 10  # of the cross-validation

    # The default rule, and its replications that price a plan on the data.
    least_nodes: int = 1 << 10
    most_nodes: int = 1 << 14
    data_replications: int = 16

    # A resample that misses all of a few costly rows has no spread, and would put the limit at infinity. With
    # this floor, the limit from one such row is about the exact one for a Poisson count.
    least_spread: float = 0.25
    most_influence_rows: int = 500  # each takes a pricing, and with more of them skewness matters less

    # Remarks on the data.
    few_observations: int = 30
    false_alarm_rate: float = 0.002  # of the test for dependent rows


BOOTSTRAP = BootstrapSettings()
