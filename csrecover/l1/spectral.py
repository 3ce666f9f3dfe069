"""Projection steps of spectral length: the base of ``auto``, and all that it needs of ``A``.

With the split ``z = (u, v)`` and ``H z + c`` scaled by ``t``, the move ``z - F(z)`` is the
projection of a gradient step on ``z >= 0``; at half the size it is ``shrink(x + t A'r, t tau)``.
A safe ``t`` is ``1 / |A|^2``, but a sparse move meets far less curvature than that. So ``t`` comes
from the last move, by the two rules of Barzilai and Borwein, alternated as in Frassoldati, Zanni
and Zanghirati's ABBmin. The safeguard is that the objective stay below its recent peak.
"""

from collections import deque

import numpy as np

from csrecover.l1.penalty import Penalty, by_row, dot
from csrecover.l1.problem import Point


class StepLength:
    """Judges each move by a few inner products, and learns the next step's length from them."""

    def __init__(self, length: float) -> None:
        self.length = length
        self.refusals = 0
        self._objectives: deque[float] = deque(maxlen=10)
        self._short: deque[float] = deque(maxlen=3)
        self._switch = 0.5

    def begin(self, objective: float) -> None:
        """Begin at a new point or penalty, keeping what is known of the curvature."""
        self.refusals = 0
        self._objectives.clear()
        self._objectives.append(objective)

    def judge(self, objective: float, size: float, curvature: float, spread: float) -> bool:
        """Whether to take a move that ends at ``objective``.

        ``size`` is its squared length, and ``curvature`` that of its image under ``A``. ``spread``
        is the squared length of the change in the correlations of the coefficients that moved,
        times the square of the present `length`.
        """
        if not (curvature > 0 and size > 0 and spread > 0):  # no move, or one that A does not see
            accepted = size > 0 and objective < self._objectives[-1]
            self.length *= 2 if accepted else 0.5
        elif accepted := objective <= max(self._objectives) * (1 + 1e-12):
            long, short = size / curvature, self.length * (self.length * curvature / spread)
            self._short.append(short)
            if short < self._switch * long:
                self.length, self._switch = min(self._short), 0.9 * self._switch
            else:
                self.length, self._switch = long, 1.1 * self._switch
        else:
            self.length = min(self.length / 2, size / curvature)
        if accepted:
            self._objectives.append(objective)
        self.refusals = 0 if accepted else self.refusals + 1
        return accepted

    @property
    def stuck(self) -> bool:
        return self.refusals > 30


class SpectralSteps(StepLength):
    """Proposes each next point and judges it. The caller evaluates it in between.

    ``metric`` scales the step of each coefficient, to make up for columns of unequal length.
    """

    def __init__(self, penalty: Penalty, length: float, metric: np.ndarray | None = None) -> None:
        super().__init__(length)
        self.penalty, self.metric = penalty, metric
        self._tau = 0.0

    def restart(self, point: Point, tau: float) -> None:
        self._tau = tau
        self.begin(point.objective(tau))

    def propose(self, point: Point) -> np.ndarray:
        t = self.length if self.metric is None else self.length * self.metric
        v = by_row(t, point.correlations)
        v += point.x
        return self.penalty.shrink(v, t * self._tau)

    def accept(self, old: Point, new: Point) -> bool:
        """Whether to move to ``new``. Either way, learn the next step's length."""
        move, change = new.x - old.x, old.correlations - new.correlations
        curvature = dot(move, change)
        size = dot(move, move if self.metric is None else by_row(1 / self.metric, move))
        change *= move != 0  # coefficients held at zero say nothing of the face being searched
        change *= self.length
        spread = dot(change, change if self.metric is None else by_row(self.metric, change))
        return self.judge(new.objective(self._tau), size, curvature, spread)
