"""An intercept and standardised columns, as a change of variables that the solvers need not see."""

import copy
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csrecover.errors import InputError
from csrecover.l1.penalty import by_row
from csrecover.memory import available_memory
from csrecover.operators.sensing import Dense, MatrixFree, Sensing, Sparse, dense

_ROUNDING = 16 * float(np.finfo(float).eps)  # what centring leaves of a constant column
_BLOCK_ENTRIES = 2**21


class Regression:
    """The problem ``y = A x + intercept * constant`` in the variables that are solved for.

    ``constant`` is None for no intercept. It is fitted by taking it out of ``y`` and the columns.
    That would fill a sparse matrix in, so there only the fuller columns lose it, which are the only
    ones that can be nearly constant, and ``constant`` becomes a column that is not penalised.

    With ``whiten``, it is taken out by a reflection that also drops the one row which then says
    nothing. A prior that learns the noise would take that row for a measurement without any.

    Attributes
    ----------
    A, y
        The changed problem; ``y`` has a column for each vector.
    added : int
        The unpenalised columns at the end of ``A``: two of opposite sign if ``x >= 0``.
    """

    def __init__(
        self,
        A: Sensing,
        y: np.ndarray,
        constant: np.ndarray | None,
        standardise: bool = False,
        nonnegative: bool = False,
        whiten: bool = False,
    ) -> None:
        A.require_finite()
        self._size = A.shape[1]
        self._unit = 1.0 if constant is None else float(np.linalg.norm(constant))
        self._direction = np.zeros(len(y)) if constant is None else constant / self._unit
        self._whiten = whiten and constant is not None
        if self._whiten and len(y) == 1:
            raise InputError("One measurement (1 sample) fits only the intercept. Give more.")
        self._means, self._level = self._along(A), self._direction @ y
        self._scales = self._deviations(A) if standardise else np.ones(self._size)
        self._signs, self._kept_means = np.zeros(0), np.zeros(self._size)
        self.y = self._centred(y)
        if constant is None and not standardise:
            self.A: Sensing = A
        elif isinstance(A, Sparse) and not self._whiten and not (A.real and A.is_complex):
            if constant is not None:
                self._signs = np.array([1.0, -1.0][: 1 + nonnegative])
            self.A = Sparse(self._sparse(sparse.csc_array(A.source)))
        elif isinstance(A, Dense) and (A.source.size < 2**22 or _fits(A.source)):
            self.A = Dense(self._centred(A.source))
            self.A.source /= self._scales
        else:
            self.A = _Changed(A, self, len(self.y))
        self.A.real, self.A.linear, self.added = A.real, A.linear, len(self._signs)

    def coefficients(self, solved: np.ndarray) -> np.ndarray:
        """The coefficients of the user's own columns."""
        return by_row(1 / self._scales, solved[: self._size])

    def intercept(self, solved: np.ndarray) -> Any:
        """The intercept that goes with them: a number, or one for each column of ``y``."""
        level = self._level if solved.ndim == 2 else self._level[0]
        fitted = self._means @ self.coefficients(solved) - self._signs @ solved[self._size :]
        return (level - fitted) / self._unit

    def start(self, x0: np.ndarray) -> np.ndarray:
        """The variables that stand for the user's coefficients ``x0``, a column for each vector."""
        added = np.outer(self._signs, -self._kept_means @ x0)
        added = np.maximum(added, 0) if self.added > 1 else added
        return np.vstack([by_row(self._scales, x0), added])

    def weights(self, weights: np.ndarray | None) -> np.ndarray | None:
        """``weights``, with a zero for each added column."""
        if not self.added:
            return weights
        return np.append(np.ones(self._size) if weights is None else weights, np.zeros(self.added))

    def _along(self, A: Sensing) -> np.ndarray:
        if not self._direction.any():
            return np.zeros(self._size)
        whole = copy.copy(A)
        whole.real = False  # the intercept may be complex though the signal is not
        return whole.adjoint(self._direction.astype(complex if A.is_complex else float)).conj()

    def project(self, values: np.ndarray) -> np.ndarray:
        """A new array with the constant taken out of each column of ``values``."""
        direction = self._direction
        if not self._whiten:
            return values - np.multiply.outer(direction, direction @ values)
        share = (direction @ values + values[0]) / (1 + direction[0])
        return values[1:] - np.multiply.outer(direction[1:], share)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `project`."""
        if not self._whiten:
            return self.project(values)
        along = self._direction[1:] @ values
        rest = values - np.multiply.outer(self._direction[1:], along / (1 + self._direction[0]))
        return np.concatenate([-along[None], rest])

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """`project`, so exactly that a large mean leaves nothing behind."""
        along = self._direction @ values
        centred = self.project(values - np.outer(self._direction, along))
        centred[:, np.linalg.norm(centred, axis=0) <= _ROUNDING * np.abs(along)] = 0
        return centred

    def _deviations(self, A: Sensing) -> np.ndarray:
        """Each column's root mean square, about its mean if there is an intercept; 1 for none."""
        rows, n = A.shape
        lengths, index = np.zeros(n), np.arange(n)
        if isinstance(A, Sparse):
            squares = np.ravel(abs(A.source).power(2).sum(axis=0))
            lengths = np.sqrt(np.maximum(squares - np.abs(self._means) ** 2, 0))
            index = np.flatnonzero(np.abs(self._means) ** 2 > squares / 2)  # there that cancels
        for part in np.array_split(index, math.ceil(len(index) * rows / _BLOCK_ENTRIES) or 1):
            if len(part):
                lengths[part] = np.linalg.norm(self._centred(dense(A.columns(part)).T), axis=0)
        return np.where(lengths > 0, lengths / math.sqrt(rows), 1)

    def _sparse(self, matrix: sparse.csc_array) -> sparse.csc_array:
        full = np.abs(self._means) ** 2 > np.ravel(abs(matrix).power(2).sum(axis=0)) / 2
        self._means, self._kept_means = self._means * full, self._means * ~full
        if full.any():
            centred = sparse.csc_array(self._centred(matrix[:, full].toarray()))
            matrix = sparse.hstack([matrix[:, ~full], centred], format="csc")
            matrix = matrix[:, np.argsort(np.argsort(full, kind="stable"))]
        added = sparse.csc_array(np.outer(self._direction, self._signs))
        return sparse.hstack([matrix @ sparse.diags_array(1 / self._scales), added], format="csc")


def _fits(matrix: np.ndarray) -> bool:
    return 3 * matrix.nbytes < available_memory()


class _Changed(MatrixFree):
    """The changed matrix, where it cannot be stored."""

    def __init__(self, inner: Sensing, change: Regression, rows: int) -> None:
        dtype = complex if inner.is_complex else float
        super().__init__(LinearOperator((rows, inner.shape[1]), self._forward, dtype=dtype))
        self.inner, self.change = inner, change

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.change.project(self.inner.forward(self.change.coefficients(x)))

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return self.change.coefficients(self.inner.adjoint(self.change.spread(r)))
