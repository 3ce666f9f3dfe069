"""fastMRI's HDF5: ``kspace`` is (slices, coils, rows, columns), and ``mask`` keeps columns."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from csrecover.errors import InputError
from csrecover.files.entries import format_shape, parsing, require_room
from csrecover.mri.scan import Scan, Slice

_PICTURES = ("reconstruction_rss", "reconstruction_esc")


def recognises(file: h5py.File) -> bool:
    """Whether the file is fastMRI's. A single coil has no axis, so needs the other members."""
    kspace = file.get("kspace")
    if not isinstance(kspace, h5py.Dataset) or kspace.dtype.kind != "c":
        return False
    marked = "acquisition" in file.attrs or any(n in file for n in ("ismrmrd_header", *_PICTURES))
    return kspace.ndim == 4 or (kspace.ndim == 3 and marked)


def read(path: Path) -> Scan:
    with h5py.File(path, "r") as file:
        kspace = file["kspace"]
        slices, *_, rows, columns = size = kspace.shape
        if kspace.external or kspace.is_virtual or not kspace.size:
            raise InputError(f"{path} does not hold its k-space. Save it as a plain dataset.")
        require_room(path, size[1:], kspace.dtype)
        mask = file["mask"][()] != 0 if "mask" in file else np.ones(columns, bool)
        shape = next((file[n].shape[-2:] for n in _PICTURES if n in file), (rows, columns))
        spacing = None
        if "ismrmrd_header" in file:
            shape, spacing = _declared(path, file["ismrmrd_header"][()], (rows, columns), shape)
    if mask.squeeze().shape not in ((columns,), (rows, columns)):
        raise InputError(
            f"{path} has a mask of {format_shape(mask.shape)}, which disagrees with its k-space "
            f"of {format_shape(size)}. It needs an entry for each of the {columns} columns."
        )

    def read_slice(index: int) -> Slice:
        with parsing(path, "a fastMRI file"), h5py.File(path, "r") as file:
            values = file["kspace"][index].reshape(-1, rows, columns)
        return Slice(np.where(mask.squeeze(), values, 0))

    return Scan(
        read=read_slice,
        slices=slices,
        coils=size[1] if len(size) == 4 else 1,
        grid=(rows, columns),
        shape=(min(shape[0], rows), min(shape[1], columns)),
        stacked=True,
        spacing=spacing,
        from_scanner=True,
    )


def _declared(path: Path, text: Any, grid: tuple[int, int], shape: Any) -> tuple[Any, Any]:
    """The picture's shape and spacing, from the XML header. That needs no library of ISMRMRD's."""
    root = ElementTree.fromstring(np.ravel(text)[0])

    def sizes(space: str, quantity: str, axes: str) -> list[float]:
        found = [root.findtext(f".//{{*}}{space}/{{*}}{quantity}/{{*}}{axis}") for axis in axes]
        return [float(size) for size in found if size] if all(found) else []

    encoded = tuple(map(int, sizes("encodedSpace", "matrixSize", "xy")))
    if encoded and encoded != grid:
        raise InputError(
            f"The header of {path} disagrees with its data: it encodes {format_shape(encoded)}, but"
            f" a slice is {format_shape(grid)}. To read it without the header, give {path}:kspace."
        )
    matrix = sizes("reconSpace", "matrixSize", "xy")
    view = sizes("reconSpace", "fieldOfView_mm", "xyz")
    if not matrix or min(matrix) < 1:
        return shape, None
    if not view or min(view) <= 0:
        return tuple(map(int, matrix)), None
    return tuple(map(int, matrix)), (view[0] / matrix[0], view[1] / matrix[1], view[2])
