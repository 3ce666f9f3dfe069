"""Orthogonal wavelet bases that are square at every size."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pywt

from csrecover.checks import count
from csrecover.errors import InputError
from csrecover.operators.base import Operator, Shape, as_shape
from csrecover.operators.filter_bank import FilterBank


def orthogonal_wavelet(name: Any, demand: str = "wavelet must be") -> pywt.Wavelet:
    """PyWavelets' wavelet of this name, or an error that begins with ``demand``."""
    # dmey is listed as orthogonal, but its filters are so to three digits only.
    families = ("haar", "db", "sym", "coif")
    if not isinstance(name, str) or not any(name.lower() in pywt.wavelist(f) for f in families):
        raise InputError(
            f"{demand} an orthogonal wavelet (haar, db1 to db38, sym2 to sym20, coif1 to coif17), "
            f"but got {name!r}."
        )
    return pywt.Wavelet(name.lower())


class WaveletBasis(Operator):
    """An orthonormal wavelet basis: coefficients to signal. The adjoint is the decomposition.

    The coefficients have the signal's shape, with the coarsest in the first corner. Where every
    level halves evenly they are those of ``pywt.wavedecn`` with ``mode="periodization"``, laid out
    by ``pywt.coeffs_to_array``. At an odd length the last sample passes to the next level as it
    is, which keeps the basis square and orthonormal.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    wavelet : str
        An orthogonal wavelet of PyWavelets: "haar", "db4", "sym8", "coif2" and so on.
    levels : int, optional
        The depth. By default, as deep as the filter fits, and at least 1.

    Examples
    --------
    >>> WaveletBasis(4, "haar") @ np.array([2.0, 2.0, 0.0, 0.0])
    array([2., 2., 0., 0.])
    """

    def __init__(self, shape: Shape, wavelet: str = "db4", *, levels: int | None = None) -> None:
        shape = as_shape(shape)
        filters = orthogonal_wavelet(wavelet)
        if levels is None:
            # A short axis, such as colour, does not limit the depth along the others.
            depths = [pywt.dwt_max_level(length, filters.dec_len) for length in shape]
            levels = min((depth for depth in depths if depth > 1), default=1)
        super().__init__(math.prod(shape), shape, float)
        self.wavelet: str = filters.name
        self.levels = min(count("levels", levels), (max(shape) - 1).bit_length())
        self._corners = [
            tuple(-(-length // 2**level) for length in shape) for level in range(self.levels + 1)
        ]
        self._steps: list[tuple[FilterBank, Any, int]] = [
            (FilterBank(filters, corner[axis]), (..., *map(slice, corner)), axis)
            for corner in self._corners[:-1]
            for axis in self._axes
            if corner[axis] > 1
        ]

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The middle of each coefficient's band, in cycles a sample; 0 for the coarsest."""
        squares = np.zeros(self.signal_shape)
        for level in range(self.levels):
            corner = squares[tuple(map(slice, self._corners[level]))]
            for axis, half in enumerate(self._corners[level + 1]):
                corner.swapaxes(0, axis)[half:] += (0.375 / 2**level) ** 2
        return np.sqrt(squares).ravel()

    def _forward(self, x: np.ndarray) -> np.ndarray:
        grid = self._unflatten(_planes(x))
        for bank, corner, axis in reversed(self._steps):
            bank.merge(grid[corner], grid[corner], axis)
        return _joined(self._flatten(grid), x)

    def _backward(self, y: np.ndarray) -> np.ndarray:
        grid = self._unflatten(_planes(y))
        for bank, corner, axis in self._steps:
            bank.split(grid[corner], grid[corner], axis)
        return _joined(self._flatten(grid), y)


def _planes(x: np.ndarray) -> np.ndarray:
    """A real copy of ``x`` in C order, with a first axis for the two parts if it is complex."""
    return np.array([x.real, x.imag]) if x.dtype.kind == "c" else x.copy()


def _joined(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    if like.dtype.kind != "c":
        return planes
    joined = np.empty(like.shape, complex)
    joined.real, joined.imag = planes
    return joined
