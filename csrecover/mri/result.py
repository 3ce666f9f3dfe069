"""What `recover_mri` reports."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.status import Status


@dataclass(frozen=True, kw_only=True)
class MRIResult:
    """A picture from a scan, with how it was made and how well it predicts.

    Of many slices, the figures are the mean or the worst, as said, and ``slices`` has each one's.

    Attributes
    ----------
    x : ndarray
        The magnitude, (rows, columns) or (slices, rows, columns), in the units of the unitary
        Fourier transform. It is the root sum of squares of the coils' pictures; with your own
        maps, that of ``pictures``.
    zero_filled : ndarray
        The root sum of squares with zero for every missing sample; that of the middle slice.
    pictures, maps : ndarray or None
        The complex pictures, (sets, rows, columns), and the coil maps, (sets, coils, rows,
        columns). The coils see ``(maps * pictures[:, None]).sum(0)``. None for many slices, and
        where nothing was missing.
    mask, trajectory : ndarray or None
        The sampled points of the grid, or the (samples, 2) frequencies in cycles per field of
        view; those of the middle slice.
    sampling : str
        "full", "lines", "points" or "non-Cartesian".
    acceleration : float
        The points of the grid over the samples of one coil; the mean.
    coils : int
        The number of coils.
    calibration : tuple of int or None
        The rows and columns of the region that the maps come from; the smallest. None if no maps
        had to be found.
    sets : int
        The sets of maps: 2 where the picture folds over, 0 where nothing was missing; the most.
    prior : str
        The prior's name, or "none" where nothing was missing; the most common.
    strength : float
        The ``sigma`` of the prior's denoiser, or the tau of l1 and tv, for a picture whose bright
        parts are 1; the mean.
    held_out_error : float
        ``|A x - y| / |y|`` on samples outside the calibration region that were left out of a
        first fit; the mean. These samples are weak, so their own noise is much of it.
    gap : float
        The relative duality gap of l1 and tv, and NaN for other priors; the worst.
    iterations : int
        Gradient steps; the most.
    seconds : float
        Time taken.
    status : Status
        How the recovery ended; the first failure.
    message : str
        The status in words.
    doubt : str or None
        Why the picture may be wrong; that of the middle slice.
    spacing : tuple of float or None
        Millimetres between rows, columns and slices, where the scan gives them.
    slices : tuple of dict
        For each slice, its ``acceleration``, ``calibration``, ``sets``, ``prior``, ``strength``,
        ``held_out_error``, ``gap``, ``iterations`` and ``status``.
    """

    x: np.ndarray = field(repr=False)
    zero_filled: np.ndarray = field(repr=False)
    pictures: np.ndarray | None = field(default=None, repr=False)
    maps: np.ndarray | None = field(default=None, repr=False)
    mask: np.ndarray | None = field(default=None, repr=False)
    trajectory: np.ndarray | None = field(default=None, repr=False)
    sampling: str
    acceleration: float
    coils: int
    calibration: tuple[int, int] | None = None
    sets: int = 0
    prior: str = "none"
    strength: float = np.nan
    held_out_error: float = np.nan
    gap: float = np.nan
    iterations: int = 0
    seconds: float = 0.0
    status: Status = Status.CONVERGED
    message: str = "Nothing was missing, so the picture is the inverse Fourier transform."
    doubt: str | None = None
    spacing: tuple[float, float, float] | None = None
    slices: tuple[dict[str, Any], ...] = field(default=(), repr=False)

    @property
    def converged(self) -> bool:
        """Whether every slice was finished."""
        return self.status is Status.CONVERGED


def restored_slices(stored: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    """`MRIResult.slices` from JSON, which has no NaN, tuple or `Status`."""

    def restored(name: str, value: Any) -> Any:
        if name == "calibration":
            return value and tuple(value)
        return Status(value) if name == "status" else np.nan if value is None else value

    return tuple({name: restored(name, value) for name, value in row.items()} for row in stored)
