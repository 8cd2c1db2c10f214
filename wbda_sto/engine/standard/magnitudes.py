"""The sizes of a problem's numbers, and the units in which they come nearest to one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from distributions.cube import sobol_points
from wbda_sto.engine.standard.affine import Affine, AffineEntries, matrix_of, vector_of
from wbda_sto.engine.standard.own_slacks import OwnSlacks
from wbda_sto.model import Problem

_PILOT_NODES = 32
# The say of a right-hand side or a cost in the fit, against 1 for a matrix entry. It is just enough to place
# the parts of a model that share no row. A bound has its square.
_SIDE_WEIGHT = 0.02


def pilot_nodes(problem: Problem) -> np.ndarray:
    """Sizes are means over a few fixed nodes, so that all rules share one scaling."""
    joint = problem.joint
    return joint.from_unit(sobol_points(joint.dimension, _PILOT_NODES, 0, 0, _PILOT_NODES))


class Magnitudes:
    """A problem's entries, and their mean absolute values over some `nodes`.

    Rows are those of both stages, and columns x and then y.
    """

    def __init__(self, problem: Problem, nodes: np.ndarray) -> None:
        self.problem, self.nodes, (m, n) = problem, nodes, problem.A.shape
        self.A = A = AffineEntries.of(problem.A, problem.joint.size)
        self.T, self.W = T, W = matrix_of(problem, "T"), matrix_of(problem, "W")
        self.h, self.p = vector_of(problem, "h"), vector_of(problem, "p")
        self.limits = limits = Affine.join(Affine.constant(problem.b, problem.joint.size), self.h)

        self.G = G = matrix_of(problem, "G")
        rows = np.concatenate([A.row, m + T.row, m + W.row, G.row])
        columns = np.concatenate([A.column, T.column, n + W.column, n + G.column])
        sizes = np.concatenate([part.value.magnitude(nodes) for part in (A, T, W, G)])
        self.matrix = sparse.coo_array((sizes, (rows, columns)), (m + len(problem.h), n + len(problem.p)))
        self.limit, self.cost = limits.magnitude(nodes), np.append(abs(problem.c), self.p.magnitude(nodes))
        self.bounds = np.hstack([[problem.x_lower, problem.x_upper], [problem.y_lower, problem.y_upper]])

        self.slacks = OwnSlacks(problem, self.matrix)
        # The way in which a limit loosens its row: 1 up, -1 down, and 0 in an equation.
        self.outward = outward = 1.0 * (self.slacks.senses == "<=") - (self.slacks.senses == ">=")
        # The limits that vary, at each node, and whether their rows are inequalities that zero meets there.
        self.sampled, random = limits[limits.varies].at(nodes), outward[limits.varies, None]
        self.sampled_allows_zero = (random != 0) & (random * np.sign(self.sampled) >= 0)
        # The same for every row, at all nodes.
        self.allows_zero = (outward != 0) & (outward * np.sign(limits.fixed) >= 0)
        self.allows_zero[limits.varies] = self.sampled_allows_zero.all(axis=1)


@dataclass(frozen=True)
class Edges:
    """The numbers as the edges of a graph. Its vertices are the rows, the columns, a unit and the objective.

    An entry joins its row to its column, a limit its row to the unit, a cost the objective to its column, and
    a bound its column to the unit. With a logarithm u at each vertex, a scaled size is exp(u[tail] - u[head])
    times the user's.
    """

    tail: np.ndarray
    head: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    shape: tuple[int, int]
    entries: int

    @classmethod
    def of(cls, matrix: sparse.coo_array, limit: np.ndarray, cost: np.ndarray, bounds: np.ndarray) -> "Edges":
        """`bounds` has any number of rows. Zeros stand for numbers that have no say."""
        m, n = matrix.shape
        unit, objective, columns = m + n, m + n + 1, m + np.arange(n)
        groups = (
            (matrix.row, m + matrix.col, matrix.data, 1.0),
            (np.arange(m), unit, limit, _SIDE_WEIGHT),
            (objective, columns, cost, _SIDE_WEIGHT),
            *((columns, unit, side, _SIDE_WEIGHT**2) for side in bounds),
        )
        tail, head, size, weight = map(
            np.concatenate, zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        )
        return cls(tail, head, size, weight, (m, n), len(matrix.data))

    @property
    def vertices(self) -> int:
        return sum(self.shape) + 2

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """One value for each edge, as those of the entries, the limits, the costs and the bounds."""
        entries, limits, costs, bounds = np.split(values, np.cumsum([self.entries, *self.shape]))
        return entries, limits, costs, bounds.reshape(-1, self.shape[1])

    def fit(self, chosen: np.ndarray) -> np.ndarray:
        """The u that minimises Σ weight log²(scaled size) over the chosen edges, after Curtis and Reid.

        The scaled sizes do not depend on the user's units.
        """
        i, j, weight, size = self.tail[chosen], self.head[chosen], self.weight[chosen], self.vertices
        links = sparse.csr_array((weight, (i, j)), shape=(size, size))
        mirrored, degree = links.T, np.bincount(i, weight, size) + np.bincount(j, weight, size) + 1e-9
        laplacian = LinearOperator((size, size), lambda u: degree * u - links @ u - mirrored @ u, dtype=float)
        jacobi = LinearOperator((size, size), lambda u: u / degree, dtype=float)
        logs = weight * np.log(self.size[chosen])
        pull = np.bincount(j, logs, size) - np.bincount(i, logs, size)
        return cg(laplacian, pull.astype(float), M=jacobi, rtol=1e-4, maxiter=300)[0]
