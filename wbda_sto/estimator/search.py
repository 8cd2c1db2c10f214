"""K̂ of one set of centred nodes: from below by a search for the worst direction, and from above."""

from dataclasses import dataclass

import numpy as np

from distributions import ModelError
from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.curvature import ASCENT, PRODUCTS, SECOND, THIRD
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.estimator import passes
from wbda_sto.estimator.centres import centre_capped, centre_precisely, choose_cap, whiten
from wbda_sto.estimator.lines import LineNodes, unit_rows
from wbda_sto.estimator.settings import DIRECTIONS
from wbda_sto.runtime.limits import require_memory

_DENSE_COPIES = 32  # a block's Hessians, their whitened forms, and the sums


class NoCentreError(ModelError):
    """Some nodes could not be centred, even with their rows relaxed."""


@dataclass(frozen=True)
class Scores:
    """For each direction h: (E q^1.5)² / (E q)³ with q = hᵀH h, and how well the nodes determine it."""

    value: np.ndarray
    error: np.ndarray  # the standard error of its logarithm, were the nodes independent
    effective: np.ndarray  # the number of nodes that carry E q^1.5
    rarity: np.ndarray  # E q³ / (E q^1.5)²: the nodes of a plain sample for each one that carries E q^1.5

    @classmethod
    def of(cls, sums: np.ndarray, sixth: np.ndarray | float = 0.0) -> "Scores":
        """From the sums that `wbda_sto.engine.kernels.curvature` names, and E q³ where it is known."""
        seen = sums[:, THIRD] > 0
        second, third = (np.where(seen, sums[:, moment], 1.0) for moment in (SECOND, THIRD))
        products = sums[:, PRODUCTS:ASCENT].reshape(-1, 3, 3)
        influence = np.column_stack([np.ones(len(sums)), -3 / second, 2 / third])
        variance = np.einsum("da,dab,db->d", influence, products, influence)
        effective = seen * third**2 / np.where(seen, products[:, 2, 2], 1.0)
        value = np.maximum(1.0, third**2 / second**3)
        # By Hölder's inequality the rarity is at least the value.
        return cls(value, np.sqrt(np.maximum(variance, 0.0)), effective, np.maximum(value, sixth / third**2))

    @classmethod
    def of_lines(cls, terms: np.ndarray) -> "Scores":
        """From the mass of each line and its `passes.by_line`, with each line in the place of a node."""
        terms = terms / terms[0].sum(axis=1, keepdims=True)
        sums = np.zeros((terms.shape[1], ASCENT))
        sums[:, SECOND], sums[:, THIRD] = terms[1:3].sum(axis=2)
        sums[:, PRODUCTS:] = np.einsum("adg,bdg->dab", terms[:3], terms[:3]).reshape(-1, 9)
        return cls.of(sums, terms[3].sum(axis=1))


@dataclass(frozen=True)
class Fit:
    """Distinct local maxima, the best first. `directions` has a row for each, in the standard form's x."""

    directions: np.ndarray
    scores: Scores
    upper: float  # infinite if rounding hides some directions
    rank: int
    diagonal: np.ndarray  # of the mean Hessian


