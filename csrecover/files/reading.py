"""Read an array from a file in any format."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from csrecover.checks import as_numbers
from csrecover.errors import InputError, assume
from csrecover.files.entries import (
    RATE_NAME,
    Entry,
    ReadOptions,
    format_shape,
    listing,
    require_room,
)
from csrecover.files.formats import list_entries
from csrecover.files.names import PathLike, expanded, split_spec
from csrecover.files.recording import Signal
from csrecover.files.tables.columns import Table

FORMAT_KEY = "csrecover_format"
"""The variable that marks a saved result, and holds its format version."""


def read_array(
    spec: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    skip: int = 0,
) -> Any:
    """Read a vector, a matrix or an array of more axes from a file.

    The format is told from the content: NumPy, MATLAB, HDF5, NetCDF, Matrix Market, ``.xlsx``,
    delimited text, sound or a picture. What could be read in two ways is an error, or an
    `AssumptionWarning` that says which way was taken.

    Parameters
    ----------
    spec : str or path
        ``FILE``, or ``FILE:NAME`` to pick a variable, sheet, page or column. A column may also be
        picked by its number, counted from 1, and that of a sheet or a variable as
        ``FILE:NAME:COLUMN``.
    delimiter : str, optional
        What separates columns, where the file leaves that open: a character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves that open.
    encoding : str, optional
        The encoding of text without a byte-order mark.
    header, index : bool, optional
        Whether a table's first row holds names, and whether its first column is an index or a
        time. By default both are detected. Neither is part of the array.
    skip : int
        Lines or rows to pass over at the top of a table.

    Returns
    -------
    ndarray or scipy.sparse.csc_array
        Float64 or complex128 values. A table with one row or column gives a 1-D array; other
        formats keep their shape. A large ``.npy`` file gives a read-only memory map.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "volts.csv")
    ...     _ = path.write_text("time;left;right\\n0;1,5;7\\n1;2,5;8\\n")
    ...     read_array(f"{path}:left")
    array([1.5, 2.5])
    """
    options = ReadOptions(
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        index=index,
        skip=skip,
    )
    return select(spec, options).array()


def list_arrays(path: PathLike) -> dict[str, tuple[int, ...]]:
    """The name and shape of each numeric array in a file. One that needs no name has ``""``."""
    entries = list_entries(expanded(path), ReadOptions())
    return {entry.name: entry.shape for entry in entries}


def is_vector(shape: Sequence[int]) -> bool:
    """Whether at most one axis is longer than 1."""
    return sum(size != 1 for size in shape) <= 1


@dataclass(frozen=True)
class Selection:
    """What ``FILE:NAME`` names, loaded; for a table, perhaps only some of its columns.

    ``clock`` holds the fields of a `Signal` in which the file states when samples were taken.
    """

    where: str
    content: Any
    columns: list[int] | None = None
    clock: dict[str, Any] = field(default_factory=dict)

    def array(self) -> Any:
        """The numbers, as `read_array` returns them."""
        content = self.content
        if isinstance(content, Table):
            values = content.numbers(self.columns or content.split()[1])
            flat = is_vector(values.shape) and content.options.role != "matrix"
            return values.ravel() if flat else values
        if isinstance(content, Signal):
            return content.values
        if isinstance(content, np.memmap):
            return content
        if scipy.sparse.issparse(content):
            if content.ndim != 2:
                require_room(self.where, content.shape)
                return as_numbers(self.where, content.toarray())
            kind = complex if content.dtype.kind == "c" else float
            parts = scipy.sparse.csc_array(content)
            data = parts.data.astype(kind, copy=False)
            return scipy.sparse.csc_array((data, parts.indices, parts.indptr), parts.shape)
        return as_numbers(self.where, content)

    def dense(self) -> np.ndarray:
        """The numbers as an ordinary array in memory, of double precision."""
        values = self.array()
        if scipy.sparse.issparse(values) or isinstance(values, np.memmap):
            require_room(self.where, values.shape, values.dtype)
            values = values.toarray() if scipy.sparse.issparse(values) else np.array(values)
        return as_numbers(self.where, values)


def select(spec: PathLike, options: ReadOptions, prefer: Sequence[str] = ()) -> Selection:
    """Load what ``spec`` names. Among several arrays, one with a name in ``prefer`` is meant."""
    chosen = _select(*split_spec(spec), options, prefer)
    if not isinstance(chosen.content, Table):
        for name in ("header", "index", "skip"):
            if getattr(options, name):
                assume(f"{options.flag(name)} has no effect on {chosen.where}, which is no table.")
    return chosen


def _select(path: Path, name: str | None, options: ReadOptions, prefer: Sequence[str]) -> Selection:
    entries = list_entries(path, options)
    around = entries if options.role == "signal" else ()
    if name is None:
        return load(path, _only(path, entries, prefer), around)
    if entry := find(entries, name):
        return load(path, entry, around)
    sheet, _, column = name.partition(":")
    if column and (entry := find(entries, sheet)):
        name = column
    elif len(entries) == 1:
        entry = entries[0]
    tabular = not entry or entry.name == "" or path.suffix.lower().startswith(".xls")
    if entry and tabular and isinstance(table := entry.load(), Table):
        return Selection(f"{table.where}:{name}", table, [table.pick(name)])
    if entry and len(entry.shape) == 2 and name.isdecimal():
        return _column(load(path, entry, around), name)
    if len(entries) == 1 and not entries[0].name:
        raise InputError(f"{path} holds a single array with no name. Leave out ':{name}'.")
    held = f"It holds {listing(entries)}." if entries else "It holds no arrays of numbers."
    raise InputError(f"{path} has no numeric array called {name!r}. {held}")


def _column(chosen: Selection, number: str) -> Selection:
    """One column of an array, or one channel of a sound, counted from 1."""
    content, values = chosen.content, chosen.dense()
    if isinstance(content, Signal) and content.kind == "picture":
        raise InputError(f"{chosen.where} is a single picture. Leave out ':{number}'.")
    if len(number) > 9 or not 1 <= int(number) <= values.shape[1]:
        raise InputError(
            f"{chosen.where} is {format_shape(values.shape)}, and has no column {number}. Columns "
            "count from 1."
        )
    column: Any = values[:, int(number) - 1].copy()
    if isinstance(content, Signal):
        column = replace(content, values=column, channel_axis=None)
    return Selection(f"{chosen.where}:{number}", column, clock=chosen.clock)


def load(path: Path, entry: Entry, around: Sequence[Entry] = ()) -> Selection:
    """Load one entry of the file at ``path``, with what those ``around`` it say of its times."""
    where = f"{path}:{entry.name}" if entry.name else str(path)
    return Selection(where, entry.load(), clock=_clock(entry, around))


def _clock(entry: Entry, around: Sequence[Entry]) -> dict[str, Any]:
    """A sample rate saved beside an array, as MATLAB's ``Fs`` is, and its first long axis."""
    clock: dict[str, Any] = {}
    long = [axis for axis, size in zip(entry.axes, entry.shape, strict=False) if size > 1]
    rate = entry.rate
    for other in around:
        if other is entry:
            continue
        if math.prod(other.shape) == 1 and RATE_NAME.fullmatch(re.split("[./]", other.name)[-1]):
            stated = other.load()
            rate = rate or (isinstance(stated, np.ndarray) and stated.item())
        elif long[:1] == [other.name] and len(other.shape) == 1:
            label = f"{other.name} ({other.unit})" if other.unit else other.name
            if np.isfinite(time := np.real(other.load()).astype(float)).all():
                clock |= {"time": time, "time_label": label}
    if isinstance(rate, int | float) and 1 <= rate < 2**31 and rate == round(rate):
        clock["rate"] = int(rate)
    return clock


