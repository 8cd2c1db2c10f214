"""Our answers beside an oracle's, on a problem as stated and badly scaled."""

from tests.methods.models import close
from tests.random_problems import rescaled
from wbda_sto import Exact, solve

DEFINITE = ("optimal", "infeasible", "unbounded")


def definite_results(problem, seed, **options):
    """Those of the problem's two scalings that have a definite status."""
    results = [solve(version, Exact(), **options) for version in (problem, rescaled(problem, seed))]
    return [result for result in results if result.status in DEFINITE]


def contradicts(result, oracle):
    if result.status not in DEFINITE or oracle.status not in DEFINITE:
        return False
    if result.status != oracle.status:
        return True
    return result.status == "optimal" and not close(result.objective, oracle.objective)


def count_definite(problem, oracle, seed, **options):
    """How many of the two scalings got a definite answer. None may contradict the oracle."""
    answers = definite_results(problem, seed, **options)
    assert not any(contradicts(result, oracle) for result in answers), seed
    return len(answers)
