"""The l1 penalty in its forms: weighted, non-negative, complex, joint over columns, by groups."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

_ROOT_STEPS = 50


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
    """The sum of ``weights * magnitude(x)``. A weight of 0 frees a coefficient; inf forbids it.

    It is ``separable``: each term holds one coefficient, as working sets and Newton's steps need.
    """

    weights: np.ndarray | None = None
    nonnegative: bool = False
    separable: ClassVar[bool] = True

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
        return _ratio(1.0, self.weights)

    def value(self, x: np.ndarray) -> float:
        sizes = magnitude(x)
        return float(sizes.sum() if self.weights is None else sizes @ self._finite)

    def terms(self, x: np.ndarray) -> int:
        """How many terms of the sum are in use, counting each free coefficient as one."""
        return int(np.count_nonzero(magnitude(x)))

    def slope(self, x: np.ndarray) -> np.ndarray:
        """The gradient in the coefficients that are not zero, and zero in the others."""
        return by_row(_ratio(1.0 if self.weights is None else self._finite, magnitude(x)), x)

    def pulled(self, x: np.ndarray, c: np.ndarray) -> float:
        """The inner product of the penalised coefficients and their correlations ``c``.

        A free coefficient's correlation is zero but for rounding, which an offset would magnify.
        """
        if len(self.free):
            x = x.copy()
            x[self.free] = 0
        return dot(x, c)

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


@dataclass(frozen=True)
class GroupPenalty(Penalty):
    """The sum, over the groups, of the Euclidean norm of ``weights * x`` in each.

    ``groups`` has each coefficient's group, as an integer from 0 up. Where a group's weights are
    equal, that is its weight times its norm.
    """

    groups: np.ndarray = field(kw_only=True)
    separable: ClassVar[bool] = False

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.ones(len(self.groups)) if self.weights is None else self._finite

    def _norms(self, sizes: np.ndarray) -> np.ndarray:
        unit = sizes.max() or 1.0  # the squares of correlations may be out of range
        return unit * np.sqrt(np.bincount(self.groups, (sizes / unit) ** 2))

    def value(self, x: np.ndarray) -> float:
        return float(self._norms(self._factors * magnitude(x)).sum())

    def terms(self, x: np.ndarray) -> int:
        norms = self._norms(self._factors * magnitude(x))
        return int(np.count_nonzero(norms)) + super().terms(x[self.free])

    def slope(self, x: np.ndarray) -> np.ndarray:
        norms = self._norms(self._factors * magnitude(x))
        return by_row(self._factors * _ratio(self._factors, norms[self.groups]), x)

    def scores(self, c: np.ndarray) -> np.ndarray:
        return self._norms(super().scores(c))[self.groups] * (self._factors > 0)

    def shrink(self, v: np.ndarray, tau: np.ndarray | float) -> np.ndarray:
        """The proximal map. ``tau`` may differ within a group, as steps of unequal length do.

        A coefficient keeps the share ``norm / (norm + tau weight^2)``, where ``norm`` is that of
        its group afterwards. Newton's method finds it from below, in one step if those shares are
        equal, by the equation that Moré and Sorensen use for a trust region.
        """
        v, groups = self.feasible(v), self.groups
        sizes, damping = self._factors * magnitude(v), tau * self._factors**2
        norms = np.zeros(groups.max() + 1)
        for _ in range(_ROOT_STEPS):
            inverse = _ratio(1.0, norms[groups] + damping)
            squares = (sizes * inverse) ** 2
            total = np.bincount(groups, squares)
            excess = np.maximum(np.sqrt(total) - 1, 0)
            if not excess.max() > 1e-14:
                break
            norms += excess * _ratio(total, np.bincount(groups, squares * inverse))
        return by_row(np.where(self._factors > 0, norms[groups] * inverse, 1), v)


def _ratio(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    """The quotient, or zero where ``below`` is."""
    return np.divide(above, below, out=np.zeros(len(below)), where=below > 0)
