"""Random arrays, and the expressions that are built from them."""

import itertools
import math
import operator
import secrets
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from distributions import naming
from distributions import operations as ops
from distributions.ambiguity import IN_EXPRESSION
from distributions.errors import ModelError
from distributions.identity import token_of
from distributions.inputs import Array, AxisLabels, Names, is_pandas
from distributions.labelled import arranged, axis_labels
from distributions.labels import locate
from distributions.law import Law
from distributions.multivariate import as_law
from distributions.scipy_laws import is_scipy_law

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
    return isinstance(obj, Random) or (
        not isinstance(obj, int | float) and (isinstance(obj, Law) or is_scipy_law(obj))
    )


class Random(NDArrayOperatorsMixin):
    """One random variable, scalar or array, that takes the same value wherever it is used.

    Each call makes an independent variable. `name` stands for it in messages and in tables of outcomes. `law`
    is an `Empirical`, a `MultivariateNormal`, a `GaussianCopula`, or one of these from `scipy.stats`:

    - A frozen law, continuous or discrete, `rv_histogram` or `rv_discrete(values=...)`. Array parameters give
      independent entries. Series among them are matched by their labels, which name the entries.
    - A newer object, such as `Normal`, `Mixture` or what `truncate` returns, even far out in a tail.
    - `multivariate_normal`, `multivariate_t`, `dirichlet`, `multinomial` or `gaussian_kde`. With k entries,
      `multivariate_t` and a `gaussian_kde` of several variables take k + 1 dimensions, and `dirichlet` and
      `multinomial` k − 1. A `multinomial` of up to 100,000 outcomes (fewer beyond 40 entries) is listed, and
      takes one. For any other multivariate law, use `Empirical(law.rvs(n))`.
    - Your own subclass of `rv_continuous` or `rv_discrete`, with one of `_pdf`, `_pmf`, `_cdf` and `_ppf`,
      written for arrays or for scalars. State its support, as in `MyLaw(a=0, b=10)`. A density whose total is
      not 1 is rescaled, with a warning.

    These operations give variables that move with this one:

        Indexing           as in NumPy, or by a name or a list of names; iteration, `len`, `.T` and `.reshape`
        Arithmetic         operators and NumPy's ufuncs, with broadcasting; `@`; `.clip`
        Over the entries   `.sum`, `.min` and `.max`, with `axis`; the built-in `sum`
        Conditions         <, <=, >, >=, and == or != with a number, give 0 or 1. Combine them by &, | and ~
        Anything else      `.map(function)`

    A variable has no truth value, so `if`, `max(a, b)` and `np.where` raise an error. Between two variables,
    `a == b` asks whether they are the same object, and `np.equal(a, b)` compares their values. With a SciPy
    sparse matrix, write `r @ matrix.T` and not `matrix @ r`. The matrix is made dense.

    `@` pairs entries by their labels, and other arithmetic needs the same labels in the same order. Only the
    parts of one variable, as in `r[1:] - r[:-1]`, may differ: they go by position, with a warning. Functions
    such as `np.concatenate` drop the labels.
    """

    __pandas_priority__ = 5000  # a Series on the left of an operator leaves the work to us

    shape: tuple[int, ...]
    name: str | None = None
    _labels: AxisLabels = ()  # empty if there are none
    _operation: ops.Operation | ops.Source
    _operands: tuple["Random", ...] = ()
    _trial: Array | None = None

    def __init__(self, law: Any, name: str | None = None) -> None:
        if isinstance(law, Random):
            raise ModelError("this is a Random already: use it as it is, or wrap its law for a new variable")
        try:
            given, law = law, as_law(law)
        except ModelError as error:
            raise ModelError(f"{name}: {error}" if name else str(error)) from None
        self.name, self.shape, self._labels = name, law.shape, law.labels if any(law.labels) else ()
        self._operation = ops.Source(law, name, secrets.randbits(128), next(_serials), token_of(given))

    @property
    def names(self) -> Names | None:
        """The names of a vector's entries, if it has any. Assign a list to change them, or None."""
        return self._labels[0] if len(self._labels) == 1 else None

    @names.setter
    def names(self, names: Iterable[Hashable] | None) -> None:
        self._labels = () if names is None else (tuple(names),)
        vars(self).pop("_places", None)

    @property
    def _axis_labels(self) -> AxisLabels:
        """The names along each axis, or None for an axis that has none."""
        return self._labels or (None,) * self.ndim

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> "Random":
        """The transpose."""
        return self._take(self._positions.T)

    def reshape(self, *shape: Any) -> "Random":
        """The same entries, in C order, in another shape."""
        try:
            return self._take(self._positions.reshape(*shape))
        except ValueError as error:
            raise ModelError(f"{self!r}: {error}") from None

    def map(self, function: Callable[[Array], Any]) -> "Random":
        """`function` of this variable. It gets an array of shape (n, *shape) and returns one of n rows.

        Each row is one outcome, and must be treated on its own. The function is called at once on a few
        outcomes, to check that and to learn the shape of its result.

        Labels follow their entries. They are dropped if the function mixes entries and does not treat them
        alike, as `cumsum` does. To label the result yourself, return a DataFrame.
        """
        step, trial = ops.Map(function), self._trial_values()
        with np.errstate(all="ignore"):
            whole, part = step(trial), step(trial[..., 2:5])
            same = whole[..., 2:5]
            if part.shape != same.shape or not np.allclose(part, same, rtol=1e-5, equal_nan=True):
                raise step.misuse("mixes outcomes, or draws random numbers of its own")
            names = step.columns(trial) if whole.ndim == 2 else None
            labels = (names,) if names else self._labels and naming.after_map(self._labels, step, trial)
        return _derive(step, (self,), whole.shape[:-1], labels)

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
        if type(key) is int and len(self.shape) == 1 and -self.shape[0] <= key < self.shape[0]:
            return _derive(ops.Take(key % self.shape[0]), (self,), ())
        if is_pandas(key) and key.dtype == bool and self._labels and self._labels[0]:
            key = arranged(key, 0, self._labels[0], "the mask").to_numpy()
        if self._is_name(key):
            key = self._positions_of([key])[0]
        elif isinstance(key, list) or getattr(key, "ndim", 0) == 1:
            key = self._positions_of(list(key)) if len(key) and all(map(self._is_name, key)) else key
        return self._take(self._positions[key])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self!r} is a scalar and has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Random"]:
        left = naming.pandas_left_side(self) if self._labels else None
        order = left and naming.inner_order(left, self._labels[0], lambda: False)
        return (self[i] for i in order or range(len(self)))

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

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and isinstance(args[0], Random):
            self.__bool__()  # NumPy would hide this refusal behind an error of its own
        # NumPy would take the entries out one by one, and so pair them by position.
        if function is np.dot and not options and len(args) == 2 and any(map(is_pandas, args)):
            return _apply(np.matmul if all(map(np.ndim, args)) else np.multiply, *args)
        if function is np.dot and not options and all(getattr(side, "_labels", None) for side in args):
            return _apply(np.matmul, *args)
        return np.empty(0).__array_function__(function, (np.ndarray,), args, options)

    # Between variables, == is identity, so that they can be keys. With a number it is an indicator.
    def __eq__(self, other: object) -> Any:
        return _apply(np.equal, self, other) if _is_numeric(other) else self is other

    def __ne__(self, other: object) -> Any:
        return _apply(np.not_equal, self, other) if _is_numeric(other) else self is not other

    __hash__ = object.__hash__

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

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {name: i for i, name in reversed(list(enumerate(self._axis_labels[0] or ())))}

    def _is_name(self, key: Any) -> bool:
        """Numbers are positions, as in NumPy. Text, dates and tuples with text are names."""
        if isinstance(key, tuple):
            return self.ndim == 1 and any(map(self._is_name, key))
        return isinstance(key, str) or hasattr(key, "year")

    def _positions_of(self, names: list[Hashable]) -> list[int]:
        """Along the first axis."""
        known = self._axis_labels[0] if self.shape else None
        found = [self._places.get(name) if known else None for name in names]
        if known and None in found:
            wanted = list(dict.fromkeys(names))
            place = dict(zip(wanted, locate(wanted, known, repr(self)), strict=True))
            found = [place[name] for name in names]
        if None in found:
            advice = f"its names are {list(known)}" if known else "index it by position"
            raise ModelError(f"{self!r} has no entry named {names[found.index(None)]!r}; {advice}")
        return [i for i in found if i is not None]

    def _take(self, positions: Any) -> "Random":
        if not np.ndim(positions):
            return _derive(ops.Take(int(positions)), (self,), ())
        labels = self._labels and naming.after_take(self._labels, self.shape, positions)
        return _derive(ops.Take(positions), (self,), positions.shape, labels)

    def _reduce(self, ufunc: np.ufunc, axis: Any) -> "Random":
        axes = tuple(range(self.ndim)) if axis is None else normalize_axis_tuple(axis, self.ndim)
        shape = tuple(length for i, length in enumerate(self.shape) if i not in axes)
        labels = tuple(names for i, names in enumerate(self._labels) if i not in axes)
        return _derive(ops.Reduce(ufunc, axes), (self,), shape, labels)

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


