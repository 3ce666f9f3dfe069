"""Forward differences on a grid, with no wrap-around."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from csrecover.priors.patching.planes import channel_axes


class Grid:
    """The differences D of signals of one shape, held as real planes ``(plane, *space)``.

    Each channel is a plane, or two if it is complex. All planes of a point share one norm. Two axes
    are always a picture, however narrow.
    """

    def __init__(self, shape: tuple[int, ...], is_complex: bool) -> None:
        self.signal_shape, self.is_complex = shape, is_complex
        self.channels = channel_axes(shape) if len(shape) > 2 else ()
        space = [length for axis, length in enumerate(shape) if axis not in self.channels]
        self.shape = (math.prod(shape) // math.prod(space) * (1 + is_complex), *space)
        self._axes = tuple(range(1, len(self.shape)))
        self._pairs = [
            ((*[slice(None)] * axis, slice(-1)), (*[slice(None)] * axis, slice(1, None)))
            for axis in self._axes
        ]

    def planes(self, flat: np.ndarray) -> np.ndarray:
        """A flat signal as planes."""
        signal = flat.reshape(self.signal_shape)
        moved = np.moveaxis(signal, self.channels, range(len(self.channels)))
        moved = np.stack([moved.real, moved.imag]) if self.is_complex else moved.real
        return np.ascontiguousarray(moved).reshape(self.shape)

    def flat(self, planes: np.ndarray) -> np.ndarray:
        """The inverse of `planes`."""
        if self.is_complex:
            planes = planes[: len(planes) // 2] + 1j * planes[len(planes) // 2 :]
        moved = planes.reshape(*(self.signal_shape[a] for a in self.channels), *self.shape[1:])
        return np.moveaxis(moved, range(len(self.channels)), self.channels).ravel()

    def differences(self, x: np.ndarray) -> np.ndarray:
        """``D x``, of shape ``(direction, plane, *space)``; zero at the far end of a direction."""
        field = np.zeros((len(self._axes), *self.shape), x.dtype)
        for along, (here, ahead) in zip(field, self._pairs, strict=True):
            np.subtract(x[ahead], x[here], out=along[here])
        return field

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        """``D' field``."""
        x = np.zeros(self.shape, field.dtype)
        for along, (here, ahead) in zip(field, self._pairs, strict=True):
            x[here] -= along[here]
            x[ahead] += along[here]
        return x

    def variation(self, x: np.ndarray) -> float:
        """TV(x)."""
        return float(lengths(self.differences(x)).sum())

    def solve(self, x: np.ndarray, diagonal: float = 0.0, weight: float = 1.0) -> np.ndarray:
        """``(diagonal I + weight D'D)^-1 x`` with each plane's mean left out. It overwrites x."""
        spectrum = fft.dctn(x, axes=self._axes, overwrite_x=True)
        spectrum /= diagonal + weight * self._eigenvalues.astype(x.dtype, copy=False)
        return fft.idctn(spectrum, axes=self._axes, overwrite_x=True)

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        """Those of ``D'D``, whose eigenvectors are the DCT's; infinite for the constant."""
        along = [4 * np.sin(np.pi / 2 * np.arange(n) / n) ** 2 for n in self.shape[1:]]
        values = np.array(sum(np.ix_(*along)))
        values.flat[0] = np.inf
        return values


class WarmSteps:
    """Nears the minimiser of ``0.5 |x - signal|^2 + tau TV(x)`` by a few steps on its dual."""

    _STEPS = 5

    def __init__(self) -> None:
        self._field: np.ndarray | None = None

    def __call__(self, signal: np.ndarray, tau: float) -> np.ndarray:
        grid = Grid(signal.shape, np.iscomplexobj(signal))
        planes = grid.planes(signal) / float(tau)
        field = np.zeros_like(grid.differences(planes)) if self._field is None else self._field
        for _ in range(self._STEPS):
            # The norm of D'D is 4 for each axis, and a step may be up to twice its inverse.
            field += grid.differences((planes - grid.adjoint(field)) * (0.48 / len(field)))
            confine(field)
        self._field = field
        return signal - float(tau) * grid.flat(grid.adjoint(field)).reshape(signal.shape)


def lengths(field: np.ndarray) -> np.ndarray:
    """The norm at each point, over directions and planes."""
    squares = np.einsum("dp...,dp...->...", field, field)
    return np.sqrt(squares, out=squares)


def confine(field: np.ndarray) -> np.ndarray:
    """Shorten, in place, whatever is longer than 1."""
    size = lengths(field)
    field /= np.maximum(size, 1, out=size)
    return field
