"""The constants of the estimator's algorithms."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How one set of lines is searched, and given nodes."""

    lines: int
    kinks: int  # of more than this, a sample is followed
    graded: float  # nodes on each side of a kink
    seed: int
    tails: int = 4  # one line in so many reaches them
    fineness: int = 1  # the factor on the first points of a line


@dataclass(frozen=True, kw_only=True)
class LineSettings:
    """Of the search for kinks along random lines. Distances are in standard deviations."""

    # The sets of lines. Those after the first two are drawn only if the evidence is rough.
    fit: Effort = Effort(lines=1024, kinks=2560, graded=1.5, seed=0)
    score: Effort = Effort(lines=512, kinks=1024, graded=3.0, seed=1)
    second_score: Effort = Effort(lines=1024, kinks=2048, graded=3.0, seed=3, tails=1)
    second_fit: Effort = Effort(lines=3072, kinks=7680, graded=1.5, seed=2)
    last_score: Effort = Effort(lines=4096, kinks=8192, graded=3.0, seed=5, tails=1)
    second_score_error: float = 0.055  # the standard error of ln K̃ above which that set is drawn
    last_score_error: float = 0.08
    large_model: int = 10_000  # multiply-adds in a pass over one node, above which a path gets fewer sets
    scored_directions: int = 4
    rescored_directions: int = 2
    outclassed: float = 1.5  # the factor below the best at which a direction is no longer scored

    # The pilot, which finds which way the kinks lie.
    pilot_nodes: int = 1024
    probe_tolerance: float = 0.3  # of centering: y is needed only to within a factor
    most_normals: int = 400  # with more columns and more axes, no heading is much better than another
    collapsed_share: float = 0.05  # of its median, at which an entry of y is gone
    seldom: float = 0.04  # the probability of that, below which a ray goes in search of the entry's kink
    most_rays: int = 128
    ray_points: tuple[float, ...] = (1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0)

    # Drawing the lines.
    bundle: int = 64  # lines in a row, which share an aim
    coarse_outcomes: int = 64  # an axis that shows no more jumps too far for a line to meet a layer
    stray_share: float = 0.3  # of a heading, which ignores the pilot, for the kinks that it missed
    aimless_share: float = 0.5  # of a heading, which ignores an aim
    moved_share: float = 0.375  # of the lines, which pass by rare kinks
    tilted_share: float = 0.25  # of the lines, which seek a rare outcome of a coarse axis
    rare_outcome: float = 0.02  # times the mean probability of that axis's outcomes

    # Cutting them at the kinks.
    core_reach: float = 3.0  # every line is searched this far each way
    core_segments: int = 5
    tail_points: tuple[float, ...] = (4.2, 5.5, 7.0)  # and some lines further out
    layer_widths: float = 3.0  # from a kink, within which a point is in its layer
    overshoot: float = 0.85  # below 1, a cut tends to pass the kink, which shortens the segment at both ends
    most_rounds: int = 40
    jump_slope: float = 1e3  # in ranges of an entry of the data, above which it is said to jump
    aimed_merit: float = 4.0  # from bending along a direction, against the merit that all kinks share
    node_spacing: float = 1.5  # of the even nodes along a line

    # Looking for kinks that were missed.
    audited_points: int = 512
    hidden_dip: float = 10.0  # the factor by which y dips below both ends of a segment that hides kinks
    most_hidden: float = 0.005  # these two bound the shares of `Segments`
    most_unfinished: float = 0.02
    most_fineness: int = 16  # times as many first points, where kinks hide between them


@dataclass(frozen=True, kw_only=True)
class CenteringSettings:
    small_mu: float = 1e-5  # below it rounding can defeat centering. Above, a failure shows no centre
    pilot_nodes: int = 16  # that are tried before all are
    cap: float = 1e12  # D is at most this times μ
    pivot_share: float = 3e-16  # of its diagonal, which a pivot gains
    harmless_change: float = 0.01  # in the mean Hessian, along any direction
    null_eigenvalue: float = 1e-12  # below this share of the greatest it is rounding, once the diagonal is 1


@dataclass(frozen=True, kw_only=True)
class DirectionSettings:
    """Of the ascent to the worst direction."""

    node_starts: int = 16  # top eigenvectors of the most extreme nodes
    majorant_starts: int = 4
    random_starts: int = 8
    widest_exact: int = 300  # beyond this an eigenvalue for every node costs too much: the trace stands in
    trial_rounds: int = 8  # after which only the finalists go on
    finalists: int = 8
    most_rounds: int = 80
    same_cosine: float = 0.999
    stationary_slope: float = 1e-6
    stationary_slope_on_lines: float = 3e-3  # their sampling error is far greater than what is left to gain


@dataclass(frozen=True, kw_only=True)
class EvidenceSettings:
    """Of reading what the nodes showed, and of saying it."""

    enough_nodes: int = 20  # effective ones, for K̃ to be resolved
    miss_chance: float = 0.025  # at each end of an interval
    most_line_error: float = 0.1  # the standard error of ln K̃
    line_skew: float = 1.25  # the factor on that in an interval: the rare lines that graze a kink skew it
    most_disagreement: float = 1.35  # the ratio of the fit to its score on fresh lines
    edge: float = 1e-9  # allowed for rounding, so that a law on the very edge of its condition meets it
    growth_points: int = 3  # the last resolved ones, which give the power of μ
    plain_growth: float = 0.15  # a power of μ within this of 0 or of 1 is told as that
    rare_from: float = 3.0  # below this K̃, no outcomes deserve to be called rare
    named_share: float = 0.4  # of a direction's greatest entry, for a decision to be named
    most_named: int = 4


LINES = LineSettings()
CENTERING = CenteringSettings()
DIRECTIONS = DirectionSettings()
EVIDENCE = EvidenceSettings()
