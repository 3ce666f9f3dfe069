"""Write the picture of a scan, or its slices."""

import gzip
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from csrecover.errors import InputError
from csrecover.files.atomic import atomic_write, check_output
from csrecover.files.names import PathLike
from csrecover.files.recording import Signal
from csrecover.files.scans import bart
from csrecover.files.writing import CONTAINERS, PICTURES, TABLES, check_writable, write_signal
from csrecover.mri.extra import require

_NIFTI = (".nii", ".nii.gz")
_ENDINGS = (".npy", *CONTAINERS, ".cfl", *_NIFTI, *PICTURES, *TABLES)


def check_picture(
    path: PathLike, shape: tuple[int, ...], *, inputs: Iterable[PathLike] = (), force: bool = False
) -> Path:
    """Raise now, before any long work, if a picture of ``shape`` could not go to ``path``."""
    inputs = list(inputs)
    checked = check_output(path, inputs=inputs, force=force)
    name = checked.name.lower()
    if not name.endswith(_ENDINGS):
        raise InputError(
            f"Cannot tell a format from the name {path}. End it in {' '.join(_ENDINGS)}."
        )
    if name.endswith(".cfl"):
        check_output(checked.with_suffix(".hdr"), inputs=inputs, force=force)
    elif name.endswith(_NIFTI):
        require("nibabel", f"Writing {path}")
    elif not name.endswith(PICTURES):
        check_writable(
            checked, Signal(values=np.broadcast_to(0.0, shape), kind="picture"), force=True
        )
    return checked


def write_picture(path: Path, x: np.ndarray, spacing: tuple[float, ...] | None) -> list[Path]:
    """Write a magnitude, (rows, columns) or (slices, rows, columns), over whatever is there."""
    name, stack = path.name.lower(), x.reshape(-1, *x.shape[-2:])
    if name.endswith(".cfl"):
        return bart.write(path, np.moveaxis(stack, 0, -1))
    if name.endswith(_NIFTI):
        _write_nifti(path, np.moveaxis(x, 0, -1) if x.ndim == 3 else x, spacing)
    elif name.endswith((".tif", ".tiff")):
        import tifffile

        with atomic_write(path) as draft:
            tifffile.imwrite(draft, x, photometric="minisblack")
    elif name.endswith(PICTURES):
        sheet, depth = _sheet(stack), "uint16" if name.endswith(".png") else "uint8"
        like = Signal(values=sheet, kind="picture", depth=depth, peak=1.0)
        write_signal(path, sheet, like, force=True)
    else:
        write_signal(path, x, force=True)
    return [path]


def _sheet(stack: np.ndarray) -> np.ndarray:
    """The slices side by side, row by row, each from 0 to its own brightest pixel."""
    count, rows, columns = stack.shape
    across = math.ceil(math.sqrt(count))
    tiles = np.zeros((math.ceil(count / across) * across, rows, columns))
    peaks = stack.max(axis=(1, 2), keepdims=True)
    tiles[:count] = stack / np.where(peaks > 0, peaks, 1)
    return tiles.reshape(-1, across, rows, columns).swapaxes(1, 2).reshape(-1, across * columns)


def _write_nifti(path: Path, values: np.ndarray, spacing: tuple[float, ...] | None) -> None:
    # With no affine the file claims no left or right, which the k-space does not tell.
    image = require("nibabel", f"Writing {path}").Nifti1Image(values, None)
    if spacing:
        image.header.set_zooms(spacing[: values.ndim])
        image.header.set_xyzt_units("mm")
    content = image.to_bytes()
    with atomic_write(path) as draft:
        draft.write_bytes(
            gzip.compress(content, mtime=0) if path.suffix.lower() == ".gz" else content
        )
