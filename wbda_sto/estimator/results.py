"""What the estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions.inputs import positive_number
from wbda_sto.estimator.settings import EVIDENCE
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import counted, frame, named_values
from wbda_sto.runtime.text import encodable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check(Reported):
    """Whether (6.14) or (6.15) is met with this α. `verdict` is "holds", "fails" or "undecided".

    Where (6.15) fails, `direction` is an h that breaks it.
    """

    alpha: float
    verdict: str
    message: str
    direction: np.ndarray | None = None
    x_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", encodable(self.message))

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def report(self) -> Report:
        facts = [Fact("α", f"{self.alpha:.6g}"), Fact("verdict", self.verdict), Fact("message", self.message)]
        if self.direction is not None:
            facts.append(Fact("direction", _largest(self.x_names, self.direction)))
        return Report(facts)


@dataclass(frozen=True, kw_only=True)
class IterationBound:
    """What one value of K̃ implies for the path. `basis` is "estimate", "upper bound" or "worst case"."""

    basis: str
    k_tilde: float
    short_step: int  # the count of Theorem 8.1
    long_step: float  # (n + n̂) K̃ ln(μ₀ / ε), the order in Theorem 8.2, whose constant is not known


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KTilde(Reported):
    """K̃ at one μ and x, or along the central path.

    With H the Hessian of one outcome's barrier recourse and q = hᵀHh, K̃ is the greatest E[q^1.5]² / E[q]³
    over the directions h. E[q^1.5] is called the third moment.

    k_tilde, mu, x, x_names
        The estimate for the law, and where it was made. For a random matrix, `mu` and `x` are None.
    interval
        Its 95% sampling interval, for the directions that the search found. It is one point with `Exact()`,
        and has no upper end if K̃ is not resolved. It takes the nodes as independent, so for Sobol points it
        is wider than it need be.
    resolved, message
        Whether at least 20 nodes carry the third moment, and nodes in the layers pass further tests. If not,
        `message` says why, and `k_tilde` means "at least about this".
    meaning
        What was found, in words. It names the decisions in the worst direction, and in any half as bad.
    fitted, upper
        On these nodes, K̃ lies between the two. `upper` covers every direction, but no outcome that the nodes
        missed.
    worst_case
        One over the least weight of a node. For nodes in the layers it is vast, and says nothing.
    direction
        The worst h found, in your units, with a greatest entry of 1. It need not satisfy Ah = 0.
    effective_nodes
        How many nodes carry the third moment: (Σ t)² / Σ t² over their terms t. In the layers it counts the
        random lines on which the nodes lie.
    nodes_needed
        The size of a plain sample in which 20 nodes would carry it. The optimum needs far fewer.
    rank
        The rank of the mean Hessian. Its null space and the fixed columns are left out of the search. Columns
        of T that are dependent to six digits count as dependent.
    repaired
        True if not every node could be shown to have a centre, as with a demand of zero. The estimate is then
        for rows that are relaxed by the long-step method's penalty.
    rule, scenarios
        The rule as a dictionary, and the number of its nodes.

    For a path, those fields are of the `headline()` or, under a given rule, of the greatest estimate,
    resolved or not. But `interval`, `fitted`, `upper` and `worst_case` are the greatest on the path,
    `resolved` means that every point is, and `nodes_needed` is always the headline's. A path also has:

    profile
        The estimate at each centre that the long-step method passed.
    growth
        The g in K̃ ∝ μ^-g, over the last three resolved points, or None with fewer than two. It is near 1 for
        kinks under a continuous law, and near 0 once a finite law has levelled off.
    bounds
        The iterations that the paper's theorems allow, for each `basis`: the estimate, the upper bound and
        the worst case. `short_step` is the count of Theorem 8.1, and `long_step` the order in Theorem 8.2.
    newton_steps
        The steps that the long-step method really took, from its first centre on.
    """

    k_tilde: float
    interval: tuple[float, float]
    resolved: bool
    fitted: float
    upper: float
    worst_case: float
    direction: np.ndarray
    x_names: tuple[str, ...]
    mu: float | None
    x: np.ndarray | None
    effective_nodes: float
    rank: int
    repaired: bool
    rule: dict[str, Any]
    scenarios: int
    message: str
    profile: tuple["KTilde", ...] = ()
    growth: float | None = None
    bounds: tuple[IterationBound, ...] = ()
    newton_steps: int | None = None
    nodes_needed: int | None = None
    meaning: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "meaning", encodable(self.meaning))
        object.__setattr__(self, "message", encodable(self.message))

    def headline(self) -> "KTilde":
        """The resolved point of greatest K̃, or the greatest of all if none is resolved."""
        return greatest_resolved(self.profile or (self,))

    @property
    def alpha(self) -> float:
        """The largest α of (6.15), as estimated."""
        return 4 / self.k_tilde if self.rank else np.inf

    def check(self, alpha: float) -> Check:
        """Whether (6.15) holds with this α, that is K̃ ≤ 4 / α. For a path: at every point of its profile.

        The `verdict` is "holds" if K̃ is resolved and `upper`, with its sampling margin, is at most 4 / α. It
        is "fails" if the whole `interval` is above that, and the check then has the `direction`. Otherwise it
        is "undecided". More nodes narrow the interval, but not the gap between `fitted` and `upper`.
        """
        alpha = positive_number(alpha, "alpha")
        allowed = 4 / alpha * (1 + EVIDENCE.edge)
        points = [point for point in self.profile or (self,) if point.rank or not point.resolved]
        need = f"α = {alpha:g} needs K̃ ≤ {4 / alpha:.4g}"
        worst = max(points, key=lambda point: (point.interval[0], point.rank), default=self)
        if worst.rank and worst.interval[0] > allowed:
            where = "" if worst.mu is None else f" at μ = {worst.mu:.3g}"
            message = f"{need}, but along the direction it is at least {worst.interval[0]:.4g}{where}."
            return Check(
                alpha=alpha, verdict="fails", message=message, direction=worst.direction, x_names=self.x_names
            )
        # Only the upper bound covers all directions. It gets the sampling margin of the fitted value.
        ceiling = max((point.upper * point.interval[1] / point.fitted for point in points), default=0.0)
        if ceiling <= allowed:
            return Check(alpha=alpha, verdict="holds", message=f"{need}, and it is at most {ceiling:.4g}.")
        known = (
            f"it is known only to be {_range((worst.interval[0], ceiling))}"
            if self.resolved
            else "the nodes do not resolve it"
        )
        return Check(alpha=alpha, verdict="undecided", message=f"{need}, and {known}.")

    def to_pandas(self) -> Any:
        """A row for each point of the profile, or for the one point."""
        return frame(self._rows())

    def _rows(self) -> list[dict[str, Any]]:
        names = ("mu", "k_tilde", "fitted", "upper", "effective_nodes", "resolved", "newton_steps")
        return [
            {name: getattr(point, name) for name in names}
            | dict(zip(("low", "high"), point.interval, strict=True))
            | {"nodes_needed": point.nodes_needed}
            for point in self.profile or (self,)
        ]

    def _in_layers(self) -> bool:
        """Whether the nodes were placed for one μ. Their least weight then says nothing of the model."""
        return any("lines" in point.rule for point in self.profile or (self,))

    def _trend(self) -> str:
        """K̃ as a power of μ, or nothing where it is level or its growth is not known."""
        return f"like μ^{-self.growth:.2f}" if self.growth and round(self.growth, 2) else ""

    def report(self) -> Report:
        top = self.headline()
        layered = top._in_layers()
        lines = f" on {top.rule['lines']:,} lines" if layered else ""
        worst = "" if layered else f", worst case {top.worst_case:.5g}"
        facts = [
            Fact("greatest K̃" if self.profile else "K̃", _value(top)),
            Fact("95% interval", _range(top.interval)),
            Fact("on these nodes", f"{_range((top.fitted, top.upper))}{worst}"),
            Fact("direction", _largest(self.x_names, top.direction)),
            Fact("rule", f"{top.rule['name']}, {counted(top.scenarios, 'node')}{lines}"),
        ]
        if (beyond := max(self.profile, key=lambda point: point.k_tilde, default=top)).k_tilde > top.k_tilde:
            facts.append(Fact("beyond that", _value(beyond)))
        if self.growth is not None:
            facts.append(Fact("growth", f"{self._trend() or 'none'} at the last resolved points"))
        if self.newton_steps is not None:
            facts.append(Fact("Newton steps", f"{self.newton_steps} taken by the long-step method"))
        return Report(facts, self._tables(), meaning=self.meaning, message=self.message)

    def _tables(self) -> list[TextTable]:
        points = [
            (
                *(f"{value:.4g}" for value in (p.mu, p.k_tilde)),
                _range(p.interval),
                f"{p.upper:.4g}",
                f"{p.effective_nodes:,.0f}",
                _state(p.resolved),
            )
            for p in self.profile
        ]
        bounds = [
            (b.basis, f"{b.k_tilde:.4g}", f"{b.short_step:,}", f"{b.long_step:,.0f}")
            for b in self.bounds
            if b.basis != "worst case" or not self._in_layers()
        ]
        return [
            TextTable(("μ", "K̃", "95% interval", "upper", "effective nodes", "state"), points),
            TextTable(("basis", "K̃", "short-step bound", "long-step order"), bounds),
        ]


@dataclass(frozen=True, kw_only=True, repr=False)
class ScalarConcordance(Reported):
    """`alpha` is the largest α of (6.14), which is infinite if the third moment is zero.

    If the law was sampled, `interval` is a 95% interval for α, and `resolved` tells whether enough of the
    sample carried the third moment. Otherwise `interval` is one point. The moments are about zero.
    """

    alpha: float
    interval: tuple[float, float]
    resolved: bool
    second_moment: float
    third_moment: float

    def check(self, alpha: float) -> Check:
        """Whether (6.14) holds with this α."""
        alpha = positive_number(alpha, "alpha")
        low, high = self.interval
        holds, fails = alpha <= low * (1 + EVIDENCE.edge), alpha > high * (1 + EVIDENCE.edge)
        return Check(
            alpha=alpha,
            verdict="holds" if holds else "fails" if fails else "undecided",
            message=f"The largest α is {_range(self.interval)}.",
        )

    def report(self) -> Report:
        facts = [
            Fact("largest α", f"{self.alpha:.6g}, {_state(self.resolved)}"),
            Fact("95% interval", _range(self.interval)),
            Fact("moments", f"E[ς²] = {self.second_moment:.6g}, E[ς³] = {self.third_moment:z.6g}"),
        ]
        return Report(facts)


def greatest_resolved(points: Sequence[KTilde]) -> KTilde:
    return max(points, key=lambda point: (point.resolved, point.k_tilde))


def _value(point: KTilde) -> str:
    where = "" if point.mu is None else f" at μ = {point.mu:.4g}"
    return f"{point.k_tilde:.5g}{where}, {_state(point.resolved)}"


def _state(resolved: bool) -> str:
    return "resolved" if resolved else "not resolved"


def _range(ends: tuple[float, float]) -> str:
    if ends[0] < ends[1] == np.inf:
        return f"at least {ends[0]:.4g}"
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))


def _largest(names: tuple[str, ...], direction: np.ndarray) -> str:
    order = np.argsort(-abs(direction), kind="stable")[: np.count_nonzero(abs(direction) > 5e-4)]
    return named_values([names[j] for j in order], direction[order].round(3)) or "none"
