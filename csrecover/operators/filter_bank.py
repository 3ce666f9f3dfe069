"""One periodic wavelet step along one axis, as products of small matrices.

A block of outputs depends on a short window of inputs, through the same matrix for every block.
BLAS applies that matrix about twice as fast as PyWavelets runs its filters, and needs no transposed
copy to work down the columns of a picture.
"""

import numpy as np
import pywt

_PAIRS_IN_A_BLOCK = 8


class FilterBank:
    """Splits ``length`` real samples into a low and a high half, and merges them again.

    At an odd length the last sample joins the low half as it is. Each method reads ``source`` along
    ``axis``, which counts from the end, and fills ``target``. The two may be the same array.
    """

    def __init__(self, filters: pywt.Wavelet, length: int) -> None:
        self._pairs, self._odd = pairs, odd = divmod(length, 2)
        taps = np.array([filters.rec_lo, filters.rec_hi])
        half = taps.shape[1] // 2
        block = min(max(_PAIRS_IN_A_BLOCK, half), pairs)
        starts = np.arange(0, pairs, block)[:, None]

        def matrices(coefficients: np.ndarray, samples: np.ndarray) -> np.ndarray:
            """For each half, the weight of each of these samples in each of these coefficients."""
            tap = samples - 2 * coefficients[:, None] + half - 1
            return np.where((tap >= 0) & (tap < 2 * half), taps[:, tap % (2 * half)], 0)

        samples = np.arange(1 - half, 2 * block + half - 1)
        self._samples = (2 * starts + samples) % (2 * pairs)
        self._splitters = matrices(np.arange(block), samples)
        near = np.arange(-(half // 2), block + half // 2)
        low = (starts + near) % pairs
        self._coefficients = np.hstack([low, low + pairs + odd])
        self._merger = np.vstack(list(matrices(near, np.arange(2 * block)))).T

    def split(self, source: np.ndarray, target: np.ndarray, axis: int) -> None:
        """One step of the decomposition."""
        windows = source.take(self._samples, axis, mode="clip")  # "clip" skips the bounds check
        lines, pairs = target.swapaxes(axis, -1), self._pairs
        if self._odd:
            lines[..., pairs] = source.swapaxes(axis, -1)[..., -1]
        for matrix, start in zip(self._splitters, (0, pairs + self._odd), strict=True):
            _multiply(matrix, windows, lines[..., start : start + pairs].swapaxes(axis, -1), axis)

    def merge(self, source: np.ndarray, target: np.ndarray, axis: int) -> None:
        """The inverse of `split`, which is also its adjoint."""
        windows = source.take(self._coefficients, axis, mode="clip")
        lines = target.swapaxes(axis, -1)
        if self._odd:
            lines[..., -1] = source.swapaxes(axis, -1)[..., self._pairs]
        _multiply(self._merger, windows, lines[..., : 2 * self._pairs].swapaxes(axis, -1), axis)


def _multiply(matrix: np.ndarray, windows: np.ndarray, out: np.ndarray, axis: int) -> None:
    """Lay ``matrix @ window`` end to end along ``axis`` of ``out``, cutting the last one short."""
    whole, rest = divmod(out.shape[axis], len(matrix))
    end, blocks = whole * len(matrix), (whole, len(matrix))
    if axis == -1:
        matrix = np.ascontiguousarray(matrix.T)
        np.matmul(windows[..., :whole, :], matrix, out[..., :end].reshape(*out.shape[:-1], *blocks))
        if rest:
            out[..., end:] = windows[..., -1, :] @ matrix[:, :rest]
        return
    if axis != -2:
        windows, out = np.moveaxis(windows, (axis - 1, axis), (-3, -2)), np.moveaxis(out, axis, -2)
    stacked = out[..., :end, :].reshape(*out.shape[:-2], *blocks, out.shape[-1])
    np.matmul(np.ascontiguousarray(matrix), windows[..., :whole, :, :], stacked)
    if rest:
        out[..., end:, :] = matrix[:rest] @ windows[..., -1, :, :]
