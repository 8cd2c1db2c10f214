"""The recourse at some nodes."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RecourseSolutions:
    """For each node: its weight, status and optimal value, in the user's units and sign.

    A status is "optimal", "infeasible", "unbounded" or "numerical_error". The value is infinite for the
    middle two, and NaN for the last. `y` and `duals` have a row for each node, and are None unless asked for.
    Under a policy, `limited` has a row for each limit, with the value of its function at each node.
    """

    weights: np.ndarray
    status: np.ndarray
    cost: np.ndarray
    y: np.ndarray | None
    duals: np.ndarray | None
    sign: float  # the problem's
    limited: np.ndarray | None = None

    @property
    def signed_cost(self) -> np.ndarray:
        """So that less is better."""
        return self.sign * self.cost

    def overwrite(self, rows: np.ndarray, other: "RecourseSolutions") -> None:
        """These nodes take the solutions of the `other`, in place. Both must have y and the duals."""
        for part in ("status", "cost", "y", "duals"):
            getattr(self, part)[rows] = getattr(other, part)
