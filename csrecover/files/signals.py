"""Read a file as a series, a sound or a picture."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from csrecover import series
from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions, format_shape
from csrecover.files.names import PathLike
from csrecover.files.reading import Selection, is_vector, select
from csrecover.files.recording import Signal, TableForm
from csrecover.files.tables.columns import Table
from csrecover.files.tables.series_columns import set_aside, time_fields

Axis = int | Literal["auto"] | None
_MOST_CHANNELS = 7
_ELONGATED = 8  # few pictures are this many times as long as they are wide


def read_signal(
    spec: PathLike, *, channel_axis: Axis = "auto", like: Signal | None = None, **reading: Any
) -> Signal:
    """Read a series, a sound or a picture, so that `write_signal` can write another like it.

    Empty cells and NaN are gaps. A picture is turned upright as its EXIF data says. A table with
    names holds one series in each column, but for those of text, flags or status codes, which are
    written back unchanged. A bare array of up to 7 columns or rows holds that many series, and a
    larger one is a picture.

    Parameters
    ----------
    spec : str or path
        ``FILE`` or ``FILE:NAME``.
    channel_axis : int, None or "auto"
        The axis of an array or a table that holds channels, or None for a grey picture or a
        volume. In the result it is the last.
    like : Signal, optional
        A signal to compare with. From a table, the columns that it has are taken, in its order.
    **reading
        The keywords of `read_array`.

    Returns
    -------
    Signal
    """
    return as_signal(select(spec, ReadOptions(role="signal", **reading)), channel_axis, like)


def as_signal(chosen: Selection, axis: Axis = "auto", like: Signal | None = None) -> Signal:
    """Decide what kind of signal the chosen array is."""
    content = chosen.content
    if isinstance(content, Signal):
        if axis != "auto":
            raise InputError(f"{chosen.where} states its own channels. Leave out --channel-axis.")
        signal = content
    elif isinstance(content, Table):
        signal = _from_table(chosen, axis, like)
    else:
        signal = _from_array(chosen.dense(), chosen.where, axis)
        if signal.kind == "series":
            fits = (
                len(chosen.clock.get("time", ())) == len(signal.values) and signal.stored_axis != 0
            )
            signal = replace(signal, **chosen.clock if fits else {"rate": chosen.clock.get("rate")})
        pixels = signal.kind == "picture" and content.dtype in (np.uint8, np.uint16)
        # MATLAB packs whole-number doubles into bytes, so only NumPy's types are to be believed.
        if content.dtype == np.float32 or (pixels and chosen.where.lower().endswith(".npy")):
            signal = replace(signal, depth=content.dtype.name)
    if signal.values.size == 0:
        raise InputError(f"{chosen.where} holds no samples.")
    return signal


def warn_if_uneven(signal: Signal, where: str) -> None:
    """Say so if a table's time column shows that rows are missing or unevenly spaced."""
    if signal.dates is not None or signal.time is not None:
        series.warn_if_uneven(signal.timeline()[0], where)
    elif signal.time_label:
        assume(
            f"{where} was taken as evenly spaced, as its column {signal.time_label!r} could not be "
            "checked. Give each row a number there, or a date such as 2024-12-31 23:59."
        )


def _from_array(values: np.ndarray, where: str, axis: Axis) -> Signal:
    stored = values.shape
    if is_vector(stored):
        return Signal(values=values.ravel(), kind="series", stored_shape=stored)
    values, long = values.squeeze(), [index for index, size in enumerate(stored) if size != 1]
    if values.ndim > 3:
        raise InputError(
            f"{where} is {format_shape(stored)}, but a signal has at most rows, columns and "
            "channels. Save its parts one by one."
        )
    if axis == "auto":
        axis = _find_channels(values.shape, where)
    elif axis is not None:
        if axis not in (*long, *(index - len(stored) for index in long)):
            raise InputError(
                f"--channel-axis {axis} does not fit {where}, which is {format_shape(stored)}. "
                "Axes count from 0."
            )
        axis = long.index(axis % len(stored))
    if axis is None:
        kind: Any = "picture" if values.ndim == 2 else "volume"
        return Signal(values=values, kind=kind, stored_shape=stored)
    return Signal(
        values=np.moveaxis(values, axis, -1),
        kind="series" if values.ndim == 2 else "picture",
        channel_axis=-1,
        stored_shape=stored,
        stored_axis=axis,
    )


