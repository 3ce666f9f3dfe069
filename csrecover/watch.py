"""The budgets and the observers of a solve."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover import checks
from csrecover.errors import InputTypeError
from csrecover.status import Status

_MAX_ITER = 100_000


@dataclass(frozen=True)
class Progress:
    """The state that a callback receives. The callback returns True to stop the solve.

    Attributes
    ----------
    iteration : int
        Updates completed so far.
    x : ndarray
        The current signal, a copy.
    objective : float
        The objective at the requested tau; at the current tau while tau is being searched for.
    gap : float
        The relative duality gap for the same tau.
    tau : float
        The tau of the current continuation stage.
    seconds : float
        Time since the call began, less the time spent on callbacks.
    column : int
        Which column of ``y`` this is about; 0 for a single or joint problem.
    """

    iteration: int
    x: np.ndarray
    objective: float
    gap: float
    tau: float
    seconds: float
    column: int = 0


class Halt(Exception):
    """Ends a solve from however deep inside it."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass
class Watch:
    """The limits and observers of one call, shared by all of its columns."""

    max_iter: float = math.inf
    max_time: float = math.inf
    callback: Callable[[Progress], object] | None = None
    rows: list[tuple[float, ...]] | None = None
    signal: Callable[[np.ndarray], np.ndarray] = np.copy
    started: float = field(default_factory=time.perf_counter)
    stopped: Status | None = None
    # What a prior has done for the column that it is working on.
    column: int = 0
    iterations: int = 0
    latest: dict[str, Any] | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def overdue(self) -> bool:
        return self.seconds >= self.max_time

    def permit(self, iterations: float = -1) -> None:
        """Raise `Halt` if the work must end, after so many counted ``iterations``."""
        if self.stopped:
            raise Halt(self.stopped)
        if iterations >= self.max_iter:
            raise Halt(Status.MAX_ITER)
        if self.overdue:
            raise Halt(Status.MAX_TIME)

    def report(
        self, iteration: int, x: np.ndarray, objective: float, gap: float, tau: float, column: int
    ) -> None:
        """Tell the history and the callback of an update to the coefficients ``x``."""
        seconds = self.seconds
        if self.rows is not None:
            self.rows.append((iteration, objective, gap, tau, seconds, column))
        if self.callback is not None:
            state = Progress(iteration, self.signal(x), objective, gap, tau, seconds, column)
            if isinstance(answer := self.callback(state), bool | np.bool_) and answer:
                self.stopped = Status.STOPPED
            self.started += self.seconds - seconds

    def step(self, x: np.ndarray, **evidence: Any) -> None:
        """A prior calls this after each update, with its best signal so far.

        ``evidence`` holds other fields of an `Estimate`. If a budget has ended it raises `Halt`,
        and this signal becomes the result, as it does on Ctrl-C. So do not change it afterwards.
        """
        self.iterations += 1
        self.latest = {"x": x.reshape(-1), **evidence}
        objective, gap, tau = (evidence.get(name, math.nan) for name in ("objective", "gap", "tau"))
        self.report(self.iterations, x.reshape(-1), objective, gap, tau, self.column)
        self.permit(self.iterations)

    def trial(self) -> "Watch":
        """A watch for an inner fit, which only the time budget ends and nobody observes."""
        return Watch(max_time=self.max_time, started=self.started, stopped=self.stopped)


def make_watch(max_iter: Any, max_time: Any, callback: Any, history: bool) -> Watch:
    if callback is not None and not callable(callback):
        raise InputTypeError(f"callback must be a function, but got {type(callback).__name__}.")
    unlimited = max_time is None or max_time == math.inf
    return Watch(
        _MAX_ITER if max_iter is None else checks.count("max_iter", max_iter, least=0),
        math.inf if unlimited else checks.number("max_time", max_time, zero=True),
        callback,
        [] if history else None,
    )
