"""The constants by which bounds grow to a goal."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GrowthSettings:
    # Samples, where their size is ours to choose.
    first_nodes: int = 128
    most_nodes: int = 1 << 20  # in a replication
    most_growth: int = 16  # from one round to the next
    candidate_nodes: int = 4  # times a replication's choose x, so that its loss is a small part of the bound
    # A good x is optimal in many replications, whatever their nodes. So their gaps count as all alike, and
    # their spread as no guide, only if over this share agree.
    alike: float = 0.85

    # The shares of a relative gap that tolerances may take. The rest is for the error of the nodes.
    tol_share: float = 0.05
    mip_gap_share: float = 0.25
    # Replications stop once their error is this share of a gap or a width, though not at any tolerance.
    enough_share: float = 0.005
    loosest_tol: float = 1e-4

    # The shares of a width: for the solver's error, and for the gap of x, always and at most.
    solver_share: float = 0.02
    gap_share: float = 0.5
    most_gap_share: float = 0.8
    finest_tol: float = 1e-12
    # A further round costs as much as trying x on this many times a round's nodes, by the count that Monte
    # Carlo would need at the round's own confidence. Sobol points need far fewer.
    round_in_tries: float = 300

    # Replications for a fixed width. Stopping as soon as an interval is narrow favours those that are too
    # narrow, unless it starts from enough.
    first_replications: int = 16
    most_replications: int = 256
    # Times the width, from which more replications are cheaper than larger ones: drawn afresh, or continued.
    near_width: tuple[float, float] = (1.7, 1.45)

    # Cells.
    most_cells: int = 1 << 16
    cell_goals: tuple[float, ...] = (0.7, 1 / 4, 1 / 16)  # of the gap, in turn: the user's method may move x
    quick_axes: int = 3  # up to which a gap with no rule tries cells first
    quick_cells: float = 4.0  # over the root of the gap: so many cost about as much as sampling to that gap
    coarse_gap: float = 0.01  # relative, above which a solve on cells is remarked on


GROWTH = GrowthSettings()


@dataclass(frozen=True, kw_only=True)
class ControlSettings:
    """Of the control variate. Effort is in the units of `Layout.effort`, which one recourse problem takes."""

    # The pool has a share of the nodes that would be needed without it, so a useless one costs little.
    nodes_power: float = 1.5  # of the shortfall, by which they would grow
    pool_share: float = 1 / 256
    fewest_planes: int = 128
    most_planes: int = 2048
    solved_per_plane: int = 4

    # Whether it pays.
    number_effort: float = 30.0  # to draw one random number
    product_effort: float = 0.04  # of a multiply-add in the planes' matrices
    most_price: float = 0.15  # of drawing a node, over solving it
    most_work: float = (
        0.35  # with it, over that without. At 0.65, as on ssn, the gain was lost as samples grew
    )

    first_nodes: int = 1024  # of each large sample
    solved_width_share: float = 0.7  # the most that is kept for the solved nodes


CONTROL = ControlSettings()


@dataclass(frozen=True, kw_only=True)
class HoldingSettings:
    """Of the checks that make limits hold for the law."""

    # In half-widths of the last interval: the next one, which is wider, and the errors of both their centres.
    margin: float = 2.3
    unseen_margin: float = 1.6  # for the part that allows for unseen failures, which moves no centre
    most_rounds: int = 5
    rounds_at_one_margin: int = 2  # after which each failed check doubles it, until a plan has passed
    check_work: float = 1e8  # up to which a replication is as large as the sample that chose x

    # Chance constraints. Failures are counted as in plain nodes of one replication.
    fewest_failures: int = 16
    ample_failures: int = 64
    ample_nodes: int = 1 << 13
    drawing_effort: float = 60.0  # of one axis of a weighted node
    least_failing: float = 1e-5  # the probability, below which the checks would take too long
    surplus: float = 1.4  # in margins, from which a plan that passes its check is too cautious
    most_factor: float = 4.0  # by which a round changes what may fail on the nodes
    node_growth: int = 4
    # Shares of the cost: what another round must save, and what may be lost before the nodes grow.
    least_saving: float = 0.001
    most_loss: float = 0.0075
    lost_bias: float = 1 / 3  # the share of it that a plan lost, on closed forms. It ranged up to a half
    cut_nodes: int = 2048


HOLDING = HoldingSettings()
