"""The constants of trees. Their size is in rows, columns and entries, over all their nodes."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class TreeBudget:
    size: float
    paths: int
    first_branches: int = 2  # times those of the next stage
    # A decision gains most from branches in the near future. A bound needs some in every stage.
    tapers: bool = True

    def share(self, later: int) -> float:
        """Of the branches, for the stage that comes so many after the first."""
        if not later:
            return self.first_branches
        return 1 / later if self.tapers else 1

    def for_tails(self, count: int) -> "TreeBudget":
        """The root's decision needs some branches in each."""
        return replace(self, first_branches=self.first_branches * max(1, count))


@dataclass(frozen=True, kw_only=True)
class TreeSettings:
    listed_size: float = 2e7  # the most for a finite law's own tree, and for any of two branches a node
    choosing: TreeBudget = TreeBudget(size=2e6, paths=1 << 15)
    replication: TreeBudget = TreeBudget(size=2e5, paths=1 << 12, tapers=False)
    lookahead: TreeBudget = TreeBudget(size=4e4, paths=1 << 7)
    shared_lookahead: TreeBudget = TreeBudget(size=4e4, paths=1 << 9)  # if several tails share its branches

    # The paths along which a policy is followed, in each of ten replications.
    following_size: float = 1e6  # of all their lookaheads
    paths: tuple[int, int] = (16, 512)  # the fewest and the most
    too_dear: float = 3e7  # for the fewest
    path_effort: float = 300.0  # to follow one, in multiply-adds for each unit of its size
    batch_size: float = 4e6  # of the lookaheads that are solved together

    bytes_an_entry: float = 150.0  # at the least
    replication_tol: float = 1e-6

    # Where to cut.
    large_subtree: float = 2e4  # above which a lower cut is tried
    moved_up: float = 0.05  # the most of the tree that may then join the first stage
    fewest_scenarios: int = 4  # that it must give, to fill the lanes
    padding: float = 4.0  # times the tree's own size, above which its subtrees are not laid over one shape

    # Rare atoms.
    rare: float = 1 / 64
    rarest: tuple[float, float] = (1e-6, 1e-12)  # of a law with no end, and of one with ends
    all_rare: float = 1 / 8  # the most probability of those that get branches in one stage
    ordinary_nodes: int = 256
    outlying: float = 2.0  # times the ordinary range of the data, by which such an atom lies outside it
    weighted_samples: int = 16  # that the nodes of a stage then take in turn
    least_weight: float = 1e-15  # whose products along a path must not underflow

    # Costly tails.
    pilot_paths: tuple[int, int] = (128, 512)  # the fewest and the most
    clear_gain: float = 1.5  # in variance. It is less than a sample needs, since a node has few branches
    tail_branches: int = 4  # the fewest that can be shared with them
    tail_shift: float = 3.2  # in normal scores
    tail_reach: float = 5.3  # a probability of 6e-8
    rare_node: float = 1e-2  # of the likeliest node's probability, below which one gets no tails
    least_tail_share: float = 0.01  # of the pilot's proposal, for which a stage gives up branches

    # Extreme outcomes.
    corner_axes: int = 3  # up to which a stage gets every corner, and not only two
    corner_weight: float = 1e-9
    corner_paths: int = 32
    unbounded_score: float = 4.75  # on all such axes together: a probability of 1e-6


TREES = TreeSettings()
