"""Holds an l1 solve to its budgets, reports its course, and keeps its best point."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from csrecover.l1.problem import Point
from csrecover.status import Status
from csrecover.watch import Halt, Progress, Watch


@dataclass
class Monitor:
    """Follows the solve of one column.

    Attributes
    ----------
    tau : float
        The tau that points are judged at.
    quiet : bool
        Count and keep nothing. For the trial solves that choose tau.
    compiled : bool
        The steps on a working set may be those of a compiled loop.
    """

    watch: Watch
    column: int = 0
    quiet: bool = False
    compiled: bool = False
    tau: float = 0.0
    best: Point | None = None
    iterations: int = 0
    steps: Counter[str] = field(default_factory=Counter)

    def aim(self, tau: float, start: Point) -> None:
        self.tau, self.best = tau, start

    def permit(self) -> None:
        """Call before each update. Raises `Halt` if there may be no more."""
        if self.watch.stopped:
            raise Halt(self.watch.stopped)
        if self.iterations >= self.watch.max_iter and not self.quiet:
            raise Halt(Status.MAX_ITER)
        if self.watch.overdue:
            raise Halt(Status.MAX_TIME)

    def record(self, point: Point, stage: float, kind: str) -> None:
        """Call after each update, which was a step of this ``kind`` at the penalty ``stage``."""
        objective, watch = point.objective(self.tau), self.watch
        if not math.isfinite(objective + point.top_score):
            raise Halt(Status.NOT_FINITE)
        if self.quiet:
            return
        self.iterations += 1
        self.steps[kind] += 1
        if self.best is None or objective <= self.best.objective(self.tau):
            self.best = point
        if watch.rows is None and watch.callback is None:
            return
        seconds, gap = watch.seconds, point.gap(self.tau)
        if watch.rows is not None:
            watch.rows.append((self.iterations, objective, gap, stage, seconds, self.column))
        if watch.callback is not None:
            x = watch.signal(point.x)
            state = Progress(self.iterations, x, objective, gap, stage, seconds, self.column)
            answer = watch.callback(state)
            if isinstance(answer, bool | np.bool_) and answer:
                watch.stopped = Status.STOPPED
            watch.started += watch.seconds - seconds
