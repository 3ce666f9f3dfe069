"""Scans that are held in arrays, in memory or in a file."""

import tempfile
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import InputError
from csrecover.mri import points
from csrecover.mri.axes import CoilAxis, find_axes, sized
from csrecover.mri.sampling import cropped, transform
from csrecover.mri.scan import Scan, Slice

Opener = Callable[[], Any]
"""Gives k-space as (slices, coils, ...). A file is opened anew for each slice, and then let go."""


def array_scan(
    values: Any,
    name: str,
    *,
    trajectory: points.Points | None,
    weights: Any,
    coil_axis: CoilAxis,
    volume: bool | None,
    reopen: Opener | None = None,
) -> Scan:
    """The scan in ``values``, whatever the order of its axes. ``reopen`` gives them again."""
    if not (type(values) in (np.ndarray, np.memmap) and values.dtype.kind == "c"):
        values, reopen = as_numbers(name, values), None
    if values.dtype.kind != "c":
        raise InputError(
            f"{sized(name, values.shape)} and real, but k-space is complex. If an axis holds the "
            "real and imaginary parts, join them. If it is a picture, there is nothing to recover."
        )
    if not values.size:
        raise InputError(f"{sized(name, values.shape)}, and holds no samples.")
    source = reopen or partial(np.asarray, values)
    if trajectory is not None:
        stacked = points.arranged(values, name, trajectory.layout, coil_axis)[1]
        layout = trajectory.layout
        return trajectory_scan(
            lambda: points.arranged(source(), name, layout, coil_axis)[0],
            trajectory,
            weights,
            stacked,
        )
    axes = find_axes(values, name, coil_axis, volume)
    if len(axes.spectral) == 3:
        coils = (_centred(coil, axes.centred) for coil in axes.arranged(values)[0][:, None])
        return volume_scan((coil[0] for coil in coils), name)
    return grid_scan(lambda: axes.arranged(source()), axes.slices is not None, axes.centred)


def grid_scan(opener: Opener, stacked: bool, centred: bool = True) -> Scan:
    """Cartesian slices, (slices, coils, rows, columns)."""
    slices, coils, rows, columns = opener().shape
    return Scan(
        read=lambda index: Slice(_centred(np.array(opener()[index]), centred)),
        slices=slices,
        coils=coils,
        grid=(rows, columns),
        shape=(rows, columns),
        stacked=stacked,
    )


def trajectory_scan(opener: Opener, path: points.Points, weights: Any, stacked: bool) -> Scan:
    """Slices that share a trajectory, (slices, coils, *samples)."""
    slices, coils = opener().shape[:2]
    flat = path.flattened(np.moveaxis(path.values, -1, 0)).T
    if weights is not None:
        weights = path.flattened(points.as_weights(weights, path.layout))
    return Scan(
        read=lambda index: Slice(path.flattened(np.array(opener()[index])), flat, weights),
        slices=slices,
        coils=coils,
        grid=path.shape,
        shape=path.shape,
        stacked=stacked,
    )


def volume_scan(coils: Iterable[np.ndarray], name: str, slices: int | None = None) -> Scan:
    """Slices across the fully sampled axis of a 3-D scan, or the middle ``slices`` of its first.

    The coils are transformed one at a time into a temporary file, which lasts as long as the scan.
    """
    with tempfile.NamedTemporaryFile(prefix="csrecover-", suffix=".slices", delete=False) as file:
        spool = _Spool(Path(file.name))
        weakref.finalize(spool, spool.path.unlink, missing_ok=True)
        axis, count = 0 if slices else None, 0
        for coil in coils:
            coil = np.where(np.isnan(coil), 0, coil)
            if axis is None and coil.any():
                axis = _readout_axis(coil != 0, name)
            hybrid = transform(np.moveaxis(coil, axis or 0, 0), (0,), inverse=True)
            hybrid = cropped(hybrid, (slices or len(hybrid), *hybrid.shape[1:]))
            np.ascontiguousarray(hybrid).tofile(file)
            count += 1
    spool.shape, spool.dtype = (count, *hybrid.shape), hybrid.dtype
    return grid_scan(spool.open, stacked=True)


@dataclass(eq=False)
class _Spool:
    path: Path
    shape: tuple[int, ...] = ()
    dtype: Any = None

    def open(self) -> np.ndarray:
        return np.memmap(self.path, self.dtype, "r", shape=self.shape).swapaxes(0, 1)


def _readout_axis(sampled: np.ndarray, name: str) -> int:
    """The first axis along which lines are sampled throughout, or else in a partial echo."""
    for least in (0.95, 0.5):
        for axis in range(3):
            lines = np.moveaxis(sampled, axis, 0)
            echo = np.flatnonzero(lines.any(axis=(1, 2)))
            span = lines[echo[0] : echo[-1] + 1, lines.any(axis=0)]
            if len(span) >= least * len(lines) and span.mean() > 0.95:
                return axis
    raise InputError(
        f"{name} is a 3-D scan with gaps along every axis, so it cannot be split into slices. If "
        "one axis holds slices or coils, give --no-volume or --coil-axis."
    )


def _centred(kspace: np.ndarray, already: bool) -> np.ndarray:
    """K-space with an axis of coils, as a scanner has it, from that of ``fftn``."""
    if already:
        return kspace
    return with_origin_moved(np.fft.fftshift(kspace, range(1, kspace.ndim)))


def with_origin_moved(kspace: np.ndarray) -> np.ndarray:
    """Centred k-space of a picture whose origin was its first pixel, and is now the middle."""
    for axis, size in enumerate(kspace.shape[1:], 1):
        phase = np.exp(2j * np.pi * (np.arange(size) - size // 2) * (size // 2) / size)
        kspace = kspace * np.expand_dims(phase, tuple(range(1, kspace.ndim - axis))).astype(
            kspace.dtype
        )
    return kspace
