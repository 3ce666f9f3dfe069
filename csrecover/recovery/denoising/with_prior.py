"""Denoising with a prior, which sees a picture's colours, and complex values, together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from csrecover.priors.base import Prior
from csrecover.priors.loop import Denoiser
from csrecover.priors.noise import bounding_box
from csrecover.priors.registry import PRIORS, get_prior
from csrecover.priors.shrinkage import Trial, choose_shrinkage
from csrecover.priors.tiles import CroppedTile, Tile, regions
from csrecover.priors.tv import TotalVariation, best_strength
from csrecover.recovery.denoising.channels import Channels, denoise_channels
from csrecover.recovery.denoising.gaps import detail, noisy_share
from csrecover.recovery.denoising.inputs import Layout
from csrecover.recovery.denoising.work import Work

Window = Callable[[np.ndarray], np.ndarray]  # denoises a part of a signal whose noise has size 1

_MOST_COLOURS = 4
_SAME_NOISE = 1.2  # colours whose levels differ by less keep their own units
# By the number of axes: the longest side of a tile, and the margin around it.
_TILES = {1: (2**16, 512), 2: (640, 24), 3: (96, 8)}
_ROUNDS = 5
_OVERSHOOT = 1.6


def denoise_with(prior: Prior, channels: Channels, layout: Layout, work: Work) -> None:
    """Denoise, in place, channels whose gaps are filled, and refine those gaps."""
    groups = _groups(channels.levels, layout)
    for index, members in enumerate(groups):
        work.begin_channel(index, len(groups))
        part = channels.take(members)
        if part.levels.any() or not part.known.all():
            _denoise_group(prior, part, layout, work)
            channels.values[members] = part.values


def _groups(levels: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """The indices into the stack of the channels that the prior sees as one signal."""
    index = np.arange(len(levels)).reshape(1 + layout.is_complex, -1)
    if len(layout.channel_shape) == 1 or index.shape[1] > _MOST_COLOURS:
        return list(index.T)
    noisy = levels[index].any(axis=0)
    return [index[:, chosen].ravel() for chosen in (noisy, ~noisy) if chosen.any()]


def _denoise_group(prior: Prior, part: Channels, layout: Layout, work: Work) -> None:
    parts, axes = 1 + layout.is_complex, part.values.ndim - 1
    ours = prior.name in PRIORS  # the user's own is given the whole signal, as it was laid out
    live = ~np.logical_and.reduce(part.flat)
    box = (slice(None), *bounding_box(live)) if ours else slice(None)
    values = part.values[box].reshape(parts, -1, *part.values[box].shape[1:])
    levels = np.hypot.reduce(part.levels.reshape(parts, -1))
    sigma = float(levels.mean())
    scales = levels / sigma if levels.max() > _SAME_NOISE * levels.min() else np.ones(len(levels))
    signal = np.moveaxis(values[0] + 1j * values[1] if parts == 2 else values[0], 0, -1) / scales
    known = np.moveaxis(part.known[box][: len(levels)], 0, -1)
    if len(levels) == 1:
        signal, known = signal[..., 0], known[..., 0]
    if prior.name == "auto":
        prior = _best_prior(signal, sigma, axes, work)
        if prior.name in ("l1", "sparse"):
            denoise_channels(part, prior, work)
            return
    work.priors[prior.name] = None
    function = prior.denoise if ours else Denoiser(prior.denoise).denoise
    if not ours and layout.channel_axis == 0 and len(levels) > 1:
        function = partial(_channels_first, function)
    longest, margin = _TILES[axes] if ours else (max(signal.shape), 0)
    tiles = [CroppedTile(region, margin) for region in regions(signal.shape[:axes], longest)]

    def estimate(tile: Tile) -> np.ndarray:
        window, seen = tile.window(signal), tile.window(known)
        if not seen.all():
            quick = getattr(prior, "denoiser", None) if ours else None
            window = _redraw(quick() if quick else function, window, seen, sigma, axes)
        return function(window, sigma * noisy_share(seen)) if sigma else window

    clean = np.empty_like(signal)
    for tile, window in zip(tiles, work.map(estimate, tiles, "denoising"), strict=True):
        clean[tile.region] = window[tile.inner]
    clean = np.moveaxis(clean.reshape(*signal.shape[:axes], -1) * scales, -1, 0)
    part.values[box] = np.concatenate([clean.real, clean.imag]) if parts == 2 else clean


def _redraw(
    function: Callable[[np.ndarray, float], np.ndarray],
    window: np.ndarray,
    known: np.ndarray,
    sigma: float,
    axes: int,
) -> np.ndarray:
    """Let the prior redraw the gaps, ever more gently."""
    if step := detail(window, axes):
        for level in np.geomspace(max(0.5 * step, sigma), max(0.15 * step, 0.7 * sigma), _ROUNDS):
            window = window + _OVERSHOOT * ~known * (function(window, float(level)) - window)
    return window


def _channels_first(
    function: Callable[[np.ndarray, float], np.ndarray], signal: np.ndarray, sigma: float
) -> np.ndarray:
    return np.moveaxis(function(np.moveaxis(signal, -1, 0), sigma), 0, -1)


def _best_prior(signal: np.ndarray, sigma: float, axes: int, work: Work) -> Prior:
    """The prior with the least estimated error on samples of the signal."""
    if not sigma:  # only gaps are left, and nothing to estimate an error from
        return get_prior("l1" if axes == 1 else "nonlocal")
    scaled = (signal - np.median(signal.real, axis=tuple(range(axes)))) / sigma
    trial, variation = Trial(scaled, axes), TotalVariation(best_strength(scaled))
    candidates = {get_prior("l1"): _by_planes(scaled, axes, work)}
    for prior in variation, *map(get_prior, ("sparse", "patches", "nonlocal")):
        candidates[prior] = partial(prior.denoise, sigma=1.0)
    risks = work.map(lambda f: trial.risk(trial.run(f)), list(candidates.values()), "comparing")
    best = list(candidates)[int(np.argmin(list(risks)))]
    return replace(variation, tau=sigma * (variation.tau or 1)) if best is variation else best


def _by_planes(signal: np.ndarray, axes: int, work: Work) -> Window:
    """Shrinkage in the bases that suit each colour, and each part of a complex signal."""
    root = np.sqrt(1 + np.iscomplexobj(signal))

    def planes(x: np.ndarray) -> Sequence[np.ndarray]:
        return list(np.moveaxis(root * x.reshape(*x.shape[:axes], -1).copy().view(float), -1, 0))

    rules = [choose_shrinkage(plane, work.frames) for plane in planes(signal)]

    def estimate(window: np.ndarray) -> np.ndarray:
        found = [rule.whole(plane) for rule, plane in zip(rules, planes(window), strict=True)]
        return (np.stack(found, axis=-1).copy() / root).view(window.dtype).reshape(window.shape)

    return estimate
