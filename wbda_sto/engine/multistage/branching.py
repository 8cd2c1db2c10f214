"""How a problem's law branches: into a whole tree, and onward from the histories of some paths."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distributions import Joint, ModelError
from distributions.underlying import Underlying
from wbda_sto.engine.multistage.branches import corner_outcomes, draw_branches, outliers, with_rare_outcomes
from wbda_sto.engine.multistage.paths import Paths
from wbda_sto.engine.multistage.settings import TREES, TreeBudget
from wbda_sto.engine.prepared import Prepared, check_rule, kept
from wbda_sto.model import Problem
from wbda_sto.model.multistage.levels import Levels, listed_paths, node_numbers
from wbda_sto.model.stages import Extremes
from wbda_sto.report.display import readable
from wbda_sto.rules import Exact, Rule, Sobol
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.rules.stratified import Events
from wbda_sto.rules.tree import Tree
from wbda_sto.runtime.limits import require_memory, watching


class Branching(ABC):
    """Stages are numbered from 1, after the first. `sizes` has that of one node of each."""

    def __init__(self, problem: Problem) -> None:
        self.levels = Levels.of(problem)
        self.sizes = self.levels.sizes(problem)
        self.count = len(self.sizes)

    @property
    @abstractmethod
    def listable(self) -> bool:
        """Whether the tree of all outcomes can be afforded."""

    @abstractmethod
    def read(self, rule: Rule) -> Rule:
        """The user's rule for a solve, once it is checked."""

    @abstractmethod
    def sized(self, budget: TreeBudget, seed: int = 0) -> Rule:
        """Our own."""

    @abstractmethod
    def path_count(self, rule: Rule) -> int:
        """Refuses a tree that cannot fit."""

    @abstractmethod
    def tree(self, rule: Rule) -> Paths: ...

    @abstractmethod
    def history(self, values: np.ndarray, stage: int) -> np.ndarray:
        """What each path has learnt by this stage, as a row."""

    @abstractmethod
    def lookahead(self, values: np.ndarray, stage: int, extremes: Extremes) -> Paths:
        """A subtree for each of some paths with different histories. It depends on nothing else of theirs."""

    @abstractmethod
    def lookahead_size(self, stage: int, extremes: Extremes) -> float: ...


@kept
def branching(prepared: Prepared) -> Branching:
    problem = prepared.problem
    assert problem.stages is not None
    return ListedTree(problem) if problem.stages.learnt is None else StageLaws(problem)


def read_tree(prepared: Prepared, rule: Rule | None, seed: int = 0) -> Rule:
    """The user's rule for a solve, or ours. A tree that cannot fit is refused."""
    check_rule(rule)
    tree = branching(prepared)
    rule = tree.sized(TREES.choosing, seed) if rule is None else tree.read(rule)
    with watching(memory_limit=prepared.resources.memory_limit):
        tree.path_count(rule)
    return rule


class ListedTree(Branching):
    """The law is a list of paths, whose scalars number their nodes."""

    listable = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        values, weights = listed_paths(problem)
        self._problem, self._paths = problem.replace(), Paths(values, weights, node_numbers(problem, values))

    def read(self, rule: Rule) -> Rule:
        if not rule.exact:
            raise ModelError(f"the problem lists its own tree, so it cannot take {rule}: leave out the rule")
        return Exact()

    def sized(self, budget: TreeBudget, seed: int = 0) -> Rule:
        return Exact()

    def path_count(self, rule: Rule) -> int:
        return len(self._paths.weights)

    def tree(self, rule: Rule) -> Paths:
        return self._paths

    def history(self, values: np.ndarray, stage: int) -> np.ndarray:
        if not np.isin(nodes := node_numbers(self._problem, values), self._paths.nodes).all():
            raise ModelError("the problem lists its own tree, so its outcomes must be some of its scenarios")
        return nodes[:, stage - 1 : stage]

    def lookahead(self, values: np.ndarray, stage: int, extremes: Extremes) -> Paths:
        paths, roots = self._paths, self.history(values, stage)[:, 0]
        place = np.full(paths.nodes.max() + 1, -1)
        place[roots] = np.arange(len(roots))
        own = (root := place[paths.nodes[:, stage - 1]]) >= 0
        return Paths(paths.values[own], paths.weights[own], np.c_[root, paths.nodes[:, stage:]][own])

    def lookahead_size(self, stage: int, extremes: Extremes) -> float:
        counts = np.array([len(np.unique(nodes)) for nodes in self._paths.nodes.T[stage - 1 :]])
        return float(counts @ self.sizes[stage - 1 :] / counts[0])


