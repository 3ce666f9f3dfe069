"""A scan as the recovery sees it, whatever it came from: slices that are read one at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Slice:
    """The k-space of one picture, zero where it was not sampled.

    Attributes
    ----------
    kspace : ndarray
        (coils, rows, columns), or with a trajectory (coils, samples).
    trajectory : ndarray or None
        (samples, 2), in cycles per field of view.
    weights : ndarray or None
        The trajectory's density weights.
    reference : ndarray or None
        The k-space of a separate calibration scan, on the same grid.
    """

    kspace: np.ndarray
    trajectory: np.ndarray | None = None
    weights: np.ndarray | None = None
    reference: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What `read_scan` gives and `recover_mri` takes. The samples stay in their file.

    Attributes
    ----------
    read : callable
        Gives the `Slice` with this index.
    slices, coils : int
        How many there are.
    grid : tuple of int
        The rows and columns that are encoded, oversampling included.
    shape : tuple of int
        The rows and columns of the picture, which is the middle of the grid.
    stacked : bool
        Whether the picture has an axis of slices.
    mask : ndarray or None
        A mask that lay beside the k-space. One that is given to `recover_mri` takes its place.
    noise_scan : ndarray or None
        Samples of noise alone, (coils, samples).
    spacing : tuple of float or None
        Millimetres between rows, columns and slices, where the file gives them.
    from_scanner : bool
        Whether the format says where the picture's origin is.
    """

    read: Callable[[int], Slice] = field(repr=False)
    slices: int
    coils: int
    grid: tuple[int, int]
    shape: tuple[int, int]
    stacked: bool
    mask: np.ndarray | None = field(default=None, repr=False)
    noise_scan: np.ndarray | None = field(default=None, repr=False)
    spacing: tuple[float, float, float] | None = None
    from_scanner: bool = False
