"""Other solvers. Each is a function `(problem, rule, *, tol, threads) -> Answer` that raises if it fails."""

from dataclasses import dataclass, replace

from tests.oracle import ExtensiveForm, extensive_form
from wbda_sto.model import Problem
from wbda_sto.rules import Sample


@dataclass(frozen=True)
class Answer:
    """The optimal value, in the user's sign, and the solver's own count of iterations."""

    objective: float
    iterations: int


def sign(problem: Problem) -> float:
    """The factor between the user's objective and the one that peers minimise."""
    return -1.0 if problem.maximize else 1.0


def minimisation(problem: Problem, sample: Sample) -> ExtensiveForm:
    """The extensive form, with its objective multiplied by `sign`."""
    return minimised(extensive_form(problem, sample))


def minimised(form: ExtensiveForm) -> ExtensiveForm:
    objective = {
        part: (-1.0 if form.maximize else 1.0) * getattr(form, part)
        for part in ("cost", "quadratic", "offset")
    }
    return replace(form, **objective, maximize=False)
