"""The l1 penalty in its forms: weighted, non-negative, complex, and joint over columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


def magnitude(x: np.ndarray) -> np.ndarray:
    """The size of each coefficient; that of each row, if columns share a support."""
    return np.abs(x) if x.ndim == 1 else np.linalg.norm(x, axis=1)


def by_row(factors: np.ndarray | float, x: np.ndarray) -> np.ndarray:
    """``x`` with each coefficient, or row of them, multiplied by its factor."""
    return factors * x if x.ndim == 1 else (factors * x.T).T


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """The real inner product."""
    return float(np.vdot(a, b).real)


def is_plain(x: np.ndarray) -> bool:
    """Whether each coefficient is one real number, which makes the penalty piecewise linear."""
    return x.ndim == 1 and x.dtype.kind != "c"


@dataclass(frozen=True)
class Penalty:
    """The sum of ``weights * magnitude(x)``. A weight of 0 frees a coefficient; inf forbids it."""

    weights: np.ndarray | None = None
    nonnegative: bool = False

    @cached_property
    def free(self) -> np.ndarray:
        """The positions of the coefficients that cost nothing."""
        return np.flatnonzero(self.weights == 0) if self.weights is not None else np.arange(0)

    @cached_property
    def _finite(self) -> np.ndarray:
        assert self.weights is not None
        return np.where(np.isinf(self.weights), 0, self.weights)

    @cached_property
    def _inverse(self) -> np.ndarray:
        assert self.weights is not None
        return np.divide(1, self.weights, out=np.zeros(len(self.weights)), where=self.weights > 0)

    def value(self, x: np.ndarray) -> float:
        sizes = magnitude(x)
        return float(sizes.sum() if self.weights is None else sizes @ self._finite)

    def pull(self, c: np.ndarray) -> np.ndarray:
        """How hard the correlations ``c = A'r`` pull each coefficient away from zero."""
        return magnitude(np.maximum(c, 0) if self.nonnegative else c)

    def scores(self, c: np.ndarray) -> np.ndarray:
        """The tau below which each penalised coefficient would leave zero; 0 for the others."""
        return self.pull(c) if self.weights is None else self.pull(c) * self._inverse

    def top_score(self, c: np.ndarray) -> float:
        """The largest score."""
        scores = self.scores(c)
        return float(scores[scores.argmax()])  # quicker than max, and NaN still wins

    def thresholds(self, tau: np.ndarray | float) -> np.ndarray | float:
        return tau if self.weights is None else tau * self.weights

    def shrink(self, v: np.ndarray, tau: np.ndarray | float) -> np.ndarray:
        """The proximal map of ``tau`` times the penalty."""
        threshold = self.thresholds(tau)
        if is_plain(v):
            if self.nonnegative:
                return np.maximum(v - threshold, 0)
            return v - np.minimum(np.maximum(v, -threshold), threshold)
        if self.nonnegative:
            v = np.maximum(v, 0)
        sizes = magnitude(v)
        kept = np.maximum(sizes - threshold, 0)
        return by_row(np.divide(kept, sizes, out=kept, where=kept > 0), v)

    def feasible(self, x: np.ndarray) -> np.ndarray:
        """The nearest point at which the penalty is finite."""
        if self.weights is not None:
            x = by_row(np.isfinite(self.weights), x)
        return np.maximum(x, 0) if self.nonnegative else x

    def restricted(self, index: np.ndarray, scale: np.ndarray) -> "Penalty":
        """The penalty on the coefficients at ``index``, once their columns are scaled."""
        weights = scale if self.weights is None else scale * self.weights[index]
        return Penalty(weights, self.nonnegative)
