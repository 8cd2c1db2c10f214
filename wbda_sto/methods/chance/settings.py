"""The constants of chance constraints."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ChanceSettings:
    rounding: float = 1e-12  # by which weights may add up to more than the probability that may fail
    # For a typical size of a row, in the greatest costs of a typical size of a column.
    highest_price: float = 1e4
    least_dual: float = 1e-6  # of a row that binds, over the greatest

    # The band is the probability of the nodes that miss their rows, and yet are not given up.
    nodes_a_row: float = 2.0  # in the first band, for each row that binds
    most_tries: int = 4  # to find the price for that band
    price_change: float = 8.0  # the most in one of them
    growth: float = 3.0  # of the price, from then on
    # Shares of the probability that may fail. The last band has as many nodes a row, within this range.
    last_band: tuple[float, float] = (1 / 16, 1 / 4)
    slope_band: float = 1 / 8  # the narrowest from which the price is estimated
    most_rounds: int = 30
    round_tol: float = 1e-5
    round_mip_gap: float = 1e-3
    recourse_tol: float = 1e-10

    # Dearer nodes are given up in the place of others, while the cost falls by this share.
    least_gain: float = 1e-4
    most_exchanges: int = 6

    # Further descents on listed nodes, each from a part of the best choice so far.
    restarts: int = 8
    restart_work: float = 3e6  # multiply-adds in a pass, for all together
    repeats: int = 3  # if so many in a row find the best cost again, that ends them
    restart_doublings: tuple[float, float] = (-1.0, 2.0)  # the range of their first price
    # The deviations of the logarithms of a row's weight, and of a node's saving in the first round.
    row_shake: float = 0.5
    node_shake: float = 0.3

    # Where no plan is found: rounds that give up this share of what fails, to find the best probability.
    reach_rounds: int = 5
    reach_share: float = 0.75

    # The bound.
    most_cuts: int = 512
    most_cut_nodes: int = 2048  # from whose duals they come
    counted_failures: int = 4096  # in the sample on which they are counted, if it can be afforded
    most_numbers: int = 1 << 23  # in that sample
    foresight_work: float = 3e7  # multiply-adds in a pass over the wait-and-see problems


CHANCE = ChanceSettings()
