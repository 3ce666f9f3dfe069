"""Orthonormal bases taken at many shifts.

In one orthonormal basis W, min 0.5 |y - W c|^2 + sum w_i |c_i| separates into a problem for each
coefficient. A frame here solves it at each shift of its basis and averages the answers, which
removes the artefacts that any one alignment leaves. The signal is taken as periodic, and each of
its lengths must be a multiple of the frame's ``period``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Protocol

import numpy as np
import pywt
from scipy import fft

# From the coefficients of each signal given to a frame, to the first signal's new coefficients.
Rule = Callable[..., np.ndarray]
_SHIFTS = 8
_NEGLIGIBLE = 0.01  # beside noise of size 1; a projection method leaves such values for zeros


class Frame(Protocol):
    """A basis at many shifts."""

    @property
    def name(self) -> str:
        """What users call it."""

    @property
    def period(self) -> int:
        """The shift that maps the basis to itself."""

    def apply(self, rule: Rule, signals: Sequence[np.ndarray]) -> np.ndarray:
        """Analyse ``signals``, apply ``rule``, synthesise, and average over the shifts."""


@dataclass(frozen=True)
class Samples:
    """The identity, for a signal of spikes."""

    name: str = "identity"
    period: int = 1

    def apply(self, rule: Rule, signals: Sequence[np.ndarray]) -> np.ndarray:
        return rule(*signals)


@dataclass(frozen=True)
class Wavelets:
    """A wavelet basis at every shift, as the undecimated transform. Its coarsest band is kept."""

    name: str
    levels: int

    @property
    def period(self) -> int:
        return 2**self.levels

    def apply(self, rule: Rule, signals: Sequence[np.ndarray]) -> np.ndarray:
        # One band at a time through the FFT, so that memory does not grow with the depth.
        shape, filters = signals[0].shape, pywt.Wavelet(self.name)
        spectra = [fft.rfftn(signal) for signal in signals]
        pairs = [_responses(filters, length).astype(spectra[0].dtype) for length in shape]
        bins = [np.arange(length) for length in spectra[0].shape]
        low = [np.ones(len(along), spectra[0].dtype) for along in bins]
        total = np.zeros_like(spectra[0])
        for level in range(self.levels):
            split = [
                coarse * pair[:, (along << level) % length]
                for coarse, pair, along, length in zip(low, pairs, bins, shape, strict=True)
            ]
            share = 2.0 ** (-len(shape) * (level + 1))
            for factors in list(product(*split))[1:]:
                band = reduce(np.multiply.outer, factors)
                kept = rule(*(fft.irfftn(spectrum * band, shape) for spectrum in spectra))
                if kept.any():
                    total += fft.rfftn(kept) * (share * band.conj())
            low = [pair[0] for pair in split]
        gains = [np.abs(coarse) ** 2 / self.period for coarse in low]
        return fft.irfftn(total + spectra[0] * reduce(np.multiply.outer, gains), shape)


def _responses(filters: pywt.Wavelet, length: int) -> np.ndarray:
    """The frequency responses of the low and the high filter, wrapped to ``length`` taps."""
    places = np.arange(filters.dec_len) % length
    return fft.fft([np.bincount(places, taps, length) for taps in (filters.dec_lo, filters.dec_hi)])


@dataclass(frozen=True)
class Blocks:
    """The DCT of square blocks, at eight shifts. Each block's mean is kept."""

    period: int

    @property
    def name(self) -> str:
        return f"dct{self.period}"

    def apply(self, rule: Rule, signals: Sequence[np.ndarray]) -> np.ndarray:
        size, shape, kind = self.period, signals[0].shape, signals[0].dtype
        axes = tuple(range(len(shape)))
        cosines = fft.dct(np.eye(size), axis=0, norm="ortho").astype(kind)
        split = [part for length in shape for part in (length // size, size)]
        within, means = (1, 3, 5)[: len(shape)], (slice(None), 0) * len(shape)

        def transform(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
            x = x.reshape(-1, size) @ matrix.T
            for axis in range(1, len(shape)):
                x = matrix @ x.reshape(-1, size, math.prod(shape[axis:]))
            return x.reshape(split)

        total, weights = np.zeros(shape, kind), np.zeros(shape, kind)
        for step in range(_SHIFTS):
            # A lattice: no two shifts share a block edge along any axis.
            shift = np.array([1, 3, 5][: len(shape)]) * step % _SHIFTS * size // _SHIFTS
            found = [transform(np.roll(signal, shift, axes), cosines) for signal in signals]
            kept = rule(*found)
            kept[means] = found[0][means]
            # A block with few coefficients holds less noise and no edge, so it counts for more.
            used = np.abs(kept) > _NEGLIGIBLE
            used[means] = True
            counts = used.sum(within[0], kind, keepdims=True).sum(within[1:], keepdims=True)
            trust = 1 / counts
            total += np.roll(transform(kept * trust, cosines.T).reshape(shape), -shift, axes)
            weights += np.roll(np.broadcast_to(trust, split).reshape(shape), -shift, axes)
        return total / weights


@dataclass(frozen=True)
class Lapped:
    """The modified DCT of a series, at eight shifts. Its smooth windows keep tones sparse."""

    period: int

    @property
    def name(self) -> str:
        return f"mdct{self.period}"

    def apply(self, rule: Rule, signals: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros_like(signals[0])
        for shift in np.arange(_SHIFTS) * self.period // _SHIFTS:
            folded = (self._fold(np.roll(signal, shift), 1) for signal in signals)
            kept = rule(*(fft.dct(blocks, 4, norm="ortho") for blocks in folded))
            total += np.roll(self._fold(fft.dct(kept, 4, norm="ortho"), -1).ravel(), -shift)
        return total / _SHIFTS

    def _fold(self, x: np.ndarray, sense: int) -> np.ndarray:
        """Rotate, in place, the pairs of samples that mirror each other about a block's edge."""
        blocks, half = x.reshape(-1, self.period), self.period // 2
        angle = np.pi / 4 * (1 + (np.arange(half) + 0.5) / half)
        sine, cosine = np.sin(angle), sense * np.cos(angle)
        before, after = blocks[:-1, : half - 1 : -1], blocks[1:, :half]
        before[...], after[...] = sine * before - cosine * after, sine * after + cosine * before
        return blocks
