"""The problem on a working set, which its Gram matrix alone describes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs

from csrecover.l1.penalty import Penalty, dot, magnitude
from csrecover.l1.problem import Point
from csrecover.operators.sensing import times


@dataclass(frozen=True)
class Subproblem:
    """The problem on columns of unit length, written as a change from the point ``start``.

    ``start`` holds correlations fresh from ``A``, so the rounding in ``gram`` never builds up.
    ``scale`` is each coefficient's threshold at ``tau = 1``, or what it would be if it is free.
    ``rows`` is that of ``A``, and bounds the rank.
    """

    gram: Any
    penalty: Penalty
    start: Point
    scale: np.ndarray
    rows: int

    @cached_property
    def single(self) -> bool:
        return bool(self.gram.dtype == np.float32)

    def error(self, point: Point, tau: float) -> float:
        """The largest violation of optimality, as a share of tau; about half the duality gap."""
        misses = magnitude(point.x - self.penalty.shrink(point.x + point.correlations, tau))
        misses /= self.scale
        return float(misses[misses.argmax()]) / tau

    def at(self, x: np.ndarray, near: Point | None = None) -> Point:
        """The point ``x``. Its rounding error is that of ``near``, plus a share of the way."""
        near = near or self.start
        change = x - near.x
        if self.single:
            pushed = self.gram @ (change / self._unit).astype(np.float32)
            c = np.multiply(pushed, -self._unit, dtype=float)
            c += near.correlations
        else:
            c = near.correlations - times(self.gram, change)
        return Point(self.penalty, x, c, max(near.misfit - dot(change, c + near.correlations), 0.0))

    def face(self, support: np.ndarray, ridge: float) -> np.ndarray:
        """The Gram matrix of the columns at ``support``, with ``ridge`` added to its diagonal."""
        if sparse.issparse(self.gram):
            matrix = self.gram[support][:, support].toarray()
        else:
            matrix = self.gram.take(support, 0).take(support, 1)
        np.einsum("ii->i", matrix)[:] += ridge
        return matrix

    @cached_property
    def _unit(self) -> float:
        """Brings a change into the range of single precision."""
        return float(np.abs(self.start.correlations).max()) or 1.0


def factor(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that solves with a real positive definite ``matrix``."""
    # NumPy factors and SciPy only substitutes, which it does on one thread. Each library has its
    # own pool of BLAS threads, and waking both in turn makes them fight for the cores.
    upper = np.linalg.cholesky(matrix).T
    substitute = get_blas_funcs("trsv", (upper,))
    return lambda b: substitute(upper, substitute(upper, b, trans=1), overwrite_x=1)
