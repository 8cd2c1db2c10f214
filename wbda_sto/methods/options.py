"""The options of a solve."""

from dataclasses import dataclass, fields, replace
from typing import Any

from distributions import ModelError
from distributions.inputs import positive_number, whole_number

METHODS = ("auto", "primal-dual", "long-step", "short-step")
BARRIERS = ("weighted", "standard")
MIP_GAP = 1e-4
TREE_TOLERANCES = 100  # the finest gap that a search for integers can prove, in multiples of tol
_BOTH = ("long-step", "short-step")
_ONLY_FOR = {
    "beta": _BOTH,
    "mu0": _BOTH,
    "k_tilde": _BOTH,
    "barrier": _BOTH,
    "gamma": ("long-step",),
    "line_search": ("long-step",),
    "predictor": ("long-step",),
    "sigma": ("short-step",),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve` that bear on the answer. None stands for the method's own default."""

    method: str = "auto"
    tol: float = 1e-7
    time_limit: float | None = None
    max_iterations: int | None = None
    beta: float | None = None
    gamma: float | None = None
    sigma: float | None = None
    mu0: float | None = None
    k_tilde: float | None = None
    barrier: str = "weighted"
    line_search: bool = True
    predictor: bool = True
    mip_gap: float | None = None

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("barrier", BARRIERS)):
            if getattr(self, name) not in choices:
                raise ModelError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if self.method == "auto":
            self._set("method", "primal-dual")
        self._set("tol", positive_number(self.tol, "tol", 1.0))
        if self.max_iterations is not None:
            self._set("max_iterations", whole_number(self.max_iterations, "max_iterations", 0))
        if self.time_limit is not None and self.time_limit not in (0, float("inf")):
            self._set("time_limit", positive_number(self.time_limit, "time_limit"))
        for name in ("beta", "gamma", "sigma", "mu0", "k_tilde", "mip_gap"):
            if getattr(self, name) is not None:
                below = 1.0 if name in ("gamma", "sigma", "mip_gap") else float("inf")
                self._set(name, positive_number(getattr(self, name), name, below))
        if self.k_tilde is not None and self.k_tilde < 1:
            raise ModelError(f"k_tilde is at least 1 by its definition, not {self.k_tilde}")
        for field in fields(self):
            methods = _ONLY_FOR.get(field.name, METHODS)
            if self.method not in methods and getattr(self, field.name) != field.default:
                raise ModelError(
                    f"{field.name} has no effect on the {self.method} method: "
                    f"it is for {' and '.join(methods)}"
                )

    @classmethod
    def precise(cls, tol: float) -> "Options":
        """For calls that have no `mip_gap`, whose default would swamp the errors that they are to show."""
        tol = positive_number(tol, "tol", 1.0)
        return cls(tol=tol, mip_gap=min(TREE_TOLERANCES * tol, 0.1))

    def within(self, tol: float, mip_gap: float) -> "Options":
        """With tolerances that are no looser than these."""
        return replace(self, tol=min(self.tol, tol), mip_gap=min(self.mip_gap or MIP_GAP, mip_gap))

    @property
    def takes_worst_k_tilde(self) -> bool:
        """Whether the method sets K̃ to one over the least weight, which adaptive rules make huge."""
        unsearched = self.method == "short-step" or not self.line_search
        return unsearched and self.k_tilde is None and self.barrier == "weighted"

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)
