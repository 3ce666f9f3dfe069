"""Check the arguments of `recover_mri`, and each slice as it is read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csrecover.checks import as_numbers, choice, not_finite_error, require_finite
from csrecover.errors import InputError
from csrecover.mri.arrays import with_origin_moved
from csrecover.mri.axes import sized
from csrecover.mri.scan import Scan, Slice
from csrecover.operators.base import as_shape

_ALIKE = 0.9


def picture_shape(shape: Any) -> tuple[int, int] | None:
    """``shape`` as rows and columns. One number stands for both."""
    if shape is None:
        return None
    sides = as_shape(shape)
    if len(sides) > 2:
        raise InputError(f"shape must be a picture's rows and columns, but got {sides}.")
    return sides[0], sides[-1]


@dataclass(frozen=True)
class Source:
    """A scan with the user's masks, (slices or 1, ...), and maps, (slices or 1, sets, ...)."""

    scan: Scan
    masks: np.ndarray | None
    maps: np.ndarray | None
    origin: str | None

    def read(self, index: int) -> tuple[Slice, np.ndarray | None]:
        """A slice that is finite, and zero at its gaps; and its maps, if the user gave any."""
        piece = self.scan.read(index)
        kspace, kept = piece.kspace, ~np.isnan(piece.kspace).all(axis=0)
        if piece.trajectory is not None:
            if self.masks is not None or self.origin is not None:
                raise InputError("mask and origin are for Cartesian k-space. Leave them out.")
            kept[:] = True
        if self.masks is not None:
            kept &= self.masks[index % len(self.masks)]
        kspace = np.where(kept, kspace, 0)
        for place in np.argwhere(~np.isfinite(kspace))[:1]:
            position = (index, *place) if self.scan.stacked else tuple(place)
            raise not_finite_error("kspace", kspace[tuple(place)], position)
        _require_alike(kspace != 0)
        if self.origin == "first":
            kspace = with_origin_moved(kspace)
        maps = None if self.maps is None else self.maps[index % len(self.maps)]
        return replace(piece, kspace=kspace), maps


def prepare(
    scan: Scan, shape: tuple[int, int] | None, mask: Any, maps: Any, noise_scan: Any, origin: Any
) -> Source:
    if shape is not None:
        if shape[0] > scan.grid[0] or shape[1] > scan.grid[1]:
            raise InputError(
                f"{sized('shape', shape)}, but the scan encodes {scan.grid[0]} x {scan.grid[1]}. "
                "It can only be cut down."
            )
        scan = replace(scan, shape=shape)
    if noise_scan is not None:
        scan = replace(scan, noise_scan=_noise_scan(noise_scan, scan.coils))
    mask = scan.mask if mask is None else mask
    return Source(
        scan,
        None if mask is None else _masks(mask, scan),
        None if maps is None else _maps(maps, scan),
        None if origin is None else choice("origin", origin, ("middle", "first")),
    )


def _require_alike(sampled: np.ndarray) -> None:
    sampled = sampled.reshape(len(sampled), -1)
    live = sampled[sampled.any(axis=1)]
    if live.size and live.sum() < _ALIKE * len(live) * live.any(axis=0).sum():
        raise InputError(
            f"The {len(sampled)} coils are not sampled at the same points, so that axis may hold "
            "something else. Give --coil-axis (coil_axis= in Python), with none for one coil."
        )


def _masks(mask: Any, scan: Scan) -> np.ndarray:
    values = require_finite("mask", as_numbers("mask", mask)) != 0
    (rows, columns), shape = scan.grid, values.shape
    if values.ndim == 1 and shape[0] == rows:
        if rows == columns:
            raise InputError(
                f"The mask has {rows} entries, which could keep rows or columns. Give it as "
                f"{rows} x 1 for rows or 1 x {rows} for columns."
            )
        values = values[:, None]
    values = np.atleast_2d(values)
    values = values.reshape(-1, *values.shape[-2:])
    if len(values) == scan.coils and (values == values[0]).all():
        values = values[:1]
    fits = values.shape[1] in (1, rows) and values.shape[2] in (1, columns)
    if not fits or len(values) not in (1, scan.slices) or values[0].size == 1:
        raise InputError(
            f"{sized('The mask', shape)}, but a slice of k-space is {rows} x {columns}. Give it "
            "that shape, or one entry for each row or column."
        )
    return values


def _maps(maps: Any, scan: Scan) -> np.ndarray:
    values = require_finite("maps", as_numbers("maps", maps))
    shape, each = values.shape, (scan.coils, *scan.grid)
    if shape[-3:] != each and shape == (*scan.grid, scan.coils):
        values = np.moveaxis(values, -1, 0)
    elif (1, *shape) == each:
        values = values[None]
    lead = values.shape[:-3]
    if scan.stacked and lead == (scan.slices,):
        lead = (scan.slices, 1)
    slices, sets = (1, 1, *lead)[-2:]
    if values.shape[-3:] != each or len(lead) > 2 or slices not in (1, scan.slices) or sets > 4:
        raise InputError(
            f"{sized('maps', shape)}, but the scan needs {' x '.join(map(str, each))}: coils, rows "
            "and columns, perhaps after an axis of slices and one of sets."
        )
    if not values.any():
        raise InputError("maps is zero everywhere. Leave it out to have maps found from the data.")
    return values.reshape(slices, sets, *each)


def _noise_scan(noise_scan: Any, coils: int) -> np.ndarray:
    values = np.atleast_2d(require_finite("noise_scan", as_numbers("noise_scan", noise_scan)))
    if len(values) != coils or values[0].size < 2 * coils:
        raise InputError(
            f"{sized('noise_scan', values.shape)}, but it needs {coils} coils along its first axis,"
            f" with {2 * coils} samples or more for each."
        )
    return values.reshape(coils, -1)
