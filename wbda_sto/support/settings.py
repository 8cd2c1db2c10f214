"""The constants of the search of the support."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SupportSettings:
    impossible: float = 1e-6  # the probability below which outcomes that no x can serve are left out
    tol: float = 1e-7  # of each recourse problem

    # The first solve, at whose x the search begins.
    rough_nodes: int = 128
    rough_tol: float = 1e-5
    rough_mip_gap: float = 0.1

    # The first outcomes that x is tried in. Work is in the multiply-adds of one pass over them.
    probe_work: float = 2e7
    spread_probes: tuple[int, int] = (32, 512)  # the fewest and the most
    row_probes: tuple[int, int] = (512, 4096)
    spread: float = 3.0  # their standard deviation in normal scores, which brings most near a corner
    most_numbers: int = 1 << 25  # values of the law for one table, such as the effects of all axes
    negligible_effect: float = 1e-5  # of the greatest: duals are no more accurate than that

    # From an outcome that fails to the edge of those that x serves. Violations are in typical sizes of a row.
    most_rays: int = 1024
    retreats: tuple[float, ...] = (0.43, 0.35)  # places on a ray whose end has data too large to solve
    outside: float = 1e-4  # the violation at which an outcome counts as just beyond that edge
    newton_steps: int = 4
    sections: int = 8  # into which each round of a search along a ray cuts its interval: the lanes of a block
    rounds: int = 7

    # Whether any finite x will do.
    far_violation: float = 1e4  # an unbounded tail is followed until x would miss its rows by this
    far_move: float = 100.0  # times its own size, by which x would then have to move
    most_solves: int = 30  # each with the outcomes that the last x could not serve

    # Rare atoms.
    rare: float = 1 / 64  # a likelier event shows in the smallest samples
    atom_work: float = 1e10
    most_atoms: int = 1 << 21
    joint_work: float = 2e8  # for all events of two axes or more
    most_joint_events: int = 1 << 14
    backgrounds: int = 8  # outcomes of the continuous axes, with each of which an event is tried
    ordinary_nodes: int = 64
    outlying: float = 2.0  # times the range of the ordinary costs, from which an event needs nodes of its own
    negligible_share: float = 1e-9  # of a typical cost, below which its part of the mean does not

    # With an integer recourse.
    whole_effort: float = 2e6  # of an integer program, beyond that of its relaxation
    whole_atoms: int = 512
    whole_rays: int = 32
    whole_radii: tuple[float, ...] = (3.0, 4.75)  # in normal scores. The last has a probability of 1e-6
    whole_nodes: int = 256  # for the probability of a failure
    whole_binding: int = 8  # outcomes that join the next solve

    least_radius: float = 0.1  # in normal scores. Plain nodes see an edge that is nearer the centre
    probability_nodes: tuple[int, int] = (1024, 8192)  # the fewest and the most


SUPPORT = SupportSettings()
