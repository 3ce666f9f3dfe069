"""The problem min 0.5 |y - A x|^2 + tau |x|_1, a point in it, and the duality gap there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.l1.passes import Solving
from csrecover.l1.penalty import Penalty, by_row, dot, magnitude
from csrecover.operators.sensing import Sensing


class Point:
    """Coefficients with what the objective and the gap need, so that both are free for any tau.

    Attributes
    ----------
    x, residual, correlations : ndarray
        The coefficients, ``r = y - A x``, and ``A'r``.
    misfit, l1 : float
        ``|r|^2`` and the penalty.
    """

    __slots__ = ("_top", "correlations", "l1", "misfit", "penalty", "residual", "x")

    def __init__(
        self,
        penalty: Penalty,
        x: np.ndarray,
        correlations: np.ndarray,
        misfit: float,
        r: Any = None,
    ) -> None:
        self.penalty, self.x, self.correlations = penalty, x, correlations
        self.misfit, self.residual, self.l1 = misfit, r, penalty.value(x)
        self._top: float | None = None

    @property
    def top_score(self) -> float:
        """The largest score. The dual point ``r`` is feasible for every tau from here up."""
        if self._top is None:
            self._top = self.penalty.top_score(self.correlations)
        return self._top

    @property
    def support(self) -> np.ndarray:
        """The positions of the coefficients that are not zero."""
        return np.flatnonzero(magnitude(self.x))

    @property
    def free_pulls(self) -> np.ndarray:
        """The pull on each free coefficient, which is zero at the minimiser."""
        free = self.penalty.free
        pulls = self.correlations[free]
        if self.penalty.nonnegative:
            pulls = np.where(self.x[free] > 0, pulls, np.maximum(pulls, 0))
        return magnitude(pulls)

    @property
    def free_pull(self) -> float:
        return float(self.free_pulls.max()) if len(self.penalty.free) else 0.0

    def objective(self, tau: float) -> float:
        return 0.5 * self.misfit + tau * self.l1

    def gap(self, tau: float) -> float:
        """The relative duality gap for the dual point ``s r``, with ``s = min(1, tau / top)``.

        It equals the textbook primal minus dual, rearranged by ``y = r + A x`` so that no large
        terms cancel. With free coefficients it is an estimate, and `certify` has the last word.
        """
        primal = self.objective(tau)
        if primal <= 0:
            return 0.0
        s = tau / self.top_score if self.top_score > tau else 1.0
        pulled = self.penalty.pulled(self.x, self.correlations)
        gap = (0.5 * (1 - s) ** 2 * self.misfit + tau * self.l1 - s * pulled) / primal
        loose = self.free_pull
        return max(gap, 0.0) + (min(1.0, loose / tau) if loose else 0.0)

    def drift(self, tau: float) -> float:
        """How far the correlations are from where tau would hold them, as a share of tau.

        At a small tau the objective is nearly all penalty, and a small gap says little of the
        residual. A small drift does.
        """
        slack = tau - self.penalty.pulled(self.x, self.correlations) / self.l1 if self.l1 else 0.0
        return max(self.top_score - tau, slack, self.free_pull) / tau


@dataclass(frozen=True)
class Goal:
    """Where a solver may stop: at a gap of ``tol`` for the penalty ``tau``."""

    tau: float
    tol: float

    def error(self, point: Point) -> float:
        return point.gap(self.tau)

    def allowed(self, point: Point) -> float:
        return self.tol

    def met(self, point: Point) -> bool:
        return self.error(point) <= self.allowed(point)


class Settled(Goal):
    """A goal for the drift, for searches that judge tau by the residual."""

    def error(self, point: Point) -> float:
        return point.drift(self.tau)


@dataclass(frozen=True)
class Problem:
    """``y`` is a vector, or columns that share a support. Rows outside ``kept`` are ignored."""

    A: Sensing
    y: np.ndarray
    penalty: Penalty
    kept: np.ndarray | None = None

    @property
    def allowed(self) -> np.ndarray:
        """The positions of the coefficients that no infinite weight holds at zero."""
        weights = self.penalty.weights
        return np.arange(self.A.shape[1]) if weights is None else np.flatnonzero(weights < np.inf)

    def residual(self, fitted: np.ndarray | float) -> np.ndarray:
        return self.masked(self.y - fitted)

    def masked(self, r: np.ndarray) -> np.ndarray:
        return r if self.kept is None else by_row(self.kept, r)

    def origin(self) -> Solving[Point]:
        """The point ``x = 0``. The correlations there show what type and shape ``x`` has."""
        r = self.residual(0.0)
        (c,) = yield [r]
        return Point(self.penalty, np.zeros(c.shape, c.dtype), c, dot(r, r), r)

    def at(self, x: np.ndarray, fitted: np.ndarray | None = None) -> Solving[Point]:
        """The point ``x``. Giving ``fitted = A x`` spares a product."""
        r = self.residual(self.A.forward(x) if fitted is None else fitted)
        (c,) = yield [r]
        return Point(self.penalty, x, c, dot(r, r), r)