def _derive(
    step: ops.Operation | ops.Source,
    operands: tuple[Random, ...],
    shape: tuple[int, ...],
    labels: AxisLabels = (),
) -> Random:
    node = Random.__new__(Random)
    node.shape, node._operation, node._operands = shape, step, operands
    if labels and any(labels):
        node._labels = labels
    return node


def rebuilt(step: ops.Operation | ops.Source, operands: Iterable[Random], shape: tuple[int, ...]) -> Random:
    """The variable of one step of a tape. That of a source is still the same variable as the user's."""
    return _derive(step, tuple(operands), shape)


def _paired(operands: tuple[Random, ...], shape: tuple[int, ...]) -> AxisLabels:
    """The labels of a result of `shape` that pairs the operands' entries by position."""
    labelled = [(operand.shape, operand._labels) for operand in operands if operand._labels]
    if not labelled:
        return (None,) * len(shape)
    return naming.after_broadcast(labelled, shape, lambda: _of_one_variable(operands))


def _of_one_variable(operands: tuple[Random, ...]) -> bool:
    """Whether the labelled operands are all made from one labelled variable, as r[1:] and r[:-1] are."""
    behind = (
        {node for node in in_order([operand]) if node._labels and isinstance(node._operation, ops.Source)}
        for operand in operands
        if operand._labels
    )
    return bool(set.intersection(*behind))


