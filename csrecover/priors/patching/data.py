"""The measurements as the loop sees them: a start, a data step, and rows held out to judge by."""

import math
from typing import NamedTuple

import numpy as np

from csrecover.operators.ridge import Ridge
from csrecover.operators.sensing import Sensing
from csrecover.priors.held_out import held_rows
from csrecover.priors.patching.planes import channel_axes


class Misfit(NamedTuple):
    """The size of one measurement's residual."""

    held: float  # the root mean square over the rows that are held out
    typical: float  # the same, but deaf to a few large residuals
    fitted: float  # likewise, over the rows in the fit

    @property
    def most_noise(self) -> float:
        """A bound on the noise.

        A fit that expects the right noise leaves residuals whose geometric mean it is. Detail that
        is too fine for the prior adds to that mean.
        """
        return math.sqrt(self.typical) * math.sqrt(self.fitted)


class Data:
    """``y = A x + noise``, for a signal of this shape.

    Attributes
    ----------
    held : ndarray
        The rows that a data step leaves out, until it is told to take them in.
    strength : float
        The size of a typical measurement of white noise of size 1.
    share, seen : float
        The measurements for each sample, up to 1, and the share of the signal's directions that
        they see well. A blur measures every sample, but sees few directions.
    """

    def __init__(self, A: Sensing, y: np.ndarray, shape: tuple[int, ...]) -> None:
        self.A, self.y, self.shape = A, y, shape
        self.ridge = Ridge(A, shape)
        self.strength = math.sqrt(self.ridge.gain)
        self.share = min(1.0, len(y) / A.shape[1])
        white = A.forward(np.random.default_rng(0).normal(size=A.shape[1]))
        energy = (_rms(white) / self.strength) ** 2 if self.strength else 0.0
        self.seen = min(self.share, energy * len(y) / A.shape[1])
        self.held = held_rows(len(y))[: len(y) - 1]

    def flat(self) -> np.ndarray:
        """The signal that fits best among those with one value in each channel."""
        axes = channel_axes(self.shape)
        each = [n if axis in axes else 1 for axis, n in enumerate(self.shape)]

        def filled(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values.reshape(each), self.shape).flatten()

        columns = np.transpose([self.A.forward(filled(unit)) for unit in np.eye(math.prod(each))])
        y = self.y
        if self.A.real:
            columns, y = (np.concatenate([v.real, v.imag]) for v in (columns, y))
        columns[:, np.abs(columns).max(axis=0) <= 1e-4 * self.strength] = 0  # A is blind to these
        return filled(np.linalg.lstsq(columns, y)[0])

    def contrast(self, flat: np.ndarray) -> float:
        """About how far the signal's samples lie from ``flat``."""
        found = self.step(flat, 0.1 * self.ridge.gain, whole=True) - flat
        return 1.1 * _rms(found) / math.sqrt(self.share)

    def step(self, v: np.ndarray, rho: float, *, whole: bool) -> np.ndarray:
        """``argmin |y - A z|^2 + rho |z - v|^2``, over all rows if ``whole``."""
        return v + self.ridge.solve(self.y - self.A.forward(v), rho, None if whole else self.held)

    def misfit(self, x: np.ndarray) -> Misfit:
        residual = self.y - self.A.forward(x)
        held = residual[self.held] if len(self.held) else residual
        return Misfit(_rms(held), _typical(held), _typical(np.delete(residual, self.held)))

    def relative(self, misfit: Misfit) -> float:
        """The held-out error as a share of the measurements' size."""
        return misfit.held / _rms(self.y) if len(self.held) and self.y.any() else math.nan


def _rms(values: np.ndarray) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(len(values))


def _typical(values: np.ndarray) -> float:
    """The root mean square with the largest 3 % clipped, which is right for a normal sample."""
    sizes = np.abs(values)
    return 1.027 * _rms(np.minimum(sizes, np.quantile(sizes, 0.97)))
