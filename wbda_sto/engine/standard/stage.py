"""The rows, columns and bounds of one stage of the standard form."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.standard.postsolve import Postsolve


@dataclass(frozen=True)
class Stage:
    """The user's rows that are left, and all the user's columns, then a slack for each inequality.

    A scaled row is `row_scale` times the user's, and a user's column `column_scale` times the scaled one.
    """

    rows: np.ndarray
    row_scale: np.ndarray
    row_unit: np.ndarray  # the typical size of each of the user's rows, left or not
    unlimited: np.ndarray  # whether each of the user's rows has no limit
    column_scale: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    slack_row: np.ndarray
    slack_sign: np.ndarray
    postsolve: Postsolve

    @property
    def fixed(self) -> np.ndarray:
        """Whether each column is fixed by its bounds."""
        return self.lower == self.upper

    def interior(self, room: float) -> np.ndarray:
        """The point nearest zero that keeps `room` from every bound, or the middle of a narrower range."""
        room_left = np.minimum(room, (self.upper - self.lower) / 2)
        return np.clip(0.0, self.lower + room_left, self.upper - room_left)

    def bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Column, sign and value of each barrier term: sign (x[column] - value) > 0."""
        (below,) = np.nonzero(np.isfinite(self.lower) & ~self.fixed)
        (above,) = np.nonzero(np.isfinite(self.upper) & ~self.fixed)
        sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        return np.concatenate([below, above]), sign, np.concatenate([self.lower[below], self.upper[above]])

    def spread(self, duals: np.ndarray) -> np.ndarray:
        """Scaled duals, with a column a node, on the user's rows. Those that are gone get zero."""
        spread = np.zeros((len(self.row_unit), duals.shape[1]))
        spread[self.rows] = duals * self.row_scale[:, None]
        return spread
