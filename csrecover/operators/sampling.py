"""Operators that keep some samples of a signal, or of an orthonormal transform of it."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import hadamard

from csrecover.checks import as_numbers, count
from csrecover.errors import InputError, InputTypeError
from csrecover.operators.base import Operator, as_shape


class _Sampled(Operator):
    """Flip signs, transform, and keep the entries ``indices``."""

    _dtype: type = float

    def __init__(
        self, shape: Any, samples: Any = None, *, signs: Any = False, seed: Any = 0
    ) -> None:
        if samples is None:
            if not _is_mask(np.asarray(shape)):
                raise InputError(
                    "Say which samples to keep: give a shape and then a count, a share, indices "
                    "or a mask; or give a mask alone."
                )
            shape, samples = np.shape(shape), shape
        shape = as_shape(shape)
        if not isinstance(seed, np.random.Generator | np.random.SeedSequence | None):
            seed = count("seed", seed, least=0)
        rng = np.random.default_rng(seed)
        self._length = self._transform_length(math.prod(shape))
        self.indices = self._rows = _indices(samples, shape, self._length, rng)
        self.signs = _signs(signs, math.prod(shape), rng)
        super().__init__(len(self.indices), shape, self._dtype)

    def _transform_length(self, size: int) -> int:
        return size

    def _transform(self, x: np.ndarray, overwrite: bool) -> np.ndarray:
        return x

    def _invert(self, full: np.ndarray) -> np.ndarray:
        """The adjoint of ``_transform``. It may overwrite ``full``."""
        return full

    def _forward(self, x: np.ndarray) -> np.ndarray:
        if self.signs is not None:
            x = x * self.signs
        return self._transform(x, self.signs is not None).take(self._rows, axis=-1)

    def _backward(self, y: np.ndarray) -> np.ndarray:
        full = np.zeros((*y.shape[:-1], self._length), y.dtype)
        full[self._rows if y.ndim == 1 else (..., self._rows)] = y
        x = self._invert(full)
        if self.signs is not None:
            x *= self.signs
        return x


class Mask(_Sampled):
    """Keep some samples of a signal. The adjoint puts them back among zeros.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape. A mask given alone stands for both ``shape`` and ``samples``.
    samples : int, float or array
        What to keep: a count or a share (0 to 1) of samples drawn at random, a mask that is True
        where a sample is kept, or distinct indices into the flattened signal.
    signs : bool or array
        Multiply the signal by random signs, or by these signs, first.
    seed : int or numpy.random.Generator
        The seed of whatever is drawn at random.

    Attributes
    ----------
    indices : ndarray
        The flat index of each measurement; ascending, unless given in another order.
    signs : ndarray or None
        The signs, flat.

    Examples
    --------
    >>> Mask([True, False, True]) @ np.array([5.0, 6.0, 7.0])
    array([5., 7.])
    """


class PartialDCT(_Sampled):
    """Some entries of the orthonormal DCT-II over all axes. The adjoint inverts them among zeros.

    The parameters and attributes are those of `Mask`. Use ``signs=True`` for a smooth signal or a
    picture: it spreads the energy, which otherwise lies in a few entries that may not be kept.

    Examples
    --------
    >>> PartialDCT((64, 64), 0.25, signs=True, seed=1).shape
    (1024, 4096)
    """

    def _transform(self, x: np.ndarray, overwrite: bool) -> np.ndarray:
        grid = self._unflatten(x)
        return self._flatten(fft.dctn(grid, axes=self._axes, norm="ortho", overwrite_x=overwrite))

    def _invert(self, full: np.ndarray) -> np.ndarray:
        grid = self._unflatten(full)
        return self._flatten(fft.idctn(grid, axes=self._axes, norm="ortho", overwrite_x=True))


class PartialFourier(_Sampled):
    """Some entries of the unitary DFT over all axes. The adjoint inverts them among zeros.

    Parameters
    ----------
    shape, samples, signs, seed
        As for `Mask`.
    centred : bool
        Put the zero frequency and the signal's origin in the middle, as MRI scanners do: the
        transform is ``fftshift(fftn(ifftshift(x)))``. By default it is ``fftn(x)``.

    Examples
    --------
    >>> (PartialFourier(4, [0, 1]) @ np.ones(4)).real
    array([2., 0.])
    """

    _dtype = complex

    def __init__(
        self,
        shape: Any,
        samples: Any = None,
        *,
        centred: bool = False,
        signs: Any = False,
        seed: Any = 0,
    ) -> None:
        super().__init__(shape, samples, signs=signs, seed=seed)
        self.centred = centred
        if centred:
            # The two shifts amount to other rows and a phase, which spares two copies a product.
            lengths = np.array(self.signal_shape)[:, None]
            position = np.array(np.unravel_index(self.indices, self.signal_shape))
            frequency = (position - lengths // 2) % lengths
            self._rows = np.ravel_multi_index(tuple(frequency), self.signal_shape)
            turns = (frequency * (lengths // 2) % lengths / lengths).sum(axis=0)
            self._phase = np.exp(2j * np.pi * turns)

    def _transform(self, x: np.ndarray, overwrite: bool) -> np.ndarray:
        grid = self._unflatten(x)
        return self._flatten(fft.fftn(grid, axes=self._axes, norm="ortho", overwrite_x=overwrite))

    def _invert(self, full: np.ndarray) -> np.ndarray:
        grid = self._unflatten(full)
        return self._flatten(fft.ifftn(grid, axes=self._axes, norm="ortho", overwrite_x=True))

    def _forward(self, x: np.ndarray) -> np.ndarray:
        y = super()._forward(x)
        return y * self._phase if self.centred else y

    def _backward(self, y: np.ndarray) -> np.ndarray:
        return super()._backward(y * self._phase.conj() if self.centred else y)


class PartialHadamard(_Sampled):
    """Some rows of the orthonormal Hadamard matrix, with random signs on its columns.

    The rows are in the order of ``scipy.linalg.hadamard``. A signal whose size is no power of two
    is padded with zeros to the next one, N, so every entry is +-1 / sqrt(N) and indices run up to
    N. The adjoint transforms the measurements among zeros, crops, and applies the signs.

    The parameters and attributes are those of `Mask`, but ``signs`` is True by default.

    Examples
    --------
    >>> PartialHadamard(4, [0, 1], signs=False) @ np.array([1.0, 2.0, 3.0, 4.0])
    array([ 5., -1.])
    """

    def __init__(
        self, shape: Any, samples: Any = None, *, signs: Any = True, seed: Any = 0
    ) -> None:
        super().__init__(shape, samples, signs=signs, seed=seed)
        # A Hadamard matrix is a Kronecker product of small ones, which BLAS applies much faster
        # than NumPy runs butterflies.
        sixteens, rest = divmod(self._length.bit_length() - 1, 4)
        sizes = [16] * sixteens + [2**rest] * (rest > 0 or not sixteens)
        self._factors = [hadamard(size) / math.sqrt(size) for size in sizes]

    def _transform_length(self, size: int) -> int:
        return 1 << (size - 1).bit_length()

    def _transform(self, x: np.ndarray, overwrite: bool) -> np.ndarray:
        lead, missing = x.shape[:-1], self._length - x.shape[-1]
        if missing:
            x = np.concatenate([x, np.zeros((*lead, missing))], axis=-1)
        for factor in self._factors:
            # Each product moves the axis that it transforms to the end, so the order comes round.
            x = x.reshape(*lead, len(factor), self._length // len(factor)).mT @ factor
        return x.reshape(*lead, self._length)

    def _invert(self, full: np.ndarray) -> np.ndarray:
        return self._transform(full, True)[..., : self.shape[1]]


def _is_mask(values: np.ndarray) -> bool:
    """Three or more zeros and ones can be neither distinct indices nor a useful shape."""
    return values.dtype == bool or (values.size > 2 and bool(np.isin(values, (0, 1)).all()))


def _indices(
    samples: Any, shape: tuple[int, ...], length: int, rng: np.random.Generator
) -> np.ndarray:
    """The flat indices, below ``length``, that ``samples`` stands for."""
    if isinstance(samples, Real):
        share = not isinstance(samples, Integral) and 0 < float(samples) <= 1
        wanted = max(1, round(float(samples) * math.prod(shape))) if share else float(samples)
        if isinstance(samples, bool) or not 1 <= wanted <= length or wanted % 1:
            raise InputError(
                f"samples must be a count from 1 to {length} or a share above 0 and up to 1, but "
                f"got {samples}."
            )
        return np.sort(rng.choice(length, int(wanted), replace=False, shuffle=False))
    values = as_numbers("samples", samples)
    if _is_mask(np.asarray(samples)):
        if values.shape not in (shape, (math.prod(shape),), (length,)):
            raise InputError(f"The mask has shape {values.shape}, but the signal has {shape}.")
        values = np.flatnonzero(values)
    if not values.size:
        raise InputError("samples keeps nothing. Keep at least one sample.")
    if values.ndim != 1 or np.iscomplexobj(values) or (values != np.floor(values)).any():
        raise InputTypeError("samples must be a count, a share, a mask or a list of flat indices.")
    if values.min() < 0 or values.max() >= length:
        raise InputError(
            f"The indices in samples run from {values.min():.0f} to {values.max():.0f}, but must "
            f"lie from 0 to {length - 1}."
        )
    indices = values.astype(np.intp)
    repeats = np.bincount(indices)
    if repeats.max() > 1:
        raise InputError(f"samples repeats the index {repeats.argmax()}. Give each index once.")
    return indices


def _signs(signs: Any, size: int, rng: np.random.Generator) -> np.ndarray | None:
    if signs is None or isinstance(signs, bool | np.bool_):
        return rng.choice([-1.0, 1.0], size) if signs else None
    values = as_numbers("signs", signs).ravel()
    if values.size != size or not np.isin(values, (-1, 1)).all():
        raise InputError(f"signs must be True, False, or {size} values that are each 1 or -1.")
    return values.real.copy()
