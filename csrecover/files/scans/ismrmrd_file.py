"""ISMRMRD: an XML header, and one record for each readout, read by the format's own library.

The readout runs down a picture's rows. Each slice, contrast, phase, repetition and set is a
picture of its own, and averages are averaged.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csrecover.errors import InputError, assume
from csrecover.files.entries import format_shape, parsing, require_room
from csrecover.mri.arrays import volume_scan
from csrecover.mri.extra import require
from csrecover.mri.points import as_points, as_weights
from csrecover.mri.scan import Scan, Slice

_FORM = "an ISMRMRD file"
_FRAME = ("repetition", "set", "phase", "contrast", "slice")
_NOT_OF_THE_PICTURE = (
    *("NOISE_MEASUREMENT", "NAVIGATION_DATA", "PHASECORR_DATA", "HPFEEDBACK_DATA"),
    *("DUMMYSCAN_DATA", "RTFEEDBACK_DATA", "SURFACECOILCORRECTIONSCAN_DATA"),
    *("PHASE_STABILIZATION_REFERENCE", "PHASE_STABILIZATION"),
)
_RECORDS_AT_ONCE = 64


def find_group(file: h5py.File) -> str | None:
    """The name of the group that holds a header and readouts, if there is one."""
    for name in sorted(file, key=lambda name: name != "dataset"):
        if isinstance(node := file.get(name), h5py.Group) and "xml" in node and "data" in node:
            return str(name)
    return None


@dataclass(frozen=True)
class _Readouts:
    """The records of a file, their grid (x, y, z), and the line and partition at its centre."""

    path: Path
    group: str
    coils: int
    grid: tuple[int, ...]
    centre: tuple[int, ...]

    def read(self, numbers: np.ndarray) -> Iterator[tuple[Any, slice]]:
        """Each acquisition, with the samples that it does not discard."""
        library = require("ismrmrd", f"Reading {self.path}")
        with parsing(self.path, _FORM), library.File(str(self.path), "r") as file:
            records = file[self.group].acquisitions
            for number in numbers:
                record = records[int(number)]
                end = record.number_of_samples - record.discard_post
                yield record, slice(record.discard_pre, end)

    def gridded(self, numbers: np.ndarray, coils: slice = slice(None)) -> np.ndarray:
        """K-space as (coils, x, y, z)."""
        total = np.zeros((len(range(self.coils)[coils]), *self.grid), np.complex64)
        counts = np.zeros(self.grid, np.float32)
        rows, columns, partitions = self.grid
        reverse = require("ismrmrd", _FORM).ACQ_IS_REVERSE
        for record, kept in self.read(numbers):
            data = record.data[coils, kept][:, :: -1 if record.is_flag_set(reverse) else 1]
            line, partition = record.idx.kspace_encode_step_1, record.idx.kspace_encode_step_2
            if data.shape[1] > rows or line >= columns or partition >= partitions:
                raise InputError(
                    f"The header of {self.path} disagrees with its data: line {line} of "
                    f"{data.shape[1]} samples lies outside its matrix of {format_shape(self.grid)}."
                    " Convert the scan again."
                )
            # A centre that was left at zero says nothing.
            echo = record.center_sample or record.number_of_samples // 2
            x = (np.arange(kept.start, kept.stop) - echo + rows // 2) % rows
            y = (line - self.centre[0] + columns // 2) % columns
            z = (partition - self.centre[1] + partitions // 2) % partitions
            total[:, x, y, z] += data
            counts[x, y, z] += 1
        total /= np.maximum(counts, 1)
        return total

    def listed(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The samples, (coils, samples), and their trajectory, (samples, dimensions)."""
        parts = [(record.data[:, kept], record.traj[kept]) for record, kept in self.read(numbers)]
        return np.hstack([data for data, _ in parts]), np.vstack([path for _, path in parts])

    def scattered(self, numbers: np.ndarray) -> Slice:
        """A non-Cartesian slice. In a plane, a third coordinate is by custom a density weight."""
        kspace, path = self.listed(numbers)
        if path.shape[1] < 2:
            raise InputError(
                f"{self.path} is not Cartesian, and stores no trajectory. Convert it with one."
            )
        weights = as_weights(path[:, 2], (len(path),)) if path[:, 2:3].any() else None
        return Slice(kspace, as_points(path[:, :2], (self.grid[0], self.grid[1])).values, weights)


