"""Which outcomes a simulation runs through: a rule's nodes, the user's table or the problem's scenarios."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import Empirical, Joint, ModelError
from distributions.empirical import split_weights
from distributions.inputs import is_pandas, probabilities
from distributions.labelled import aligned_weights
from distributions.outcomes import Outcomes
from wbda_sto.model import Problem
from wbda_sto.model.named_scenarios import ScenarioJoint
from wbda_sto.model.parameters import ParameterJoint
from wbda_sto.report.display import counted, readable
from wbda_sto.rules import Nodes, Rule, default_rule
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.studies.simulation.by_parameter import read_by_parameter


@dataclass(frozen=True, eq=False)
class Listing:
    """Outcomes as a rule, with the `labels` of its nodes, and what the user must know about them.

    `labels` are a pandas index, a sequence, or a mapping from headings to sequences.
    """

    rule: Rule
    labels: Any = None
    remarks: Sequence[str] = ()

    @classmethod
    def of_table(
        cls, values: np.ndarray, weights: Any = None, labels: Any = None, name: str = "table"
    ) -> "Listing":
        """From the problem's random scalars, a row each. Unlike `Nodes`, it keeps rows of weight zero."""
        return cls(FixedNodes(values, probabilities(weights, len(values), "simulate"), name=name), labels)


def list_outcomes(problem: Problem, outcomes: Any, weights: Any) -> Listing:
    """From whatever the user gave."""
    joint = problem.joint
    if weights is not None and (outcomes is None or isinstance(outcomes, Rule | Listing)):
        raise ModelError(
            "weights are for a table of outcomes: a rule and a problem's scenarios have their own"
        )
    if outcomes is None:
        return _own(joint)
    if isinstance(outcomes, Listing):
        return outcomes
    if isinstance(outcomes, Nodes):  # a frame in it still has its index
        sample = outcomes.generate(joint)
        given = joint.read(outcomes.values)
        rows = given.rows if given.n == len(sample.weights) else None
        return Listing.of_table(sample.values, sample.weights, rows)
    if isinstance(outcomes, Rule):
        return Listing(outcomes)
    if isinstance(joint, ScenarioJoint) and _are_names(outcomes):
        names = [outcomes] if isinstance(outcomes, str) else list(outcomes)
        return Listing.of_table(np.array([joint.named(name) for name in names]), weights, names)
    if isinstance(outcomes, str | bytes | os.PathLike | int | float | type):
        raise ModelError(
            f"outcomes must be a rule such as Sobol(4096), a table such as a DataFrame, or None for the "
            f"problem's own scenarios, not {outcomes!r}. pandas.read_csv reads a file"
        )
    return _table(joint, outcomes, weights)


def label_columns(labels: Any, count: int) -> dict[str, Any]:
    """The labels as columns by heading. Outcomes that have none are numbered from 0."""
    if isinstance(labels, Mapping) and labels:
        return dict(labels)
    if not hasattr(labels, "nlevels"):
        return {"outcome": range(count) if labels is None or isinstance(labels, Mapping) else labels}
    levels = [labels.get_level_values(i) for i in range(labels.nlevels)]
    unnamed = "outcome" if len(levels) == 1 else "level_{}"
    return {
        unnamed.format(i) if level.name is None else str(level.name): (
            level if level.dtype.kind in "iuf" else level.astype(str)  # which leaves out a time of midnight
        )
        for i, level in enumerate(levels)
    }


def _are_names(outcomes: Any) -> bool:
    names = outcomes if isinstance(outcomes, list | tuple) else [outcomes]
    return bool(names) and all(isinstance(name, str) for name in names)


def _own(joint: Joint) -> Listing:
    sources = joint.sources
    if len(sources) == 1 and isinstance(law := sources[0].law, Empirical):
        rows = Outcomes({sources[0].token: law.data.reshape(len(law.data), -1)}, len(law.data))
        return Listing.of_table(joint.at(rows), law.weights, law.index, "scenarios")
    rule, remarks = default_rule(joint), []
    if any(isinstance(source.law, Empirical) and source.law.index is not None for source in sources):
        remarks.append(
            f"The problem has {len(sources)} independent variables, so its outcomes are not the rows of one "
            "table, and are numbered. Pass a table as outcomes to keep its labels."
        )
    if joint.outcomes and not rule.exact:
        remarks.append(
            f"This is a sample of {counted(rule.count(joint), 'outcome')}. Exact() (--rule exact) lists all "
            f"{readable(joint.outcomes)}."
        )
    return Listing(rule, remarks=remarks)


def _table(joint: Joint, table: Any, weights: Any) -> Listing:
    if isinstance(weights, str):
        if isinstance(table, Mapping) and weights in table:
            table = dict(table)
            weights = table.pop(weights)
        else:
            table, weights = split_weights(table, weights, "simulate")
    if hasattr(table, "__len__") and getattr(table, "ndim", None) != 0 and not len(table):
        raise ModelError("the table of outcomes has no rows")
    if not joint.size:
        raise ModelError("nothing in this model is random, so a table of outcomes has nothing to set")
    if is_pandas(table) and table.ndim == 2 and len(table) > 1:
        for name in (name for name, kind in table.dtypes.items() if kind.kind == "M"):
            raise ModelError(f"the column {name!r} has dates: to label the rows, use set_index({name!r})")
    if isinstance(joint, ParameterJoint) and (found := read_by_parameter(joint, table)):
        values, rows = found
    else:
        given = joint.read(table)
        values, rows = joint.at(given), given.rows
    return Listing.of_table(values, aligned_weights(weights, rows, "simulate"), rows)
