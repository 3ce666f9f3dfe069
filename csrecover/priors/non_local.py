"""The best prior for pictures: similar patches span few directions."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from csrecover import checks
from csrecover.operators.sensing import Sensing
from csrecover.priors import loop
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.patches import Patches
from csrecover.priors.patching.blocks import shrink_twice
from csrecover.priors.patching.groups import Groups, Search
from csrecover.priors.patching.planes import Planes, checked, space_axes
from csrecover.watch import Watch

# By the number of axes. The passes take the searches in turn.
_FOR_DENOISING = {
    1: (Search(48, 16, 600, 32), Search(24, 8, 600, 32)),
    2: (Search(8, 6, 22, 40), Search(7, 6, 22, 36)),
    3: (Search(4, 4, 5, 32),),
}
_FOR_RECOVERY = {1: Search(32, 12, 600, 24), 2: Search(6, 5, 19, 30), 3: Search(3, 3, 5, 24)}
_NOISE_LEFT = (1, 0.75, 0.65, 0.55, 0.45, 0.35, 0.25, 0.15, 0)  # around each pass of `denoise`
_STEPS_A_MATCH = 2


@dataclass(frozen=True)
class NonLocal(Prior):
    """Patches that look alike span few directions: ``prior="nonlocal"``.

    Each patch gathers its nearest neighbours, and the group goes through the Wiener filter of the
    covariance that it had in the last estimate. Repeated, this minimises the logarithm of the
    group's determinant, as in Dong, Shi, Li, Ma and Huang, "Compressive sensing via nonlocal
    low-rank regularization" (2014), with no singular values to compute. It takes what `Patches`
    takes, and starts from that prior's answer. It gains least on random texture, such as foliage.

    Parameters
    ----------
    steps : int
        How many steps sigma takes to fall in a recovery, which it does twice.

    Examples
    --------
    >>> stripes = np.add.outer(np.arange(48), 2 * np.arange(48)) // 7 % 2
    >>> noisy = stripes + 0.2 * np.random.default_rng(0).normal(size=stripes.shape)
    >>> bool(np.std(NonLocal().denoise(noisy, 0.2) - stripes) < 0.06)
    True
    """

    name: ClassVar[str] = "nonlocal"
    steps: int = 20

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checks.count("steps", self.steps))

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """``signal``, less white noise of standard deviation ``sigma``.

        Each pass removes part of the noise, so the next one matches and models the patches better
        (Herbreteau and Kervrann, 2024).
        """
        signal = checked(signal, sigma)
        planes, rng = Planes.of(signal, sigma, self.name), np.random.default_rng(0)
        noisy = planes.split(signal)
        x, searches = shrink_twice(noisy, 8), _FOR_DENOISING[noisy.ndim - 2]
        for number, (before, after) in enumerate(pairwise(_NOISE_LEFT)):
            groups = Groups.find(x + 0.6 * (noisy - x), searches[number % len(searches)], rng)
            x = groups.filter(noisy, x, 1.6 * before**2)
            noisy = x + after / before * (noisy - x)
        return planes.join(x)

    def denoiser(self) -> loop.Denoise:
        """A cheaper `denoise` for the steps of one recovery. Each call learns from the last."""
        return _Steps()

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        space_axes(shape, self.name)
        rough = loop.Stage(Patches(shifts=4).denoiser(), 30)
        fine = loop.Stage(self.denoiser(), self.steps, first=0.5)
        return loop.run([rough, fine], A, y, shape, noise, x0, watch)


class _Steps:
    """One pass a call. The pilot is the last answer, moved a little towards the new signal."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._calls = 0
        self._last: np.ndarray | None = None

    def __call__(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        planes = Planes.of(signal, sigma, NonLocal.name)
        noisy = planes.split(signal)
        last = noisy if self._last is None else planes.split(self._last)
        pilot = last + 0.3 * (noisy - last)
        if self._calls % _STEPS_A_MATCH == 0:
            self._groups = Groups.find(pilot, _FOR_RECOVERY[noisy.ndim - 2], self._rng)
        self._calls += 1
        self._last = planes.join(self._groups.filter(noisy, pilot, 2.0))
        return self._last
