"""The constants of the pilot of importance sampling. Distances are in normal scores."""

from dataclasses import dataclass

from wbda_sto.rules.proposal import FARTHEST


@dataclass(frozen=True, kw_only=True)
class PilotSettings:
    # Its size, in recourse problems, and its accuracy.
    least_nodes: int = 32
    ample_nodes: int = 512  # an analysis gets at least so many, and beyond them `Importance` gives less
    most_nodes: int = 2048
    ample_work: float = 1e7  # multiply-adds in a pass over them, beyond which an analysis takes no more
    least_sample: int = 16  # fewer nodes cannot be shared between the law and a proposal
    solve_tol: float = 1e-5  # of the solve that chooses x
    recourse_tol: float = 1e-7

    # The search for directions.
    spread: float = 3.0  # of the first nodes: a half-space of probability 1e-3 gets 15% of them
    widest_score: float = 6.0  # of those nodes
    radius: float = 5.0  # at which a direction is tried
    fallback_radius: float = 3.5  # if there is no recourse at the first
    secant_step: float = 0.005
    discrete_secant_step: float = 3.0  # a discrete axis needs a long one to change its outcome at all
    # Values of the law: to look along every axis, which allows about 4,000, and for the secants of one step.
    most_axis_numbers: int = 1 << 25
    most_gradient_numbers: int = 1 << 23

    # The tails of the mixture.
    shift: float = 3.2  # a tail then covers outcomes as rare as 1e-1 to 1e-8
    reaches: tuple[float, ...] = (FARTHEST, 6.3)  # a tail ends at the first at which there is a recourse
    same_cosine: float = 0.9  # above which two directions share a tail
    negligible_deviation: float = 0.01  # of the greatest
    most_tails: int = 256
    infinite_mean_power: float = 0.99  # it cannot be told from 1, at which the mean is infinite

    # Their shares.
    share_steps: int = 12
    fitted_share: float = 0.5  # the rest stay as they were, since few nodes may have missed a tail

    # Whether to use them. Weights spoil some of the evenness of stratified points, so a small gain in
    # variance is none. Plain nodes do worse above these multiples of the weighted variance:
    clear_gain: float = 4.0  # for the whole of their variance
    unresolved_gain: float = 0.3  # for the part in the outcomes that one node stands for
    skewing_gain: float = 0.005  # for that part in each tail, if the tails are heavy
    most_skewing_tails: int = 10
    # The share of that part that lies among those outcomes is 0.01 for a normal cost, 0.1 for lognorm(1) and
    # 0.4 for pareto(2.5). A tail that is only just heavy must also gain something.
    heavy_share: float = 0.04
    very_heavy_share: float = 0.2
    heavy_gain: float = 1.3
    least_judged_nodes: int = 256  # with fewer, the extreme node of any law would look like a tail


PILOT = PilotSettings()
