"""Where l1 recovery stops working: Donoho and Tanner's curve, and its place in measured rates."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, isotonic_regression
from scipy.special import ndtr

from csrecover.checks import as_numbers
from csrecover.errors import InputError


def l1_transition(delta: ArrayLike) -> float | np.ndarray:
    """The most spikes for each measurement that l1 minimisation recovers, at ``delta = k / n``.

    This is Donoho and Tanner's weak threshold for signed spikes, a Gaussian matrix, no noise and
    large n. With the normal density ``phi`` and distribution ``Phi``, it is the curve ::

        delta = 2 phi(z) / (z + 2 (phi(z) - z Phi(-z))),   rho = 1 - z Phi(-z) / phi(z),   z >= 0.

    Parameters
    ----------
    delta : float or array
        Measurements for each entry of the signal, from 0 up.

    Returns
    -------
    float or ndarray
        ``rho = spikes / k`` at the transition. From ``delta = 1`` on every signal is recovered,
        and it is ``1 / delta``.

    Examples
    --------
    >>> round(l1_transition(0.25), 3)
    0.267
    """
    deltas = as_numbers("delta", delta)
    if np.iscomplexobj(deltas) or not np.all(deltas >= 0):
        raise InputError("delta is k / n, and must be a real number from 0 up.")
    rho = np.vectorize(_rho, otypes=[float])(deltas)
    return rho if rho.ndim else float(rho)


def _rho(delta: float) -> float:
    if delta >= 1:
        return 1 / delta
    if delta < 1e-190:  # below the curve's point at z = 30
        return 0.0
    return _point(brentq(lambda z: _point(z)[0] - delta, 0, 30))[1]


def _point(z: float) -> tuple[float, float]:
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    excess = density - z * float(ndtr(-z))
    return 2 * density / (z + 2 * excess), excess / density


def half_way(sparsities: Sequence[float], rates: Sequence[float]) -> float:
    """The sparsity at which the rate of recovery falls through one half; NaN if it does not.

    Sampling noise can make the rates cross more than once, so they are first replaced by the
    nearest sequence that never rises.
    """
    order = np.argsort(sparsities)
    x = np.asarray(sparsities, dtype=float)[order]
    rate = isotonic_regression(np.asarray(rates, dtype=float)[order], increasing=False).x
    above, below = np.flatnonzero(rate > 0.5), np.flatnonzero(rate < 0.5)
    if not (above.size and below.size):
        return math.nan
    ends = [below[0], above[-1]]
    return float(np.interp(0.5, rate[ends], x[ends]))