def find(entries: Sequence[Entry], name: str) -> Entry | None:
    """The entry called ``name``; or the only one so called in another case, or within a group."""
    name = name.strip("/").replace("/", ".")
    for fold in (str, str.casefold):
        paths = [(fold(entry.name.replace("/", ".")), entry) for entry in entries]
        exact = [entry for own, entry in paths if own == fold(name)]
        inner = [entry for own, entry in paths if own.endswith("." + fold(name))]
        if found := exact or inner:
            return found[0] if len(found) == 1 else None
    return None


def candidates(entries: Sequence[Entry]) -> list[Entry]:
    """The entries that could be meant: single numbers and coordinates count only if alone."""
    arrays = [entry for entry in entries if math.prod(entry.shape) > 1]
    return [entry for entry in arrays if entry.axes != (entry.name,)] or arrays or list(entries)


def preferred(entries: Sequence[Entry], names: Sequence[str]) -> Entry | None:
    """The entry with one of these usual names, unless there are several such."""
    found = [entry for name in names if (entry := find(entries, name))]
    return found[0] if len(found) == 1 else None


def _only(path: Path, entries: list[Entry], prefer: Sequence[str]) -> Entry:
    if find(entries, FORMAT_KEY):
        prefer = ("x",)
    options = candidates(entries)
    if not options:
        raise InputError(f"{path} holds no array of numbers.")
    if len(options) == 1:
        return options[0]
    if entry := preferred(options, prefer):
        return entry
    raise InputError(
        f"{path} holds several arrays: {listing(options)}. Pick one, as in {path}:{options[0].name}"
    )
