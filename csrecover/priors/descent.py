"""A denoiser between gradient steps, for operators whose regularised solve costs too much.

This is plug-and-play FISTA (Kamilov, Mansour and Wohlberg, 2017) with a bounded momentum. The
denoiser's ``sigma`` is the prior's strength, and is chosen by predicting held-out measurements.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Step = Callable[[np.ndarray], np.ndarray]
Denoise = Callable[[np.ndarray, float], np.ndarray]

_MOMENTUM = 0.85
_FALL = 2**-0.5  # from one strength to the next
_STEPS_A_STRENGTH = 10
_MOST_STRENGTHS = 14
_LEAST_GAIN = 1e-3


class Descent:
    """The iteration ``x = denoise(step(v), sigma)``, with ``v`` a little beyond the last ``x``.

    ``step`` is a gradient step on the misfit, no longer than one over its Lipschitz constant.
    """

    def __init__(self, denoise: Denoise, start: np.ndarray) -> None:
        self.denoise = denoise
        self._x = self._ahead = start
        self.iterations = 0

    def run(self, step: Step, sigma: float, count: int) -> np.ndarray:
        """Go on for ``count`` steps, and average the last third: a denoiser may be random."""
        averaged = math.ceil(count / 3)
        total = np.zeros_like(self._x)
        for left in range(count, 0, -1):
            x = self.denoise(step(self._ahead), sigma)
            momentum = min(_MOMENTUM, self.iterations / (self.iterations + 3))
            self._x, self._ahead = x, x + momentum * (x - self._x)
            self.iterations += 1
            if left <= averaged:
                total += x
        return total / averaged


@dataclass(frozen=True)
class Strength:
    """The best ``sigma``, and the signal and held-out error at the best one that was tried."""

    sigma: float
    x: np.ndarray
    error: float


def find_strength(
    descent: Descent, step: Step, error: Callable[[np.ndarray], float], first: float
) -> Strength:
    """Lower ``sigma`` from ``first`` for as long as ``error`` falls, in a single descent."""
    x = descent.run(step, first, _STEPS_A_STRENGTH)
    best = Strength(first, x, error(x))
    before = math.nan
    for _ in range(_MOST_STRENGTHS - 1):
        sigma = best.sigma * _FALL
        x = descent.run(step, sigma, _STEPS_A_STRENGTH)
        after = error(x)
        if not after < best.error * (1 - _LEAST_GAIN):
            # The lowest point of the parabola through the last three errors.
            bend = before - 2 * best.error + after
            offset = min(1.0, (before - after) / (2 * bend)) if bend > 0 else 0.0
            return Strength(best.sigma * _FALL**offset, best.x, best.error)
        before, best = best.error, Strength(sigma, x, after)
    return best
