"""Orthogonal wavelet bases that are square at every size."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pywt

from csrecover.checks import count
from csrecover.errors import InputError
from csrecover.operators.base import Operator, Shape, as_shape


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

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The middle of each coefficient's band, in cycles a sample; 0 for the coarsest."""
        squares = np.zeros(self.signal_shape)
        for level in range(self.levels):
            corner = squares[tuple(map(slice, self._corners[level]))]
            for axis, half in enumerate(self._corners[level + 1]):
                corner.swapaxes(0, axis)[half:] += (0.375 / 2**level) ** 2
        return np.sqrt(squares).ravel()

    def _lines(self, grid: np.ndarray) -> list[np.ndarray]:
        """For each step of the decomposition, the part that it transforms, along its last axis."""
        return [
            grid[(..., *map(slice, corner))].swapaxes(axis, -1)
            for corner in self._corners[:-1]
            for axis in self._axes
            if corner[axis] > 1
        ]

    def _forward(self, x: np.ndarray) -> np.ndarray:
        grid = self._unflatten(x.copy())
        for part in reversed(self._lines(grid)):
            pairs, odd = divmod(part.shape[-1], 2)
            low, high = part[..., :pairs], part[..., pairs + odd :]
            merged = pywt.idwt(low, high, self.wavelet, "periodization")
            if odd:
                part[..., -1] = part[..., pairs]
            part[..., : 2 * pairs] = merged
        return self._flatten(grid)

    def _backward(self, y: np.ndarray) -> np.ndarray:
        grid = self._unflatten(y.copy())
        for part in self._lines(grid):
            pairs, odd = divmod(part.shape[-1], 2)
            low, high = pywt.dwt(part[..., : 2 * pairs], self.wavelet, "periodization")
            if odd:
                part[..., pairs] = part[..., -1]
            part[..., :pairs], part[..., pairs + odd :] = low, high
        return self._flatten(grid)
