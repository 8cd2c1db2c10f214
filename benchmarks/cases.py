"""The problems that are timed, and their scenarios."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse, stats

import wbda_sto
from wbda_sto.builtin import MODELS
from wbda_sto.model import Problem
from wbda_sto.rules import Exact, MonteCarlo, Rule

DEFAULT_SMPS = Path(__file__).parents[2] / "shared" / "smps"


def dense_column(items: int = 400) -> Problem:
    """Newsvendors, and one emergency order that supplies them all: our worst case, since W D Wᵀ is dense."""
    return Problem(
        c=np.ones(items),
        T=sparse.eye_array(items),
        W=sparse.hstack([sparse.eye_array(items), np.ones((items, 1))]),
        h=[stats.uniform(0, 1)] * items,
        p=[3.0] * items + [0.5 * items],
        second_rows=">=",
    )


OWN = MODELS | {"dense-column": dense_column}


@dataclass(frozen=True)
class Case:
    name: str
    scenarios: int
    exact: bool = False  # the scenarios are all the outcomes

    def __str__(self) -> str:
        return f"{self.name}, {self.scenarios:,}"

    @property
    def rule(self) -> Rule:
        return Exact() if self.exact else MonteCarlo(self.scenarios, seed=0)

    def load(self, smps: Path) -> Problem:
        return OWN[self.name]() if self.name in OWN else wbda_sto.read_smps(smps / self.name)


# The problems of the geometric mean.
PUBLIC = (
    Case("ssn", 1_000),
    Case("20term", 1_000),
    Case("storm", 1_000),
    Case("rand0-2000", 2_000, exact=True),
    Case("lands", 100_000),
)
CASES = {case.name: case for case in (*PUBLIC, Case("capacity", 1_000))}


def parse_case(text: str) -> Case:
    """A name from CASES, or NAME:N for N Monte Carlo scenarios of any model."""
    name, _, count = text.partition(":")
    if count.isdecimal() and int(count) > 0:
        return Case(name, int(count))
    if text not in CASES:
        raise ValueError(text)
    return CASES[text]
