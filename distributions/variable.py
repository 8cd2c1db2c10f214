"""Random arrays, and the expressions that are built from them."""

import itertools
import math
import operator
import secrets
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from distributions import operations as ops
from distributions.errors import ModelError
from distributions.gaussian import MultivariateNormal
from distributions.inputs import Array, Names, series_names
from distributions.law import Law
from distributions.scipy_laws import is_scipy_law, univariate

_serials = itertools.count()
_TRIAL_OUTCOMES = 7
# Comparisons give 0 or 1 as floats, on which &, | and ~ must still work.
_LOGICAL: dict[np.ufunc, np.ufunc] = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}


def is_random(obj: object) -> bool:
    """Whether `obj` is a `Random`, one of this package's laws or a SciPy law."""
    return not isinstance(obj, int | float) and (isinstance(obj, Random | Law) or is_scipy_law(obj))


class Random(NDArrayOperatorsMixin):
    """One random variable, scalar or array, that takes the same value wherever it is used.

    Indexing, arithmetic, NumPy's ufuncs, `@` and `map` give variables that move with it.
    """

    __pandas_priority__ = 5000  # a Series on the left of an operator leaves the work to us

    shape: tuple[int, ...]
    names: Names | None
    _operation: ops.Operation | ops.Source
    _operands: tuple["Random", ...] = ()
    _trial: Array | None = None

    def __init__(self, law: Any, name: str | None = None) -> None:
        if isinstance(law, Random):
            raise ModelError("this is a Random already: use it as it is, or wrap its law for a new variable")
        try:
            if type(law).__name__ == "multivariate_normal_frozen":
                law = MultivariateNormal(law.mean, law.cov)
            elif not isinstance(law, Law):
                law = univariate(law)
        except ModelError as error:
            raise ModelError(f"{name}: {error}" if name else str(error)) from None
        self.name, self.shape, self.names = name, law.shape, law.names
        self._operation = ops.Source(law, name, secrets.randbits(128), next(_serials))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> "Random":
        return self._take(self._positions.T)

    def reshape(self, *shape: Any) -> "Random":
        """The same entries, in C order, in another shape."""
        try:
            return self._take(self._positions.reshape(*shape))
        except ValueError as error:
            raise ModelError(f"{self!r}: {error}") from None

    def map(self, function: Callable[[Array], Any]) -> "Random":
        """`function` of this variable. It gets an array of shape (n, *shape) and returns one of n rows."""
        step, trial = ops.Map(function), self._trial_values()
        with np.errstate(all="ignore"):
            whole, part = step(trial), step(trial[..., 2:5])
        same = whole[..., 2:5]
        if part.shape != same.shape or not np.allclose(part, same, rtol=1e-5, equal_nan=True):
            raise step.misuse("mixes outcomes, or draws random numbers of its own")
        return _derive(step, (self,), whole.shape[:-1])

    def sum(self, axis: Any = None, *, out: None = None) -> "Random":
        """The sum of the entries, in each outcome."""
        return self._reduce(np.add, axis)

    def min(self, axis: Any = None, *, out: None = None) -> "Random":
        """The least entry, in each outcome."""
        return self._reduce(np.minimum, axis)

    def max(self, axis: Any = None, *, out: None = None) -> "Random":
        """The greatest entry, in each outcome."""
        return self._reduce(np.maximum, axis)

    def clip(self, min: Any = None, max: Any = None, *, out: None = None) -> "Random":
        """The variable, with values beyond a limit moved to it."""
        raised = self if min is None else _apply(np.maximum, self, min)
        return raised if max is None else _apply(np.minimum, raised, max)

    def __getitem__(self, key: Any) -> "Random":
        if isinstance(key, str):
            return self._take(self._positions[self._position_of(key)])
        if isinstance(key, list) and key and all(isinstance(name, str) for name in key):
            return self._take(self._positions[[self._position_of(name) for name in key]])
        return self._take(self._positions[key])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self!r} is a scalar and has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Random"]:
        return (self[i] for i in range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", (None,))[0] is self:  # `total += x` makes a new variable
            del options["out"]
        if method == "reduce" and not any(v for k, v in options.items() if k not in ("axis", "out")):
            return self._reduce(ufunc, options.get("axis", 0))
        if method != "__call__" or options or ufunc.nout != 1 or (ufunc.signature and ufunc is not np.matmul):
            raise ModelError(
                f"this use of {ufunc.__name__} does not work on a Random. Write a = a + r for a += r "
                "on an array, and use .map(f) for other functions"
            )
        return _apply(_LOGICAL.get(ufunc, ufunc), *inputs)

    # Between variables, == is identity, so that they can be keys. With a number it is an indicator.
    def __eq__(self, other: object) -> Any:
        return _apply(np.equal, self, other) if _is_numeric(other) else self is other

    def __ne__(self, other: object) -> Any:
        return _apply(np.not_equal, self, other) if _is_numeric(other) else self is not other

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "a Random has no single truth value, so it cannot stand in if, and, or, max(), min() or "
            "np.where. Use np.maximum, np.minimum, .clip or .map(f), or multiply by the comparison"
        )

    def __float__(self) -> NoReturn:
        raise TypeError("a Random is not a single number: use NumPy's functions (np.exp), or .map(f)")

    def __repr__(self) -> str:
        origin = self._operation if isinstance(self._operation, ops.Source) else "expression"
        return f"Random({origin}, shape={self.shape})" if self.shape else f"Random({origin})"

    @cached_property
    def _positions(self) -> NDArray[np.intp]:
        return np.arange(self.size).reshape(self.shape)

    def _position_of(self, name: str) -> int:
        if self.names is None or name not in self.names:
            known = f"its names are {list(self.names)}" if self.names else "index it by position"
            raise ModelError(f"{self!r} has no entry named {name!r}; {known}")
        return self.names.index(name)

    def _take(self, positions: Any) -> "Random":
        taken = _derive(ops.Take(np.asarray(positions)), (self,), np.shape(positions))
        if self.names and taken.ndim == 1:
            taken.names = tuple(self.names[i] for i in positions)
        return taken

    def _reduce(self, ufunc: np.ufunc, axis: Any) -> "Random":
        axes = tuple(range(self.ndim)) if axis is None else normalize_axis_tuple(axis, self.ndim)
        shape = tuple(length for i, length in enumerate(self.shape) if i not in axes)
        return _derive(ops.Reduce(ufunc, axes), (self,), shape)

    def _trial_values(self) -> Array:
        """A few typical outcomes, on which `map` learns the shape of a function's result."""
        for node in in_order([self], skip=lambda node: node._trial is not None):
            step = node._operation
            if isinstance(step, ops.Source):
                u = np.random.default_rng(0).uniform(0.05, 0.95, (len(step.law.axes), _TRIAL_OUTCOMES))
                node._trial = step.law.from_unit(u).reshape(*node.shape, _TRIAL_OUTCOMES)
            else:
                with np.errstate(all="ignore"):
                    node._trial = np.asarray(step(*map(_trial_of, node._operands)), dtype=float)
        return _trial_of(self)


