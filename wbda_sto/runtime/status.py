"""How work ends: with a status, which is also what a time limit, Ctrl-C or a lost cluster becomes."""

import enum
from dataclasses import dataclass

from distributions.deadline import OutOfTimeError


class Status(enum.StrEnum):
    """How a solve ended. Each is also the string that it prints as, such as "optimal".

    INFEASIBLE and UNBOUNDED hold for the law, or for the nodes of a rule that was given. INFINITE_MEAN means
    that the law's tails leave the objective without an expected value. ITERATION_LIMIT also stands for a
    `gap` or `width` that is out of reach, and INTERRUPTED for Ctrl-C or a lost cluster. NUMERICAL_ERROR means
    that no attempt met the tolerance. COMPLETE is for a study of many solves, such as `compare`.
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFINITE_MEAN = "infinite_mean"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"
    COMPLETE = "complete"

    __repr__ = str.__repr__


class Finished(Exception):
    """Ends a method, from however deep in its loops, with what it has found out."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


class ScenariosLostError(RuntimeError):
    """The machines that held the scenarios can no longer be reached."""


# These cut work short from outside. They pass through all of it, up to the function that the user called.
STOPS = (OutOfTimeError, KeyboardInterrupt, ScenariosLostError)


@dataclass(frozen=True)
class Stop:
    """One of the `STOPS` as a status. `cause` begins a sentence, as in "Time ran out"."""

    status: Status
    cause: str

    @classmethod
    def of(cls, error: BaseException) -> "Stop":
        if isinstance(error, OutOfTimeError):
            return cls(Status.TIME_LIMIT, "Time ran out")
        if isinstance(error, ScenariosLostError):
            return cls(Status.INTERRUPTED, f"{error} Interrupted")
        return cls(Status.INTERRUPTED, "Interrupted")
