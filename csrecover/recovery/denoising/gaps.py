"""Filling the gaps of one channel: a recovery from the known samples, and then a refinement."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage
from scipy.linalg import norm

from csrecover.operators import DCTBasis, Mask
from csrecover.priors.frames import Frame
from csrecover.priors.noise import FAINT
from csrecover.priors.shrinkage import Shrinkage, choose_shrinkage, first_pass
from csrecover.priors.tiles import CroppedTile, Tile, regions
from csrecover.recovery.denoising.work import Work

# By the number of axes: the longest side of a recovered region, and the margin around it.
_SIZES = {1: (4096, 1024), 2: (128, 16), 3: (32, 8)}
_ROUNDS = 12
_OVERSHOOT = 1.7  # each round is an averaged projection, so a step below 2 only speeds it up
_TOL = 1e-3  # the refinement moves the answer by far more than a smaller gap would


def fill_gaps(signal: np.ndarray, noise: float, work: Work) -> None:
    """Replace the NaN of ``signal``, in place. The known samples stay as they are."""
    known = ~np.isnan(signal)
    guess = _interpolate(signal)
    step = detail(guess, guess.ndim)
    if step == 0:
        signal[...] = guess
        return
    # Even without noise, the finest detail of a gap cannot be known, so it is treated as noise.
    level = max(noise, 0.3 * step)
    longest, margin = _SIZES[signal.ndim]
    tiles = [CroppedTile(region, margin) for region in regions(signal.shape, longest)]

    def recover_tile(tile: Tile) -> np.ndarray:
        return level * _recover(tile.window(guess) / level, tile.window(known), margin, work)

    _update(signal, known, tiles, recover_tile, work, "recovering gaps")
    guess[...] = signal
    shrinkage = shrinkage_with_gaps(guess / level, known, work.frames, noise / level)
    levels = np.geomspace(max(step, noise), max(0.15 * step, 0.7 * noise), _ROUNDS)

    def refine_tile(tile: Tile) -> np.ndarray:
        return _refine(tile.window(guess), tile.window(known), shrinkage.frames, levels)

    _update(signal, known, shrinkage.tiles(signal.shape), refine_tile, work, "refining gaps")


def shrinkage_with_gaps(
    filled: np.ndarray,
    known: np.ndarray,
    frames: Sequence[Frame],
    noise: float = 1.0,
    live: np.ndarray | None = None,
) -> Shrinkage:
    """`choose_shrinkage`, which needs noise of size 1 everywhere, where samples have ``noise``."""
    padded = np.random.default_rng(1).standard_normal(filled.shape)
    padded[known] *= np.sqrt(1 - noise**2)
    padded += filled
    return choose_shrinkage(padded, frames, live)


def noisy_share(known: np.ndarray) -> float:
    """A factor on the noise level, since filled samples carry no noise of their own."""
    return float(max(known.mean(), 0.1) ** 0.25)


def bound_noise(series: np.ndarray, noise: float, work: Work) -> float:
    """Lower an estimate of the noise to the error with which hidden samples can be filled in.

    Scattered gaps leave no patches and no spectra, and differences take high tones for noise.
    """
    known = ~np.isnan(series)
    scattered = series.ndim == 1 and np.count_nonzero(np.diff(known)) > len(series) / 50
    if not scattered or noise < FAINT * np.nanstd(series):
        return noise
    part = max(regions(series.shape, _SIZES[1][0]), key=lambda part: known[part].sum())
    series, places = series[part], np.flatnonzero(known[part])
    hidden = np.random.default_rng(0).permutation(places)[: len(places) // 8]
    for _ in range(3 if len(hidden) >= 10 else 0):
        filled = series.copy()
        filled[hidden] = np.nan
        fill_gaps(filled, noise, replace(work, progress=None))
        error = float(np.median(np.abs(filled - series)[hidden])) / 0.6745
        if error >= noise * np.exp(-3 / np.sqrt(len(hidden))):
            break
        noise = error
    return noise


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


def detail(signal: np.ndarray, axes: int) -> float:
    """The typical step from one sample to the next, along the first ``axes``."""
    steps = (np.diff(signal, axis=axis) for axis in range(axes) if signal.shape[axis] > 1)
    return max((norm(step.ravel()) / step.size**0.5 for step in steps), default=0.0)


def _interpolate(signal: np.ndarray) -> np.ndarray:
    """A smooth first guess: straight lines, or with more axes, its own halves filled in turn."""
    known = ~np.isnan(signal)
    if signal.ndim == 1:
        return np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known])
    if known.all():
        return signal
    cells = np.pad(signal, [(0, length % 2) for length in signal.shape], mode="edge")
    cells = cells.reshape([side for length in cells.shape for side in (length // 2, 2)])
    within = tuple(range(1, cells.ndim, 2))
    with np.errstate(invalid="ignore"):
        half = np.nansum(cells, axis=within) / np.sum(~np.isnan(cells), axis=within)
    guess = _interpolate(half)[np.ix_(*(np.arange(length) // 2 for length in signal.shape))]
    for _ in range(4):
        np.copyto(guess, signal, where=known)
        guess = ndimage.uniform_filter(guess, 3)
    np.copyto(guess, signal, where=known)
    return guess
