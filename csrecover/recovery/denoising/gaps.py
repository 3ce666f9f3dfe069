"""Filling the gaps of one channel: a recovery from the known samples, and then a refinement."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, ndimage

from csrecover.operators import DCTBasis, Mask
from csrecover.priors.frames import Frame
from csrecover.priors.shrinkage import Shrinkage, choose_shrinkage, first_pass
from csrecover.priors.tiles import CroppedTile, Tile, regions
from csrecover.recovery.denoising.work import Work

# By the number of axes: the longest side of a recovered region, and the margin around it.
_SIZES = {1: (4096, 1024), 2: (128, 16)}
_ROUNDS = 12
_OVERSHOOT = 1.7  # each round is an averaged projection, so a step below 2 only speeds it up
_TOL = 1e-3  # the refinement moves the answer by far more than a smaller gap would


def fill_gaps(signal: np.ndarray, noise: float, frames: Sequence[Frame], work: Work) -> None:
    """Replace the NaN of ``signal``, in place. The known samples stay as they are."""
    known = ~np.isnan(signal)
    guess = _interpolate(signal)
    detail = _detail(guess)
    if detail == 0:
        signal[...] = guess
        return
    # Even without noise, the finest detail of a gap cannot be known, so it is treated as noise.
    level = max(noise, 0.3 * detail)
    longest, margin = _SIZES[signal.ndim]
    tiles = [CroppedTile(region, margin) for region in regions(signal.shape, longest)]

    def recover_tile(tile: Tile) -> np.ndarray:
        return level * _recover(tile.window(guess) / level, tile.window(known), margin, work)

    _update(signal, known, tiles, recover_tile, work, "recovering gaps")
    guess[...] = signal
    shrinkage = shrinkage_with_gaps(guess / level, known, frames, noise / level)
    levels = np.geomspace(max(detail, noise), max(0.15 * detail, 0.7 * noise), _ROUNDS)

    def refine_tile(tile: Tile) -> np.ndarray:
        return _refine(tile.window(guess), tile.window(known), shrinkage.frames, levels)

    _update(signal, known, shrinkage.tiles(signal.shape), refine_tile, work, "refining gaps")


def shrinkage_with_gaps(
    filled: np.ndarray, known: np.ndarray, frames: Sequence[Frame], noise: float = 1.0
) -> Shrinkage:
    """`choose_shrinkage`, which needs noise of size 1 everywhere, where samples have ``noise``."""
    padded = np.random.default_rng(1).standard_normal(filled.shape)
    padded[known] *= np.sqrt(1 - noise**2)
    padded += filled
    return choose_shrinkage(padded, frames)


def _update(
    signal: np.ndarray,
    known: np.ndarray,
    tiles: Sequence[Tile],
    estimate: Callable[[Tile], np.ndarray],
    work: Work,
    stage: str,
) -> None:
    """Write ``estimate`` into the gaps of each tile that has any."""
    tiles = [tile for tile in tiles if not known[tile.region].all()]
    for tile, window in zip(tiles, work.map(estimate, tiles, stage), strict=True):
        np.copyto(signal[tile.region], window[tile.inner], where=~known[tile.region])


def _recover(guess: np.ndarray, known: np.ndarray, reach: int, work: Work) -> np.ndarray:
    """Recover a window in the DCT basis, with weights from the spectrum of ``guess``."""
    if not known.any():
        return guess
    mean = guess.mean()
    start = fft.dctn(guess - mean, norm="ortho")
    size = np.sqrt(np.abs(ndimage.uniform_filter(start**2, 9)))
    result = work.recover(
        Mask(known) @ DCTBasis(known.shape),
        guess[known] - mean,
        weights=0.5 / (size.ravel() + 1e-3),
        tol=_TOL,
    )
    found = mean + fft.idctn(result.reshape(known.shape), norm="ortho")
    # Deep in a hole the samples of this window say little, and the guess, which saw all, is safer.
    trust = np.clip(2 - 2 * ndimage.distance_transform_edt(~known) / reach, 0, 1)
    return guess + trust * (found - guess)


def _refine(
    window: np.ndarray, known: np.ndarray, frames: Sequence[Frame], levels: np.ndarray
) -> np.ndarray:
    """Shrink in the shifted bases ever more gently, and keep the change only in the gaps."""
    mean = window.mean()
    window = window - mean
    for index, level in enumerate(levels):
        shrunk = level * frames[index % len(frames)].apply(first_pass, [window / level])
        window += _OVERSHOOT * ~known * (shrunk - window)
    return mean + window


def _detail(signal: np.ndarray) -> float:
    """The typical step from one sample to the next."""
    return max(float(np.sqrt(np.mean(np.diff(signal, axis=a) ** 2))) for a in range(signal.ndim))


def _interpolate(signal: np.ndarray) -> np.ndarray:
    """A smooth first guess: straight lines, or for a picture, its own halves filled in turn."""
    known = ~np.isnan(signal)
    if signal.ndim == 1:
        return np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known])
    if known.all():
        return signal
    rows, columns = signal.shape
    quads = np.pad(signal, [(0, rows % 2), (0, columns % 2)], mode="edge")
    quads = quads.reshape(len(quads) // 2, 2, -1, 2)
    with np.errstate(invalid="ignore"):
        half = np.nansum(quads, axis=(1, 3)) / np.sum(~np.isnan(quads), axis=(1, 3))
    guess = _interpolate(half).repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]
    for _ in range(4):
        np.copyto(guess, signal, where=known)
        guess = ndimage.uniform_filter(guess, 3)
    np.copyto(guess, signal, where=known)
    return guess
