"""Estimating the level of white noise from the noisy signal alone."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_PATCH_SIDES = {1: (32, 16, 8, 4), 2: (7, 5, 3, 2)}  # by the number of axes
_MOST_PATCHES = 60_000
_PATCHES_PER_ENTRY = 30


def estimate_noise(signal: np.ndarray) -> float:
    """The standard deviation of the noise in a series or a picture whose gaps are NaN.

    Signal can only add to either estimate, so the smaller is taken. Differences ignore rare jumps
    but take texture and high tones for noise; patches do the opposite.
    """
    rough = _from_differences(signal)
    for side in _PATCH_SIDES[signal.ndim]:
        size = (side,) * signal.ndim
        patches = _patches(signal, size)
        if len(patches) >= _PATCHES_PER_ENTRY * math.prod(size):
            fine = _from_patches(patches)
            # Where the two agree within the scatter of a median, the patches are more precise.
            return fine if fine < rough * (1 + 3 / math.sqrt(len(patches))) else rough
    return rough


def _patches(signal: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """A sample of the patches that have no gap, one in each row."""
    if any(length < side for length, side in zip(signal.shape, size, strict=True)):
        return np.empty((0, math.prod(size)))
    view = sliding_window_view(signal, size)
    grid = view.shape[: signal.ndim]
    chosen = np.arange(min(math.prod(grid), _MOST_PATCHES))
    if math.prod(grid) > _MOST_PATCHES:
        chosen = np.random.default_rng(0).integers(math.prod(grid), size=_MOST_PATCHES)
    patches = view[np.unravel_index(chosen, grid)].reshape(len(chosen), -1)
    return _live(patches[~np.isnan(patches).any(axis=1)])


def _live(patches: np.ndarray) -> np.ndarray:
    """Leave out digital silence and saturated areas, unless there is little else."""
    live = (np.diff(patches) != 0).sum(axis=1) > (patches.shape[1] - 1) / 2
    return patches[live] if live.sum() > 0.1 * len(live) else patches


def _from_patches(patches: np.ndarray) -> float:
    """Chen, Zhu and Heng (2015): the level at which the patches' variances stop falling."""
    variances = np.maximum(np.linalg.eigvalsh(np.cov(patches, rowvar=False)), 0)
    while len(variances) > 1 and variances.mean() > np.median(variances) * (1 + 1e-9):
        variances = variances[:-1]
    return math.sqrt(variances.mean())


def _from_differences(signal: np.ndarray) -> float:
    """The median distance of a known sample from the line through its two known neighbours."""
    found = []
    for lines in (signal[None],) if signal.ndim == 1 else (signal, signal.T):
        lines = lines[:: max(1, lines.size // 500_000)]
        row, place = np.nonzero(~np.isnan(lines))
        first = np.flatnonzero(row[:-2] == row[2:])
        first = first[:: max(1, len(first) // 500_000)]
        if not len(first):
            continue
        three = first[:, None] + np.arange(3)
        values, place = lines[row[three], place[three]], place[three]
        share = (place[:, 2] - place[:, 1]) / (place[:, 2] - place[:, 0])
        miss = share * (values[:, 0] - values[:, 1]) + (1 - share) * (values[:, 2] - values[:, 1])
        miss = np.abs(miss) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        found.append(float(np.median(miss[~_in_flat_stretch(miss)])) / 0.6745)
    return min(found, default=0.0)


def _in_flat_stretch(miss: np.ndarray) -> np.ndarray:
    """Where eight misses on end are zero, unless that leaves little but the edges of steps."""
    flat = np.convolve(miss != 0, np.ones(8))[4 : 4 + len(miss)] == 0
    noisy = np.count_nonzero(miss) > max(0.1 * len(miss), 0.5 * np.count_nonzero(~flat))
    return flat & noisy
