"""How far an estimate is from the true signal."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, number
from csrecover.errors import InputError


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
    if peak is None:
        span = 0.0 if np.iscomplexobj(truth) else np.ptp(truth)
        peak = float(span or np.abs(truth).max() or 1.0)
    peak, error = number("peak", peak), mse(estimate, truth)
    return math.inf if error == 0 else 20 * math.log10(peak) - 10 * math.log10(error)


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
