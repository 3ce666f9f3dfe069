"""One instrument that measures each channel of a signal in turn."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csrecover.operators.sensing import MatrixFree, Sensing


class EachChannel(MatrixFree):
    """``X -> A X``, flattened in C order, where the columns of ``X`` are the channels.

    It lets a prior see a colour picture whole, so that the channels help each other.
    """

    def __init__(self, inner: Sensing, channels: int) -> None:
        shape = (inner.shape[0] * channels, inner.shape[1] * channels)
        dtype = complex if inner.is_complex else float
        super().__init__(LinearOperator(shape, self._forward, dtype=dtype))
        self.inner, self.channels = inner, channels
        self.linear, self.real = inner.linear, inner.real
        self.products, self.passes = inner.products, inner.passes

    def require_finite(self) -> None:
        self.inner.require_finite()

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self.inner.forward(x.reshape(self.inner.shape[1], -1)).reshape(-1, *x.shape[1:])

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(r.reshape(self.inner.shape[0], -1)).reshape(-1, *r.shape[1:])
