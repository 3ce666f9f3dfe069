"""Estimating the level of white noise from the noisy signal alone.

A signal can only add to what each estimate here sees, and each is blind to another kind of signal:
differences to rare jumps, patches to texture and tones, short spectra to chirps and speech, and
lags to any pattern that repeats. So the least is taken, allowing for their scatter.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

# By the number of axes.
_PATCH_SIDES = {1: (32, 16, 8, 4), 2: (7, 5, 3, 2), 3: (4, 3, 2)}
_FLAT_SIDE = {1: 13, 2: 5, 3: 3}  # noise never leaves a box of this side without a bend
_LIVE_SIDE = {1: 15, 2: 9, 3: 5}  # anything thinner that lies between flat parts is an edge
_FEW_SAMPLES = {1: 32, 2: 200, 3: 400}

_MOST_PATCHES = 60_000
_QUIET = 0.3  # the share of a picture's patches that are taken as free of detail
_SHADES = 5
_CLEARLY_LESS = 0.96
_MOST_SLOPE = 1.18  # from one quarter of the spectrum to the next; white noise has 1
_MOST_SAMPLES = 2**17
FAINT = 0.01  # removing this share of the signal's spread does no harm, whether or not it is noise


@dataclass(frozen=True)
class Noise:
    """An estimate of the standard deviation, and the reason to doubt it if there is one."""

    level: float
    doubt: str = ""


def estimate_noise(signal: np.ndarray) -> float:
    """The standard deviation of the noise in a series, picture or volume whose gaps are NaN."""
    return measure_noise(signal).level


def measure_noise(signal: np.ndarray, flat: np.ndarray | None = None) -> Noise:
    """Estimate the noise where the signal varies. ``flat`` is its `flat_parts`, if at hand."""
    flat = flat_parts(signal) if flat is None else flat
    if flat.any():
        if not (live := live_parts(flat) & ~np.isnan(signal)).any():
            return Noise(0.0)
        signal = np.where(live, signal, np.nan)[bounding_box(live)]
    found = _least_estimate(signal)
    if found.level <= rounding(signal):
        return Noise(0.0)
    if found.doubt and found.level < FAINT * np.nanstd(signal):
        return Noise(found.level)
    if found.doubt and signal.ndim > 1 and flat.mean() > 0.5:  # such as print on a page
        return Noise(0.0, f"most of the signal has none, and in the rest {found.doubt}")
    return found


def rounding(signal: np.ndarray) -> float:
    """The size below which a change in this signal is rounding error."""
    low, high = float(np.nanmin(signal)), float(np.nanmax(signal))
    return max(1e-12 * high - 1e-12 * low, 4 * float(np.spacing(max(high, -low))))


def flat_parts(signal: np.ndarray) -> np.ndarray:
    """True where the signal has no noise: in padding, silence, saturation and straight lines."""
    if signal.ndim == 1 and not (known := ~np.isnan(signal)).all():
        return np.interp(range(len(signal)), np.flatnonzero(known), flat_parts(signal[known])) == 1
    bent, straight, least = (
        np.zeros(signal.shape, bool),
        np.zeros(signal.shape, bool),
        rounding(signal),
    )
    for axis in range(signal.ndim):
        inner = (*[slice(None)] * axis, slice(1, -1))
        bend = np.abs(np.diff(signal, 2, axis))
        bent[inner] |= bend > least
        straight[inner] |= bend <= least
    if not (straight & ~bent).any():
        return np.zeros(signal.shape, bool)
    flat = _opened(~bent, _FLAT_SIDE[signal.ndim])
    # A gap shows no bend either, so it takes known samples in a line to make a part flat.
    return ndimage.maximum_filter(flat & straight, 3)


def live_parts(flat: np.ndarray) -> np.ndarray:
    """What is neither flat nor a mere edge between flat parts."""
    return _opened(~flat, _LIVE_SIDE[flat.ndim])


def bounding_box(flags: np.ndarray) -> tuple[slice, ...]:
    """The smallest box that holds all that is True."""
    return ndimage.find_objects(flags.view(np.uint8))[0]


def _opened(flags: np.ndarray, side: int) -> np.ndarray:
    """Only what lies in a box of this odd side that is True throughout."""
    return ndimage.maximum_filter(ndimage.minimum_filter(flags, side), side)


def _least_estimate(signal: np.ndarray) -> Noise:
    level, sample = _from_differences(signal), cache(partial(_patches, signal))

    def largest(per_entry: int) -> np.ndarray:
        """The largest patches of which there are this many for each of their entries, or none."""
        sizes = map(sample, _PATCH_SIDES[signal.ndim])
        return next((p for p in sizes if len(p) >= per_entry * p.shape[1]), np.empty((0, 0)))

    if len(patches := largest(30)):
        # Where the two agree within the scatter of a median, the patches are more precise.
        fine = _plateau(_variances(patches))
        level = fine if fine < level * (1 + 3 / math.sqrt(len(patches))) else level
    others, sloping = [], math.inf
    if len(patches := largest(2 if signal.ndim == 1 else 8)):
        low, higher = _floor(patches) if signal.ndim == 1 else _quiet_floor(patches, signal.ndim)
        others.append((low, len(patches)))
        if higher > low * _MOST_SLOPE * math.exp(4 / math.sqrt(len(patches))):
            sloping = low
    if signal.ndim == 1:
        others += [*_from_spectra(signal), _from_lags(signal[:_MOST_SAMPLES])]
    for other, evidence in others:
        if other < _CLEARLY_LESS * level * math.exp(-4 / math.sqrt(evidence)):
            level = other
    known = signal[~np.isnan(signal)]
    if len(known) < _FEW_SAMPLES[signal.ndim]:
        return Noise(level, f"{len(known)} samples are too few to tell noise from detail")
    counts = np.unique(known[:: 1 + len(known) // _MOST_SAMPLES], return_counts=True)[1]
    if np.sort(counts)[-2:].sum() > 0.75 * counts.sum():
        return Noise(level, "most samples take one of two values, which noise does not do")
    if level > 0.7 * sloping:
        return Noise(level, "the finest detail is not that of white noise")
    if signal.ndim == 1 and _wanders(signal, level):
        return Noise(level, "the series moves like a random walk, whose steps are not noise")
    return Noise(level)


def _patches(signal: np.ndarray, side: int) -> np.ndarray:
    """A sample of the patches that have no gap, one in each row."""
    if min(signal.shape) < side:
        return np.empty((0, side**signal.ndim))
    view = sliding_window_view(signal, (side,) * signal.ndim)
    grid = view.shape[: signal.ndim]
    chosen = np.arange(min(math.prod(grid), _MOST_PATCHES))
    if math.prod(grid) > _MOST_PATCHES:
        chosen = np.random.default_rng(0).integers(math.prod(grid), size=_MOST_PATCHES)
    patches = view[np.unravel_index(chosen, grid)].reshape(len(chosen), -1)
    return patches[~np.isnan(patches).any(axis=1)]


def _variances(patches: np.ndarray) -> np.ndarray:
    """The variances along the patches' principal axes, smallest first."""
    patches = patches - patches.mean(axis=0)
    sums = np.linalg.eigvalsh(patches.T @ patches)
    if sums[0] < 1e-12 * sums[-1]:  # squaring has lost the small ones
        sums = np.linalg.svd(patches, compute_uv=False)[::-1] ** 2
    return sums / (len(patches) - 1)


