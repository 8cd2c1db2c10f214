"""Samples with nodes of their own for rare events of the discrete variables."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from distributions import Joint
from distributions.inputs import Array
from wbda_sto.rules.importance import Weighted, unit_rows
from wbda_sto.rules.restricted import NEGLIGIBLE_WEIGHT
from wbda_sto.rules.rule import Sample
from wbda_sto.rules.sampling import LatinHypercube, SeedBranch

_BATCH_NUMBERS = 1 << 20
_LEAST_OUTSIDE = 1e-12  # the events of a table may take in every row


@dataclass(frozen=True, eq=False)
class Events:
    """In each event, a row, some `axes` of the law are at these `atoms`. An axis of −1 fills a short row."""

    axes: np.ndarray
    atoms: Array
    probabilities: Array

    def __len__(self) -> int:
        return len(self.probabilities)

    def __getitem__(self, rows: np.ndarray | slice) -> "Events":
        return Events(self.axes[rows], self.atoms[rows], self.probabilities[rows])

    def __add__(self, other: "Events") -> "Events":
        order = max(self.axes.shape[1], other.axes.shape[1])
        widths = [((0, 0), (0, order - each.axes.shape[1])) for each in (self, other)]
        return Events(
            np.vstack(
                [
                    np.pad(each.axes, w, constant_values=-1)
                    for each, w in zip((self, other), widths, strict=True)
                ]
            ),
            np.vstack([np.pad(each.atoms, w) for each, w in zip((self, other), widths, strict=True)]),
            np.append(self.probabilities, other.probabilities),
        )

    def never_drawn(self, axis: int) -> Array:
        """The atoms of this axis that count only where they are imposed, and never where they are drawn."""
        if not (self.axes == axis).any(axis=1).all():
            return np.zeros(0)
        return self.atoms[(self.axes[:, 0] == axis) & (self.axes[:, 1:] < 0).all(axis=1), 0]

    def imposed(self, points: Array) -> Array:
        """Each of as many points, moved into its event."""
        points, (rows, places) = points.copy(), np.nonzero(self.axes >= 0)
        points[rows, self.axes[rows, places]] = self.atoms[rows, places]
        return points

    def holding(self, points: Array) -> sparse.csr_array:
        """Whether each event, a column, holds at each point."""
        needs, found = self._incidence, []
        for axis, (first, atoms) in self._atoms_by_axis.items():
            place = np.minimum(np.searchsorted(atoms, points[:, axis]), len(atoms) - 1)
            rows = np.flatnonzero(atoms[place] == points[:, axis])
            found.append([rows, first + place[rows]])
        rows, columns = np.hstack(found)
        met = (
            sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(points), needs.shape[0]))
            @ needs
        )
        met.data = 1.0 * (met.data == (self.axes >= 0).sum(axis=1)[met.indices])
        return met

    @functools.cached_property
    def _atoms_by_axis(self) -> dict[int, tuple[int, Array]]:
        """The atoms that are in any event, and the number of the first among those of all axes."""
        atoms = {
            axis: np.unique(self.atoms[self.axes == axis]) for axis in set(self.axes[self.axes >= 0].tolist())
        }
        firsts = np.cumsum([0, *map(len, atoms.values())]).tolist()
        return {axis: (first, atoms[axis]) for axis, first in zip(atoms, firsts, strict=False)}

    @functools.cached_property
    def _incidence(self) -> sparse.csr_array:
        """Which atoms, in rows, each event needs."""
        found, count = [], 0
        for axis, (first, atoms) in self._atoms_by_axis.items():
            events, places = np.nonzero(self.axes == axis)
            found.append([first + np.searchsorted(atoms, self.atoms[events, places]), events])
            count += len(atoms)
        rows, columns = np.hstack(found)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, len(self)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stratified(Weighted):
    """The weighted nodes stand for the outcomes outside the `events`, and further nodes for those within.

    Those follow the law, given their event. The `stakes` say how much of the mean each event may carry.
    """

    joint: Joint = field(repr=False)
    events: Events
    stakes: Array

    @property
    def moved(self) -> int:
        return super().moved + self._extra

    @property
    def _extra(self) -> int:
        return max(self.n // 4, min(4 * len(self.events), self.n))

    @functools.cached_property
    def _counts(self) -> Array:
        """The mean number of nodes in each event. Where all can have a whole number, they get just that."""
        shares, spare = self.stakes / self.stakes.sum(), self._extra - len(self.events)
        if spare < 0:
            return self._extra * (shares + 1 / len(shares)) / 2
        return 1 + np.diff(np.round(spare * np.cumsum(shares)), prepend=0)

    @functools.cached_property
    def mass(self) -> float:
        """Only the nodes outside are scaled. Their error would otherwise move the events' large share."""
        return self._weight(0, self.n) / max(1 - self._weight(self.n, self.n + self._extra), _LEAST_OUTSIDE)

    def _weight(self, first: int, last: int) -> float:
        step = max(1, _BATCH_NUMBERS // self.joint.dimension)
        spans = ((start, min(start + step, last)) for start in range(first, last, step))
        return math.fsum(self.points(self.joint, *span)[1].sum() for span in spans)

    def points(self, joint: Joint, start: int, stop: int) -> tuple[Array, Array]:
        n, extra = self.n, self._extra
        outside, weights = super().points(joint, min(start, n), min(stop, n))
        weights = np.where(self.events.holding(outside).sum(axis=1), NEGLIGIBLE_WEIGHT, weights)

        own, span = self.given.replicate(SeedBranch.EVENTS), (max(start - n, 0), max(stop - n, 0))
        places = np.arange(*span) + unit_rows(own, 1, 1, 0, 1)[0, 0]  # systematic sampling
        chosen = np.minimum(np.searchsorted(np.cumsum(self._counts), places), len(self.events) - 1)
        kind = LatinHypercube(extra, seed=own.seed)
        inside = self.events[chosen].imposed(joint.quantiles(unit_rows(kind, extra, joint.dimension, *span)))
        # An outcome may lie in several events, each of which could have drawn it.
        rates = self.events.holding(inside) @ (self._counts / self.events.probabilities)
        return np.vstack([outside, inside]), np.append(weights, 1 / rates)

    def _total(self, joint: Joint) -> int:
        return self.n + self._extra

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        points, weights = self.points(joint, start, stop)
        weights[: max(self.n - start, 0)] /= self.mass
        return Sample(joint.from_axes(points), weights)
