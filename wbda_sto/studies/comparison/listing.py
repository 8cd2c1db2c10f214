"""Rules that approximate nothing, because they list a table's rows. Their errors flatter them."""

from collections.abc import Sequence

import numpy as np

from distributions import Joint
from distributions.axes import Finite
from wbda_sto.report.display import first_few
from wbda_sto.rules import Exact, Gauss, Rule, Sample, SparseGrid
from wbda_sto.rules.gauss_axis import gauss_size
from wbda_sto.studies.comparison.families import Member

_MOST_NAMED = 3


def remarks(joint: Joint, members: Sequence[Member]) -> list[str]:
    """A sentence for each family that lists rows at some size."""
    if joint.outcomes == 1:
        return []
    sizes: dict[tuple[str, tuple[int, ...]], list[str]] = {}
    for member in members:
        if axes := _listed_axes(joint, member.rule, member.nodes):
            sizes.setdefault((member.label, axes), []).append(f"{member.nodes:,}")
    notes = []
    for (label, axes), nodes in sizes.items():
        laws = first_few(dict.fromkeys(map(joint.describe_axis, axes)), _MOST_NAMED)
        meaning = (
            "it is Exact() there, and its error says nothing of the rule"
            if len(axes) == joint.dimension
            else "all its error comes from the other laws"
        )
        notes.append(f"{label} at {', '.join(nodes)} nodes merely lists every row of {laws}: {meaning}.")
    return notes


def _listed_axes(joint: Joint, rule: Rule, nodes: int) -> tuple[int, ...]:
    if not rule.adaptive and nodes >= (joint.outcomes or np.inf):
        own, whole = _merged(rule.generate(joint)), _merged(Exact().generate(joint))
        if own.shape == whole.shape and np.allclose(own, whole, rtol=1e-9, atol=0):
            return tuple(range(joint.dimension))
    if not isinstance(rule, Gauss | SparseGrid):
        return ()
    points = rule.points * rule.panels if isinstance(rule, Gauss) else rule.level
    axes = tuple(
        i
        for i, axis in enumerate(joint.axes)
        if isinstance(axis, Finite) and 1 < axis.outcomes == gauss_size(axis, points) <= nodes
    )
    # A sparse grid can hold every row of each table, but not all their combinations.
    return axes if len(axes) < joint.dimension else ()


def _merged(sample: Sample) -> np.ndarray:
    """The distinct nodes, each with its whole weight in a last column."""
    values, group = np.unique(sample.values, axis=0, return_inverse=True)
    return np.column_stack([values, np.bincount(group.ravel(), sample.weights)])
