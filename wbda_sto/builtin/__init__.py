"""Models shipped with the package."""

from collections.abc import Callable

from wbda_sto.builtin.capacity_planning import capacity
from wbda_sto.builtin.textbook import farmer, newsvendor
from wbda_sto.model import Problem

MODELS: dict[str, Callable[[], Problem]] = {"farmer": farmer, "newsvendor": newsvendor, "capacity": capacity}

__all__ = ["capacity", "farmer", "newsvendor"]
