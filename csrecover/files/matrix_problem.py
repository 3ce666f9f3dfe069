"""Read a matrix and its measurements, from two files or from one."""

import math
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.checks import require_finite
from csrecover.errors import InputError, assume
from csrecover.files.entries import Entry, ReadOptions, format_shape, listing
from csrecover.files.formats import list_entries
from csrecover.files.measured import Measured, Order
from csrecover.files.names import PathLike, split_spec
from csrecover.files.pairing import labels_of, paired, with_shared_keys
from csrecover.files.reading import Selection, candidates, is_vector, load, preferred, select
from csrecover.files.tables.columns import Table

MATRIX_NAMES = ("A", "Phi", "matrix")
MEASUREMENT_NAMES = ("y", "b", "measurements")
_FEW_ROWS = 3
_OTHER_KINDS = "For k-space give --kspace, and for samples with gaps give --samples."


def read_problem(
    matrix: PathLike,
    measurements: PathLike | None,
    matrix_options: ReadOptions,
    options: ReadOptions,
    *,
    shape: tuple[int, ...] | None = None,
    order: Order = "C",
    rows: bool = False,
    transpose: bool = False,
) -> Measured:
    """Read ``A`` and ``y``; with no ``measurements``, both from the first file.

    ``rows`` says that each row of ``y`` is a vector, and ``transpose`` that the file holds A'.
    """
    if measurements is None:
        first, second = _both(matrix, matrix_options)
    else:
        first = select(matrix, matrix_options, MATRIX_NAMES)
        second = select(measurements, options, MEASUREMENT_NAMES)
    first, second = with_shared_keys(_without_measurements(first, second), second)
    A = first.array()
    if A.ndim != 2 and not (A.ndim and is_vector(A.shape)):
        raise InputError(
            f"{first.where} is {format_shape(A.shape)}, but a matrix has two axes. Flatten each "
            "pattern into one row."
        )
    if not all(A.shape):
        raise InputError(f"{first.where} is an empty matrix. Save or export it again.")
    if type(A) is np.ndarray:  # the solver checks a sparse or mapped one during its first pass
        require_finite(first.where, A)
    A = A if A.ndim == 2 else A.reshape(-1, 1)
    A = A.T if transpose else A
    y = _vectors(second, first, A.shape, rows)
    across = rows or (isinstance(second.content, Table) and second.content.shape[0] == 1 < len(y))
    y = paired(y, labels_of(second, across), labels_of(first, transpose), second.where, first.where)
    if shape is not None and math.prod(shape) != A.shape[1]:
        raise InputError(
            f"--shape {format_shape(shape)} has {math.prod(shape)} entries, but {first.where} has "
            f"{A.shape[1]} columns. They must agree."
        )
    sources = {"matrix": first.where, "measurements": second.where}
    layout: dict[str, Any] = {
        "order": order,
        "rows": rows,
        "labels": labels_of(first, not transpose),
    }
    return Measured(A=A, y=y, shape=shape or A.shape[1:], sources=sources, **layout)


def _both(spec: PathLike, options: ReadOptions) -> tuple[Selection, Selection]:
    """The matrix and the measurements in one file: by their names, or else by their shapes."""
    path, name = split_spec(spec)
    entries = candidates(list_entries(path, options))
    if name is not None or len(entries) == 1:
        chosen = select(spec, options) if name else load(path, entries[0])
        if isinstance(table := chosen.content, Table) and chosen.columns is None:
            for usual in MEASUREMENT_NAMES[::2]:  # "b" could be the second of a, b, c
                if (column := table.find(usual)) is not None and table.shape[1] > 2:
                    return chosen, Selection(f"{table.where}:{usual}", table, [column])
        raise InputError(
            f"{chosen.where} is one array, but a matrix and measurements are needed. Name a "
            f"second file. {_OTHER_KINDS}"
        )
    pair = preferred(entries, MATRIX_NAMES), preferred(entries, MEASUREMENT_NAMES)
    A, y = (pair[0], pair[1]) if pair[0] and pair[1] else _by_shape(path, entries)
    chosen = load(path, y)
    if isinstance(chosen.content, Table):  # a sheet of measurements may start with a time
        plain = replace(options, role="measurements", header=None, index=None, skip=0)
        chosen = select(f"{path}:{y.name}", plain)
    return load(path, A), chosen


