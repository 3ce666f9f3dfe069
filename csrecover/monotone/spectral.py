"""Spectral residual steps: ``-F`` times the inverse slope that the last move showed."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from csrecover.monotone.loop import Equation, Point, norm
from csrecover.monotone.sets import ConvexSet

WINDOW = 10  # the residuals that a step is measured against
PATIENCE = 30  # steps in which the least residual must fall by a hundredth


def spectral_steps(
    equation: Equation, constraint: ConvexSet, point: Point, scale: float, *, diagonal: bool = False
) -> Iterator[Point]:
    """Yield one point after another, for as long as they make progress.

    The residual is free to rise for a while. That is how these steps cross the long flat stretches
    of a piecewise linear function. With ``diagonal``, each unknown has a slope of its own, which
    suits a function that nearly falls apart into equations in one unknown.
    """
    goal, idle = 0.99 * norm(point.F), 0
    recent = deque([norm(point.F)], maxlen=WINDOW)
    scales: float | np.ndarray = scale
    while (idle := idle + 1) <= PATIENCE:
        allowed = max(recent) * (1 if diagonal else 2)
        for damping in 0.3 ** np.arange(12):
            x = point.x - damping * scales * point.F
            if np.isfinite(x).all():
                x = constraint.project(x)
                if (size := norm(F := equation.value(x))) <= allowed:
                    break
        else:
            return
        move, change = x - point.x, F - point.F
        if not move.any():
            return
        scales = scale = norm(move) / norm(change) if change.any() else 10 * scale
        if diagonal:
            own = move / change
            scales = np.where(np.isfinite(own) & (own > 0), own, scale)
        if size <= goal:
            goal, idle = 0.99 * size, 0
        recent.append(size)
        yield (point := Point(x, F))
