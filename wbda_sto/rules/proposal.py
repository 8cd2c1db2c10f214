"""The proposal that importance sampling draws from, in normal scores: z = Φ⁻¹(u) on each axis."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from distributions.inputs import Array

# Further out, u is within 300 doubles of 1, where some formulas for a quantile overflow.
FARTHEST = 7.5
# A tail's usual deviation along its direction. Above 1, it outlasts the growth of a power law's cost.
_ALONG = 1.3
_BATCH_NUMBERS = 1 << 16
_GRID = np.linspace(-12, 12, 2401)


def unit_points(z: Array) -> Array:
    """The points of the unit cube that have these scores."""
    return special.ndtr(np.clip(z, -FARTHEST, FARTHEST))


@dataclass(frozen=True, eq=False)
class ProposalMixture:
    """A mixture of normal laws, one a row. Each is a *tail*: it is moved out along a unit vector."""

    directions: Array  # (tails, axes)
    shifts: Array  # the mean along the direction
    across: Array  # the standard deviation at right angles to it
    reaches: Array  # each is cut off this far along it; may be infinite
    shares: Array  # positive, with a sum of 1
    along: Array = field(default_factory=lambda: np.full(1, _ALONG))  # the standard deviation along it

    def __post_init__(self) -> None:
        object.__setattr__(self, "along", np.broadcast_to(self.along, len(self.shares)))

    @staticmethod
    def join(parts: "list[ProposalMixture]", shares: list[float]) -> "ProposalMixture":
        """The mixture of mixtures."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        mixed = np.concatenate([part.shares * share for part, share in zip(parts, shares, strict=True)])
        return replace(ProposalMixture(*map(np.concatenate, columns)), shares=mixed / mixed.sum())

    @property
    def _kept(self) -> Array:
        """The mass of each normal law that its cut leaves."""
        return special.ndtr((self.reaches - self.shifts) / self.along)

    def ratios(self, z: Array) -> Array:
        """Each tail's density over the standard normal one: (nodes, tails)."""
        along = z @ self.directions.T
        rest = np.einsum("ij,ij->i", z, z)[:, None] - along**2
        logs = (along**2 - ((along - self.shifts) / self.along) ** 2 + rest * (1 - self.across**-2)) / 2
        logs -= np.log(self.along * self._kept) + (z.shape[1] - 1) * np.log(self.across)
        # The cap keeps every weight positive in floating point.
        return np.where(along <= self.reaches + 1e-9, np.exp(np.minimum(logs, 100)), 0.0)

    def ratio(self, z: Array) -> Array:
        """The mixture's density over the standard normal one."""
        batches = np.array_split(z, 1 + len(z) * len(self.shares) // _BATCH_NUMBERS)
        return np.concatenate([self.ratios(batch) @ self.shares for batch in batches])

    def draw(self, u: Array) -> Array:
        """Scores from points with one more coordinate, the first, which picks a tail and a place along it."""
        ends = np.cumsum(self.shares)
        tail = np.minimum(np.searchsorted(ends, u[:, 0]), len(ends) - 1)
        within = np.clip(1 - (ends[tail] - u[:, 0]) / self.shares[tail], 1e-12, 1 - 1e-12)
        along = self.shifts[tail] + self.along[tail] * special.ndtri(within * self._kept[tail])
        z, direction = self.across[tail, None] * special.ndtri(u[:, 1:]), self.directions[tail]
        return z + (along - np.einsum("ij,ij->i", z, direction))[:, None] * direction

    def invert(self, u: Array, plain: float) -> Array:
        """On one axis, the quantiles of the tails mixed with a share `plain` of the law itself."""
        signs = self.directions[:, 0]

        def cdf(z: Array) -> Array:
            along = np.minimum(np.outer(z, signs), self.reaches)
            below = special.ndtr((along - self.shifts) / self.along) / self._kept
            return plain * special.ndtr(z) + (1 - plain) * np.where(signs > 0, below, 1 - below) @ self.shares

        table = cdf(_GRID)
        cell = np.clip(np.searchsorted(table, u), 1, len(_GRID) - 1)
        z = np.interp(u, table, _GRID)
        for _ in range(2):  # Newton's steps: the table alone would leave a bias above a narrow interval
            ratio = plain + (1 - plain) * self.ratio(z[:, None])
            step = (cdf(z) - u) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2) / ratio
            z = np.clip(z - step, _GRID[cell - 1], _GRID[cell])
        return z[:, None]
