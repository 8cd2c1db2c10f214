"""What counts as zero. An interior point never reaches a bound, and neither does the x of a solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError
from distributions.cube import sobol_points
from distributions.labels import locate
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.affine import matrix_of, vector_of
from wbda_sto.model import Problem
from wbda_sto.model.parsing.items import read_number

_PILOT_NODES = 32
# These are shares of a variable's typical size.
_NOISE = 1e-10  # what a polished solution leaves of a zero
_AT_ROUND_X = 1e-8
_AT_SOLVED_X = 1e-6, 1e-4  # what the error of x may leave of one, in an outcome that x should just meet
_OF_SPREAD = 1e-3  # a threshold above this share of the data's spread would move probabilities


@dataclass(frozen=True, eq=False)
class Sizes:
    """In the user's units: the typical size of each y and each dual, and the y that counts as zero."""

    y: np.ndarray
    duals: np.ndarray
    negligible: np.ndarray

    @classmethod
    def of(cls, prepared: Prepared, x: np.ndarray) -> "Sizes":
        """The solver's scales, lowered to what a variable's own rows and bounds suggest.

        The scales follow the bulk of a model, and would hide one small product among large ones.
        """
        problem = prepared.problem
        form, joint = prepared.at(x).layout.form, problem.joint
        nodes = joint.from_unit(sobol_points(joint.dimension, _PILOT_NODES, 0, 0, _PILOT_NODES))
        W, h, p = matrix_of(problem, "W"), vector_of(problem, "h"), vector_of(problem, "p")
        entries = W.value.magnitude(nodes)

        def lowered(sizes: np.ndarray, owner: np.ndarray, data: np.ndarray) -> np.ndarray:
            telling = (data > 0) & (entries > 0)
            np.minimum.at(sizes, owner[telling], data[telling] / entries[telling])
            return sizes

        bounds = abs(np.array([problem.y_lower, problem.y_upper]))
        y = np.minimum(
            form.second.column_scale[: len(problem.p)], np.where(bounds > 0, bounds, np.inf).min(0)
        )
        y = lowered(y, W.column, h.magnitude(nodes)[W.row])
        duals = lowered(abs(form.unit) / form.second.row_unit, W.row, p.magnitude(nodes)[W.column])
        if all(value.is_integer() or float(f"{value:.6g}") == value for value in x.tolist()):
            return cls(y, duals, _AT_ROUND_X * y)
        least, most = (share * y for share in _AT_SOLVED_X)
        scale = form.first.column_scale[: len(x)]  # an x that is all but zero lends no spread to its rows
        spread = _OF_SPREAD * _spread(problem, np.where(abs(x) > _AT_SOLVED_X[1] * scale, x, 0.0), nodes)
        return cls(y, duals, np.maximum(least, lowered(most, W.column, spread[W.row])))

    def clean(self, problem: Problem, y: np.ndarray, duals: np.ndarray) -> None:
        """Put what is within rounding of a bound, or of zero, exactly there."""
        lower, upper = problem.y_lower, problem.y_upper
        for level in (lower, upper, np.clip(0.0, lower, upper)):
            np.copyto(y, level + 0.0, where=abs(y - level) <= _NOISE * self.y)
        duals[abs(duals) <= _NOISE * self.duals] = 0.0

    def thresholds(self, problem: Problem, zero: Any) -> np.ndarray:
        """The value up to which each variable counts as zero. `zero` is one for all, or some by name."""
        found, names = self.negligible.copy(), problem.y_names
        if hasattr(zero, "items"):
            places = locate([name for name, _ in zero.items()], names, "zero")
            for (name, value), j in zip(zero.items(), places, strict=True):
                if j is None:
                    raise ModelError(
                        f"zero names {name!r}, which is not a recourse variable such as {names[0]!r}"
                    )
                found[j] = _threshold(f"zero[{name!r}]", value)
        elif zero is not None:
            found[:] = _threshold("zero", zero)
        return found


def _spread(problem: Problem, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The standard deviation of h − Tx in each row."""
    h, T = problem.placement.of("h"), problem.placement.of("T")
    places = np.append(h.row, T.row), np.append(h.source, T.source)
    terms = np.append(h.factor, -T.factor * x[T.column])
    right = sparse.csr_array((terms, places), (len(problem.h), problem.joint.size)) @ nodes.T
    return (right - right[:, :1]).std(axis=1)


def _threshold(what: str, value: Any) -> float:
    if not 0 <= (number := read_number(what, value)) < np.inf:
        raise ModelError(f"{what} is {value}, but must be finite and not negative")
    return number