def bare(law: Any, place: str, name: str | None = None) -> Random:
    """The variable of a law that the user gave at `place` without `Random`."""
    return bare_draws(law, place, [name])[0]


def bare_draws(law: Any, place: str, names: Iterable[str | None]) -> list[Random]:
    """Independent variables of these names, for a law that the user gave once for several entries."""
    draws, converted = [], law
    for name in names:
        draws.append(variable := Random(converted, name))
        source = variable._operation
        assert isinstance(source, ops.Source)
        variable._operation, converted = replace(source, origin=token_of(law), place=place), source.law
    return draws


def lift(value: Any) -> Random:
    """A variable for a law, a number, an array or a nested list of any of these."""
    if is_random(value):
        return value if isinstance(value, Random) else bare(value, IN_EXPRESSION)
    if is_pandas(value) and value.to_numpy().dtype == object:
        entries = lift(value.to_numpy())
        entries._labels = axis_labels(value)
        return entries
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        parts = tuple(lift(part) for part in value)
        if len({part.shape for part in parts}) != 1:
            raise ModelError("a list combined with a Random must be rectangular and not empty")
        if any(part._labels or not isinstance(part._operation, ops.Constant) for part in parts):
            shape = parts[0].shape
            return _derive(ops.Stack(), parts, (len(parts), *shape), (None, *_paired(parts, shape)))
        value = np.array(value, dtype=float)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"a Random combines with real numbers, arrays and laws, not {type(value).__name__}")
    return _derive(ops.Constant(array.astype(float)), (), array.shape, axis_labels(value))


def _apply(ufunc: np.ufunc, *inputs: Any) -> Random:
    operands = tuple(lift(value) for value in inputs)
    if ufunc is np.matmul:
        return _product(*operands)
    shapes = [operand.shape for operand in operands]
    try:
        shape = np.broadcast_shapes(*shapes) if any(shapes) else ()
    except ValueError:
        raise ModelError(f"{ufunc.__name__} cannot combine the shapes {shapes}") from None
    return _derive(ops.Elementwise(ufunc), operands, shape, _paired(operands, shape))


def _product(left: Random, right: Random) -> Random:
    if not (left.ndim in (1, 2) and right.ndim in (1, 2) and left.shape[-1] == right.shape[0]):
        raise ModelError(
            f"@ needs vectors or matrices that fit, but got shapes {left.shape} and {right.shape}"
        )
    labels = left._axis_labels[:-1] + right._axis_labels[1:]
    inner = left._axis_labels[-1], right._axis_labels[0]
    if order := naming.inner_order(*inner, lambda: _of_one_variable((left, right))):
        right = right[order]
    return _derive(ops.MatrixProduct(), (left, right), left.shape[:-1] + right.shape[1:], labels)
