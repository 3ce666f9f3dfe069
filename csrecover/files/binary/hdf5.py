"""HDF5, with NetCDF-4, and the files of MATLAB v7.3 and Octave, whose axes are reversed."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from csrecover.errors import InputError, assume
from csrecover.files.binary.conventions import DEFAULT_FILL, as_text, decoded
from csrecover.files.binary.matlab import NUMERIC_CLASSES
from csrecover.files.entries import RATE_NAME, Entry, require_room, require_sparse_room

_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
# The datasets of a sparse matrix: its values, their rows, and where each column starts.
_MATLAB_SPARSE, _OCTAVE_SPARSE = ("data", "ir", "jc"), ("data", "ridx", "cidx")
_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_ONLY_A_LENGTH = "This is a netCDF dimension but not a netCDF variable"


def entries(path: Path) -> list[Entry]:
    """The numeric datasets, at any depth."""
    with h5py.File(path, "r") as file:
        return list(_walk(path, "", file, set()))


def _matlab_class(node: Any) -> str | None:
    kind = node.attrs.get("MATLAB_class")
    return kind.decode() if isinstance(kind, bytes) else kind


def _walk(path: Path, name: str, node: Any, seen: set[Any]) -> Iterator[Entry]:
    kind = _matlab_class(node)
    if kind is not None and kind not in NUMERIC_CLASSES | {"struct", "cell"}:
        return
    if as_text(node.attrs.get("NAME")).startswith(_ONLY_A_LENGTH):
        return
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield Entry(name, shape, partial(_load_sparse, path, node.name, shape, _MATLAB_SPARSE))
    elif "MATLAB_empty" in node.attrs:  # the dataset holds the shape
        if kind in NUMERIC_CLASSES and node.size < 33 and 0 in (size := tuple(map(int, node[()]))):
            yield Entry(name, size, partial(np.zeros, size))
    elif isinstance(node, h5py.Dataset) and _is_numeric(node):
        yield _dataset(path, name, node, reverse=bool(kind))
    elif isinstance(node, h5py.Dataset) and node.dtype.names and node.shape is not None:
        for field in node.dtype.names:
            if node.dtype[field].base.kind in "biufc":
                load = partial(_load_dense, path, node.name, field=field)
                yield Entry(f"{name}.{field}", node.shape + node.dtype[field].shape, load)
    elif node.id not in seen:  # links can form a loop
        seen.add(node.id)
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            yield from _octave(path, name, node, seen)
        else:
            for part, child in _children(name, node, kind):
                yield from _walk(path, part, child, seen)


def _dataset(path: Path, name: str, node: Any, *, reverse: bool) -> Entry:
    load = partial(_load_dense, path, node.name, reverse=reverse)
    if reverse:
        return Entry(name, node.shape[::-1], load)
    axes = tuple(scale.name.lstrip("/") if scale else "" for scale in _scales(node))
    rates = (
        np.ravel(owner.attrs[key])
        for owner in (node, node.parent, node.file)
        for key in filter(RATE_NAME.fullmatch, owner.attrs)
    )
    rate = next((one.item() for one in rates if one.size == 1 and one.dtype.kind in "iuf"), None)
    return Entry(name, _full_shape(node), load, axes, as_text(node.attrs.get("units")), rate)


def _scales(node: Any) -> list[Any]:
    """The dataset that holds the coordinates along each axis, or None."""
    if node.ndim == 1 and as_text(node.attrs.get("CLASS")) == "DIMENSION_SCALE":
        return [node]
    attached = node.attrs.get("DIMENSION_LIST", [()] * node.ndim)
    return [_follow(node, some[0]) if len(some) else None for some in attached]


def _follow(node: Any, reference: Any) -> Any:
    """What ``reference`` leads to, or None if that was deleted or not copied along."""
    try:
        target = node.file[reference]
    except (KeyError, ValueError):
        return None
    return target if isinstance(target, h5py.Dataset) and target.name else None


def _is_netcdf(node: Any) -> bool:
    return any(mark in owner.attrs for mark in _NETCDF_MARKS for owner in (node, node.file))


def _full_shape(node: Any) -> tuple[int, ...]:
    """NetCDF stores a variable only as far as it was written along an unlimited dimension."""
    shape = list(node.shape)
    for axis, scale in enumerate(_scales(node) if _is_netcdf(node) else ()):
        if scale and node.maxshape[axis] is None:
            users = [
                (_follow(node, user), at) for user, at in scale.attrs.get("REFERENCE_LIST", ())
            ]
            shape[axis] = max([shape[axis], len(scale), *(u.shape[at] for u, at in users if u)])
    return tuple(shape)


def _octave(path: Path, name: str, group: Any, seen: set[Any]) -> Iterator[Entry]:
    """Octave keeps each variable as a group, with its ``type`` and its ``value``."""
    kind, value = as_text(group["type"][()]), group["value"]
    if "string" in kind:
        return
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:  # the value is the shape
        if "matrix" in kind and value.size < 33 and 0 in (size := tuple(map(int, value[()]))):
            yield Entry(name, size, partial(np.zeros, size))
    elif kind.startswith("sparse"):
        shape = int(value["nr"][()]), int(value["nc"][()])
        yield Entry(name, shape, partial(_load_sparse, path, value.name, shape, _OCTAVE_SPARSE))
    elif kind.endswith("range"):
        first, last, step = (float(value[part]) for part in ("base", "limit", "increment"))
        count = int(value.attrs.get("OCTAVE_RANGE_NELEM") or (last - first) / step + 1 + 1e-9)
        require_room(f"{path}:{name}", (count,))
        yield Entry(name, (1, count), lambda: first + step * np.arange(count)[None])
    elif isinstance(value, h5py.Dataset):
        if _is_numeric(value):
            yield _dataset(path, name, value, reverse=True)
    elif kind == "cell" or kind.endswith("struct"):
        for key in value:
            if kind != "cell":
                yield from _walk(path, f"{name}.{key}", value[key], seen)
            elif key != "dims":
                yield from _walk(path, f"{name}{{{int(key[1:]) + 1}}}", value[key], seen)


def _children(name: str, node: Any, kind: str | None) -> Iterator[tuple[str, Any]]:
    if kind == "cell":
        for number, child in _referred(node):
            yield f"{name}{{{number}}}", child
    elif isinstance(node, h5py.Group):
        for key in node:
            # A link to another file would read something that the user did not name.
            if key.startswith("#") or isinstance(node.get(key, getlink=True), h5py.ExternalLink):
                continue
            if (child := node.get(key)) is None:
                continue
            if kind == "struct" and _matlab_class(child) is None:  # one field of a struct array
                for number, item in _referred(child):
                    yield f"{name}({number}).{key}", item
            else:
                yield f"{name}{'.' if kind else '/'}{key}" if name else key, child


def _referred(node: Any) -> Iterator[tuple[int, Any]]:
    if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
        require_room(node.file.filename, node.shape, node.dtype)
        for number, reference in enumerate(node[()].ravel(), 1):
            yield number, node.file[reference]


def _is_numeric(dataset: Any) -> bool:
    dtype = dataset.dtype
    return dataset.shape is not None and (
        dtype.base.kind in "biufc" or dtype.names in _COMPLEX_FIELDS
    )


def _stored(path: Path, dataset: Any, field: str | None = None) -> np.ndarray:
    where = f"{path}:{dataset.name.lstrip('/')}"
    require_room(where, _full_shape(dataset), dataset.dtype)
    if dataset.external or dataset.is_virtual:  # missing parts would be read as zeros
        raise InputError(f"{where} keeps its values in other files. Save it as a plain dataset.")
    values = np.asarray(dataset[field or ()])
    if values.dtype.names is None:
        return values
    joined = np.empty(values.shape, complex)
    joined.real, joined.imag = (values[part] for part in values.dtype.names)
    return joined


def _load_dense(path: Path, address: str, *, reverse: bool = False, field: Any = None) -> Any:
    with h5py.File(path, "r") as file:
        dataset, where = file[address], f"{path}:{address.lstrip('/')}"
        stored = _stored(path, dataset, field)
        if reverse or field:
            return stored.T if reverse else stored
        plain = dataset.dtype.kind in "iuf"
        netcdf = _is_netcdf(dataset) or (
            plain and dataset.fillvalue == DEFAULT_FILL.get(dataset.dtype.str[1:])
        )
        values = decoded(stored, dataset.attrs, where, netcdf)
        if plain and not netcdf and "_FillValue" not in dataset.attrs:
            values = _less_the_unwritten(dataset, stored, values, where)
        if (shape := _full_shape(dataset)) == dataset.shape:
            return values
        added = [(0, full - own) for full, own in zip(shape, values.shape, strict=True)]
        return np.pad(values + np.float64(0), added, constant_values=np.nan)


def _less_the_unwritten(dataset: Any, stored: np.ndarray, values: Any, where: str) -> np.ndarray:
    """HDF5 gives its fill value where nothing was written. One of 0 or 1 may well be meant."""
    fill = dataset.fillvalue
    if fill not in (0, 1):
        if count := np.count_nonzero(gaps := stored == fill):
            assume(f"{where}: {count} values are its fill value, {fill:g}, and were read as gaps.")
            return np.where(gaps, np.float64("nan"), values)
        return values
    written = bool(dataset.id.get_storage_size())
    if dataset.chunks:
        sides = zip(dataset.shape, dataset.chunks, strict=True)
        written = dataset.id.get_num_chunks() >= math.prod(-(-size // side) for size, side in sides)
    if stored.size and not written:
        assume(f"{where} has parts that were never written, which were read as {fill:g}.")
    return values


def _load_sparse(path: Path, address: str, shape: tuple[int, int], parts: tuple[str, ...]) -> Any:
    with h5py.File(path, "r") as file:
        group = file[address]
        require_sparse_room(path, shape, group["data"].size if "data" in group else 0)
        if "data" not in group:
            return scipy.sparse.csc_array(shape)
        data, rows, starts = (_stored(path, group[part]).ravel() for part in parts)
    return scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
