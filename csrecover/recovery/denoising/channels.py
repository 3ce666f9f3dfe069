"""Denoising channels that share content, such as colours or the sides of a stereo pair."""

from collections.abc import Sequence

import numpy as np

from csrecover.operators import WaveletBasis
from csrecover.priors.frames import Frame
from csrecover.priors.noise import estimate_noise
from csrecover.priors.shrinkage import choose_shrinkage, samples
from csrecover.priors.tiles import Tile
from csrecover.recovery.denoising.gaps import shrinkage_with_gaps
from csrecover.recovery.denoising.work import Work

_CHUNK = 2**18


def denoise_channels(
    stack: np.ndarray, known: np.ndarray, estimated: bool, frames: Sequence[Frame], work: Work
) -> None:
    """Denoise, in place, channels whose gaps are filled and whose noise has size 1."""
    rotation = _rotation(stack)
    if rotation is not None:
        _mix(rotation.T, stack)
    for index, channel in enumerate(stack):
        work.begin_channel(index, len(stack))
        seen, noise = known[index], 1.0
        if rotation is not None:
            seen = known.any(axis=0)
            # A rotation keeps independent noise as it is, but colours often share theirs.
            if estimated and (complete := known.all(axis=0)).mean() > 0.5 * seen.mean():
                noise = estimate_noise(np.where(complete, channel, np.nan))
        if noise > 1e-6:
            channel[...] = noise * _denoise(channel / noise, seen, frames, work)
    if rotation is not None:
        _mix(rotation, stack)


def _denoise(
    signal: np.ndarray, known: np.ndarray, frames: Sequence[Frame], work: Work
) -> np.ndarray:
    shrinkage = (
        choose_shrinkage(signal, frames)
        if known.all()
        else shrinkage_with_gaps(signal, known, frames)
    )
    work.bases |= dict.fromkeys(frame.name for frame in shrinkage.frames)
    tiles, clean = shrinkage.tiles(signal.shape), np.empty_like(signal)

    def estimate(tile: Tile) -> np.ndarray:
        # Filled samples carry no noise of their own, so there is less of it to remove.
        share = max(known[tile.region].mean(), 0.1) ** 0.25
        return share * shrinkage.estimate(tile.window(signal) / share, work.solve)

    for tile, window in zip(tiles, work.map(estimate, tiles, "denoising"), strict=True):
        clean[tile.region] = window[tile.inner]
    return clean


def _rotation(stack: np.ndarray) -> np.ndarray | None:
    """The channels' principal axes, if the signal is clearly sparser along them."""
    if len(stack) == 1:
        return None
    details = []
    for region in samples(stack[0]):
        part = stack[(slice(None), *region)]
        basis = WaveletBasis(part.shape[1:], "sym4")
        columns = part.reshape(len(stack), -1).T
        details.append(basis.rmatmat(columns - columns.mean(axis=0)))
    found = np.concatenate(details)
    # Compressing large coefficients stops a few coarse ones from setting the axes.
    tamed = found / np.sqrt(1 + np.linalg.norm(found, axis=1, keepdims=True))
    axes = np.linalg.eigh(tamed.T @ tamed)[1]
    before, after = (np.log1p(np.square(c) / 9).sum() for c in (found, found @ axes))
    return axes if after < 0.99 * before else None


def _mix(matrix: np.ndarray, stack: np.ndarray) -> None:
    """Apply ``matrix`` across the channels, in place and with little memory."""
    flat = stack.reshape(len(stack), -1)
    for start in range(0, flat.shape[1], _CHUNK):
        flat[:, start : start + _CHUNK] = matrix @ flat[:, start : start + _CHUNK]
