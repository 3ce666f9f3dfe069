"""The problem on a working set, which its Gram matrix alone describes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf, dpotrs

from csrecover.l1.penalty import Penalty, by_row, dot, is_plain, magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.operators.sensing import times

_SINGLE_ERROR = 3e-6  # the share of a change in the correlations that single precision may spoil
_ONE_THREAD = 64  # OpenBLAS factors a smaller matrix without waking its threads


class Subproblem:
    """The problem at ``tau`` on columns of unit length, as a change from the point ``start``.

    ``start`` holds correlations fresh from ``A``, so the rounding in ``gram`` never builds up.
    ``scale`` is each coefficient's threshold at ``tau = 1``, or what it would be if it is free.
    ``rows`` is that of ``A``, and bounds the rank.
    """

    def __init__(self, gram: Any, start: Point, tau: float, scale: np.ndarray, rows: int) -> None:
        self.gram, self.start, self.tau, self.scale, self.rows = gram, start, tau, scale, rows
        self.penalty: Penalty = start.penalty
        self.plain = is_plain(start.x)
        self.thresholds = np.asarray(self.penalty.thresholds(tau))
        self._floor = -np.inf if self.penalty.nonnegative else -self.thresholds
        self.single = gram.dtype == np.float32
        if self.single:
            # Changes are brought into the range of single precision.
            self._unit = np.abs(start.correlations).max() or 1.0
            self._rounded = np.empty(start.x.shape, np.float32)

    @classmethod
    def of(
        cls,
        problem: Problem,
        point: Point,
        tau: float,
        index: np.ndarray,
        scale: np.ndarray,
        gram: Any,
    ) -> "Subproblem":
        """The part of ``problem`` on the columns at ``index``, each times its ``scale``."""
        penalty = problem.penalty.restricted(index, scale)
        x, c = by_row(1 / scale, point.x[index]), by_row(scale, point.correlations[index])
        unit = penalty.weights
        assert unit is not None
        if len(problem.penalty.free):
            unit = np.where(unit > 0, unit, scale)
        return cls(gram, Point(penalty, x, c, point.misfit), tau, unit, problem.A.shape[0])

    def within_reach(self, whole: Point, tol: float) -> float:
        """``tol``, or the error that single precision leaves on the way from ``whole``."""
        return max(tol, _SINGLE_ERROR * (whole.top_score / self.tau - 1)) if self.single else tol

    def clip(self, v: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """What shrinking takes from ``v``. At the minimiser, ``clip(x + c) = c``."""
        if self.plain:
            return np.maximum(np.minimum(v, self.thresholds), self._floor, out=out)
        return np.subtract(v, self.penalty.shrink(v, self.tau), out)

    def push(self, move: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """How much ``move`` lowers the correlations."""
        if self.single:
            np.divide(move, self._unit, self._rounded)
            return np.multiply(self.gram.dot(self._rounded), self._unit, out, dtype=float)
        if self.plain and isinstance(self.gram, np.ndarray):
            return self.gram.dot(move, out)
        return np.positive(times(self.gram, move), out)

    def error(self, x: np.ndarray, c: np.ndarray) -> float:
        """The largest violation of optimality, as a share of tau; about half the duality gap."""
        misses = magnitude(c - self.clip(x + c))
        misses /= self.scale
        return float(misses[misses.argmax()]) / self.tau

    def solved(self, point: Point, tol: float) -> bool:
        return self.error(point.x, point.correlations) <= tol

    def at(self, x: np.ndarray) -> Point:
        start = self.start
        move = x - start.x
        c = start.correlations - self.push(move)
        misfit = start.misfit - dot(move, c + start.correlations)
        return Point(self.penalty, x, c, max(misfit, 0.0))

    def face(self, support: np.ndarray, ridge: float) -> np.ndarray:
        """The Gram matrix of the columns at ``support``, with ``ridge`` added to its diagonal."""
        if isinstance(self.gram, sparse.sparray):
            matrix = self.gram[support][:, support].toarray(order="C")
        else:
            matrix = self.gram.take(support, 0).take(support, 1)
        matrix.ravel()[:: len(support) + 1] += ridge
        return matrix


def in_use(x: np.ndarray) -> np.ndarray:
    """Which coefficients, or rows of them, are not zero."""
    return x.astype(bool) if x.ndim == 1 else np.asarray(x.any(axis=1))


def factor(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that solves with a real positive definite ``matrix``."""
    # NumPy and SciPy each have a pool of BLAS threads, and waking both in turn makes them fight
    # for the cores. So SciPy, whose calls are the cheaper, gets only work for one thread.
    if len(matrix) < _ONE_THREAD:
        small, failed = dpotrf(matrix.T, clean=False)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return lambda b: dpotrs(small, b)[0]
    upper = np.linalg.cholesky(matrix).T
    return lambda b: dtrsv(upper, dtrsv(upper, b, trans=1), overwrite_x=1)
