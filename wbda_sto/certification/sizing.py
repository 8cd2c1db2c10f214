"""The nodes that a model gets when no rule is given. They go by work, and not by time, so answers repeat."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from distributions import ModelError
from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.memory import lane_count, what_fits
from wbda_sto.engine.stage_plans import path_size
from wbda_sto.engine.standard.integer_bounds import links_are_binary
from wbda_sto.methods.driver import is_small
from wbda_sto.methods.hessian_form import form_within
from wbda_sto.rules import Exact, Rule, Sobol
from wbda_sto.rules.tree import Tree
from wbda_sto.runtime.limits import watching


@dataclass(frozen=True, kw_only=True)
class SizingSettings:
    """Work is in the multiply-adds of one pass over the nodes. A solve of 10⁹ takes a core about a second."""

    nodes: int = 4096
    fewest_nodes: int = 32
    sample_work: float = 3e10

    listing_work: float = 1e10
    most_listed: int = 1 << 18
    listed_samples: int = 5  # a law with no more outcomes than so many samples have nodes is listed too

    # Each replication of the check has this share of the nodes, or more up to so much work.
    check_share: int = 16
    check_work: float = 1e7
    most_check_share: int = 4

    # With an integer recourse. Unless the linking columns are binary, HiGHS gets the extensive form.
    binary_link_nodes: int = 256
    extensive_nodes: int = 128
    most_whole_listed: int = 2048

    # If the check contradicts the plan.
    most_retries: int = 2
    retry_growth: int = 4
    retry_work: float = 1e9


SIZING = SizingSettings()


def chosen_rule(prepared: Prepared, rule: Rule | None) -> Rule:
    """The user's rule, or ours."""
    if isinstance(rule, Tree) and prepared.problem.stages:  # as many paths as it has, and fresh ones
        paths = branching(prepared).path_count(branching(prepared).read(rule))
        return Exact() if rule.exact else Sobol(1 << (paths - 1).bit_length(), seed=0)
    return sized_rule(prepared) if rule is None else prepared.read_rule(rule)


def sized_rule(prepared: Prepared, seed: int = 0) -> Rule:
    """Every outcome if that can be afforded, and otherwise Sobol points."""
    if prepared.problem.stages:  # for paths, along which a policy is followed
        paths = np.clip(TREES.following_size / path_size(prepared), *TREES.paths)
        return Exact() if branching(prepared).listable else Sobol(1 << int(math.log2(paths)), seed=seed)
    if prepared.problem.y_integers:
        return _for_integer_recourse(prepared, seed)
    outcomes, effort, nodes = prepared.problem.joint.outcomes, node_effort(prepared), SIZING.fewest_nodes
    # From below, since to judge many nodes of a wide problem can take as long as to solve a few.
    while nodes < min(SIZING.nodes, outcomes or SIZING.nodes) and affords(
        prepared, 2 * nodes, SIZING.sample_work
    ):
        nodes *= 2
    most = max(SIZING.listed_samples * nodes, min(SIZING.most_listed, SIZING.listing_work / effort))
    if outcomes is not None and outcomes <= most and (outcomes <= nodes or affords(prepared, outcomes)):
        return Exact()
    return Sobol(nodes, seed=seed)


def _for_integer_recourse(prepared: Prepared, seed: int) -> Rule:
    if (outcomes := prepared.problem.joint.outcomes) and outcomes <= SIZING.most_whole_listed:
        return Exact()
    with _patiently(prepared):
        form = prepared.layout.form
    binary = links_are_binary(form, form.problem.x_integer)
    return Sobol(SIZING.binary_link_nodes if binary else SIZING.extensive_nodes, seed=seed)


def check_nodes(prepared: Prepared, nodes: int) -> int:
    """The size of the replications that check a solve on so many nodes."""
    size = max(nodes // SIZING.check_share, SIZING.fewest_nodes // 2)
    while (
        2 * size <= nodes // SIZING.most_check_share and 2 * size * node_effort(prepared) <= SIZING.check_work
    ):
        size *= 2
    return size


def node_effort(prepared: Prepared) -> float:
    with _patiently(prepared):
        return max(1.0, prepared.layout.effort)


def affords(prepared: Prepared, nodes: int, work: float = math.inf) -> bool:
    """Whether an iteration takes at most this work, and fits in memory. A cluster's workers judge theirs."""
    resources = prepared.resources
    with _patiently(prepared):
        if (form := form_within(prepared, nodes, work)) is None:
            return False
        try:
            if resources.client is None:
                what_fits(form.layout, nodes, lane_count(form.layout, nodes), 1, resources.memory_limit)
        except ModelError:
            return False
    return True


def _patiently(prepared: Prepared) -> AbstractContextManager[None]:
    """For the analysis, for which a small problem always has time."""
    return watching(patient=is_small(prepared.reformulated, 1), memory_limit=prepared.resources.memory_limit)
