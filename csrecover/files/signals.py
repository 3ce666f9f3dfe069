"""Read a file as a series, a sound or a picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from csrecover.errors import InputError
from csrecover.files.columns import Table
from csrecover.files.entries import ReadOptions, assume, format_shape
from csrecover.files.names import PathLike
from csrecover.files.reading import Selection, is_vector, select
from csrecover.files.recording import Signal, TableForm

_MOST_CHANNELS = 7


def read_signal(spec: PathLike, **reading: Any) -> Signal:
    """Read a series, a sound or a picture, so that `write_signal` can write another like it.

    Empty cells and NaN are gaps. A picture is turned upright as its EXIF data says. A table with
    names or a time column holds one series in each column, as does an array of up to 7 columns;
    a wider array is a picture.

    Parameters
    ----------
    spec : str or path
        ``FILE`` or ``FILE:NAME``.
    **reading
        The keywords of `read_array`.

    Returns
    -------
    Signal
    """
    return as_signal(select(spec, ReadOptions(role="signal", **reading)))


def as_signal(chosen: Selection) -> Signal:
    """Decide what kind of signal the chosen array is."""
    content = chosen.content
    if isinstance(content, Signal):
        signal = content
    elif isinstance(content, Table):
        signal = _from_table(chosen)
    else:
        signal = _from_array(chosen.dense(), chosen.where)
        pixels = signal.kind == "picture" and content.dtype in (np.uint8, np.uint16)
        # MATLAB packs whole-number doubles into bytes, so only NumPy's types are to be believed.
        if content.dtype == np.float32 or (pixels and chosen.where.lower().endswith(".npy")):
            signal = replace(signal, depth=content.dtype.name)
    if signal.values.size == 0:
        raise InputError(f"{chosen.where} holds no samples.")
    return signal


def _from_array(values: np.ndarray, where: str) -> Signal:
    stored = values.shape
    if is_vector(stored):
        return Signal(values=values.ravel(), kind="series", stored_shape=stored)
    values = values.squeeze()
    if values.ndim > 3:
        raise InputError(
            f"{where} is {format_shape(stored)}, but a signal has at most rows, columns and "
            "channels. Save its parts one by one."
        )
    if values.ndim == 2 and values.shape[1] <= _MOST_CHANNELS < len(values):
        assume(f"{where} was read as {values.shape[1]} series, one in each column.")
        return Signal(values=values, kind="series", channel_axis=-1, stored_shape=stored)
    channel_axis = -1 if values.ndim == 3 else None
    return Signal(values=values, kind="picture", channel_axis=channel_axis, stored_shape=stored)


def _from_table(chosen: Selection) -> Signal:
    table: Table = chosen.content
    labels, data = table.split(quiet=chosen.columns is not None)
    data = chosen.columns or data
    labels = [column for column in labels if column not in data]
    values = table.numbers(data)
    if table.blank and not labels:
        values = _with_gaps(table, values)
    kept = sorted(labels + data)
    named = any(table.names) and not table.names[data[0]].isdecimal()
    form = TableForm(
        heading=[[row[column] for column in kept] for row in table.heading if any(row)],
        labels={kept.index(column): table.cells(column) for column in labels},
        delimiter=table.delimiter,
        decimal=table.decimal,
        complex_in_parts=values.shape[1] < len(data),
    )
    if len(values) == 1 or not (named or (labels and len(data) <= _MOST_CHANNELS)):
        return replace(_from_array(values, chosen.where), table=form)
    times = [table.values[:, column].real for column in labels]
    return Signal(
        values=values if values.shape[1] > 1 else values[:, 0],
        kind="series",
        channel_axis=-1 if values.shape[1] > 1 else None,
        names=tuple(table.names[column] for column in data) if named else (),
        time=next((time for time in times if np.isfinite(time).all()), None),
        table=form,
    )


def _with_gaps(table: Table, values: np.ndarray) -> np.ndarray:
    """With no time column to tell, an empty row is how a spreadsheet saves a missing sample."""
    rows = [row for row, _ in table.blank]
    if rows == list(range(1, len(values))):  # double spacing
        return values
    assume(
        f"{table.where}: {len(rows)} empty row{'s' * (len(rows) > 1)}, from line "
        f"{table.blank[0][1]}, counted as missing samples. Delete any that are only spacing."
    )
    return np.insert(values, rows, np.nan, axis=0)
