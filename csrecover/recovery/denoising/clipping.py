"""Restoring the noise that was cut off at the ends of a sensor's or a file's range.

Clipped noise has a mean, which turns black to grey, and is smaller than the noise elsewhere. Each
clipped sample is replaced by a draw of what it might have been, so that neither is true any more.
"""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from csrecover.priors.noise import estimate_noise

_SIDE = {1: 25, 2: 5, 3: 3}  # by the number of axes: the neighbourhood in which clipping is counted
_LEAST_SHARE = 1e-3
_SATURATED = 0.95  # where more than this is clipped, it is the signal that lies beyond the limit
_LEAST_LEVELS = 3  # noise of fewer steps than this may be that of counts, whose zeros are real
_ROUNDS = 5


def unclip(signal: np.ndarray, limits: tuple[float, float], noise: float, estimated: bool) -> float:
    """Move the samples at the limits beyond them, in place, and return the noise level."""
    rng, moves = np.random.default_rng(2), []
    for limit, outwards in zip(limits, (-1, 1), strict=True):
        clipped = signal == limit
        if clipped.mean() < _LEAST_SHARE:
            continue
        distance = np.abs(signal - limit)
        if noise < _LEAST_LEVELS * distance.min(initial=np.inf, where=distance > 0):
            continue
        share = ndimage.uniform_filter(clipped, _SIDE[signal.ndim], np.float32)[clipped]
        # A normal variable is beyond the limit this often if its mean is ndtri(share) beyond it.
        chance = np.minimum(share, _SATURATED, dtype=float)
        excess = ndtri(chance) - ndtri(chance * (1 - rng.random(len(chance))))
        moves.append((clipped, limit, outwards * excess * (share < _SATURATED)))
    for rounds_left in reversed(range(_ROUNDS if estimated and moves else 1)):
        for clipped, limit, excess in moves:
            signal[clipped] = limit + noise * excess
        if rounds_left:
            noise = estimate_noise(signal)
    return noise
