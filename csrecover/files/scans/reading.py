"""Open a scan in any format."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.errors import InputError
from csrecover.files.entries import ReadOptions, format_shape, parsing
from csrecover.files.formats import list_entries
from csrecover.files.names import PathLike, split_spec
from csrecover.files.reading import find, preferred, select
from csrecover.files.scans import bart
from csrecover.mri.arrays import array_scan, grid_scan, trajectory_scan, volume_scan
from csrecover.mri.axes import CoilAxis
from csrecover.mri.inputs import picture_shape
from csrecover.mri.points import Points, as_points
from csrecover.mri.scan import Scan

_KSPACE = ("kspace", "ksp", "k_space", "data", "y")
_TRAJECTORY = ("trajectory", "traj", "coord", "k")
_WEIGHTS = ("weights", "dcf", "w")
_MAPS = ("maps", "smaps", "mps", "sens")
_CONTAINERS = (".npz", ".mat", ".h5", ".hdf5")


def read_scan(
    spec: PathLike,
    *,
    trajectory: PathLike | None = None,
    weights: PathLike | None = None,
    shape: int | tuple[int, int] | None = None,
    coil_axis: CoilAxis = "auto",
    volume: bool | None = None,
) -> Scan:
    """Open a file of k-space for `recover_mri`, which then reads it a slice at a time.

    Parameters
    ----------
    spec : str or path
        BART's ``.cfl``, fastMRI's HDF5, an ISMRMRD file, or anything that `read_array` takes. A
        ``mask``, or a ``trajectory`` with its ``weights``, beside an array is used.
    trajectory, weights : str or path, optional
        Files of a non-Cartesian scan's trajectory and density weights.
    shape, coil_axis, volume
        As in `recover_mri`. Here ``shape`` is only for a trajectory.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/k.npy", np.ones((4, 32, 24), complex) * np.hamming(24))
    ...     scan = read_scan(f"{folder}/k.npy", coil_axis=0)
    >>> scan.coils, scan.shape
    (4, (32, 24))
    """
    path, name = split_spec(spec)
    declared = coil_axis == "auto" and volume is None
    if name is None and declared and trajectory is None and (scan := _scanner_file(path)):
        return scan
    beside = _beside(path)
    if trajectory is None and (trajectory := _named(path, beside, _TRAJECTORY, spec)):
        weights = weights or _named(path, beside, _WEIGHTS, spec)
    if weights is not None and trajectory is None:
        raise InputError("--weights are the density weights of a trajectory. Give that too.")
    points = _read_points(trajectory, picture_shape(shape)) if trajectory else None
    density = None if weights is None else read_values(weights, _WEIGHTS)
    if (files := bart.pair(path)) and declared and (scan := _bart_scan(files[0], points, density)):
        return replace(scan, from_scanner=True)
    values = read_values(spec, _KSPACE)
    mapped = isinstance(values, np.memmap)
    scan = array_scan(
        values,
        str(spec),
        trajectory=points,
        weights=density,
        coil_axis=coil_axis,
        volume=volume,
        reopen=partial(read_values, spec, _KSPACE) if mapped else None,
    )
    mask = _named(path, beside, ("mask",), spec) if points is None else None
    return replace(scan, mask=read_values(mask, ())) if mask else scan


def read_values(spec: PathLike, names: tuple[str, ...]) -> np.ndarray:
    """An array from any file; among several, the one with a usual name."""
    if files := bart.pair(split_spec(spec)[0]):
        return bart.read(files[0])
    chosen = select(spec, ReadOptions(), names)
    return chosen.content if isinstance(chosen.content, np.ndarray) else chosen.dense()


def read_maps(spec: PathLike) -> np.ndarray:
    """Coil maps as `recover_mri` takes them."""
    if not (files := bart.pair(split_spec(spec)[0])):
        return read_values(spec, _MAPS)
    values = bart.read_frames(files[0])
    space = [size for size in values.shape[3:] if size > 1]
    if len(space) == 3:  # the readout becomes the slices
        return np.moveaxis(values[0], 2, 0)
    return values.reshape(*values.shape[:3], *space)


def input_files(*specs: PathLike | None) -> list[PathLike]:
    """The files behind these names, of which BART's are two."""
    return [file for spec in specs if spec for file in bart.pair(split_spec(spec)[0]) or (spec,)]


def _scanner_file(path: Path) -> Scan | None:
    """The scan in a fastMRI or ISMRMRD file, or None for any other."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        if stream.read(4) != b"\x89HDF":
            return None
    with parsing(path, "HDF5"):
        import h5py

        from csrecover.files.scans import fastmri, ismrmrd_file

        with h5py.File(path, "r") as file:
            group, fast = ismrmrd_file.find_group(file), fastmri.recognises(file)
    with parsing(path, "an ISMRMRD file" if group else "a fastMRI file"):
        return ismrmrd_file.read(path, group) if group else fastmri.read(path) if fast else None


def _beside(path: Path) -> list[Any]:
    return list_entries(path, ReadOptions()) if path.suffix.lower() in _CONTAINERS else []


def _named(path: Path, entries: list[Any], names: tuple[str, ...], spec: PathLike) -> str | None:
    """The array with one of these names, unless it is the k-space itself."""
    name = split_spec(spec)[1]
    kspace = find(entries, name) if name else preferred(entries, _KSPACE)
    entry = preferred(entries, names)
    return f"{path}:{entry.name}" if kspace and entry and entry is not kspace else None


def _read_points(spec: PathLike, shape: tuple[int, int] | None) -> Points:
    of_bart = bart.pair(split_spec(spec)[0]) is not None
    return as_points(read_values(spec, _TRAJECTORY), shape, per_pixel=not of_bart)


def _bart_scan(data: Path, points: Points | None, weights: Any) -> Scan | None:
    """The scan with BART's meaning of the axes, or None if the file does not seem to follow it."""
    frames, maps, coils, *space = bart.read_frames(data).shape
    sides = tuple(size for size in space if size > 1)
    if maps > 1:
        raise InputError(f"{data} has {maps} sets along BART's axis of maps, so it is no k-space.")

    def opener() -> np.ndarray:
        return bart.read_frames(data).reshape(frames, coils, *sides)

    if points is not None:
        fits = sides == points.layout
        return trajectory_scan(opener, points, weights, frames > 1) if fits else None
    if len(sides) == 3 and frames > 1:
        raise InputError(
            f"{data} holds {frames} volumes of {format_shape(sides)}. Give one at a time."
        )
    if len(sides) == 3 and coils > 1:
        return volume_scan((opener()[0, coil] for coil in range(coils)), str(data))
    return grid_scan(opener, frames > 1) if len(sides) == 2 else None
