"""Coil maps by ESPIRiT (Uecker et al., Magnetic Resonance in Medicine 71, 2014).

Small windows of multi-coil k-space lie in a subspace. The projection onto it acts on each pixel
as a matrix over the coils, and the maps are its eigenvectors of eigenvalue 1. Where the picture
folds over, two parts of the body share a pixel, and there are two such vectors.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csrecover.mri.sampling import Calibration

_WINDOW = 6
_LEAST_SINGULAR = 0.02  # of the largest
_MOST_SINGULAR = 0.2
_FADE = (0.8, 0.95)  # the eigenvalues between which a map fades in
_FOLDED_SHARE = 0.005  # of the pixels, at which a second set is kept
_COARSE = 64
_REFINEMENTS = 2
_ENTRIES_AT_ONCE = 2**19


def espirit(calibration: Calibration, shape: tuple[int, int], noise: float) -> np.ndarray:
    """One or two sets of maps, (sets, coils, *shape), with the picture's smooth phase in them."""
    kernel = _kernel(calibration.values, noise)
    values, vectors = _eigenvectors(kernel, shape)
    fade = np.clip((values - _FADE[0]) / (_FADE[1] - _FADE[0]), 0, 1)
    sets = 2 if np.mean(fade[1] == 1) > _FOLDED_SHARE else 1
    # An eigenvector's phase is arbitrary. This one leaves a picture that is nearly real.
    phase = np.angle((vectors[:sets].conj() * _blurred(calibration, shape)).sum(axis=1))
    factor = (fade * fade * (3 - 2 * fade))[:sets] * np.exp(1j * phase)
    return np.ascontiguousarray(vectors[:sets] * factor[:, None], np.complex64)


def _kernel(block: np.ndarray, noise: float) -> np.ndarray:
    """The projection as a convolution in k-space: (rows, columns, coils, coils)."""
    coils = len(block)
    high, wide = (min(_WINDOW, side // 2) for side in block.shape[1:])
    windows = sliding_window_view(block.astype(complex), (high, wide), axis=(1, 2))
    matrix = windows.transpose(3, 4, 0, 1, 2).reshape(high * wide * coils, -1)
    squares, basis = np.linalg.eigh(matrix @ matrix.conj().T)
    largest = math.sqrt(squares[-1])
    of_noise = noise * sum(map(math.sqrt, matrix.shape))  # Marchenko and Pastur's edge
    least = np.clip(of_noise, _LEAST_SINGULAR * largest, _MOST_SINGULAR * largest)
    basis = basis[:, squares > least**2]
    projection = (basis @ basis.conj().T).reshape(high, wide, coils, high, wide, coils)
    kernel = np.zeros((2 * high - 1, 2 * wide - 1, coils, coils), complex)
    for row, column in np.ndindex(high, wide):
        top, left = high - 1 - row, wide - 1 - column
        kernel[top : top + high, left : left + wide] += projection[:, :, :, row, column]
    return (kernel / (high * wide)).astype(np.complex64)


def _eigenvectors(kernel: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's two largest eigenvalues, (2, *shape), and vectors, (2, coils, *shape).

    The matrices vary slowly, so they are decomposed on a coarse grid. Orthogonal iteration then
    takes each pixel from its nearest coarse one to its own vectors.
    """
    coils = kernel.shape[-1]
    rows, columns = (
        _waves(n, np.arange(taps) - taps // 2)
        for n, taps in zip(shape, kernel.shape[:2], strict=True)
    )
    down, across = (math.ceil(n / _COARSE) for n in shape)
    nearest = [
        np.minimum((np.arange(n) + gap // 2) // gap, (n - 1) // gap)
        for n, gap in zip(shape, (down, across), strict=True)
    ]
    coarse = np.linalg.eigh(_matrices(kernel, rows[::down], columns[::across]))[1][..., :-3:-1]
    values, vectors = np.empty((2, *shape), np.float32), np.empty((2, coils, *shape), np.complex64)
    step = max(1, _ENTRIES_AT_ONCE // (shape[1] * coils**2))
    for part in (slice(start, start + step) for start in range(0, shape[0], step)):
        matrices = _matrices(kernel, rows[part], columns)
        pair = coarse[np.ix_(nearest[0][part], nearest[1])]
        for _ in range(_REFINEMENTS):
            pair = matrices @ pair
            first, second = pair[..., 0], pair[..., 1]
            values[0, part] = _normalise(first)
            second -= first * np.vecdot(first, second)[..., None]
            values[1, part] = _normalise(second)
        vectors[:, :, part] = pair.transpose(3, 2, 0, 1)
    return values, vectors


def _matrices(kernel: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    partly = np.tensordot(rows, kernel, 1).reshape(len(rows), kernel.shape[1], -1)
    return (columns @ partly).reshape(len(rows), len(columns), *kernel.shape[2:])


def _normalise(vectors: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.vecdot(vectors, vectors).real)
    vectors /= np.maximum(lengths, 1e-12)[..., None]
    return lengths


def _waves(length: int, frequencies: np.ndarray) -> np.ndarray:
    """The inverse Fourier transform from a few frequencies to every pixel along an axis."""
    places = (np.arange(length) - length // 2) / length
    return np.exp(2j * np.pi * np.outer(places, frequencies)).astype(np.complex64)


def _blurred(calibration: Calibration, shape: tuple[int, int]) -> np.ndarray:
    """The coil pictures at the resolution of the calibration region."""
    rows, columns = (
        _waves(n, first + np.arange(side)) * np.hanning(side + 2)[1:-1].astype(np.float32)
        for n, first, side in zip(shape, calibration.first, calibration.shape, strict=True)
    )
    return rows @ calibration.values @ columns.T
