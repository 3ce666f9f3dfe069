"""Cutting a signal into overlapping windows, so that working memory does not grow with it."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.fft import next_fast_len

Region = tuple[slice, ...]


def regions(shape: tuple[int, ...], longest: int) -> list[Region]:
    """Boxes of nearly equal size, with sides up to ``longest``, that partition ``shape``."""
    cuts = [np.linspace(0, length, -(-length // longest) + 1).astype(int) for length in shape]
    return list(product(*([slice(int(a), int(b)) for a, b in pairwise(cut)] for cut in cuts)))


@dataclass(frozen=True)
class Tile:
    """A region with a margin around it, mirrored where that passes the signal's ends.

    The window's sides are multiples of ``margin``, which is a power of two.
    """

    region: Region
    margin: int

    @property
    def inner(self) -> Region:
        """Where the region lies in the window."""
        return tuple(slice(self.margin, self.margin + s.stop - s.start) for s in self.region)

    def window(self, signal: np.ndarray) -> np.ndarray:
        """A copy of the region and its margin."""
        indices = []
        for side, length in zip(self.region, signal.shape, strict=True):
            margins = next_fast_len(-(-(side.stop - side.start) // self.margin) + 2, real=True)
            place = (side.start - self.margin + np.arange(margins * self.margin)) % (2 * length)
            indices.append(np.minimum(place, 2 * length - 1 - place))
        return signal[np.ix_(*indices)]


class CroppedTile(Tile):
    """A tile whose margin stops at the signal's ends, for a basis that needs no mirror there."""

    @property
    def inner(self) -> Region:
        starts = (max(0, side.start - self.margin) for side in self.region)
        return tuple(
            slice(s.start - a, s.stop - a) for s, a in zip(self.region, starts, strict=True)
        )

    def window(self, signal: np.ndarray) -> np.ndarray:
        sides = (slice(max(0, s.start - self.margin), s.stop + self.margin) for s in self.region)
        return signal[tuple(sides)].copy()
