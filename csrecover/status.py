"""How a solve ended."""

from enum import StrEnum
from typing import TypeVar

from csrecover.errors import ConvergenceWarning, FitWarning, Interrupted, warn

_Result = TypeVar("_Result")


class Status(StrEnum):
    """The ending of a solve. Members compare equal to their lower-case names."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    STALLED = "stalled"
    LINE_SEARCH_FAILED = "line_search_failed"
    NOT_FINITE = "not_finite"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"

    @property
    def message(self) -> str:
        """What happened, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The stopping rule was met.",
    Status.MAX_ITER: "The iteration budget ran out. Raise max_iter or loosen tol.",
    Status.MAX_TIME: "The time budget ran out. Raise max_time or loosen tol.",
    Status.STALLED: "Progress stopped, usually at the limit of rounding error. Loosen tol.",
    Status.LINE_SEARCH_FAILED: (
        "The line search found no acceptable step. Check that the function is continuous and "
        "monotone, or loosen tol."
    ),
    Status.NOT_FINITE: "A value became NaN or infinite. Rescale the problem or start elsewhere.",
    Status.INFEASIBLE: (
        "No signal fits the measurements as closely as asked. Raise noise, or leave it out."
    ),
    Status.STOPPED: "The callback asked to stop. Pass the result as x0 to go on.",
    Status.INTERRUPTED: "Interrupted. Pass the result as x0 to go on.",
}


def deliver(result: _Result, status: Status, message: str, doubt: str = "") -> _Result:
    """Return ``result`` to the user, with the warning or the interrupt that its status asks for."""
    if status is Status.INTERRUPTED:
        raise Interrupted(result)
    if status is not Status.CONVERGED:
        warn(message, ConvergenceWarning, 3)
    elif doubt:
        warn(doubt, FitWarning, 3)
    return result
