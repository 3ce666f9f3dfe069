"""The method behind ``solve(method="auto")``."""

from collections.abc import Generator
from dataclasses import dataclass

from csrecover.monotone.directions.mscg import MSCG
from csrecover.monotone.loop import Equation, Point, iterate
from csrecover.monotone.sets import ConvexSet
from csrecover.status import Status


@dataclass(frozen=True)
class Update(Point):
    """A new point, and the kind of step that led to it."""

    kind: str


def accelerate(
    equation: Equation, start: Point, constraint: ConvexSet, tol: float
) -> Generator[Update, None, Status]:
    """Yield each update, and return the reason why there can be no more."""
    steps = iterate(equation, start.x, constraint, MSCG(), tol, F0=start.F)
    while True:
        try:
            step = next(steps)
        except StopIteration as ending:
            return ending.value
        yield Update(step.x, step.F, "projection")
