"""A few columns of ``A`` and their Gram matrix, kept up to date as columns come and go."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from csrecover.operators.sensing import dense, times

_SINGLE_RANGE = 1e12  # columns longer than this, or shorter than its inverse, need double
_SHORT = 320  # columns this short cost less in double than the calls that convert them
_SPARSE_SHARE = 0.05


class Gram:
    """Dense real columns are multiplied in single precision, until `use_double` is called.

    That suits projection steps: they work on a change from correlations that are exact, so their
    error is a tiny share of that change, and the next pass over ``A`` would show it.

    Attributes
    ----------
    scale : ndarray
        One over each column's length.
    matrix : ndarray or sparse array
        The Gram matrix of the columns, scaled to a unit diagonal.
    """

    def __init__(self, real: bool) -> None:
        self.scale = np.zeros(0)
        self.matrix: Any = np.zeros((0, 0))
        self._real = real  # the coefficients are, so only the real part matters
        self._blocks: list[Any] = []  # columns as rows; not joined, which would copy them
        self._singles: list[np.ndarray] | None = [] if real else None

    def add(self, block: Any) -> None:
        """Append the columns that are the rows of ``block``."""
        self._blocks.append(block)
        if not isinstance(block, np.ndarray):
            self._blocks, self._singles = [sparse.vstack(self._blocks, format="csr")], None
        elif block.dtype.kind == "c" or block.shape[1] <= _SHORT:
            self._singles = None
        if self._singles is None:
            self._extend(block, self._blocks)
            return
        self._singles.append(block.astype(np.float32))
        lengths = self._extend(self._singles[-1], self._singles)
        if not suits_single(lengths):
            self.use_double()

    def keep(self, kept: np.ndarray) -> None:
        """Drop the columns at which ``kept`` is False."""

        def rows(blocks: list[Any]) -> list[Any]:
            return [block[part] for block, part in zip(blocks, parts, strict=True) if part.any()]

        parts = self._split(kept)
        self._blocks, self._singles = rows(self._blocks), self._singles and rows(self._singles)
        self.scale, self.matrix = self.scale[kept], _part(self.matrix, kept)

    def use_double(self) -> None:
        """From now on, keep the matrix as accurate as Newton's method needs it."""
        singles, self._singles = self._singles, None
        if singles:
            self._blocks = [np.concatenate(self._blocks)]
            self.scale, self.matrix = np.zeros(0), np.zeros((0, 0))
            self._extend(self._blocks[0], self._blocks)

    def combine(self, values: np.ndarray) -> np.ndarray:
        """The sum of the columns, each times its value."""
        parts = zip(self._blocks, self._split(values), strict=True)
        return sum(times(block.T, part) for block, part in parts)  # type: ignore[return-value]

    def correlate(self, r: np.ndarray) -> np.ndarray:
        """The inner products of real columns with ``r``."""
        return np.concatenate([block @ r.real for block in self._blocks])

    def _split(self, values: np.ndarray) -> list[np.ndarray]:
        ends = accumulate((block.shape[0] for block in self._blocks), initial=0)
        return [values[start:end] for start, end in pairwise(ends)]

    def _extend(self, block: Any, blocks: list[Any]) -> np.ndarray:
        """Border the matrix with ``block``, which ends ``blocks``. Returns its columns' lengths."""
        old, new = len(self.scale), block.shape[0]
        conjugate = block.conj() if block.dtype.kind == "c" else block
        parts = [conjugate @ other.T for other in blocks]
        parts = [part.real if self._real and part.dtype.kind == "c" else part for part in parts]
        lengths = np.sqrt(parts[-1].diagonal(parts[-1].shape[1] - new).real)
        self.scale = np.concatenate([self.scale, 1 / np.where(lengths > 0, lengths, 1)])
        scale = self.scale.astype(lengths.dtype)
        was_sparse = not isinstance(self.matrix if old else block, np.ndarray)
        if was_sparse and parts[0].nnz < _SPARSE_SHARE * new * (old + new):
            cross = sparse.csr_array(parts[0] * scale[old:, None] * scale)
            above = sparse.hstack([sparse.csr_array(self.matrix), cross[:, :old].conj().T.tocsr()])
            self.matrix = sparse.vstack([above, cross], format="csr")
            return lengths
        matrix = np.empty((old + new, old + new), parts[0].dtype)
        matrix[:old, :old], cross = dense(self.matrix), matrix[old:]
        np.concatenate([dense(part) for part in parts], axis=1, out=cross)
        cross *= scale[old:, None]
        cross *= scale
        matrix[:old, old:] = cross[:, :old].conj().T
        self.matrix = matrix
        return lengths


def suits_single(lengths: np.ndarray) -> bool:
    """Whether columns of these lengths can be multiplied in single precision."""
    return bool(1 / _SINGLE_RANGE < lengths.min() <= lengths.max() < _SINGLE_RANGE)


def _part(matrix: Any, kept: np.ndarray) -> Any:
    if isinstance(matrix, np.ndarray):
        return matrix.compress(kept, 0).compress(kept, 1)
    return matrix[kept][:, kept]
