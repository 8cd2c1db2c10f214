"""The problems that are timed, and their scenarios."""

from dataclasses import dataclass
from pathlib import Path

import wbda_sto
from wbda_sto.builtin import MODELS
from wbda_sto.model import Problem
from wbda_sto.rules import Exact, MonteCarlo, Rule

DEFAULT_SMPS = Path(__file__).parents[2] / "shared" / "smps"


@dataclass(frozen=True)
class Case:
    name: str
    scenarios: int
    exact: bool = False  # the scenarios are all the outcomes
    builtin: bool = False  # else a folder of SMPS files

    def __str__(self) -> str:
        return f"{self.name}, {self.scenarios:,}"

    @property
    def rule(self) -> Rule:
        return Exact() if self.exact else MonteCarlo(self.scenarios, seed=0)

    def load(self, smps: Path) -> Problem:
        if self.builtin:
            return MODELS[self.name]()
        return wbda_sto.read_smps(smps / self.name)


# The problems of the geometric mean.
PUBLIC = (
    Case("ssn", 1_000),
    Case("20term", 1_000),
    Case("storm", 1_000),
    Case("rand0-2000", 2_000, exact=True),
    Case("lands", 100_000),
)
CASES = {case.name: case for case in (*PUBLIC, Case("capacity", 1_000, builtin=True))}
