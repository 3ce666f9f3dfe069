"""The measurements as total variation sees them: real, of unit size, and free of the constant."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, norm
from scipy.sparse.linalg import LinearOperator, lsqr

from csrecover.operators.sensing import Dense, Sensing
from csrecover.priors.variation.grid import Grid

_LANCZOS_STEPS = 20
_UNSEEN = 1e-10  # a constant that A shrinks to this share of a random signal is not measured
_OUT_OF_STEPS = 7  # as lsqr calls it
_ROUNDING = 1e-14
_MOST_ROTATED = 2048  # rows; beyond, their eigenvectors cost more than they save


class Fit:
    """``|y - A x|`` at the best constant for each plane of x, which TV does not penalise.

    That constant removes from the residual whatever constants can explain, so A and y are both
    projected away from it. Then every dual point is orthogonal to it, as feasibility demands, and
    the huge first singular value of an all-positive matrix no longer limits the step.

    Attributes
    ----------
    y : ndarray
        The projected measurements, real, with a root mean square of 1; zeros if none is left.
    unit : float
        The size of one unit of ``y`` in the user's measurements.
    gain : float
        The norm of the projected A, by which `forward` and `adjoint` are divided.
    boost : ndarray or float
        A factor for each row of ``A A'`` that keeps its norm at 1. A modest stored matrix is
        rotated to its singular vectors, so that these undo its conditioning altogether.
    """

    def __init__(self, A: Sensing, y: np.ndarray, grid: Grid) -> None:
        self.A, self.grid = A, grid
        self._kind = complex if A.is_complex or np.iscomplexobj(y) else float
        probe = np.random.default_rng(0).standard_normal(grid.shape)
        self._across = (slice(None), *[None] * (len(grid.shape) - 1))
        constants = (np.zeros(grid.shape) + unit[self._across] for unit in np.eye(grid.shape[0]))
        left, sizes, right = np.linalg.svd(
            np.column_stack([self._measure(constant) for constant in constants]),
            full_matrices=False,
        )
        whole = norm(self._measure(probe))
        seen = sizes > _UNSEEN * whole
        self._explained, self._to_levels = left.T[seen], right[seen].T / sizes[seen]
        self._given = np.array(y, self._kind).view(float)
        rest = self._project(self._project(self._given))  # twice, since an offset may dwarf it
        self.gain = whole / norm(probe) or 1.0
        self.boost: np.ndarray | float = 1.0
        self._rotation: np.ndarray | None = None
        if norm(self.forward(probe)) > _UNSEEN * norm(probe):
            modest = isinstance(A, Dense) and len(rest) <= _MOST_ROTATED
            self.gain *= self._rotate() if modest else self._norm(probe)
        self.unit = norm(rest) / math.sqrt(len(rest))
        if norm(rest) <= _ROUNDING * norm(self._given):
            rest, self.unit = 0 * rest, 1.0
        self.y = (rest if self._rotation is None else rest @ self._rotation) / self.unit

    @property
    def tau_unit(self) -> float:
        """The size of one unit of tau in the user's."""
        return self.unit * self.gain

    def forward(self, x: np.ndarray) -> np.ndarray:
        r = self._project(self._measure(x)) / self.gain
        return r if self._rotation is None else r @ self._rotation

    def adjoint(self, r: np.ndarray) -> np.ndarray:
        r = r if self._rotation is None else self._rotation @ r
        return self.grid.planes(self.A.adjoint((self._project(r) / self.gain).view(self._kind)))

    def signal(self, x: np.ndarray) -> np.ndarray:
        """The flat signal in the user's units, with its best constant."""
        x = x * (self.unit / self.gain)
        levels = self._to_levels @ (self._explained @ (self._given - self._measure(x)))
        return self.grid.flat(x + levels[self._across])

    def planes(self, signal: np.ndarray) -> np.ndarray:
        """The inverse of `signal`."""
        x = self.grid.planes(signal)
        return (x - x.mean(axis=tuple(range(1, x.ndim)))[self._across]) * (self.gain / self.unit)

    def least_squares(self, r: np.ndarray, within: float, steps: int) -> tuple[np.ndarray, bool]:
        """A small x that explains ``r`` to ``within``, and whether it is sure that none does."""
        shape, weights = self.grid.shape, np.sqrt(self.boost)
        weights = weights * (weights < 0.9e6)  # the other rows are those that A leaves empty
        operator = LinearOperator(
            (len(r), math.prod(shape)),
            lambda x: weights * self.forward(x.reshape(shape)),
            lambda r: self.adjoint(weights * r).ravel(),
            dtype=float,
        )
        share = within / (norm(weights * r) or 1)
        x, ending, *_ = lsqr(operator, weights * r, 0, 1e-12, share, conlim=0, iter_lim=steps)
        x = x.reshape(shape)
        return x, bool(ending != _OUT_OF_STEPS and norm(r - self.forward(x)) > 1.001 * within)

    def _measure(self, x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.A.forward(self.grid.flat(x)), self._kind).view(float)

    def _project(self, r: np.ndarray) -> np.ndarray:
        return r - (r @ self._explained.T) @ self._explained

    def _rotate(self) -> float:
        """Turn to the singular vectors of `forward`, and return its norm."""
        matrix = self.A.source / self.gain
        if self.grid.is_complex:
            matrix = np.hstack([matrix, 1j * matrix])
        columns = self._project(np.ascontiguousarray(matrix.T, self._kind).view(float))
        squares, self._rotation = np.linalg.eigh(columns.T @ columns)
        self.boost = 1 / np.maximum(squares / squares[-1], 1e-12)
        return math.sqrt(squares[-1])

    def _norm(self, start: np.ndarray) -> float:
        """The norm of `forward` by Lanczos' method, with a margin unless that ends exactly."""
        before, vector = 0 * start, start / norm(start)
        diagonal, beside, margin = [], [0.0], 1.1
        for _ in range(_LANCZOS_STEPS):
            image = self.adjoint(self.forward(vector))
            diagonal.append(float(np.vdot(vector, image)))
            image -= diagonal[-1] * vector + beside[-1] * before
            beside.append(norm(image.ravel()))
            if beside[-1] < 1e-8 * max(diagonal):
                margin = 1.0
                break
            before, vector = vector, image / beside[-1]
        return math.sqrt(margin * eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])