_trial_of = operator.attrgetter("_trial")


def in_order(roots: Iterable[Random], skip: Callable[[Random], bool] = lambda node: False) -> list[Random]:
    """Each variable behind `roots` once, after its operands. No recursion: a long sum is a deep tree."""
    done: dict[Random, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done and not skip(node):
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node._operands))
    return list(done)


def _is_numeric(value: object) -> bool:
    return isinstance(value, int | float | np.number | np.ndarray | list)


def _derive(step: ops.Operation, operands: tuple[Random, ...], shape: tuple[int, ...]) -> Random:
    node = Random.__new__(Random)
    node.name, node.names, node.shape = None, None, shape
    node._operation, node._operands = step, operands
    return node


def lift(value: Any) -> Random:
    """A variable for a law, a number, an array or a nested list of any of these."""
    if is_random(value):
        return value if isinstance(value, Random) else Random(value)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        parts = tuple(lift(part) for part in value)
        if len({part.shape for part in parts}) != 1:
            raise ModelError("a list combined with a Random must be rectangular and not empty")
        if any(not isinstance(part._operation, ops.Constant) for part in parts):
            return _derive(ops.Stack(), parts, (len(parts), *parts[0].shape))
        value = np.array(value, dtype=float)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"a Random combines with real numbers, arrays and laws, not {type(value).__name__}")
    node = _derive(ops.Constant(array.astype(float)), (), array.shape)
    node.names = series_names(value)
    return node


def _apply(ufunc: np.ufunc, *inputs: Any) -> Random:
    operands = tuple(lift(value) for value in inputs)
    shapes = [operand.shape for operand in operands]
    labels = list(dict.fromkeys(operand.names for operand in operands if operand.names))
    if len(labels) > 1 and set(labels[0]) == set(labels[1]):
        raise ModelError(
            f"entries are combined by position, but one side has the order {list(labels[0])} and the other "
            f"{list(labels[1])}. Index one of them with the other's names"
        )
    if ufunc is np.matmul:
        left, right = shapes
        if not (len(left) in (1, 2) and len(right) in (1, 2) and left[-1] == right[0]):
            raise ModelError(f"@ needs vectors or matrices that fit, but got shapes {left} and {right}")
        return _derive(ops.MatrixProduct(), operands, left[:-1] + right[1:])
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ModelError(f"{ufunc.__name__} cannot combine the shapes {shapes}") from None
    node = _derive(ops.Elementwise(ufunc), operands, shape)
    if len(labels) == 1 and shape == (len(labels[0]),):
        node.names = labels[0]
    return node
