"""The quick prior for pictures: few DCT coefficients in every small block."""

from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from csrecover import checks
from csrecover.operators.sensing import Sensing
from csrecover.priors import loop
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.patching.blocks import shrink_blocks, shrink_twice
from csrecover.priors.patching.planes import Planes, checked
from csrecover.watch import Watch


@dataclass(frozen=True)
class Patches(Prior):
    """Every small block of the signal has few large DCT coefficients: ``prior="patches"``.

    Blocks of four sizes, on shifted grids, are shrunk and averaged. It takes series, pictures and
    volumes, real or complex; an axis of up to four entries holds channels, such as colours. Choose
    it for speed. `NonLocal` is better on pictures by about 2 dB, most of all on long edges and
    repeated patterns. After Guleryuz, "Weighted averaging for denoising with overcomplete
    dictionaries" (2007).

    Parameters
    ----------
    shifts : int
        How many grids each step of a recovery averages.
    steps : int
        How many steps sigma takes to fall, which it does twice.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(40.0), np.arange(40.0))
    >>> noisy = ramp + np.random.default_rng(0).normal(size=ramp.shape)
    >>> bool(np.std(Patches().denoise(noisy, 1.0) - ramp) < 0.4)
    True
    """

    name: ClassVar[str] = "patches"
    shifts: int = 6
    steps: int = 36

    def __post_init__(self) -> None:
        for field in ("shifts", "steps"):
            object.__setattr__(self, field, checks.count(field, getattr(self, field)))

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """``signal``, less white noise of standard deviation ``sigma``."""
        signal = checked(signal, sigma)
        planes = Planes.of(signal, sigma, self.name)
        return planes.join(shrink_twice(planes.split(signal), 16))

    def denoiser(self) -> loop.Denoise:
        """A cheaper `denoise` for the steps of one recovery. Each call takes new grids."""
        firsts = count(0, self.shifts)

        def denoise(signal: np.ndarray, sigma: float) -> np.ndarray:
            planes, first = Planes.of(signal, sigma, self.name), next(firsts)
            grids = range(first, first + self.shifts)
            return planes.join(shrink_blocks(planes.split(signal), grids))

        return denoise

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        return loop.run([loop.Stage(self.denoiser(), self.steps)], A, y, shape, noise, x0, watch)
