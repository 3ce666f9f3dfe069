"""Denoising channels that share content, such as colours or the sides of a stereo pair."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from csrecover.operators import WaveletBasis
from csrecover.priors.base import Prior
from csrecover.priors.noise import bounding_box, estimate_noise
from csrecover.priors.shrinkage import choose_learned, choose_shrinkage, samples
from csrecover.priors.tiles import Tile
from csrecover.recovery.denoising.gaps import noisy_share, shrinkage_with_gaps
from csrecover.recovery.denoising.work import Work

_CHUNK = 2**18
_SAMPLES_PER_CHANNEL = 10  # with fewer, principal axes would fit the noise


@dataclass(frozen=True)
class Channels:
    """Real channels, stacked along the first axis, with what is known of their noise.

    Attributes
    ----------
    values, known, flat : ndarray
        The samples, with gaps filled; where there was no gap; and where there is no noise.
    levels : ndarray
        The noise of each channel.
    estimated : bool
        False if the user gave the levels.
    """

    values: np.ndarray
    known: np.ndarray
    flat: np.ndarray
    levels: np.ndarray
    estimated: bool

    def take(self, index: np.ndarray) -> "Channels":
        """Some of the channels, in ascending order: a copy, unless they are all."""
        if len(index) == len(self.levels):
            return self
        fields = ("values", "known", "flat", "levels")
        return replace(self, **{name: getattr(self, name)[index] for name in fields})


def denoise_channels(channels: Channels, prior: Prior | None, work: Work) -> None:
    """Denoise in place, by shrinkage in shifted bases: that of l1, or what "sparse" learns."""
    work.priors[prior.name if prior else "l1"] = None
    if not len(active := np.flatnonzero(channels.levels)):
        return
    part = channels.take(active)
    stack, units = part.values, part.levels.reshape(-1, *[1] * (part.values.ndim - 1))
    stack /= units
    rotation = _rotation(stack)
    if rotation is not None:
        _mix(rotation.T, stack)
    for index, channel in enumerate(stack):
        work.begin_channel(index, len(stack))
        seen, flat, noise = part.known[index], part.flat[index], 1.0
        if rotation is not None:
            seen, flat, complete = part.known.any(axis=0), part.flat.all(axis=0), part.known.all(0)
            # A rotation keeps independent noise as it is, but colours often share theirs.
            if part.estimated and complete.mean() > 0.5 * seen.mean():
                noise = estimate_noise(np.where(complete, channel, np.nan))
        if noise > 1e-6:
            box = bounding_box(~flat)
            channel[box] = noise * _denoise(channel[box] / noise, seen[box], flat[box], prior, work)
    if rotation is not None:
        _mix(rotation, stack)
    stack *= units
    if part is not channels:
        channels.values[active] = stack


def _denoise(
    signal: np.ndarray, known: np.ndarray, flat: np.ndarray, prior: Prior | None, work: Work
) -> np.ndarray:
    live = ~flat if flat.any() else None
    shrinkage = (
        choose_shrinkage(signal, work.frames, live)
        if known.all()
        else shrinkage_with_gaps(signal, known, work.frames, live=live)
    )
    if prior and prior.name == "sparse":
        free = len(work.frames) > 1  # no basis was named, so the samples themselves may be sparse
        shrinkage = choose_learned(signal, shrinkage, partial(prior.denoise, sigma=1.0), free, live)
    work.bases |= dict.fromkeys(frame.name for frame in shrinkage.frames)
    tiles, clean = shrinkage.tiles(signal.shape), np.empty_like(signal)

    def estimate(tile: Tile) -> np.ndarray:
        share = noisy_share(known[tile.region])
        return share * shrinkage.estimate(tile.window(signal) / share, work.solve)

    for tile, window in zip(tiles, work.map(estimate, tiles, "denoising"), strict=True):
        clean[tile.region] = window[tile.inner]
    return clean


def _rotation(stack: np.ndarray) -> np.ndarray | None:
    """The channels' principal axes, if the signal is clearly sparser along them."""
    if len(stack) == 1 or stack[0].size < _SAMPLES_PER_CHANNEL * len(stack):
        return None
    details = []
    for region in samples(stack[0], stack.ndim - 1):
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
