"""The law of a problem that was read from linopy. Workers unpickle it, and need not have linopy."""

from collections.abc import Hashable
from typing import Any

from wbda_sto.model.named_scenarios import ScenarioJoint


class LinopyJoint(ScenarioJoint):
    """It knows the model's dimension and checksum, which so pass to every problem that is derived."""

    def __init__(self, *scenarios: Any, dim: Hashable, checksum: int) -> None:
        super().__init__(*scenarios)
        self.dim, self.checksum = dim, checksum
