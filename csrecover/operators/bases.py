"""The cosine and Fourier bases, and finding a basis by its name."""

import math
from functools import cached_property, reduce

import numpy as np
from scipy import fft

from csrecover.operators.base import Operator, Shape, as_shape
from csrecover.operators.wavelets import WaveletBasis, orthogonal_wavelet


class DCTBasis(Operator):
    """The orthonormal cosine basis: coefficients to signal. The adjoint is the DCT-II.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape, which is also that of the coefficients.

    Examples
    --------
    >>> DCTBasis(4) @ np.array([2.0, 0.0, 0.0, 0.0])
    array([1., 1., 1., 1.])
    """

    def __init__(self, shape: Shape) -> None:
        shape = as_shape(shape)
        super().__init__(math.prod(shape), shape, float)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Each coefficient's distance from the zero frequency, in cycles a sample."""
        return _radial([np.arange(length) / (2 * length) for length in self.signal_shape])

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._flatten(fft.idctn(self._unflatten(x), axes=self._axes, norm="ortho"))

    def _backward(self, y: np.ndarray) -> np.ndarray:
        return self._flatten(fft.dctn(self._unflatten(y), axes=self._axes, norm="ortho"))


class FourierBasis(Operator):
    """The unitary Fourier basis: coefficients to a complex signal. The adjoint is the DFT.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape. The coefficients have it too, in the order of ``numpy.fft.fftn``.

    Examples
    --------
    >>> FourierBasis(4).frequencies
    array([0.  , 0.25, 0.5 , 0.25])
    """

    def __init__(self, shape: Shape) -> None:
        shape = as_shape(shape)
        super().__init__(math.prod(shape), shape, complex)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Each coefficient's distance from the zero frequency, in cycles a sample."""
        return _radial([np.abs(fft.fftfreq(length)) for length in self.signal_shape])

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._flatten(fft.ifftn(self._unflatten(x), axes=self._axes, norm="ortho"))

    def _backward(self, y: np.ndarray) -> np.ndarray:
        return self._flatten(fft.fftn(self._unflatten(y), axes=self._axes, norm="ortho"))


def make_basis(name: str, shape: Shape) -> DCTBasis | FourierBasis | WaveletBasis:
    """The square, orthonormal synthesis operator for "dct", "fourier" or a wavelet's name."""
    key = name.lower() if isinstance(name, str) else None
    if key == "dct":
        return DCTBasis(shape)
    if key == "fourier":
        return FourierBasis(shape)
    orthogonal_wavelet(name, "basis must be dct, fourier or")
    return WaveletBasis(shape, name)


def _radial(along_axes: list[np.ndarray]) -> np.ndarray:
    return reduce(np.hypot.outer, along_axes).ravel()
