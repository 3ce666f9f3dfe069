"""One layout for series, pictures and volumes, whether grey, in colour or complex."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct

from csrecover.checks import as_numbers, number, require_finite
from csrecover.errors import InputError

_MOST_CHANNELS = 4
_MOST_AXES = 3
# Single precision cannot resolve a noise below this share of the signal's range.
_LEAST_NOISE = 1e-6


@cache
def cosines(size: int) -> np.ndarray:
    """The orthonormal DCT as a matrix. Of size 3, it gives brightness and two opponent colours."""
    return dct(np.eye(size), norm="ortho", axis=0).astype(np.float32)


def channel_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The axes that are too short to hold patches, such as that of colour. One axis is left."""
    longest = int(np.argmax(shape))
    return tuple(a for a, n in enumerate(shape) if n <= _MOST_CHANNELS and a != longest)


def space_axes(shape: tuple[int, ...], prior: str) -> tuple[int, ...]:
    """The other axes, unless they make no series, picture or volume."""
    space = tuple(axis for axis in range(len(shape)) if axis not in channel_axes(shape))
    if len(space) > _MOST_AXES:
        raise InputError(
            f'prior="{prior}" takes a series, a picture or a volume, with up to {_MOST_CHANNELS} '
            f"channels, but the shape is {shape}. Take one volume at a time."
        )
    return space


def checked(signal: ArrayLike, sigma: float) -> np.ndarray:
    """``signal`` as an array, if it and ``sigma`` are fit to be denoised."""
    number("sigma", sigma, zero=True)
    array = require_finite("signal", as_numbers("signal", signal))
    if not array.ndim or not array.size:
        raise InputError(f"signal has shape {array.shape}. Give a series, a picture or a volume.")
    return array


@dataclass(frozen=True)
class Planes:
    """Maps signals like one given to ``(channel, part, *space)`` in single precision, and back.

    The channels are decorrelated, the parts are real and imaginary, the mean is gone, and the
    noise of each sample, its parts taken together, has size 1.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    offset: np.ndarray
    unit: float

    @classmethod
    def of(cls, signal: np.ndarray, sigma: float, prior: str) -> "Planes":
        offset = signal.mean(axis=space_axes(signal.shape, prior), keepdims=True)
        unit = max(float(sigma), _LEAST_NOISE * float(np.abs(signal - offset).max()))
        return cls(signal.shape, offset.dtype, offset, unit or 1.0)

    def split(self, signal: np.ndarray) -> np.ndarray:
        axes = channel_axes(self.shape)
        moved = np.moveaxis((signal - self.offset) / self.unit, axes, range(len(axes)))
        moved = moved.reshape(-1, *moved.shape[len(axes) :])
        parts = [moved.real, moved.imag] if self.dtype.kind == "c" else [moved]
        planes = np.stack(parts, axis=1, dtype=np.float32)
        return np.tensordot(cosines(len(planes)), planes, 1) if len(planes) > 1 else planes

    def join(self, planes: np.ndarray) -> np.ndarray:
        if len(planes) > 1:
            planes = np.tensordot(cosines(len(planes)).T, planes, 1)
        moved = planes[:, 0] + 1j * planes[:, 1] if self.dtype.kind == "c" else planes[:, 0]
        axes = channel_axes(self.shape)
        moved = moved.reshape(*(self.shape[axis] for axis in axes), *moved.shape[1:])
        signal = np.moveaxis(moved, range(len(axes)), axes).astype(self.dtype, order="C")
        return signal * self.unit + self.offset