def _plateau(variances: np.ndarray) -> float:
    """Chen, Zhu and Heng (2015): the level at which the patches' variances stop falling."""
    while len(variances) > 1 and variances.mean() > np.median(variances) * (1 + 1e-9):
        variances = variances[:-1]
    return math.sqrt(variances.mean())


def _floor(patches: np.ndarray) -> tuple[float, float]:
    """The noise levels that the lowest and the second quarter of the variances point to."""
    count, size = patches.shape
    # White noise spreads them too, nearly as in the law of Marchenko and Pastur.
    white = (1 + math.sqrt(size / count) * np.linspace(-0.85, 0.85, size)) ** 2
    first, second, *_ = np.array_split(_variances(patches) / white, 4)
    return math.sqrt(first.mean()), math.sqrt(second.mean())


def _quiet_floor(patches: np.ndarray, axes: int) -> tuple[float, float]:
    """The noise levels that the highest and the next quarter of the frequencies point to.

    Only the patches that are quiet at the lower frequencies count. White noise is independent from
    one frequency to another, so this leaves out edges and texture, and adds no bias.
    """
    box = (round(patches.shape[1] ** (1 / axes)),) * axes
    spectra = fft.dctn(patches.reshape(-1, *box), axes=range(1, axes + 1), norm="ortho")
    order = np.argsort(np.indices(box).sum(axis=0), axis=None, kind="stable")
    spectra = spectra.reshape(patches.shape)[:, order]
    found = []
    # Each brightness has its say, or noise that grows with the light would be judged in the dark.
    for power in np.array_split(spectra[np.argsort(spectra[:, 0])] ** 2, _SHADES):
        busy = power[:, 1 : len(order) // 2].sum(axis=1)
        quiet = power[busy <= np.quantile(busy, _QUIET)].mean(axis=0)
        found.append([quarter.mean() for quarter in np.array_split(quiet, 4)[2:]])
    second, first = np.sqrt(np.median(found, axis=0))
    return float(first), float(second)


def _wanders(series: np.ndarray, level: float) -> bool:
    """Whether steps are unrelated, although noise of this level would make each undo the last."""
    steps = np.diff(series[~np.isnan(series)])
    steps -= steps.mean()
    power, claimed = steps @ steps, len(steps) * level**2
    first, second = (steps[lag:] @ steps[:-lag] for lag in (1, 2))
    unrelated = max(abs(first), abs(second)) < min(0.2, 3 / math.sqrt(len(steps))) * power
    return bool(unrelated and claimed > max(0.15 * power, 2 * (second - first)))


def _from_differences(signal: np.ndarray) -> float:
    """The median distance of a known sample from the line through its two known neighbours."""
    found = []
    for axis, length in enumerate(signal.shape):
        lines = np.moveaxis(signal, axis, -1).reshape(-1, length)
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
        found.append(float(np.median(miss)) / 0.6745)
    return min(found, default=0.0)


def _from_spectra(series: np.ndarray) -> list[tuple[float, int]]:
    """The median of short spectra of several lengths, each with the number of its values."""
    found = []
    for length in 32, 128, 512, 2048:
        if length > len(series):
            break
        pieces = sliding_window_view(series, length)[
            :: max(length // 2, len(series) * length // _MOST_SAMPLES)
        ]
        pieces = pieces[~np.isnan(pieces).any(axis=1)]
        if len(pieces):
            window = np.kaiser(length, 8)
            spectra = fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)[:, 1:-1]
            power = np.median(np.abs(spectra) ** 2) / (math.log(2) * (window @ window))
            found.append((math.sqrt(power), spectra.size // 2))
    return found


def _from_lags(series: np.ndarray) -> tuple[float, int]:
    """The change in the series' steps from one season to the next, and how many were compared."""
    steps = np.diff(series)
    known = ~np.isnan(steps)
    if known.sum() < 8:
        return math.inf, 1
    size = fft.next_fast_len(2 * len(steps), real=True)
    steps -= steps[known].mean()
    values, squares, ones = fft.rfft(np.where(known, [steps, steps**2, known], 0), size)
    lags = np.arange(1, len(series) // 2 + 1)
    pairs = fft.irfft(np.abs(ones) ** 2, size)[lags].round()
    sums = fft.irfft(2 * (squares * ones.conj()).real - 2 * np.abs(values) ** 2, size)[lags]
    enough = pairs >= max(4, known.sum() / 8)
    if not enough.any():
        return math.inf, 1
    lag = lags[enough][np.argmin(sums[enough] / pairs[enough] * np.exp(7 / np.sqrt(pairs[enough])))]
    change = steps[lag:] - steps[:-lag]
    return math.sqrt(np.nanmean(change**2)) / 2, int(np.count_nonzero(~np.isnan(change)))
