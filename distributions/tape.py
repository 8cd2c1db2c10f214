"""Expressions flattened to a list of steps, in which shared parts are computed once."""

import copy
import functools
import operator
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from distributions.inputs import Array
from distributions.law import Law
from distributions.operations import Flags, Operation, Source, Take
from distributions.variable import Random, in_order, rebuilt

_Index = slice | NDArray[np.intp]


@dataclass
class _Step:
    """Each of the `outputs` is some columns of the result, and the flat entries of this step in them."""

    operation: Operation | Source
    operands: list[int]
    shape: tuple[int, ...]
    outputs: list[tuple[_Index, _Index]]
    last_use: int = -1


class Tape:
    """Computes the entries of some variables, flattened and concatenated, from their sources."""

    def __init__(self, variables: Sequence[Random]) -> None:
        # Single entries of one array, of which there may be very many, are gathered and need no steps.
        picks: dict[Random, tuple[list[int], list[int]]] = {}
        wholes: list[tuple[Random, slice]] = []
        self.size = 0
        for variable in variables:
            if isinstance(step := variable._operation, Take) and isinstance(step.positions, int):
                columns, entries = picks.setdefault(variable._operands[0], ([], []))
                columns.append(self.size)
                entries.append(step.positions)
                self.size += 1
            else:
                wholes.append((variable, slice(self.size, self.size + variable.size)))
                self.size += variable.size
        self._steps: list[_Step] = []
        place = self._add_steps([*(variable for variable, _ in wholes), *picks])
        for variable, span in wholes:
            self._steps[place[variable]].outputs.append((span, slice(None)))
        for variable, (columns, entries) in picks.items():
            self._steps[place[variable]].outputs += _gathers(np.array(columns), np.array(entries))
        sources = (step.operation for step in self._steps if isinstance(step.operation, Source))
        self.sources = sorted(sources, key=lambda source: source.serial)

    def _add_steps(self, roots: Sequence[Random]) -> dict[Random, int]:
        place: dict[Random, int] = {}
        copies: dict[int, int] = {}
        for node in in_order(roots):
            place[node] = len(self._steps)
            if isinstance(node._operation, Source):
                place[node] = copies.setdefault(node._operation.token, place[node])
            if place[node] == len(self._steps):
                operands = [place[operand] for operand in node._operands]
                for operand in operands:
                    self._steps[operand].last_use = place[node]
                self._steps.append(_Step(node._operation, operands, node.shape, []))
        return place

    def with_laws(self, laws: Mapping[int, Law]) -> "Tape":
        """The same steps, in which the sources of these tokens have other laws of the same shapes."""
        new = {source: replace(source, law=laws.get(source.token, source.law)) for source in self.sources}
        tape = copy.copy(self)
        tape.sources = list(new.values())
        tape._steps = [
            replace(step, operation=new[step.operation]) if isinstance(step.operation, Source) else step
            for step in self._steps
        ]
        return tape

    def variables(self, wanted: Flags) -> tuple[list[Random], NDArray[np.intp]]:
        """Vectors that hold the wanted entries of the result, and the number of each of theirs in it."""
        nodes: list[Random] = []
        found, numbers, every = [], [np.zeros(0, dtype=np.intp)], np.arange(self.size)
        for step in self._steps:
            nodes.append(node := rebuilt(step.operation, (nodes[i] for i in step.operands), step.shape))
            for columns, entries in step.outputs:
                if (chosen := wanted[columns]).any():
                    positions = np.arange(node.size)[entries][chosen]
                    found.append(rebuilt(Take(positions), [node], positions.shape))
                    numbers.append(every[columns][chosen])
        return found, np.concatenate(numbers)

    def run(self, draw: Callable[[Source], Array], n: int, unknown: Container[int] = ()) -> Array:
        """The entries, (n, size), given each source's entries, (its size, n). `unknown` steps give NaN."""
        result = np.empty((self.size, n))  # by entries, as the steps make them and the solver reads them
        live: dict[int, Array] = {}
        with np.errstate(all="ignore"):  # the caller names a value that is not finite
            for i, step in enumerate(self._steps if n else []):
                if isinstance(step.operation, Source):
                    value = draw(step.operation).reshape(*step.shape, n)
                elif i in unknown:
                    value = np.full((*step.shape, n), np.nan)
                else:
                    value = step.operation(*(live[operand] for operand in step.operands))
                for columns, entries in step.outputs:
                    result[columns] = value.reshape(-1, value.shape[-1])[entries]
                if step.last_use > i:
                    live[i] = np.ascontiguousarray(value, dtype=float)
                for operand in step.operands:
                    if self._steps[operand].last_use == i:
                        live.pop(operand, None)
        return result.T

    def drivers(self, wanted: Flags, but_through: Container[int] = ()) -> dict[Source, Flags]:
        """For each source, the entries that the wanted entries of the result may depend on.

        It does not look behind the operations whose ids are in `but_through`.
        """
        flags = [np.zeros(step.shape, dtype=bool) for step in self._steps]
        found = {}
        for step, needed in zip(reversed(self._steps), reversed(flags), strict=True):
            for columns, entries in step.outputs:
                if isinstance(entries, slice):
                    needed.reshape(-1)[entries] |= wanted[columns]
                else:  # an entry may be picked twice
                    needed.reshape(-1)[entries[wanted[columns]]] = True
            if isinstance(step.operation, Source):
                found[step.operation] = needed.ravel()
            elif step.operands and needed.any() and id(step.operation) not in but_through:
                step.operation.flag_inputs(needed, [flags[operand] for operand in step.operands])
        return {source: found[source] for source in self.sources}

    def latest(self, times: Mapping[int, NDArray[np.intp]]) -> NDArray[np.intp]:
        """For each entry of the result, the last time among the sources' entries behind it."""
        result = np.zeros(self.size, dtype=np.intp)
        found: list[NDArray[np.intp]] = []
        for step in self._steps:
            if isinstance(step.operation, Source):
                own = np.broadcast_to(times.get(step.operation.token, 0), step.operation.law.size)
            else:
                own = step.operation.latest([found[operand] for operand in step.operands], step.shape)
            found.append(np.reshape(own, step.shape))
            for columns, entries in step.outputs:
                result[columns] = own.reshape(-1)[entries]
        return result

    def means(self, mean_of: Callable[[Source], Array]) -> Array:
        """The means that follow from those of the sources, and NaN for the other entries."""
        behind: list[int] = []  # the sources of each step, as a bit set
        bit, unknown = {source: 1 << i for i, source in enumerate(self.sources)}, set()
        for i, step in enumerate(self._steps):
            if isinstance(step.operation, Source):
                behind.append(bit[step.operation])
                continue
            sets = [behind[operand] for operand in step.operands]
            behind.append(functools.reduce(operator.or_, sets, 0))
            if not step.operation.keeps_mean(sets):
                unknown.add(i)
        return self.run(mean_of, 1, unknown)[0]


def _gathers(columns: NDArray[np.intp], entries: NDArray[np.intp]) -> list[tuple[_Index, _Index]]:
    """The pairs as a few runs of consecutive numbers, which copy fastest, or else as they are."""
    starts = np.flatnonzero(np.r_[True, (np.diff(columns) != 1) | (np.diff(entries) != 1)])
    if len(starts) > 1 + len(columns) // 32:
        return [(columns, entries)]
    runs = zip(columns[starts], entries[starts], np.diff(starts, append=len(columns)), strict=True)
    return [(slice(column, column + n), slice(entry, entry + n)) for column, entry, n in runs]
