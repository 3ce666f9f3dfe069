"""NumPy's ``.npy`` and ``.npz``, with SciPy's sparse ``.npz``. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from csrecover.errors import InputError
from csrecover.files.entries import (
    Entry,
    format_shape,
    holds_more,
    require_room,
    require_sparse_room,
)
from csrecover.memory import available_memory, format_bytes

MAP_FROM = 2**26
"""The size in bytes from which a ``.npy`` file is memory-mapped."""
_MOST_PADDING = 64


def npy_entries(path: Path) -> list[Entry]:
    """The array of a ``.npy`` file, or the fields of its records."""
    with path.open("rb") as stream:
        shape, dtype = _header(stream)
        held = path.stat().st_size - stream.tell()
        if (needed := math.prod(shape) * dtype.itemsize) < held and not dtype.hasobject:
            stream.seek(needed, io.SEEK_CUR)  # np.save adds to a file that is left open
            if stream.read(_MOST_PADDING).strip(b"\0") or held - needed > _MOST_PADDING:
                raise holds_more(path, f"{format_shape(shape)} values")

    def load() -> np.ndarray:
        _check(path, shape, dtype, held)
        if held >= MAP_FROM or (held > 2**22 and 8 * held > available_memory()):
            return np.load(path, mmap_mode="r", allow_pickle=False)
        return np.load(path, allow_pickle=False)

    return _entries("", shape, dtype, load)


def npz_entries(path: Path) -> list[Entry]:
    """The arrays of a ``.npz`` file."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.filename[:-4]] = (*_header(stream), member.file_size)

    def load(name: str) -> np.ndarray:
        shape, dtype, held = headers[name]
        require_room(f"{path}:{name}", shape, dtype)
        _check(f"{path}:{name}", shape, dtype, held)
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    if {"format", "shape", "data"} <= headers.keys():
        size = tuple(map(int, load("shape")))

        def load_sparse() -> Any:
            require_sparse_room(path, size, max(math.prod(shape) for shape, *_ in headers.values()))
            return scipy.sparse.load_npz(path)

        return [Entry("", size, load_sparse)]
    return [
        entry
        for name, (shape, dtype, _) in headers.items()
        for entry in _entries(name, shape, dtype, partial(load, name))
    ]


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _entries(
    name: str, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]
) -> list[Entry]:
    def field(key: str) -> np.ndarray:
        return load()[key]

    if dtype.names is None:  # objects are listed, so that asking for them explains the refusal
        return [Entry(name, shape, load)] if dtype.kind in "biufcO" else []
    return [
        Entry(f"{name}.{key}".lstrip("."), shape + dtype[key].shape, partial(field, key))
        for key in dtype.names
        if dtype[key].base.kind in "biufc"
    ]


def _check(where: object, shape: tuple[int, ...], dtype: np.dtype, held: int) -> None:
    if dtype.hasobject:
        raise InputError(
            f"{where} holds pickled Python objects, which could run code and are never loaded. "
            "Save an array of numbers, or a sparse matrix with scipy.sparse.save_npz."
        )
    if (needed := math.prod(shape) * dtype.itemsize) > held:
        large = " A matrix too large to store can be a matrix-free operator." * (needed > 2**33)
        raise InputError(
            f"{where} is cut short: its {format_shape(shape)} array needs {format_bytes(needed)}, "
            f"but it holds {format_bytes(held)}. Copy or save it again.{large}"
        )
