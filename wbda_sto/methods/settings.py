"""The constants by which every method's run is judged and ended."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StoppingSettings:
    # A constant in the objective, which would make a relative tolerance too easy.
    dwarfing_constant: float = 10.0  # times the rest: a smaller one costs under a digit, so no iteration
    constant_precision: float = 1e-13  # of the constant: no gap beside it need be smaller
    constant_iterations: int = 6  # that may go to the digits that it hides

    audit_iterations: int = 20  # that may go to meeting an objection of the audit
    audit_agreement: float = 10.0  # of its objective with the method's, in units of the tolerance

    # A violation, or the slope of a ray, that proves nothing, in units of typical data: at the first stall,
    # and once every attempt to solve the problem within its tolerance has failed.
    negligible: float = 1e-6
    finely_negligible: float = 1e-10
    proof_iterations: int = 300

    # Up to these sizes a problem gets its first iterate whatever the time limit: its entries, rows and
    # columns, and those times its scenarios.
    small: int = 5_000
    small_in_all: int = 1_000_000


STOPPING = StoppingSettings()
