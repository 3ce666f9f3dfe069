"""HDF5, and MATLAB v7.3, which is HDF5 with its axes reversed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from csrecover.errors import InputError, assume
from csrecover.files.binary.matlab import NUMERIC_CLASSES
from csrecover.files.entries import Entry, require_room, require_sparse_room

_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
# NetCDF's ways to say that the stored numbers are not the values, and what would change nothing.
_PACKING = {"scale_factor": 1, "add_offset": 0}
_GAP_MARKS = ("_FillValue", "missing_value")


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
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield Entry(name, shape, partial(_load_sparse, path, node.name, shape))
    elif "MATLAB_empty" in node.attrs:  # the dataset holds the shape
        if kind in NUMERIC_CLASSES and node.size < 33 and 0 in (size := tuple(map(int, node[()]))):
            yield Entry(name, size, partial(np.zeros, size))
    elif isinstance(node, h5py.Dataset) and _is_numeric(node):
        shape = node.shape[::-1] if kind else node.shape
        yield Entry(name, shape, partial(_load_dense, path, node.name))
    elif node.id not in seen:  # links can form a loop
        seen.add(node.id)
        for part, child in _children(name, node, kind):
            yield from _walk(path, part, child, seen)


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


def _values(path: Path, dataset: Any) -> np.ndarray:
    where = f"{path}:{dataset.name.lstrip('/')}"
    require_room(where, dataset.shape, dataset.dtype)
    if dataset.external or dataset.is_virtual:  # missing parts would be read as zeros
        raise InputError(f"{where} keeps its values in other files. Save it as a plain dataset.")
    values = np.asarray(dataset[()])
    if values.dtype.names is None:
        return _unpacked(values, dataset.attrs, where)
    joined = np.empty(values.shape, complex)
    joined.real, joined.imag = (values[part] for part in values.dtype.names)
    return joined


def _unpacked(values: np.ndarray, attributes: Any, where: str) -> np.ndarray:
    """The values that a NetCDF variable stands for, with NaN where it marks a gap."""
    marks = [np.ravel(attributes[name]) for name in _GAP_MARKS if name in attributes]
    gaps = np.isin(values, np.concatenate(marks)) if marks else np.False_
    scale, offset = (np.asarray(attributes.get(*item), float).item() for item in _PACKING.items())
    if (scale, offset) != (1, 0):
        assume(f"{where} was multiplied by {scale:g}, and {offset:g} added, as its attributes say.")
        values = values * np.float64(scale) + offset
    return np.where(gaps, np.float64("nan"), values) if gaps.any() else values


def _load_dense(path: Path, address: str) -> np.ndarray:
    with h5py.File(path, "r") as file:
        values = _values(path, file[address])
        return values.T if _matlab_class(file[address]) else values


def _load_sparse(path: Path, address: str, shape: tuple[int, int]) -> Any:
    with h5py.File(path, "r") as file:
        group = file[address]
        require_sparse_room(path, shape, group["data"].size if "data" in group else 0)
        if "data" not in group:
            return scipy.sparse.csc_array(shape)
        data, rows, starts = (_values(path, group[part]).ravel() for part in ("data", "ir", "jc"))
    return scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