class WithExtremes(Tree):
    """A stage that samples has branches for its rare and outlying atoms, and for the `extremes`."""

    extremes: Extremes

    def __init__(self, rules: Sequence[Rule], extremes: Extremes | None = None) -> None:
        super().__init__(*rules)
        vars(self)["extremes"] = extremes or Extremes()


def _has_corners(rule: Rule) -> bool:
    return isinstance(rule, WithExtremes) and rule.extremes.corners


class StageLaws(Branching):
    """Each stage learns some entries of the underlying variables, which are independent of the others.

    To follow paths, those entries must be the first scalars of the problem.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.stages is not None and problem.stages.learnt is not None
        self.underlying = underlying = Underlying(problem.joint)
        self.learnt = underlying.gather(problem.stages.learnt, 0)
        self.laws = [Joint.unchecked(underlying.variables(self.learnt == s + 1)) for s in range(self.count)]
        self._subtrees: dict[tuple[int, Extremes], Paths] = {}

    @functools.cached_property
    def _outliers(self) -> list[Events]:
        return [*map(outliers, self.laws)]

    @property
    def listable(self) -> bool:
        outcomes = [min(law.outcomes or math.inf, 1e30) for law in self.laws]
        return self._size(outcomes, 0) <= TREES.listed_size

    def read(self, rule: Rule) -> Rule:
        if not (isinstance(rule, Tree) or rule.exact):
            raise ModelError(
                f"the problem has {self.count + 1} stages, so {rule} could be for its paths or for the "
                f"branches of each node. Give a Tree of {self.count} rules, as in "
                f"Tree({', '.join(['Sobol(16)'] * self.count)}), or --branches, or no rule"
            )
        if isinstance(rule, Tree) and len(rule.rules) != self.count:
            raise ModelError(f"{rule} needs a rule for each of the {self.count} stages after the first")
        return rule

    def sized(self, budget: TreeBudget, seed: int = 0) -> Rule:
        if self.listable:
            return Exact()
        fewest = [min(2, law.outcomes or 2) for law in self.laws]
        if self._size([*fewest], 0) > TREES.listed_size:
            raise ModelError(
                f"with two branches at each node the tree has {readable(math.prod(fewest))} paths, which are "
                "too many. Merge some stages. Dozens of stages are a job for SDDP"
            )
        return WithExtremes(self._sized(budget, 0, seed))

    def _sized(self, budget: TreeBudget, stage: int, seed: int) -> list[Rule]:
        """For the stages after this one. That furthest below its share of branches doubles, while they fit.

        A stage with rare outliers needs two, so that it has one for those.
        """
        outcomes = [law.outcomes or math.inf for law in self.laws[stage:]]
        fewest = [1 if budget.tapers and not len(events) else 2 for events in self._outliers[stage:]]
        branches, growing = [*map(min, fewest, outcomes)], set(range(len(outcomes)))
        while growing:
            k = min(growing, key=lambda k: (branches[k] / budget.share(k), k))
            more = branches.copy()
            more[k] = outcomes[k] if outcomes[k] <= 3 * branches[k] else 2 * branches[k]
            if more == branches or self._size(more, stage) > budget.size or math.prod(more) > budget.paths:
                growing.remove(k)
            else:
                branches = more
        pairs = zip(branches, outcomes, strict=True)
        return [Exact() if count == most else Sobol(int(count), seed=seed) for count, most in pairs]

    def _size(self, branches: list[float], stage: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.cumprod(branches, dtype=float) @ self.sizes[stage:])

    def _rules(self, rule: Rule) -> list[Rule]:
        """A stage that learns nothing has one branch."""
        rules = rule.rules if isinstance(rule, Tree) else [rule] * self.count
        own = [each if law.dimension else Exact() for each, law in zip(rules, self.laws, strict=True)]
        return self._weighted(own, 0, rule.extremes) if isinstance(rule, WithExtremes) else own

    def _weighted(self, rules: list[Rule], stage: int, extremes: Extremes) -> list[Rule]:
        return [
            with_rare_outcomes(self.laws[k], rule, self._outliers[k], extremes.tails.get(k + 1))
            for k, rule in enumerate(rules, stage)
        ]

    def path_count(self, rule: Rule) -> int:
        return self._fitting(self._rules(rule), 0, _has_corners(rule))

    def _fitting(self, rules: list[Rule], stage: int, corners: bool) -> int:
        branches = [
            each.count(law, held_here=False) + len(corner_outcomes(law, each, corners))
            for each, law in zip(rules, self.laws[stage:], strict=True)
        ]
        paths = math.prod(branches)
        size = self._size([min(count, 1e30) for count in branches], stage)
        require_memory(
            TREES.bytes_an_entry * size
            + 16.0 * min(paths, 10**300) * (self.underlying.size + self.underlying.joint.size),
            f"the tree has {readable(paths)} paths, which need",
            "Give a Tree with fewer branches, or merge some stages. Dozens of stages are a job for SDDP",
        )
        return paths

    def tree(self, rule: Rule) -> Paths:
        self.path_count(rule)
        paths = self._grown(0, self._rules(rule), _has_corners(rule))
        return replace(paths, values=self.underlying.scalars(paths.values))

    def history(self, values: np.ndarray, stage: int) -> np.ndarray:
        return values[:, np.flatnonzero(self.learnt <= stage)]

    def _lookahead_rules(self, stage: int, extremes: Extremes) -> list[Rule]:
        if self.listable:
            return [Exact()] * (self.count - stage)
        tails = len(extremes.tails.get(stage + 1, ()))
        budget = TREES.shared_lookahead.for_tails(tails) if tails > 1 else TREES.lookahead
        rules = self._weighted(self._sized(budget, stage, 0), stage, extremes)
        return [each.replicate(SeedBranch.POLICY) if each.randomised else each for each in rules]

    def lookahead(self, values: np.ndarray, stage: int, extremes: Extremes) -> Paths:
        """The same subtree under each."""
        if (stage, extremes) not in self._subtrees:
            self._fitting(rules := self._lookahead_rules(stage, extremes), stage, extremes.corners)
            self._subtrees[stage, extremes] = self._grown(stage, rules, extremes.corners)
        subtree, count = self._subtrees[stage, extremes], len(values)
        root = np.arange(count).repeat(len(subtree.weights))
        later, nodes = (np.tile(each, (count, 1)) for each in (subtree.values, subtree.nodes))
        entries = np.where(self.learnt <= stage, values[root, : self.underlying.size], later)
        return Paths(self.underlying.scalars(entries), np.tile(subtree.weights, count), np.c_[root, nodes])

    def lookahead_size(self, stage: int, extremes: Extremes) -> float:
        pairs = zip(self._lookahead_rules(stage, extremes), self.laws[stage:], strict=True)
        return self.sizes[stage - 1] + self._size([rule.count(law) for rule, law in pairs], stage)

    def _grown(self, stage: int, rules: list[Rule], corners: bool) -> Paths:
        """The stages after this one. The values are still the entries of the underlying variables."""
        entries, weights = np.zeros((1, self.underlying.size)), np.ones(1)
        nodes = np.zeros((1, 0), dtype=np.int64)
        for later, (rule, law) in enumerate(zip(rules, self.laws[stage:], strict=True), stage + 1):
            own = rule.replicate(later) if rule.randomised and later > 1 else rule
            drawn = draw_branches(law, own, weights)
            extremes = np.tile(corner_outcomes(law, rule, corners), (len(weights), 1, 1))
            shares = np.hstack([drawn.weights, np.full(extremes.shape[:2], TREES.corner_weight)])
            entries = entries.repeat(width := shares.shape[1], axis=0)
            weights = (weights[:, None] * shares / shares.sum(axis=1, keepdims=True)).ravel()
            entries[:, self.learnt == later] = np.hstack([drawn.values, extremes]).reshape(len(weights), -1)
            nodes = np.c_[nodes.repeat(width, axis=0), np.arange(len(weights))]
        return Paths(entries, weights, nodes)
