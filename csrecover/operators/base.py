"""What all of our operators share: shapes, products with many vectors, and composition."""

import math
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csrecover.checks import count
from csrecover.errors import InputError
from csrecover.memory import require_memory

Shape = int | Sequence[int]
_ENTRIES_AT_ONCE = 2**16


def as_shape(shape: Any) -> tuple[int, ...]:
    """Return a length, or a sequence of lengths, as a tuple of positive whole numbers."""
    several = isinstance(shape, tuple | list) or np.ndim(shape) == 1
    lengths = tuple(count("shape", length) for length in (shape if several else [shape]))
    if not 1 <= len(lengths) <= 32:
        raise InputError("shape must be a length, such as 1024, or lengths, such as (256, 256).")
    require_memory(16 * math.prod(lengths), f"A signal of shape {lengths}", "Recover it in parts.")
    return lengths


class Operator(LinearOperator):
    """A SciPy ``LinearOperator`` on signals that are flattened in C order.

    A subclass gives ``_forward`` and ``_backward``, the adjoint. Both map the last axis of a
    float64 or complex128 array, leave that array as it is, and return a new one.

    Attributes
    ----------
    signal_shape : tuple of int
        The shape of the signal before it is flattened.
    norm_bound : float
        An upper bound on the spectral norm (not its square).
    """

    def __init__(
        self, rows: int, signal_shape: tuple[int, ...], dtype: type, norm_bound: float = 1.0
    ) -> None:
        super().__init__(np.dtype(dtype), (rows, math.prod(signal_shape)))
        self.signal_shape = signal_shape
        self.norm_bound = norm_bound
        self._axes = tuple(range(-len(signal_shape), 0))

    def _forward(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _backward(self, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _unflatten(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(x.shape[:-1] + self.signal_shape)

    def _flatten(self, x: np.ndarray) -> np.ndarray:
        lead = x.ndim - len(self._axes)
        return x.reshape(*x.shape[:lead], math.prod(x.shape[lead:]))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._forward(as_double(x).reshape(-1))

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._backward(as_double(x).reshape(-1))

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return self._by_columns(self._forward, X)

    def _rmatmat(self, X: np.ndarray) -> np.ndarray:
        return self._by_columns(self._backward, X)

    def _by_columns(self, product: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
        """A few columns at a time, so that the working arrays stay in the processor's cache."""
        step = max(1, _ENTRIES_AT_ONCE // max(self.shape))
        first = product(np.ascontiguousarray(as_double(X[:, :step]).T))
        if X.shape[1] <= step:
            return first.T
        rows = np.empty((X.shape[1], first.shape[1]), first.dtype)
        rows[:step] = first
        del first
        for start in range(step, len(rows), step):
            part = slice(start, start + step)
            rows[part] = product(np.ascontiguousarray(as_double(X[:, part]).T))
        return rows.T

    def dot(self, x: Any) -> Any:
        """Apply the operator to a vector or to columns, or compose it with another operator."""
        if isinstance(x, Operator):
            return _Product(self, x)
        if isinstance(x, Number):
            return _Scaled(self, x)
        if isinstance(x, np.ndarray) and x.ndim and x.shape[0] != self.shape[1]:
            flat = " Flatten it with .ravel()." if x.size == self.shape[1] else ""
            raise InputError(
                f"This operator takes vectors of length {self.shape[1]}, but got an array "
                f"of shape {x.shape}.{flat}"
            )
        return super().dot(x)

    def __rmul__(self, x: Any) -> Any:
        return self.dot(x) if isinstance(x, Number) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        return self.dot(1 / x)

    def __neg__(self) -> Any:
        return self.dot(-1)


class _Scaled(Operator):
    """``factor * inner``. Unlike SciPy's multiple, it keeps the signal's shape and the bound."""

    def __init__(self, inner: Operator, factor: Any) -> None:
        dtype = complex if np.iscomplexobj(factor) else inner.dtype.type
        bound = float(abs(factor)) * inner.norm_bound
        super().__init__(inner.shape[0], inner.signal_shape, dtype, bound)
        self._inner, self._factor = inner, factor

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._factor * self._inner._forward(x)

    def _backward(self, y: np.ndarray) -> np.ndarray:
        return np.conj(self._factor) * self._inner._backward(y)


class _Product(Operator):
    """``outer @ inner``. Unlike SciPy's product, it keeps the signal's shape and the bound."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.shape[1] != inner.shape[0]:
            raise InputError(
                f"Operators of shapes {outer.shape} and {inner.shape} cannot be composed. The "
                "first needs as many columns as the second has rows."
            )
        dtype = np.result_type(outer.dtype, inner.dtype).type
        bound = outer.norm_bound * inner.norm_bound
        super().__init__(outer.shape[0], inner.signal_shape, dtype, bound)
        self._outer, self._inner = outer, inner

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._outer._forward(self._inner._forward(x))

    def _backward(self, y: np.ndarray) -> np.ndarray:
        return self._inner._backward(self._outer._backward(y))


def as_double(x: Any) -> np.ndarray:
    """``x`` as a float64 or complex128 array, with no copy if it already is one."""
    return np.asarray(x, dtype=complex if x.dtype.kind == "c" else float)
