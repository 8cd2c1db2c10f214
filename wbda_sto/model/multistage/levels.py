"""The stage of each column, row and random scalar of a path."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.model.data import ProblemData


@dataclass(frozen=True, eq=False)
class Levels:
    """A row belongs to the last stage whose data or decisions it uses."""

    column: np.ndarray
    row: np.ndarray
    scalar: np.ndarray

    @classmethod
    def of(cls, problem: ProblemData) -> "Levels":
        stages, terms = problem.stages, problem.placement.of("W", "T", "h")
        assert stages is not None
        column = np.pad(
            stages.decided, (0, len(problem.p) - len(stages.decided)), constant_values=stages.count
        )
        scalar = _when_listed(problem) if stages.learnt is None else _when_learnt(problem)
        row, random, (i, j) = np.ones(len(problem.h), dtype=int), terms.of("W"), problem.W.nonzero()
        np.maximum.at(row, np.append(i, random.row), column[np.append(j, random.column)])
        np.maximum.at(row, terms.row, scalar[terms.source])
        return cls(column, row, scalar)

    def sizes(self, problem: ProblemData) -> np.ndarray:
        """The rows, columns and entries of one node of each stage."""
        assert problem.stages is not None
        entries = np.diff(problem.W.indptr) + np.diff(problem.T.indptr)
        owners = np.concatenate([self.column, self.row, self.row[problem.placement.of("W", "T").row]])
        count = problem.stages.count + 1
        return (1 + np.bincount(owners, minlength=count) + np.bincount(self.row, entries, count))[1:]


def listed_paths(problem: ProblemData) -> tuple[np.ndarray, np.ndarray]:
    """The scalars and the probability of each path, of a law that lists them."""
    (axis,) = problem.joint.axes
    return problem.joint.from_axes(axis.table.values[:, None]), axis.table.weights


def node_numbers(problem: ProblemData, values: np.ndarray) -> np.ndarray:
    """Of such paths, at each stage."""
    terms = problem.placement.of("N")
    return values[:, terms.source[np.argsort(terms.row)]].astype(np.int64)


def _when_listed(problem: ProblemData) -> np.ndarray:
    """The first stage at which all the paths through each node agree."""
    values = listed_paths(problem)[0]
    stage = np.ones(problem.joint.size, dtype=int)
    for nodes in node_numbers(problem, values).T[:-1]:
        _, first, node = np.unique(nodes, return_index=True, return_inverse=True)
        stage += (values != values[first[node]]).any(axis=0)
    return stage


def _when_learnt(problem: ProblemData) -> np.ndarray:
    stages = problem.stages
    assert stages is not None and stages.learnt is not None
    return np.maximum(problem.joint.latest(stages.learnt), 1)
