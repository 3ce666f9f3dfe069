"""Which Fourier transform a file of k-space follows.

A scanner puts both the zero frequency and the picture's origin in the middle, and ``fft2`` puts
both first. The common ``fftshift(fft2(x))`` mixes the two.
"""

import math

import numpy as np

from csrecover.errors import InputError, assume
from csrecover.operators import PartialFourier

_CLEAR = 1.8  # a ratio of brightness, or of its jumps, that aliasing does not explain


def fourier_problem(
    kept: np.ndarray, y: np.ndarray, where: str, *, centred: bool | None, origin: str | None
) -> tuple[PartialFourier, np.ndarray]:
    """The operator, and the columns ``y`` with the phase that it expects."""
    detect = centred is None
    if centred is None:
        centred = _is_centred(np.abs(y).sum(axis=1), kept, where)
    A = PartialFourier(kept, centred=centred)
    usual = "middle" if centred else "first"
    if origin is None and detect and centred and kept.ndim > 1:
        origin = "first" if is_swapped(_zero_filled(A, y)) else "middle"
        place, other = ("first", "middle") if origin == "first" else ("middle", "first")
        assume(
            f"{where}: the picture's origin was taken to be its {place} pixel. If its quarters "
            f"come out swapped, give --origin {other}."
        )
    if origin in (None, usual):
        return A, y
    # In the file's convention, a point at its origin has the same phase at every frequency.
    point = np.zeros(kept.shape)
    point[tuple(0 if origin == "first" else size // 2 for size in kept.shape)] = 1
    return A, y * (A @ point.ravel())[:, None] * math.sqrt(kept.size)


def _is_centred(sizes: np.ndarray, kept: np.ndarray, where: str) -> bool:
    """A picture's energy lies near the zero frequency, in the middle of the grid or at a corner."""
    places = np.array(np.nonzero(kept)) / np.array(kept.shape)[:, None]
    energy = (sizes / (sizes.max() or 1)) ** 2
    lean = np.cos(2 * np.pi * places) @ energy / (energy.sum() or 1)
    if abs(lean.mean()) < 0.5 or abs(np.sign(lean).sum()) < len(lean):
        raise InputError(
            f"{where} does not show where its zero frequency is. Give --centred if it is in the "
            "middle, as a scanner stores it, or --no-centred if it comes first, as from fft."
        )
    centred = bool(lean[0] < 0)
    place, other = ("middle", "--no-centred") if centred else ("first entry", "--centred")
    assume(f"{where}: the zero frequency was taken to be the {place}. If not, give {other}.")
    return centred


def _zero_filled(A: PartialFourier, y: np.ndarray) -> np.ndarray:
    return np.abs(A.rmatmat(y)).sum(axis=1).reshape(A.signal_shape)


def is_swapped(picture: np.ndarray) -> bool:
    """Whether the picture's borders meet in its middle.

    A scanned object lies in the middle of a dark, even field. A photograph fills its frame, and
    jumps where its opposite borders meet.
    """
    brightness, spread, jumps = np.zeros((3, 2))  # where the halves meet, and where the ends do
    for axis, size in enumerate(picture.shape):
        lines, places = np.moveaxis(picture, axis, 0).reshape(size, -1), np.array([size // 2, 0])
        brightness += (lines[places] + lines[places - 1]).mean(axis=1)
        spread += (lines[places] + lines[places - 1]).std(axis=1)
        jumps += np.abs(lines[places] - lines[places - 1]).mean(axis=1)
    if brightness.max() > _CLEAR * brightness.min():
        return bool(brightness[0] < brightness[1] and spread[0] < spread[1])
    return bool(jumps[0] > _CLEAR * jumps[1])
