"""Expressions flattened to a list of steps, in which shared parts are computed once."""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from distributions.inputs import Array
from distributions.operations import Flags, Operation, Source
from distributions.variable import Random, in_order


@dataclass
class _Step:
    operation: Operation | Source
    operands: list[int]
    shape: tuple[int, ...]
    outputs: list[slice] = field(default_factory=list)
    last_use: int = -1


class Program:
    """Computes the entries of some variables, flattened and concatenated, from their sources."""

    def __init__(self, variables: Sequence[Random]) -> None:
        self._steps: list[_Step] = []
        place: dict[Random, int] = {}
        copies: dict[int, int] = {}
        for node in in_order(variables):
            place[node] = len(self._steps)
            if isinstance(node._operation, Source):
                place[node] = copies.setdefault(node._operation.token, place[node])
            if place[node] == len(self._steps):
                operands = [place[operand] for operand in node._operands]
                for operand in operands:
                    self._steps[operand].last_use = place[node]
                self._steps.append(_Step(node._operation, operands, node.shape))
        self.size = 0
        for variable in variables:
            self._steps[place[variable]].outputs.append(slice(self.size, self.size + variable.size))
            self.size += variable.size
        sources = (step.operation for step in self._steps if isinstance(step.operation, Source))
        self.sources = sorted(sources, key=lambda source: source.serial)

    def run(self, draw: Callable[[Source], Array], n: int) -> Array:
        """The entries, (n, size), given each source's entries, (its size, n)."""
        result = np.empty((self.size, n))
        live: dict[int, Array] = {}
        for i, step in enumerate(self._steps if n else []):
            if isinstance(step.operation, Source):
                value = draw(step.operation).reshape(*step.shape, n)
            else:
                with np.errstate(all="ignore"):  # the caller names a value that is not finite
                    value = step.operation(*(live[operand] for operand in step.operands))
            value = np.ascontiguousarray(value, dtype=float)
            for rows in step.outputs:
                result[rows] = value.reshape(-1, value.shape[-1])
            if step.last_use > i:
                live[i] = value
            for operand in step.operands:
                if self._steps[operand].last_use == i:
                    live.pop(operand, None)
        return np.ascontiguousarray(result.T)

    def drivers(self, wanted: Flags) -> dict[Source, Flags]:
        """For each source, the entries that the wanted entries of the result may depend on."""
        flags = [np.zeros(step.shape, dtype=bool) for step in self._steps]
        found = {}
        for step, needed in zip(reversed(self._steps), reversed(flags), strict=True):
            for rows in step.outputs:
                needed |= wanted[rows].reshape(step.shape)
            if isinstance(step.operation, Source):
                found[step.operation] = needed.ravel()
            elif step.operands and needed.any():
                step.operation.flag_inputs(needed, [flags[operand] for operand in step.operands])
        return {source: found[source] for source in self.sources}

    def means(self, mean_of: Callable[[Source], Array]) -> Array:
        """The means that follow from those of the sources, and NaN for the other entries."""
        result = np.empty(self.size)
        bit = {source: 1 << i for i, source in enumerate(self.sources)}
        behind: list[int] = []
        means: list[Array] = []
        for step in self._steps:
            if isinstance(step.operation, Source):
                behind.append(bit[step.operation])
                mean = mean_of(step.operation)
            else:
                sets = [behind[operand] for operand in step.operands]
                behind.append(functools.reduce(operator.or_, sets, 0))
                mean = np.full(step.shape, np.nan)
                if step.operation.keeps_mean(sets):
                    with np.errstate(all="ignore"):
                        mean = step.operation(*(means[operand] for operand in step.operands))
            means.append(mean.reshape(*step.shape, 1))
            for rows in step.outputs:
                result[rows] = mean.ravel()
        return result