def _by_shape(path: Path, entries: list[Entry]) -> tuple[Entry, Entry]:
    if not entries:
        raise InputError(f"{path} holds no array of numbers.")
    matrices = [entry for entry in entries if not is_vector(entry.shape)]
    if len(matrices) == 1:
        A = matrices[0]
        fitting = [e for e in entries if e is not A and math.prod(e.shape) == A.shape[0]]
        if len(fitting) == 1:
            assume(f"{path}: {A} was taken as the matrix, and {fitting[0]} as the measurements.")
            return A, fitting[0]
    raise InputError(
        f"{path} holds {listing(entries)}. Say which are the matrix and the measurements, as in "
        f"{path}:{entries[0].name} {path}:{entries[1].name}. {_OTHER_KINDS}"
    )


def _without_measurements(matrix: Selection, measurements: Selection) -> Selection:
    """Where the measurements are a column of the matrix's own table, the rest is the matrix."""
    table, other = matrix.content, measurements.content
    if not (isinstance(table, Table) and isinstance(other, Table) and measurements.columns):
        return matrix
    if matrix.columns or Path(table.where).resolve() != Path(other.where).resolve():
        return matrix
    rest = [column for column in table.split()[1] if column not in measurements.columns]
    if not rest:
        raise InputError(f"{table.where} holds the measurements, but no columns of a matrix.")
    return replace(matrix, columns=rest)


def _vectors(
    chosen: Selection, matrix: Selection, shape: tuple[int, int], rows: bool
) -> np.ndarray:
    """The measurements as one vector, or one in each column."""
    y, k = require_finite(chosen.where, chosen.dense()), shape[0]
    stored = y.shape
    if is_vector(stored) and (k > 1 or y.size == 1):
        y = y.ravel()
    elif y.ndim != 2:
        y = np.atleast_2d(y.squeeze())
    y = y.T if rows else y
    swapped = y.ndim == 2 and 1 in shape and min(y.shape) > 1 and max(shape) in y.shape
    if y.ndim > 2 or len(y) != k or swapped:
        remedy = _remedy(y, shape, rows, swapped) or _miscount(matrix, chosen, k, len(y))
        raise InputError(
            f"The matrix {matrix.where} is {format_shape(shape)}, and the measurements "
            f"{chosen.where} are {format_shape(stored)}. {remedy}"
        )
    if y.ndim == 2:
        _say_which_vectors(chosen, y, rows)
    return y


def _remedy(y: Any, shape: tuple[int, int], rows: bool, swapped: bool) -> str:
    k, n = shape
    if swapped:
        return "The files seem to be swapped: name the matrix first."
    if y.ndim == 2 and y.shape[1] == k:
        return "Leave out --rows." if rows else "If each row is a vector of them, give --rows."
    if y.ndim <= 2 and len(y) == n:
        return "If each column of the matrix is one measurement, transpose it with --transpose."
    return ""


def _miscount(matrix: Selection, measurements: Selection, needed: int, found: int) -> str:
    """Why the numbers of rows may differ, from what the shorter left out or the longer took in."""
    message = f"There must be {needed} measurements, one for each row of the matrix."
    short, long = (measurements, matrix) if found < needed else (matrix, measurements)
    for own, others in product(labels_of(long, False), labels_of(short, False)):
        if 0 < len(lacking := sorted(set(own) - set(others), key=str)) == abs(needed - found):
            return f"{message} {short.where} has no row labelled {listing(lacking, 5)}."
    if abs(needed - found) > _FEW_ROWS:
        return message
    if isinstance(table := long.content, Table) and abs(needed - found) == 1:
        first = table.values[0, table.columns]
        whole = (first == np.rint(first.real)).all() and len(set(first)) == len(first)
        if whole and not any(table.names):
            flag = table.options.flag("header")
            message += f" If line {table.lines[0]} of {table.where} holds names, give {flag}."
    if isinstance(table := short.content, Table):
        whole = f"Check that {table.where} is whole: its first or last row may be empty."
        return f"{message} {table.left_out() or whole}"
    return message


def _say_which_vectors(chosen: Selection, y: np.ndarray, rows: bool) -> None:
    table = chosen.content
    if rows:
        return
    if isinstance(table, Table):
        names = [table.names[column] or column + 1 for column in table.split(quiet=True)[1]]
        assume(
            f"{chosen.where}: each of the columns {listing(names)} was read as a vector of "
            f"measurements. To use one alone, name it, as in {chosen.where}:{names[-1]}"
        )
    if y.shape[0] == y.shape[1]:
        assume(f"{chosen.where} is square. If its rows, not its columns, are vectors, give --rows.")
