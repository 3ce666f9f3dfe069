"""Running an iteration under budgets, with a callback and a history."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.checks import count, number
from csrecover.monotone.inputs import require_callable
from csrecover.status import Status


@dataclass(frozen=True)
class Iterate:
    """What the callback of `solve` or `minimize` receives. It returns True to stop.

    Attributes
    ----------
    iteration, evaluations : int
        Updates completed, and calls of the function made, so far.
    x : ndarray
        The current point, a copy.
    residual_norm : float
        The norm of ``F(x)``, or of the gradient.
    seconds : float
        Time since the call began, less the time spent on callbacks.
    """

    iteration: int
    evaluations: int
    x: np.ndarray
    residual_norm: float
    seconds: float


@dataclass(frozen=True)
class SolveHistory:
    """The fields of `Iterate` other than ``x``, as arrays; entry 0 is the starting point."""

    iteration: np.ndarray
    evaluations: np.ndarray
    residual_norm: np.ndarray
    seconds: np.ndarray

    def __len__(self) -> int:
        return len(self.iteration)


@dataclass
class Driver:
    """The budgets and the records of one solve."""

    tol: float
    max_iter: int
    max_time: float | None
    callback: Callable[[Iterate], Any] | None
    keep_history: bool
    shape: tuple[int, ...]
    iterations: int = 0
    evaluations: int = 0
    _began: float = field(default_factory=time.perf_counter)
    _rows: list[tuple[int, int, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.tol = number("tol", self.tol, zero=True)
        self.max_iter = count("max_iter", self.max_iter, least=0)
        if self.max_time is not None:
            self.max_time = number("max_time", self.max_time, zero=True)
        if self.callback is not None:
            require_callable(callback=self.callback)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def history(self) -> SolveHistory | None:
        if not self._rows:
            return None
        return SolveHistory(*map(np.array, zip(*self._rows, strict=True)))

    def run(self, points: Generator[tuple[np.ndarray, float], None, Status]) -> Status:
        """Follow ``points``, which yields the start and then each update, with residual norms."""
        try:
            for iteration in range(self.max_iter + 1):
                with np.errstate(all="ignore"):  # trial points may overflow, and are then refused
                    x, size = next(points)
                self.iterations = iteration
                stop = self._report(x, size)
                if size <= self.tol:
                    return Status.CONVERGED
                if stop:
                    return Status.STOPPED
                if self.max_time is not None and self.seconds >= self.max_time:
                    return Status.MAX_TIME
        except StopIteration as ending:
            return ending.value
        except KeyboardInterrupt:
            return Status.INTERRUPTED
        return Status.MAX_ITER

    def _report(self, x: np.ndarray, size: float) -> bool:
        seconds = self.seconds
        if self.keep_history:
            self._rows.append((self.iterations, self.evaluations, size, seconds))
        if self.callback is None or not self.iterations:
            return False
        point = x.reshape(self.shape).copy()
        answer = self.callback(Iterate(self.iterations, self.evaluations, point, size, seconds))
        self._began += self.seconds - seconds
        return isinstance(answer, bool | np.bool_) and bool(answer)
