"""A few columns of ``A`` and their Gram matrix, kept up to date as columns come and go."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from csrecover.memory import available_memory
from csrecover.recovery.newton import Subproblem
from csrecover.recovery.penalty import by_row, magnitude
from csrecover.recovery.problem import Point, Problem
from csrecover.recovery.sensing import dense, times

_MOST_COLUMNS = 8192
P = [1.5, 1.5, 0.9, 1.0, 0.5, 0.1, 6, 0.1, 1.5]


class WorkingSet:
    """The columns that are in use or about to be. All others have the coefficient zero.

    Attributes
    ----------
    index : ndarray
        The positions of the columns in ``A``.
    scale : ndarray
        One over each column's length.
    gram : ndarray or sparse array
        The Gram matrix of the columns, scaled to a unit diagonal.
    """

    def __init__(self) -> None:
        self.index = np.arange(0)
        self.scale = np.zeros(0)
        self.gram: Any = np.zeros((0, 0))
        self._blocks: list[Any] = []  # columns as rows; never joined, which would copy them

    def update(self, problem: Problem, point: Point, tau: float, solved: float) -> bool:
        """Take in the columns that most violate optimality. Returns False if they do not fit."""
        scores = problem.penalty.scores(point.c)
        support = np.flatnonzero(magnitude(point.x) > 0)
        scores[support] = scores[problem.penalty.free] = np.inf
        active = len(support)
        rows, n = problem.A.shape
        fewest = max(16, min(rows // 4, int(P[0] * math.sqrt(n))))
        if len(self.index) > P[1] * active + 2 * fewest:
            self._keep(np.sort(np.argsort(-scores[self.index])[: active + active // 4 + 1]))
        scores[self.index] = 0
        new = np.flatnonzero(scores > P[2] * tau)
        pressing = np.count_nonzero(scores[new] > P[3] * solved)
        most = np.count_nonzero(scores[new] == np.inf)
        most += (
            min(max(fewest, int(P[4] * active)), pressing + int(P[5] * active))
            if active
            else fewest
        )
        if len(new) > most:
            new = np.sort(new[np.argsort(-scores[new])[:most]])
        if not fits(problem, len(self.index) + len(new)):
            return False
        if len(new):
            self._add(problem, new, is_real=point.x.dtype.kind != "c")
        return len(self.index) > 0

    def subproblem(self, problem: Problem, point: Point) -> Subproblem:
        penalty = problem.penalty.restricted(self.index, self.scale)
        x, c = by_row(1 / self.scale, point.x[self.index]), by_row(self.scale, point.c[self.index])
        assert penalty.weights is not None
        unit = np.where(penalty.weights > 0, penalty.weights, self.scale)
        return Subproblem(self.gram, penalty, Point(penalty, x, c, point.rr), unit)

    def expand(self, small: np.ndarray, like: np.ndarray) -> np.ndarray:
        """The whole vector of coefficients, from that of the subproblem."""
        x = np.zeros(like.shape, like.dtype)
        x[self.index] = by_row(self.scale, small)
        return x

    def fitted(self, x: np.ndarray) -> np.ndarray:
        """``A x``, from the columns at hand."""
        parts = zip(self._blocks, self._split(x[self.index]), strict=True)
        return sum(times(block.T, part) for block, part in parts)  # type: ignore[return-value]

    def _split(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(
            values, np.cumsum([block.shape[0] for block in self._blocks[:-1]], dtype=int)
        )

    def _keep(self, positions: np.ndarray) -> None:
        kept = np.zeros(len(self.index), bool)
        kept[positions] = True
        parts = zip(self._blocks, self._split(kept), strict=True)
        self._blocks = [block[part] for block, part in parts if part.any()]
        self.index, self.scale = self.index[positions], self.scale[positions]
        self.gram = self.gram[positions][:, positions]

    def _add(self, problem: Problem, new: np.ndarray, is_real: bool) -> None:
        block = problem.A.columns(new)
        if problem.kept is not None:
            block = (
                sparse.csr_array(block * problem.kept)
                if sparse.issparse(block)
                else block * problem.kept
            )
        self._blocks.append(block)
        if len(self._blocks) > 1 and all(map(sparse.issparse, self._blocks)):
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
        conjugate = block.conj() if block.dtype.kind == "c" else block
        rows = [conjugate @ other.T for other in self._blocks]
        old = len(self.index)
        self.index = np.concatenate([self.index, new])
        size = len(self.index)
        stays_sparse = sparse.issparse(rows[0]) and rows[0].nnz < 0.05 * len(new) * size
        stays_sparse = stays_sparse and len(rows) == 1 and (not old or sparse.issparse(self.gram))
        cross = rows[0] if stays_sparse else np.concatenate([dense(row) for row in rows], axis=1)
        cross = cross.real if is_real and cross.dtype.kind == "c" else cross
        lengths = np.sqrt(cross.diagonal(old).real)
        scale = 1 / np.where(lengths > 0, lengths, 1)
        self.scale = np.concatenate([self.scale, scale])
        cross = cross * scale[:, None] * self.scale
        if stays_sparse:
            cross = sparse.csr_array(cross)
            above = sparse.hstack([sparse.csr_array(self.gram), cross[:, :old].conj().T.tocsr()])
            self.gram = sparse.vstack([above, cross], format="csr")
        else:
            gram = np.empty((size, size), cross.dtype)
            gram[:old, :old], gram[old:] = dense(self.gram), cross
            gram[:old, old:] = cross[:, :old].conj().T
            self.gram = gram


def fits(problem: Problem, columns: int) -> bool:
    """Whether so many columns, their Gram matrix and its factor leave memory to spare."""
    needed = columns * (problem.A.column_bytes() + 40 * columns)
    return columns <= _MOST_COLUMNS and (needed < 2**26 or needed < available_memory() / 2)
