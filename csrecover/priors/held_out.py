"""The measurements that priors leave out of a fit, to find how well it predicts them."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csrecover.operators.sensing import Dense, MatrixFree, Sensing, Sparse

# Many measurements need a smaller share, which costs the fit less.
_SHARE, _FEWEST, _MOST, _LARGEST_SHARE = 0.03, 300, 3000, 0.1


def held_rows(rows: int, share: float | None = None) -> np.ndarray:
    """The rows to hold out, ascending. A smaller share is part of a larger one.

    Priors that take the default share are judged on the same rows, and so can be compared.
    """
    if share is None:
        share = min(min(max(_SHARE * rows, _FEWEST), _MOST) / rows, _LARGEST_SHARE)
    return np.sort(np.random.default_rng(0).permutation(rows)[: max(1, round(share * rows))])


def copied_rows(A: Sensing, y: np.ndarray) -> np.ndarray:
    """The rows that repeat an earlier one and its measurement, noise and all.

    They would pass for exact data, and predict each other. Where other repeated rows have
    measurements of their own, equal ones are chance, and there are none.
    """
    if len(np.unique(y)) == len(y):
        return np.arange(0)
    marks = A.forward(np.random.default_rng(0).standard_normal(A.shape[1]))
    marks = np.round(marks / (np.abs(marks).max() or 1), 11)
    distinct = np.unique(np.column_stack([marks, y]), axis=0, return_index=True)[1]
    copies = np.delete(np.arange(len(y)), distinct)
    return copies if len(copies) >= 0.99 * (len(y) - len(np.unique(marks))) else copies[:0]


def without_rows(A: Sensing, held: np.ndarray) -> Sensing:
    """``A`` less the rows ``held``. Its measurements are ``np.delete(y, held)``."""
    kept = np.delete(np.arange(A.shape[0]), held)
    part = type(A)(A.source[kept]) if type(A) in (Dense, Sparse) else _Rows(A, kept)
    part.real, part.linear = A.real, A.linear
    return part


def prediction_error(A: Sensing, y: np.ndarray, x: np.ndarray, held: np.ndarray) -> float:
    """The rms miss of ``x`` on the rows ``held``, over the rms of all of ``y``."""
    size = np.mean(np.abs(y) ** 2)
    return float(np.sqrt(np.mean(np.abs(A.forward(x) - y)[held] ** 2) / size)) if size else 0.0


class _Rows(MatrixFree):
    def __init__(self, whole: Sensing, kept: np.ndarray) -> None:
        dtype = complex if whole.is_complex else float
        super().__init__(LinearOperator((len(kept), whole.shape[1]), self._forward, dtype=dtype))
        self.whole, self.kept = whole, kept

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.whole.forward(x)[self.kept]

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        full = np.zeros((self.whole.shape[0], *r.shape[1:]), r.dtype)
        full[self.kept] = r
        return self.whole.adjoint(full)
