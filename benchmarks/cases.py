"""The problems that are timed, and their scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from scipy import sparse

import wbda_sto
from benchmarks import planning
from wbda_sto import Problem
from wbda_sto.builtin import MODELS
from wbda_sto.rules import Exact, MonteCarlo, Rule

DEFAULT_SMPS = Path(__file__).parents[2] / "shared" / "smps"


@dataclass(frozen=True)
class Case:
    name: str
    scenarios: int
    exact: bool = False  # the scenarios are all the outcomes
    size: int = 0  # of a planning model
    curvature: float = 0.0  # added to each entry of the diagonal of R

    def __str__(self) -> str:
        variant = f" {self.size:,}" * bool(self.size) + f" with R = {self.curvature:g} I" * bool(
            self.curvature
        )
        return f"{self.name}{variant}, {self.scenarios:,}"

    @property
    def rule(self) -> Rule:
        return Exact() if self.exact else MonteCarlo(self.scenarios, seed=0)

    @property
    def quadratic(self) -> bool:
        return bool(self.curvature) or self.name == "dispatch"

    def folder(self, smps: Path) -> Path | None:
        """Where its files are, if it has any. Large and integer problems have folders beside `smps`."""
        if self.size or self.name in MODELS:
            return None
        if self.name in NETWORKS:
            return smps.parent / "integer" / self.name
        return (smps.parent / "large" if self.name in LARGE else smps) / self.name

    def statement(self, smps: Path) -> Callable[[], Problem]:
        """What states the problem, from data that is ready. Reading a file is not part of it."""
        if self.size:
            return planning.build(f"{self.name}:{self.size}:{self.scenarios}").problem
        folder = self.folder(smps)
        problem = MODELS[self.name]() if folder is None else wbda_sto.read_smps(folder)
        if self.curvature:
            problem = problem.replace(R=self.curvature * sparse.eye_array(len(problem.p), format="csr"))
        return lambda: problem

    def load(self, smps: Path) -> Problem:
        return self.statement(smps)()


PUBLIC = (
    Case("ssn", 1_000),
    Case("20term", 1_000),
    Case("storm", 1_000),
    Case("rand0-2000", 2_000, exact=True),
    Case("lands", 100_000),
)
CASES = {case.name: case for case in (*PUBLIC, Case("capacity", 1_000))}
PLANNING = tuple(
    Case(name, scenarios, exact=True, size=size)
    for name, size, scenarios in (
        ("products", 3_000, 200),
        ("schedule", 40, 64),
        ("expansion", 8_760, 4),
        ("peak", 1_000, 32),
        ("network", 50, 16),
        ("portfolio", 300, 5_000),
    )
)
LARGE = {"saphir-50": Case("saphir-50", 50, exact=True)}
NETWORKS = {
    name: Case(name, scenarios, exact=True)
    for name, scenarios in (
        ("network-10-20-L-01", 20),
        ("network-10-30-H-01", 30),
        ("network-30-10-L-01", 10),
    )
}
# Each has its geometric mean.
GROUPS = {
    "public": PUBLIC,
    "planning": PLANNING,
    "planning-x10": tuple(replace(case, scenarios=10 * case.scenarios) for case in PLANNING),
    "quadratic": (Case("dispatch", 1_000, exact=True, size=20), Case("ssn", 1_000, curvature=0.01)),
}


def parse_cases(text: str) -> tuple[Case, ...]:
    """A group, a name, NAME:N for N Monte Carlo scenarios of any model, or FAMILY:SIZE:N."""
    name, *numbers = text.split(":")
    if not numbers and name in GROUPS | CASES | LARGE | NETWORKS:
        return GROUPS.get(name) or ((CASES | LARGE | NETWORKS)[name],)
    if all(number.isdecimal() and int(number) > 0 for number in numbers):
        if len(numbers) == 1:
            return (Case(name, int(numbers[0])),)
        if len(numbers) == 2 and name in planning.FAMILIES:
            return (Case(name, int(numbers[1]), exact=True, size=int(numbers[0])),)
    raise ValueError(text)