def read(path: Path, group: str) -> Scan:
    library = require("ismrmrd", f"Reading {path}")
    with library.File(str(path), "r") as file:
        encoding = file[group].header.encoding[0]
        records = file[group].acquisitions.data
        heads = np.concatenate(
            [
                records[start : start + _RECORDS_AT_ONCE]["head"].copy()
                for start in range(0, len(records), _RECORDS_AT_ONCE)
            ]
        )

    def flagged(*names: str) -> np.ndarray:
        bits = sum(1 << getattr(library, f"ACQ_IS_{name}") - 1 for name in names)
        return heads["flags"] & np.uint64(bits) != 0

    used = ~flagged(*_NOT_OF_THE_PICTURE)
    if (others := used & (heads["encoding_space_ref"] != 0)).any():
        assume(f"{path}: only its first encoding was read, and {others.sum()} readouts left out.")
    mode = getattr(getattr(encoding.parallelImaging, "calibrationMode", None), "value", "")
    apart = used & ~others & flagged("PARALLEL_CALIBRATION") & (mode in ("separate", "external"))
    apart &= ~flagged("PARALLEL_CALIBRATION_AND_IMAGING")
    used &= ~others & ~apart
    coils = np.unique(heads["active_channels"][used | apart])
    if not used.any() or len(coils) != 1:
        fault = "readouts with different numbers of coils" if used.any() else "no k-space"
        raise InputError(f"{path} holds {fault}. Convert the scan again.")
    grid, centre, shape, spacing = _geometry(path, encoding)
    if not heads["idx"]["kspace_encode_step_2"][used].any():  # whatever the depth, it is a plane
        grid, centre = (*grid[:2], 1), (centre[0], 0)
    require_room(path, (int(coils[0]), *grid[:2], grid[2] // int(coils[0]) + 1), np.complex64)
    readouts = _Readouts(path, group, int(coils[0]), grid, centre)
    if grid[2] > 1:  # the readout becomes the slices
        shape, spacing = np.roll(shape, -1).tolist(), spacing and (*spacing[1:], spacing[0])
    scan = _scan(readouts, encoding.trajectory.value, heads["idx"], used, apart, shape[2])
    noisy = np.flatnonzero(flagged("NOISE_MEASUREMENT") & (heads["active_channels"] == coils[0]))
    noise = [record.data[:, kept] for record, kept in readouts.read(noisy)]
    return replace(
        scan,
        shape=(shape[0], shape[1]),
        spacing=spacing,
        noise_scan=np.hstack(noise) if noise else None,
        from_scanner=True,
    )


def _geometry(path: Path, encoding: Any) -> tuple[Any, Any, Any, Any]:
    """The grid, the counters of its zero frequency, and the picture's shape and spacing."""
    encoded, shape, whole, view = (
        np.array([size.x, size.y, size.z], float)
        for name in ("matrixSize", "fieldOfView_mm")
        for size in (getattr(encoding.encodedSpace, name), getattr(encoding.reconSpace, name))
    )
    encoded, shape = np.maximum(encoded, 1), np.maximum(shape, 1)
    grid, spacing = encoded, None
    if min(*whole[:2], *view[:2]) > 0:
        if encoded[0] == 2 * shape[0]:  # oversampling, which some leave out of the field of view
            whole[0] = 2 * view[0]
        # A picture that is finer than its samples has zeros beyond them.
        finer = np.rint(shape * whole / np.where(view > 0, view, np.inf))
        grid = np.where((finer <= 2 * encoded) & (encoded > 1), np.maximum(finer, encoded), encoded)
        spacing = tuple(float(size) or 1.0 for size in whole / grid)
        # One that is coarser keeps its field of view, and gains pixels.
        shape = np.where((finer > 0) & (finer < grid), shape * grid / np.maximum(finer, 1), shape)
    limits = [getattr(encoding.encodingLimits, f"kspace_encoding_step_{n}", None) for n in (1, 2)]
    centre = tuple(
        limit.center if limit and limit.center else int(size) // 2
        for limit, size in zip(limits, encoded[1:], strict=True)
    )
    shape = np.minimum(np.rint(shape), grid)
    return tuple(map(int, grid)), centre, tuple(map(int, shape)), spacing


def _scan(
    readouts: _Readouts, kind: str, counters: Any, used: np.ndarray, apart: np.ndarray, depth: int
) -> Scan:
    path, (rows, columns, partitions) = readouts.path, readouts.grid
    labels = np.stack([counters[name] for name in _FRAME], axis=1)
    frames = [
        np.flatnonzero(used & (labels == label).all(axis=1))
        for label in np.unique(labels[used], axis=0)
    ]
    if kind == "epi" or (partitions > 1 and (kind != "cartesian" or len(frames) > 1)):
        what = "echo-planar" if kind == "epi" else "3-D, and not a single Cartesian volume"
        raise InputError(f"{path} is {what}, which cannot be read. Give its k-space as an array.")
    if partitions > 1:
        if apart.any():
            raise InputError(
                f"{path} is 3-D with a separate calibration scan, which cannot be read."
            )
        each = (readouts.gridded(frames[0], slice(c, c + 1))[0] for c in range(readouts.coils))
        return volume_scan(each, str(path), depth)

    def read_slice(index: int) -> Slice:
        if kind != "cartesian":
            return readouts.scattered(frames[index])
        own = np.flatnonzero(apart & (counters["slice"] == counters["slice"][frames[index][0]]))
        reference = readouts.gridded(own)[..., 0] if len(own) else None
        return Slice(readouts.gridded(frames[index])[..., 0], reference=reference)

    return Scan(
        read=read_slice,
        slices=len(frames),
        coils=readouts.coils,
        grid=(rows, columns),
        shape=(rows, columns),
        stacked=len(frames) > 1,
    )