def _find_channels(shape: tuple[int, ...], where: str) -> int | None:
    """The axis that is short enough to hold channels, with a word where that is a guess."""
    short = [axis for axis in (-1, 0) if shape[axis] <= _MOST_CHANNELS]
    remedy = "Otherwise give --channel-axis"
    if len(shape) == 3:
        axis = short[0] if short else -1
        if axis == 0 or shape[-1] != 3:
            assume(f"{where} was read as {shape[axis]} channels of a picture. {remedy}.")
        return axis
    if len(short) == 1:
        line = "column" if short[0] else "row"
        assume(f"{where} was read as {shape[short[0]]} series, one in each {line}. {remedy} none.")
        return short[0]
    if max(shape) >= _ELONGATED * min(shape):
        assume(
            f"{where} was read as a picture. If it is {min(shape)} series, give --channel-axis "
            f"{shape.index(min(shape))}."
        )
    return None


def _from_table(chosen: Selection, axis: Axis, like: Signal | None) -> Signal:
    table: Table = chosen.content
    labels, data = table.split(quiet=chosen.columns is not None)
    data = chosen.columns or data
    labels = [column for column in labels if column not in data]
    named = any(table.names) and not table.names[data[0]].isdecimal()
    in_columns = named or (labels and len(data) <= _MOST_CHANNELS)
    codes: list[int] = []
    if like and like.names and set(like.names) <= set(own := [table.names[at] for at in data]):
        data = [data[own.index(name)] for name in like.names] if len(set(own)) == len(own) else data
    elif chosen.columns is None and axis in ("auto", 1, -1):
        narrow = len(data) <= _MOST_CHANNELS < len(table.values)
        alike = like is not None and like.values.size == len(data) * len(table.values)
        if (in_columns or narrow) and not alike:
            codes = set_aside(table, data)
            data = [column for column in data if column not in codes]
    values = table.numbers(data)
    cells = table.cells(labels + codes)
    if table.blank and not labels:
        values, cells = _with_gaps(table, values, cells)
    order = iter(data)
    kept = [column if column in cells else next(order) for column in sorted([*cells, *data])]
    form = TableForm(
        heading=[[row[column] for column in kept] for row in table.heading if any(row)],
        labels={kept.index(column): cells[column] for column in cells},
        delimiter=table.delimiter,
        decimal=table.decimal,
        complex_in_parts=values.shape[1] < len(data),
    )
    if len(values) == 1 or not (in_columns if axis == "auto" else axis in (1, -1)):
        return replace(_from_array(values, chosen.where, axis), table=form)
    if axis == "auto" and len(data) >= max(len(values), _MOST_CHANNELS + 1):
        assume(
            f"{chosen.where} was read as {len(data)} series, one in each column. Give "
            "--channel-axis 0 if they are its rows, or none if it is a picture."
        )
    return Signal(
        values=values if values.shape[1] > 1 else values[:, 0],
        kind="series",
        channel_axis=-1 if values.shape[1] > 1 else None,
        names=tuple(table.names[column] for column in data) if named else (),
        table=form,
        **time_fields(table, {column: cells[column] for column in labels}),
    )


def _with_gaps(
    table: Table, values: np.ndarray, cells: dict[int, list[str]]
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """With no time column to tell, an empty row is how a spreadsheet saves a missing sample."""
    rows = [row for row, _ in table.blank]
    if rows == list(range(1, len(values))):  # double spacing
        return values, cells
    assume(
        f"{table.where}: {len(rows)} empty row{'s' * (len(rows) > 1)}, from line "
        f"{table.blank[0][1]}, counted as missing samples. Delete any that are only spacing."
    )
    spaced = {at: np.insert(np.array(own, object), rows, "").tolist() for at, own in cells.items()}
    return np.insert(values, rows, np.nan, axis=0), spaced