class Curvatures:
    """The nodes' Hessians at one x and μ of the standard form. Valid until the scenarios are next moved.

    For nodes in the layers, `lines` is their rule. Then only whole lines are independent.
    """

    def __init__(
        self, scenarios: Scenarios, x: np.ndarray, mu: float, *, repair: bool, lines: LineNodes | None = None
    ) -> None:
        self.scenarios, self.layout, self.lines = scenarios, scenarios.layout, lines
        centre = centre_precisely if lines is None else centre_capped
        size = max(len(x), self.layout.border)
        advice = "K̃ takes each node's own Hessian as a dense matrix"
        require_memory(_DENSE_COPIES * 8 * size**2, f"Hessians of {size:,} columns need", advice)
        for repaired in (True,) if repair else (False, True):
            totals, self.regularisation = centre(scenarios, x, mu, repair=repaired)
            failed = int(totals.total[sweep.FAILED])
            if not failed and np.isfinite(totals.schur).all():
                break
        else:
            raise NoCentreError(
                f"{failed or 'some'} of the {scenarios.count:,} nodes could not be centred at μ = "
                f"{mu * abs(self.layout.form.unit):.3g}. Try a μ nearer the size of the costs, or another x"
            )
        self._schur, self.repaired, self.sound = totals.schur, repaired, True
        if lines is not None:
            self._schur, self.regularisation, self.sound = choose_cap(scenarios, x, mu, repair=repaired)

    def score(self, directions: np.ndarray, counted: np.ndarray | None = None) -> Scores:
        """`counted` says which lines count for each direction, if not all."""
        u = directions @ self.layout.B.T
        terms = self.scenarios.run(passes.by_line, self.regularisation, u).value
        if self.lines is None:
            return Scores.of(self._sums(u), terms[2, :, 0])
        terms = np.array([np.broadcast_to(self.lines.mass, terms[0].shape), *terms])
        return Scores.of_lines(terms if counted is None else terms * counted)

    def fit(self) -> Fit:
        """Search from top eigenvectors, of the most extreme nodes and of the majorant, and at random."""
        mean = self.layout.hessian(self._schur)
        whitening, complete = self._whitening(mean)
        rank, diagonal = whitening.shape[1], np.maximum(mean.diagonal(), 0.0)
        if not rank:
            nowhere = np.zeros((1, len(whitening)))
            return Fit(nowhere, self.score(nowhere), 1.0 if complete else np.inf, 0, diagonal)
        basis = self.layout.B @ whitening
        survey = self.scenarios.run(passes.survey, self.regularisation, basis)
        values, vectors = np.linalg.eigh(basis.T @ survey.majorant @ basis)
        at_random = np.random.default_rng(0).standard_normal((DIRECTIONS.random_starts, rank))
        starts = np.vstack([survey.leaders, vectors.T[-DIRECTIONS.majorant_starts :], at_random])
        directions = self._climb(basis, starts) @ whitening.T
        upper = float(values[-1] ** 2) if complete else np.inf
        return Fit(directions, self.score(directions), upper, rank, diagonal)

    def _sums(self, directions: np.ndarray) -> np.ndarray:
        return self.scenarios.run(passes.moments, self.regularisation, directions).value

    def _whitening(self, mean: np.ndarray) -> tuple[np.ndarray, bool]:
        """Z with Zᵀ E[H] Z = I on the columns that can move, and whether it drops only a true null space."""
        B, moving = self.layout.B, ~self.layout.form.first.fixed
        whitening = whiten(mean, moving)
        if whitening.shape[1] == np.count_nonzero(moving & (mean.diagonal() > 0)):
            return whitening, True
        gram = B.T @ (B.T @ self.scenarios.run(passes.gram).value).T
        return whitening, whitening.shape[1] >= whiten(gram, moving).shape[1]

    def _climb(self, basis: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Maximise f(u) = E[(uᵀM u)^1.5] over unit vectors.

        The step to ∇f, normalised, never lowers f, but it crawls where f is flat. So each start's stride
        doubles for as long as that gains.
        """

        def look(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sums = self._sums(u @ basis.T)
            return sums[:, THIRD], sums[:, ASCENT:] @ basis / sums[:, [THIRD]] - u

        level = DIRECTIONS.stationary_slope if self.lines is None else DIRECTIONS.stationary_slope_on_lines
        u = unit_rows(starts)
        u = u[_distinct(u, np.arange(len(u)))]
        (value, slope), stride = look(u), np.ones(len(u))
        for round_ in range(DIRECTIONS.most_rounds):
            most = DIRECTIONS.finalists if round_ >= DIRECTIONS.trial_rounds else None
            kept = _distinct(u, np.argsort(-value))[:most]
            u, value, slope, stride = u[kept], value[kept], slope[kept], stride[kept]
            (active,) = np.nonzero((stride > 0) & (np.linalg.norm(slope, axis=1) > level))
            if not len(active):
                break
            trial = unit_rows(u[active] + stride[active, None] * slope[active])
            new_value, new_slope = look(trial)
            gained = new_value > value[active]
            moved = active[gained]
            u[moved], value[moved], slope[moved] = trial[gained], new_value[gained], new_slope[gained]
            # A long stride that fails falls back to 1. Only rounding makes that fail, which ends the start.
            stride[active] = np.where(gained, 2 * stride[active], stride[active] > 1)
        return u[np.argsort(-value)[: DIRECTIONS.finalists]]


def _distinct(u: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`order`, without the rows of u that lie along an earlier one."""
    return order[~np.tril(abs(u[order] @ u[order].T) > DIRECTIONS.same_cosine, -1).any(axis=1)]
