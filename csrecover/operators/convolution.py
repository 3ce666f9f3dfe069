"""Convolution with a fixed kernel, by the FFT."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from csrecover.checks import as_numbers, choice, require_finite
from csrecover.errors import InputError
from csrecover.operators.base import Operator, Shape, as_shape


class Convolution(Operator):
    """Convolve a signal with a kernel. The adjoint is the correlation with that kernel.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    kernel : array_like
        Real or complex, with as many axes as the signal.
    mode : {"same", "full", "valid", "circular"}
        The first three take the signal as zero beyond its ends, as ``scipy.signal.convolve``
        does. "circular" is "same" for a periodic signal.

    Attributes
    ----------
    output_shape : tuple of int
        The shape of the result before it is flattened.

    Examples
    --------
    >>> Convolution(4, [1, 2, 1]) @ np.array([0.0, 1.0, 0.0, 1.0])
    array([1., 2., 2., 2.])
    """

    def __init__(self, shape: Shape, kernel: ArrayLike, *, mode: str = "same") -> None:
        shape = as_shape(shape)
        taps = require_finite("kernel", as_numbers("kernel", kernel))
        choice("mode", mode, ("same", "full", "valid", "circular"))
        if taps.ndim != len(shape) or not taps.size:
            raise InputError(
                f"kernel has shape {taps.shape}, but needs values along as many axes as the "
                f"signal, whose shape is {shape}."
            )
        n, m = np.array(shape), np.array(taps.shape)
        if mode in ("valid", "circular") and (m > n).any():
            raise InputError(
                f"kernel {taps.shape} is larger than the signal {shape}. Use mode 'same' or 'full'."
            )
        start, size = {"full": (0 * m, n + m - 1), "valid": (m - 1, n - m + 1)}.get(
            mode, ((m - 1) // 2, n)
        )
        self.output_shape = tuple(size.tolist())
        self._period = shape
        if mode != "circular":
            self._period = tuple(fft.next_fast_len(int(full), real=True) for full in n + m - 1)
        # With the kernel rolled back, both directions are a product and a crop from the origin.
        padded = np.pad(taps, [(0, extra) for extra in self._period - m])
        padded = np.roll(padded, tuple(-start), tuple(range(len(shape))))
        real = not np.iscomplexobj(taps)
        self._spectrum = fft.rfftn(padded) if real else fft.fftn(padded)
        bound = float(np.abs(self._spectrum).max())
        super().__init__(math.prod(self.output_shape), shape, float if real else complex, bound)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._filter(self._unflatten(x), self._spectrum, self.output_shape)

    def _backward(self, y: np.ndarray) -> np.ndarray:
        grid = y.reshape(y.shape[:-1] + self.output_shape)
        return self._filter(grid, self._spectrum.conj(), self.signal_shape)

    def _filter(self, x: np.ndarray, spectrum: np.ndarray, crop: tuple[int, ...]) -> np.ndarray:
        real = self.dtype.kind == "f"
        if real and np.iscomplexobj(x):
            return self._filter(x.real, spectrum, crop) + 1j * self._filter(x.imag, spectrum, crop)
        forward, inverse = (fft.rfftn, fft.irfftn) if real else (fft.fftn, fft.ifftn)
        product = forward(x, self._period, self._axes)
        product *= spectrum
        full = inverse(product, self._period, self._axes, overwrite_x=True)
        return self._flatten(full[(..., *map(slice, crop))])
