"""What can be done to random arrays. Values carry their outcomes along an extra last axis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distributions.deadline import in_pieces
from distributions.errors import ModelError
from distributions.inputs import Array, Names, column_names
from distributions.labels import only_count
from distributions.law import Law
from distributions.scipy_laws.portable import Portable

Flags = NDArray[np.bool_]


class Operation(ABC):
    """A step from the values of some operands to a new value."""

    __slots__ = ()

    @abstractmethod
    def __call__(self, *operands: Array) -> Array: ...

    def keeps_mean(self, sources: Sequence[int]) -> bool:
        """Whether the result's mean is this step at the operands' means. `sources` are bit sets of laws."""
        return False

    def flag_inputs(self, wanted: Flags, operands: Sequence[Flags]) -> None:
        """Flag the operands' entries that the wanted entries of the result may depend on."""
        for flags in operands:
            flags[...] = True

    def latest(self, times: Sequence[NDArray[np.intp]], shape: tuple[int, ...]) -> NDArray[np.intp]:
        """For each entry of the result, the last time among the entries that it may depend on."""
        return np.full(shape, max((each.max(initial=0) for each in times), default=0))


class Affine(Operation):
    """A step that only places its operands' entries, or constants."""

    __slots__ = ()

    def keeps_mean(self, sources: Sequence[int]) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Source:
    """One underlying variable. Its `token` is its identity, and survives the trip to another process.

    `origin` stands for the object that the user gave as the law. `place` is where it stood, if it was bare.
    """

    law: Law
    name: str | None
    token: int
    serial: int
    origin: int
    place: str | None = None

    def __str__(self) -> str:
        return self.name or repr(self.law)


@dataclass(frozen=True, eq=False)
class Constant(Affine):
    value: Array

    def __call__(self, *operands: Array) -> Array:
        return self.value[..., None]


@dataclass(eq=False, slots=True)  # a large model has very many
class Take(Affine):
    """Entries by flat position: indexing, reshaping and transposing."""

    positions: int | NDArray[np.intp]

    def __call__(self, *operands: Array) -> Array:
        return operands[0].reshape(-1, operands[0].shape[-1])[self.positions]

    def flag_inputs(self, wanted: Flags, operands: Sequence[Flags]) -> None:
        operands[0].reshape(-1)[np.asarray(self.positions)[wanted]] = True

    def latest(self, times: Sequence[NDArray[np.intp]], shape: tuple[int, ...]) -> NDArray[np.intp]:
        return np.asarray(times[0].reshape(-1)[self.positions])


class Stack(Affine):
    def __call__(self, *operands: Array) -> Array:
        return np.stack(np.broadcast_arrays(*operands))

    def flag_inputs(self, wanted: Flags, operands: Sequence[Flags]) -> None:
        for part, flags in zip(wanted, operands, strict=True):
            flags |= part

    def latest(self, times: Sequence[NDArray[np.intp]], shape: tuple[int, ...]) -> NDArray[np.intp]:
        return np.stack(times)


@dataclass(frozen=True)
class Elementwise(Operation):
    ufunc: np.ufunc

    def __call__(self, *operands: Array) -> Array:
        return self.ufunc(*operands)

    def keeps_mean(self, sources: Sequence[int]) -> bool:
        if self.ufunc is np.multiply:
            return not sources[0] & sources[1]
        if self.ufunc is np.divide:
            return not sources[1]
        return self.ufunc in (np.add, np.subtract, np.negative, np.positive)

    def flag_inputs(self, wanted: Flags, operands: Sequence[Flags]) -> None:
        for flags in operands:
            if flags.shape == wanted.shape:
                flags |= wanted
            else:
                spread = np.broadcast_to(np.arange(flags.size).reshape(flags.shape), wanted.shape)
                flags.reshape(-1)[spread[wanted]] = True

    def latest(self, times: Sequence[NDArray[np.intp]], shape: tuple[int, ...]) -> NDArray[np.intp]:
        return np.max([np.broadcast_to(each, shape) for each in times], axis=0)


@dataclass(frozen=True)
class Reduce(Operation):
    ufunc: np.ufunc
    axes: tuple[int, ...]

    def __call__(self, *operands: Array) -> Array:
        return self.ufunc.reduce(operands[0], axis=self.axes)

    def keeps_mean(self, sources: Sequence[int]) -> bool:
        return self.ufunc is np.add

    def latest(self, times: Sequence[NDArray[np.intp]], shape: tuple[int, ...]) -> NDArray[np.intp]:
        return times[0].max(axis=self.axes)


class MatrixProduct(Operation):
    def __call__(self, *operands: Array) -> Array:
        left, right = operands
        i, k = "i" if left.ndim == 3 else "", "k" if right.ndim == 3 else ""
        return np.einsum(f"{i}jn,j{k}n->{i}{k}n", left, right, optimize=True)

    def keeps_mean(self, sources: Sequence[int]) -> bool:
        return not sources[0] & sources[1]


@dataclass(frozen=True)
class Map(Operation, Portable):
    """The user's function, which sees outcomes along the first axis."""

    function: Callable[[Array], Any]

    def __call__(self, *operands: Array) -> Array:
        return np.moveaxis(in_pieces(self._of_rows, np.moveaxis(operands[0], -1, 0)), 0, -1)

    def _of_rows(self, outcomes: Array) -> Array:
        try:
            result = np.asarray(self.function(outcomes.copy())).astype(float, casting="same_kind")
        except Exception as error:
            raise self.misuse(f"raised {type(error).__name__}: {error}") from error
        if result.shape[:1] != outcomes.shape[:1]:
            raise self.misuse(f"turned shape {outcomes.shape} into {result.shape}")
        return result

    def columns(self, operand: Array) -> Names | None:
        """The names that the function gives to its result, by returning a data frame."""
        names = column_names(self.function(np.moveaxis(operand, -1, 0).copy()))
        return None if names is None or only_count(names) else names

    def misuse(self, fault: str) -> ModelError:
        return ModelError(
            f"map({getattr(self.function, '__name__', 'f')}) {fault}. The function gets an array with one "
            "outcome a row, and must return one row of numbers for each: write np.maximum(v, 0) for "
            "max(v, 0) and v[:, 0] for a first entry, or use np.vectorize"
        )
