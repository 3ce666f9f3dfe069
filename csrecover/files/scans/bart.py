"""BART's pair of files: a ``.hdr`` with the sizes, and a ``.cfl`` of complex64 by columns."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from csrecover.errors import InputError
from csrecover.files.atomic import atomic_write, write_text
from csrecover.files.entries import Entry, format_shape

COIL, MAP = 3, 4  # the axes after the three of space. Later ones are times, echoes and slices
_DIMENSIONS = re.compile(rb"# Dimensions\s*\n\s*((?:[1-9][0-9]{0,17}[ \t]*){1,32})\s*(#|$)")
_TYPE = np.dtype("<c8")


def pair(path: Path) -> tuple[Path, Path] | None:
    """The data and the header, if ``path`` names either, or their common stem as BART does."""
    if path.suffix.lower() in (".cfl", ".hdr"):
        return path.with_suffix(".cfl"), path.with_suffix(".hdr")
    data = Path(f"{path}.cfl")
    return (data, data.with_suffix(".hdr")) if not path.exists() and data.is_file() else None


def read(data: Path) -> np.ndarray:
    """The array, memory-mapped, with at least the axes up to that of the maps."""
    header = data.with_suffix(".hdr")
    for path in (data, header):
        if not path.is_file():
            raise InputError(f"{path} does not exist. BART's .cfl and .hdr files go together.")
    with header.open("rb") as stream:
        found = _DIMENSIONS.search(stream.read(2**16))
    if not found:
        raise InputError(f"{header} is no BART header: it needs '# Dimensions', then the sizes.")
    sizes = [int(size) for size in found[1].split()] + [1] * (MAP + 1)
    while len(sizes) > MAP + 1 and sizes[-1] == 1:
        sizes.pop()
    needed, held = _TYPE.itemsize * math.prod(sizes), data.stat().st_size
    if needed != held:
        raise InputError(
            f"{header} disagrees with its data: {format_shape(sizes)} takes {needed:,} bytes, but "
            f"{data} has {held:,}. Copy or write both again."
        )
    return np.memmap(data, _TYPE, "r", shape=tuple(sizes), order="F")


def read_frames(data: Path) -> np.ndarray:
    """The array as (frames, maps, coils, x, y, z), with all later axes as frames."""
    values = read(data)
    return values.reshape((*values.shape[: MAP + 1], -1), order="F").transpose(5, 4, 3, 0, 1, 2)


def entries(path: Path) -> list[Entry]:
    """The one array, without its axes of length 1."""
    data = path.with_suffix(".cfl")
    return [Entry("", np.atleast_1d(read(data).squeeze()).shape, partial(_load, data))]


def _load(data: Path) -> np.ndarray:
    values = np.atleast_1d(read(data).squeeze())
    return values if values.imag.any() else np.array(values.real)


def write(data: Path, values: np.ndarray) -> list[Path]:
    """Write both files."""
    header = data.with_suffix(".hdr")
    with atomic_write(data) as draft:
        values.T.astype(_TYPE, order="C").tofile(draft)
        write_text(header, f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
    return [data, header]
