"""Where k-space was sampled, and the Fourier transform from coil pictures to those samples.

The transform is unitary, with the zero frequency and the picture's origin both in the middle.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from csrecover.errors import InputError

LEAST_CALIBRATION = 6
MOST_CALIBRATION = 32
RUN = 16  # neighbours along a readout predict each other, so they are held out together
_HELD_OUT = 12  # one run in so many


@dataclass(frozen=True)
class Calibration:
    """A fully sampled block of k-space, (coils, rows, columns), near the zero frequency.

    ``first`` is the frequency of its first entry, in cycles per field of view.
    """

    values: np.ndarray
    first: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]


class Sampling:
    """The samples of a picture of ``shape``. Pictures and samples have a first axis of coils.

    Attributes
    ----------
    kind : str
        "full", "lines", "points" or "non-Cartesian".
    points : ndarray
        The frequencies, (samples, 2), in cycles per field of view.
    weights : ndarray
        The area that each sample stands for, scaled so that ``adjoint(weights * forward(x))`` is
        no longer than ``x``.
    """

    kind = "non-Cartesian"
    _steps_to_agree = 1
    shape: tuple[int, int]
    points: np.ndarray
    weights: np.ndarray

    def forward(self, pictures: np.ndarray) -> np.ndarray:
        """The samples of ``pictures``, which may be overwritten."""
        raise NotImplementedError

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def calibration(self, samples: np.ndarray) -> Calibration:
        """The block from which coil maps can be found, or an error if there is none."""
        raise NotImplementedError

    def runs(self) -> np.ndarray:
        """A label for each sample, which it shares with its neighbours along the readout."""
        raise NotImplementedError

    def zero_filled(self, samples: np.ndarray) -> np.ndarray:
        """The coil pictures, with zero for all that was not measured."""
        return self.adjoint(self.weights * samples)

    def completed(self, pictures: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The coil ``pictures``, changed so that they agree with ``samples``."""
        for _ in range(self._steps_to_agree):
            pictures = pictures + self.zero_filled(samples - self.forward(pictures.copy()))
        return pictures

    def ghost(self) -> float:
        """The brightest far copy that the outer samples make of a point, as a share of it."""
        outer = (self.radii > 0.15).astype(np.complex64)
        spread = np.abs(self.zero_filled(outer[None])[0])
        peak = float(spread.max()) or 1.0
        cropped(spread, tuple(n // 4 + 1 for n in self.shape))[:] = 0
        return float(spread.max()) / peak

    @cached_property
    def radii(self) -> np.ndarray:
        """Each sample's frequency, in cycles per pixel."""
        return np.hypot(*(self.points / self.shape).T)

    def held_out(self, calibration: Calibration | None) -> np.ndarray:
        """Which samples to hold out: runs at all distances from the centre, but not in it."""
        sides = np.array(calibration.shape if calibration else np.array(self.shape) // 16 + 1)
        offsets = self.points - (calibration.first if calibration else -(sides // 2))
        free = ((offsets < -0.5) | (offsets > sides - 0.5)).any(axis=1)
        _, runs, lengths = np.unique(self.runs()[free], return_inverse=True, return_counts=True)
        order = np.argsort(np.bincount(runs, self.radii[free]) / lengths, kind="stable")
        held = np.zeros(len(free), bool)
        held[free] = np.isin(runs, order[min(_HELD_OUT, len(order)) // 2 :: _HELD_OUT])
        return held


class Grid(Sampling):
    """Cartesian sampling: the points at which ``mask`` is true, row by row."""

    def __init__(self, mask: np.ndarray, threads: int = 1) -> None:
        self.mask = mask
        self._options = {"norm": "ortho", "overwrite_x": True, "workers": threads}
        self.shape = mask.shape[0], mask.shape[1]
        middle = np.array(self.shape) // 2
        self.points = np.argwhere(mask) - middle
        self.weights = np.ones(len(self.points), np.float32)
        down, across = (mask[1:] & mask[:-1]).sum(), (mask[:, 1:] & mask[:, :-1]).sum()
        self._readout = 0 if down >= across else 1
        in_lines = max(down, across) > 0.9 * len(self.points)
        # A scanner's whole numbers are zero here and there.
        self.kind = "full" if mask.mean() > 0.998 else "lines" if in_lines else "points"
        # Only the lines that hold samples are transformed along the readout.
        places = self.points % self.shape
        self._lines, places[:, 1 - self._readout] = np.unique(
            places[:, 1 - self._readout], return_inverse=True
        )
        self._sides = list(self.shape)
        self._sides[1 - self._readout] = len(self._lines)
        # An index and a phase for each sample stand for the shifts of whole pictures.
        self._index = places @ (self._sides[1], 1)
        self._phase = np.exp(2j * np.pi * (self.points @ (middle / self.shape)))

    def forward(self, pictures: np.ndarray) -> np.ndarray:
        along, across = 1 + self._readout, 2 - self._readout
        spectra = fft.fft(pictures, axis=across, **self._options)
        if len(self._lines) < spectra.shape[across]:
            spectra = spectra.take(self._lines, axis=across)
        spectra = fft.fft(spectra, axis=along, **self._options)
        samples = spectra.reshape(len(spectra), -1).take(self._index, axis=1)
        return samples * self._phase.astype(samples.dtype)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        along, across = 1 + self._readout, 2 - self._readout
        lines = np.zeros((len(samples), math.prod(self._sides)), samples.dtype)
        lines[:, self._index] = samples * self._phase.conj().astype(samples.dtype)
        lines = lines.reshape(len(lines), *self._sides)
        spectra = lines = fft.ifft(lines, axis=along, **self._options)
        if len(self._lines) < self.shape[across - 1]:
            spectra = np.zeros((len(samples), *self.shape), samples.dtype)
            spectra.swapaxes(1, across)[:, self._lines] = lines.swapaxes(1, across)
        return fft.ifft(spectra, axis=across, **self._options)

    def runs(self) -> np.ndarray:
        along, line = self.points[:, self._readout], self.points[:, 1 - self._readout]
        return along // RUN * max(self.shape) + line

    def calibration(self, samples: np.ndarray) -> Calibration:
        middle = np.array(self.shape) // 2
        peak = self.points[np.argmax(np.linalg.norm(samples, axis=0))] + middle
        for anchor in (middle, peak):  # an echo can lie off the middle
            rows, columns = _largest_block(self.mask, *anchor)
            found = rows.stop - rows.start, columns.stop - columns.start
            if min(found) >= LEAST_CALIBRATION:
                places = np.cumsum(self.mask).reshape(self.shape)[rows, columns] - 1
                first = int(rows.start - middle[0]), int(columns.start - middle[1])
                return Calibration(samples[:, places], first)
        raise no_calibration(f"the fully sampled block at its centre is {found[0]} x {found[1]}")


def no_calibration(finding: str) -> InputError:
    """The error for sampling from which no coil maps can be found."""
    return InputError(
        f"The k-space has no calibration region: {finding}, and coil maps need {LEAST_CALIBRATION}"
        f" x {LEAST_CALIBRATION}, better 24 x 24. Sample the centre fully, or give your own maps "
        "with --maps (maps= in Python)."
    )


def _largest_block(mask: np.ndarray, row: int, column: int) -> tuple[slice, slice]:
    """The sampled block around a point that holds the most calibration windows."""
    half = MOST_CALIBRATION // 2
    # How far each row is sampled without a break, to the left and to the right of the point.
    left = mask[:, max(0, column - half) : column][:, ::-1].cumprod(axis=1).sum(axis=1)
    right = mask[:, column : column + half].cumprod(axis=1).sum(axis=1)
    best, block = (0, 0), (slice(0, 0), slice(0, 0))
    for top in range(max(0, row - half), row + 1):
        for bottom in range(row + 1, min(len(mask), row + half) + 1):
            before, after = int(left[top:bottom].min()), int(right[top:bottom].min())
            sides = bottom - top, before + after
            windows = math.prod(max(0, side - LEAST_CALIBRATION + 1) for side in sides)
            if after and (score := (windows, math.prod(sides))) > best:
                best, block = score, (slice(top, bottom), slice(column - before, column + after))
    return block


def transform(values: np.ndarray, axes: tuple[int, ...], *, inverse: bool = False) -> np.ndarray:
    """The unitary Fourier transform along ``axes``, with both origins in the middle."""
    method = fft.ifftn if inverse else fft.fftn
    return fft.fftshift(method(fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)


def cropped(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The middle of the last axes of ``values``. The origin stays in the middle."""
    sizes = zip(values.shape[-len(shape) :], shape, strict=True)
    middle = [slice(n // 2 - m // 2, n // 2 - m // 2 + m) for n, m in sizes]
    return values[(slice(None),) * (values.ndim - len(shape)) + tuple(middle)]
