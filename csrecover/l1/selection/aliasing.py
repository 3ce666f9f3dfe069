"""Finds sampling so regular that it cannot tell a signal from a shifted copy of it.

Evenly spaced samples confuse frequencies, and evenly spaced frequencies confuse places. Held-out
measurements lie on the same grid, so a wrong signal predicts them as well as the right one.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from csrecover.l1.problem import Problem
from csrecover.operators.sensing import Sensing

_GHOST = 0.7  # how high a ghost must be, as a share of what it is the ghost of
_RIVAL = 2.0  # the penalty tells a ghost apart if it charges so many times as much for it
_SLOW = 0.01  # cycles a sample
_PROBES = (0.381, 0.147)  # shares of each axis, which no small period divides

Transform = Callable[..., np.ndarray]


def aliasing(problem: Problem, x: np.ndarray, basis: Sensing | None, shape: tuple[int, ...]) -> str:
    """A doubt if ``A`` aliases, and the penalty cannot tell the fit ``x`` from its ghost."""
    A, penalty, axes = problem.A, problem.penalty, tuple(range(len(shape)))
    if not 1 < A.shape[0] < 0.9 * math.prod(shape) or not x.any():
        return ""
    # Columns beyond these were added for an intercept, and are no part of the signal.
    count = math.prod(shape) if basis is None else basis.shape[1]

    def signals(coefficients: np.ndarray) -> np.ndarray:
        flat = coefficients[:count] if basis is None else basis.forward(coefficients[:count])
        return flat.reshape(*shape, -1)

    def coefficients(signal: np.ndarray) -> np.ndarray:
        flat = signal.reshape(math.prod(shape), -1)
        return np.pad(flat if basis is None else basis.adjoint(flat), [(0, len(x) - count), (0, 0)])

    def rivals(one: np.ndarray, other: np.ndarray) -> bool:
        pair = coefficients(one), coefficients(other)
        costs = [penalty.value(part) for part in pair]
        allowed = np.abs(pair[1] if penalty.weights is None else pair[1][penalty.weights < np.inf])
        return costs[1] <= _RIVAL * costs[0] and allowed.sum() > 0.5 * np.abs(pair[1]).sum()

    def ghost(into: Transform, back: Transform) -> tuple[int, ...] | None:
        probes = back(_spikes(shape, places), axes=axes)
        measured = A.forward(coefficients(probes.real if A.real or not A.linear else probes))
        echoes = signals(A.adjoint(measured / (np.abs(measured).max() or 1)))
        return _second_peak(into(echoes, axes=axes), places, A.shape[0])

    places = [tuple(int(share * length) for length in shape) for share in _PROBES]
    shift = ghost(_unchanged, _unchanged)
    if shift and rivals(signal := signals(x), np.roll(signal, shift, axes)):
        return (
            "The sampling is so regular that it aliases: a part of the signal and a shifted copy "
            "of it give the same measurements, so the result may hold ghosts. Choose the "
            "frequencies or lines at random."
        )
    # Without a basis a wave is not sparse, and the fault is the want of a basis.
    shift = None if basis is None else ghost(fft.fftn, fft.ifftn)
    if shift:
        slow = _spikes(shape, [tuple(math.ceil(_SLOW * length) % length for length in shape)])
        if rivals(fft.ifftn(slow, axes=axes), fft.ifftn(np.roll(slow, shift, axes), axes=axes)):
            return (
                "The sampling is so regular that it aliases: slow waves and fast ones give the "
                "same samples, so the result may zigzag between them. Sample at random places; or, "
                'if the signal is smooth, fill its gaps with denoise or --prior tv (prior="tv").'
            )
    return ""


def _unchanged(signal: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return signal


def _spikes(shape: tuple[int, ...], places: list[tuple[int, ...]]) -> np.ndarray:
    spikes = np.zeros((*shape, len(places)))
    for probe, place in enumerate(places):
        spikes[(*place, probe)] = 1
    return spikes


def _second_peak(
    echoes: np.ndarray, places: list[tuple[int, ...]], rows: int
) -> tuple[int, ...] | None:
    """The offset at which the echo of each probe has a second peak, apart from its own."""
    axes = tuple(range(echoes.ndim - 1))
    heights = np.full(echoes.shape[:-1], np.inf)
    for probe, place in enumerate(places):
        echo = np.roll(np.abs(echoes[..., probe]), [-index for index in place], axes)
        if echo.flat[0] <= 0.5 * echo.max():  # the probe is hardly measured
            return None
        heights = np.minimum(heights, echo / echo.flat[0])
    # A few rows chosen at random have high peaks too.
    high = heights > max(_GHOST, min(math.sqrt(2 * math.log(heights.size) / rows), 0.99))
    if np.count_nonzero(high) < 2:
        return None
    from scipy import ndimage

    peaks = fft.ifftshift(ndimage.label(fft.fftshift(heights > 0.5 * _GHOST))[0])
    apart = heights * (high & (peaks != peaks.flat[0]))
    return tuple(map(int, np.unravel_index(apart.argmax(), apart.shape))) if apart.any() else None
