"""MATLAB's formats before v7.3. What is inside structs and cells is named as MATLAB names it."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from csrecover.errors import InputError
from csrecover.files.binary.matlab_tags import check_tags
from csrecover.files.entries import Entry, require_room, require_sparse_room

NUMERIC_CLASSES = frozenset(
    {"double", "single", "logical", "sparse"}
    | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
)


def entries(path: Path) -> list[Entry]:
    """The numeric variables, and the numeric parts of structs and cells."""
    found: list[Entry] = []
    variables = _variables(path)
    counts = Counter(name for name, *_ in variables)
    for name, shape, kind in variables:
        if counts[name] > 1 and not name.startswith("__"):
            raise InputError(
                f"{path} holds {counts[name]} variables called {name!r}. Load it in MATLAB and "
                "save it again, which keeps the last."
            )
        load = partial(_load, path, name, shape, kind)
        if kind in ("struct", "cell"):
            found += _parts(name, load())
        elif kind in NUMERIC_CLASSES and not name.startswith("__"):
            found.append(Entry(name, tuple(map(int, shape)), load))
    return found


def _variables(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    with path.open("rb") as stream:
        check_tags(stream)
        try:
            return scipy.io.whosmat(stream)
        except TypeError:  # a string or table object has no shape, which stops the whole listing
            stream.seek(0)
            singles = [one for name, one in scipy.io.matlab.varmats_from_mat(stream)]
    variables = []
    for single in singles:
        try:
            variables += scipy.io.whosmat(single)
        except TypeError:
            continue
    return variables


def _load(path: Path, name: str, shape: tuple[int, ...], kind: str) -> Any:
    where = f"{path}:{name}"
    if kind in ("sparse", "logical"):  # a sparse logical matrix is listed as logical
        require_sparse_room(where, shape, 0)
    else:
        require_room(where, shape, np.float32)  # it may be stored in any narrower type
    with path.open("rb") as stream:
        value = scipy.io.loadmat(stream, variable_names=[name], spmatrix=False)[name]
    if isinstance(value, str):  # how SciPy reports a variable that it could not read
        raise ValueError(value)
    return value


def _parts(name: str, value: Any) -> Iterator[Entry]:
    if scipy.sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        yield Entry(name, value.shape, lambda: value)
    elif type(value) is np.ndarray and (value.dtype.names or value.dtype == object):
        for number, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _parts(f"{name}{{{number}}}", item)
            for field in value.dtype.names or ():
                which = f"({number})" if value.size > 1 else ""
                yield from _parts(f"{name}{which}.{field}", item[field])
