"""How far an estimate is from the true signal."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, number, require_finite
from csrecover.errors import InputError

SSIM_WINDOW, _SSIM_WIDTH = 11, 1.5
_MOST_CHANNELS = 4


class SpikeCounts(NamedTuple):
    """True spikes that were found and missed, and spikes reported where there is none."""

    found: int
    missed: int
    false: int


def mse(x: ArrayLike, x_true: ArrayLike) -> float:
    """The mean squared error, ``|x - x_true|^2 / n``.

    Examples
    --------
    >>> mse([1, 2], [1, 0])
    2.0
    """
    estimate, truth = _pair(x, x_true)
    return float(np.mean(np.abs(estimate - truth) ** 2))


def rel_err(x: ArrayLike, x_true: ArrayLike) -> float:
    """The relative error, ``|x - x_true| / |x_true|``, as a fraction.

    Against a true signal of zeros it is 0 for an exact estimate, and infinite otherwise.

    Examples
    --------
    >>> rel_err([3, 5], [3, 4])
    0.2
    """
    estimate, truth = _pair(x, x_true)
    error, size = float(np.linalg.norm(estimate - truth)), float(np.linalg.norm(truth))
    if size == 0:
        return math.inf if error else 0.0
    return error / size


def psnr(x: ArrayLike, x_true: ArrayLike, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio in decibels, ``10 log10(peak^2 / MSE)``.

    ``peak`` is the range that values can span, such as 1 or 255 for a picture. By default it is
    the range of ``x_true``, or its largest size if it is complex or constant.

    Examples
    --------
    >>> round(psnr([0.1, 0.9], [0, 1]), 6)
    20.0
    """
    estimate, truth = _pair(x, x_true)
    peak, error = number("peak", usual_peak(truth) if peak is None else peak), mse(estimate, truth)
    return math.inf if error == 0 else 20 * math.log10(peak) - 10 * math.log10(error)


def usual_peak(truth: np.ndarray) -> float:
    """The range of the values, or their largest size if they are complex or constant."""
    span = 0.0 if np.iscomplexobj(truth) else np.ptp(truth)
    return float(span or np.abs(truth).max() or 1.0)


def ssim(
    x: ArrayLike,
    truth: ArrayLike,
    peak: float | None = None,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
) -> float:
    """The structural similarity index, which is 1 for equal pictures.

    It is that of Wang, Bovik, Sheikh and Simoncelli: local means and population covariances under
    a Gaussian window of 11 samples and width 1.5, averaged over the places where the window fits.

    Parameters
    ----------
    x, truth : array_like
        Pictures, series or volumes of one shape. Of complex values the size is compared.
    peak : float, optional
        The range that values can span. By default it is 1 if ``truth`` lies in [0, 1], 255 if it
        has 8 bits, and otherwise its range.
    channel_axis : int, "auto" or None
        The axis of colours, over which the index is averaged. "auto" takes a last axis of up to 4.

    Examples
    --------
    >>> round(ssim(np.full((16, 16), 0.4), np.full((16, 16), 0.5), peak=1), 4)
    0.9756
    """
    from scipy.ndimage import gaussian_filter

    a, b = _pair(x, truth)
    a, b = require_finite("x", a), require_finite("truth", b)
    if np.iscomplexobj(a) or np.iscomplexobj(b):
        a, b = np.abs(a), np.abs(b)
    if peak is None:
        unit = b.min() >= 0 and b.max() <= 1
        peak = 255 if np.asarray(truth).dtype == np.uint8 else 1 if unit else usual_peak(b)
    if channel_axis == "auto":
        channel_axis = -1 if b.ndim > 1 and b.shape[-1] <= _MOST_CHANNELS else None
    if channel_axis is not None and channel_axis not in range(-b.ndim, b.ndim):
        raise InputError(f"channel_axis is {channel_axis!r}, but the pictures have {b.ndim} axes.")
    a, b = (v[None] if channel_axis is None else np.moveaxis(v, channel_axis, 0) for v in (a, b))
    if min(b.shape[1:], default=0) < SSIM_WINDOW:
        raise InputError(
            f"ssim needs at least {SSIM_WINDOW} samples along each axis, but the shape is "
            f"{np.shape(truth)}. If an axis holds channels, name it in channel_axis."
        )
    radius, axes = SSIM_WINDOW // 2, range(1, b.ndim)

    def mean(v: np.ndarray) -> np.ndarray:
        smooth = gaussian_filter(v, _SSIM_WIDTH, radius=radius, axes=tuple(axes))
        return smooth[(slice(None), *(slice(radius, -radius) for _ in axes))]

    # Without the level, a large offset does not cancel the variances' digits.
    peak, level = number("peak", peak), b.mean()
    a, b = (a - level) / peak, (b - level) / peak
    p, q = mean(a), mean(b)
    structure = (2 * (mean(a * b) - p * q) + 0.03**2) / (
        mean(a * a + b * b) - p * p - q * q + 0.03**2
    )
    p, q = p + level / peak, q + level / peak
    return float(np.mean(structure * (2 * p * q + 0.01**2) / (p * p + q * q + 0.01**2)))


def spike_counts(x: ArrayLike, x_true: ArrayLike, threshold: float | None = None) -> SpikeCounts:
    """Count the spikes found, missed and false.

    An entry of ``x`` is a spike if its size is above ``threshold``: by default, a tenth of the
    root-mean-square height of the true spikes. A true spike is found if ``x`` has one of the same
    sign in its place.

    Examples
    --------
    >>> spike_counts([0.9, 0.0, 0.5, 0.01], [1, -1, 0, 0])
    SpikeCounts(found=1, missed=1, false=1)
    """
    estimate, truth = _pair(x, x_true)
    true = truth != 0
    total = int(true.sum())
    if threshold is None:
        threshold = 0.1 * float(np.linalg.norm(truth)) / math.sqrt(max(total, 1))
    seen = np.abs(estimate) > number("threshold", threshold, zero=True)
    found = int(np.sum(seen & ((estimate * truth.conj()).real > 0)))
    return SpikeCounts(found, total - found, int(np.sum(seen & ~true)))


def _pair(x: ArrayLike, x_true: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    estimate, truth = as_numbers("x", x), as_numbers("x_true", x_true)
    if estimate.shape != truth.shape or truth.size == 0:
        raise InputError(
            "x and x_true must have the same shape and not be empty, "
            f"but have {estimate.shape} and {truth.shape}."
        )
    return estimate, truth
