"""One view of every kind of ``A``: counted products, and a few columns on request."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csrecover.checks import not_finite_error, require_finite
from csrecover.operators import Operator
from csrecover.operators.base import as_double

_BLOCK_ENTRIES = 2**21
_LENGTH_PROBES = 32


class Sensing:
    """The measurement map. Its products take a vector, or vectors as columns.

    Attributes
    ----------
    real : bool
        The unknown is real although the measurements are not, so the adjoint drops imaginary parts.
    stored : bool
        Columns can be read. Otherwise each one costs a product.
    linear : bool
        False if the map is linear over the reals only, so that columns do not describe it.
    """

    stored = True
    linear = True

    def __init__(self, source: Any) -> None:
        self.source = source
        self.shape: tuple[int, int] = (int(source.shape[0]), int(source.shape[1]))
        self.is_complex = np.dtype(getattr(source, "dtype", float)).kind == "c"
        self.real = False
        self.products = self.passes = 0

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._count(self._forward, x)

    def adjoint(self, r: np.ndarray) -> np.ndarray:
        c = self._count(self._adjoint, r)
        return np.ascontiguousarray(c.real) if self.real and np.iscomplexobj(c) else c

    def columns(self, index: np.ndarray) -> Any:
        """The chosen columns, as the rows of a new dense or sparse matrix."""
        raise NotImplementedError

    def shared_columns(self, indices: list[np.ndarray]) -> list[Any]:
        """`columns` for each of several choices, reading no column twice."""
        union = np.unique(np.concatenate(indices))
        block = self.columns(union)
        return [block[np.searchsorted(union, index)] for index in indices]

    def column_bytes(self) -> float:
        """The memory that one column takes once it is read."""
        return self.shape[0] * (16 if self.is_complex else 8)

    def require_finite(self) -> None:
        """Raise an error with the position of a NaN or infinity, if the entries hold one."""

    @cached_property
    def squared_lengths(self) -> np.ndarray:
        """The columns' squared lengths, each within about 25 %, from random probes."""
        rng = np.random.default_rng(0)
        together = max(1, min(_LENGTH_PROBES, _BLOCK_ENTRIES // max(self.shape)))
        total = np.zeros(self.shape[1])
        rounds = math.ceil(_LENGTH_PROBES / together)
        for _ in range(rounds):
            probes = rng.choice([-1.0, 1.0], (self.shape[0], together))
            total += (np.abs(self._count(self._adjoint, probes)) ** 2).sum(axis=1)
        return total / (rounds * together)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.source @ x

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return _adjoint_product(self.source, r)

    def _count(self, product: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
        self.passes += 1
        self.products += 1 if v.ndim == 1 else v.shape[1]
        return product(v) if self.is_complex else by_parts(product, v)


class Dense(Sensing):
    """A float64 or complex128 array, in memory or mapped, used where it lies."""

    def columns(self, index: np.ndarray) -> np.ndarray:
        if self.source.flags.c_contiguous:
            return self.source.take(index, axis=1, mode="wrap").T  # a third quicker with no checks
        return self.source.T[index]

    def shared_columns(self, indices: list[np.ndarray]) -> list[Any]:
        rows, n = self.shape
        ends = np.cumsum([len(index) for index in indices])
        if not self.source.flags.c_contiguous:
            return np.split(self.columns(np.concatenate(indices)), ends[:-1])
        # Every choice takes its part of a few rows while those are in the cache.
        space = np.split(np.empty(rows * ends[-1], self.source.dtype), rows * ends[:-1])
        blocks, step = [part.reshape(rows, -1) for part in space], max(1, 2**19 // n)
        for first in range(0, rows, step):
            tile = slice(first, first + step)
            for index, block in zip(indices, blocks, strict=True):
                self.source[tile].take(index, axis=1, out=block[tile], mode="wrap")
        return [block.T for block in blocks]

    def require_finite(self) -> None:
        Blocked(self.source).require_finite()


class Sparse(Sensing):
    """A CSR or CSC array."""

    def columns(self, index: np.ndarray) -> Any:
        block = self.source[:, index].T.tocsr()
        return block.toarray() if self.source.nnz > 0.2 * math.prod(self.shape) else block

    def column_bytes(self) -> float:
        return 48 * self.source.nnz / self.shape[1]

    def require_finite(self) -> None:
        entries = self.source.tocoo()
        for bad in np.flatnonzero(~np.isfinite(entries.data))[:1]:
            raise not_finite_error("A", entries.data[bad], (entries.row[bad], entries.col[bad]))


class Blocked(Sensing):
    """An array on disk that is not in double precision, converted a block at a time."""

    _entries = 2**17  # a block stays in the cache between its conversion and its use

    def columns(self, index: np.ndarray) -> np.ndarray:
        return as_double(self.source[:, index]).T

    def require_finite(self) -> None:
        for rows, columns, block in self._blocks():
            for i, j in np.argwhere(~np.isfinite(block))[:1]:
                raise not_finite_error("A", block[i, j], (rows.start + i, columns.start + j))

    def _forward(self, x: np.ndarray) -> np.ndarray:
        result = np.zeros((self.shape[0], *x.shape[1:]), complex if self.is_complex else float)
        for rows, columns, block in self._blocks():
            result[rows] += block @ x[columns]
        return result

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        result = np.zeros((self.shape[1], *r.shape[1:]), complex if self.is_complex else float)
        for rows, columns, block in self._blocks():
            result[columns] += _adjoint_product(block, r[rows])
        return result

    def _blocks(self) -> Iterator[tuple[slice, slice, np.ndarray]]:
        by_columns = isinstance(self.source, np.ndarray) and np.isfortran(self.source)
        size = max(1, self._entries // self.shape[not by_columns])
        for start in range(0, self.shape[by_columns], size):
            part, whole = slice(start, start + size), slice(0, None)
            rows, columns = (whole, part) if by_columns else (part, whole)
            yield rows, columns, as_double(self.source[rows, columns])


class Lazy(Blocked):
    """A Dask array. Its own scheduler makes the passes, on whatever machines hold the chunks."""

    _entries = 2**23

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return as_double(self.source.dot(x))

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return as_double(self.source.T.dot(r.conj())).conj()


class MatrixFree(Sensing):
    """Anything with ``matvec`` and ``rmatvec``."""

    stored = False

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self.linear = getattr(source, "clinear", True)  # PyLops' word for it
        self.products = self.passes = 2  # the adjoint test

    def columns(self, index: np.ndarray) -> np.ndarray:
        blocks = []
        for part in np.array_split(index, math.ceil(len(index) * self.shape[1] / _BLOCK_ENTRIES)):
            if len(part):
                units = np.zeros((len(part), self.shape[1]))
                units[np.arange(len(part)), part] = 1
                blocks.append(self.forward(units.T).T)
        return np.concatenate(blocks)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._apply(x, "matvec", "matmat")

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return self._apply(r, "rmatvec", "rmatmat")

    def _apply(self, v: np.ndarray, one: str, many: str) -> np.ndarray:
        if isinstance(self.source, Operator):
            return getattr(self.source, one if v.ndim == 1 else many)(v)
        # Someone else's operator may write to its input, reuse its output, or mishandle columns.
        if v.ndim == 2:
            return np.array([self._apply(column, one, many) for column in v.T]).T
        return as_double(np.array(getattr(self.source, one)(v.copy()))).ravel()


class InBasis(MatrixFree):
    """``A B``, which maps coefficients to measurements, without forming the product."""

    def __init__(self, outer: Sensing, basis: Sensing) -> None:
        dtype = complex if outer.is_complex or basis.is_complex else float
        shape = (outer.shape[0], basis.shape[1])
        super().__init__(LinearOperator(shape, self._forward, dtype=dtype))
        self.outer, self.basis = outer, basis
        self.products, self.passes = outer.products, outer.passes
        self.linear = outer.linear and basis.linear and not (outer.real and basis.is_complex)
        self.real = outer.real and not basis.is_complex

    def require_finite(self) -> None:
        self.outer.require_finite()

    def _forward(self, x: np.ndarray) -> np.ndarray:
        signal = self.basis.forward(x)
        return self.outer.forward(signal.real if self.outer.real else signal)

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return self.basis.adjoint(self.outer.adjoint(r))


def in_basis(A: Sensing, basis: Sensing) -> Sensing:
    """``A B``: as a matrix if ``A`` is a modest one, since columns make the solve far quicker."""
    if isinstance(A, Dense) and A.source.size <= 2**25 and not (A.real and basis.is_complex):
        product = Dense(basis.adjoint(require_finite("A", A.source).conj().T).conj().T)
        product.real = A.real
        return product
    return InBasis(A, basis)


def by_parts(product: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
    """Apply a real map to ``v``. NumPy would convert a whole real matrix to meet a complex one."""
    if v.dtype.kind != "c":
        return product(v)
    parts = product(np.ascontiguousarray(v).reshape(len(v), -1).view(float))
    if parts.dtype.kind == "c":  # an operator that calls itself real, and is not
        joined = parts[:, ::2] + 1j * parts[:, 1::2]
    else:
        joined = np.ascontiguousarray(parts).view(complex)
    return joined.reshape(-1, *v.shape[1:])


def times(matrix: Any, v: np.ndarray) -> np.ndarray:
    """``matrix @ v``, without converting a real matrix."""
    mixed = v.dtype.kind == "c" and matrix.dtype.kind != "c"
    return by_parts(matrix.__matmul__, v) if mixed else matrix @ v


def dense(matrix: Any) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _adjoint_product(matrix: Any, r: np.ndarray) -> np.ndarray:
    # The conjugates fall on the vectors; that of the matrix would be a copy.
    if matrix.dtype.kind == "c":
        return (r.conj().T @ matrix).conj().T
    return (r.T @ matrix).T
