"""A data frame as series: which columns are signals, and the way back to its labels."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import InputError, assume
from csrecover.series import holds_codes, warn_if_uneven

_TIME_NAME = re.compile(r"(?i)^(t|x|index|sample|year|day|seconds?)$|^t[ _(\[]|time|date|epoch")
_DATE = re.compile(r"\d{4}-\d\d")
_NUMBER = r"\s*[-+]?\d*[.,]?\d+([eE][-+]?\d+)?\s*$"
_CONVERT = 'If it is a signal, convert it with pandas.to_numeric(column, errors="coerce").'


@dataclass(frozen=True)
class Columns:
    """The columns of a pandas object.

    Attributes
    ----------
    source : DataFrame or Series
        The user's object.
    places : list of int
        The columns that hold numbers, which ``values`` has.
    carried : list of int
        Those of ``values`` that are no signals, and stay as they are.
    times : Index or Series
        The column of times, or else the index.
    """

    source: Any
    values: np.ndarray
    places: list[int]
    carried: list[int]
    times: Any

    @property
    def names(self) -> list[str]:
        """The name of each column of ``values``."""
        return [str(_frame(self.source).columns[place]) for place in self.places]

    @property
    def signal_names(self) -> list[str]:
        """The names of the columns that are signals; none for a series without one."""
        if self.source.ndim == 1 and self.source.name is None:
            return []
        return [name for index, name in enumerate(self.names) if index not in self.carried]

    def timeline(self) -> tuple[np.ndarray | None, str]:
        """The times as numbers or dates, if they are either, and their name."""
        times, name = _as_times(self.times), "" if self.times.name is None else str(self.times.name)
        if times is not None and times.dtype.kind == "m":
            return times / np.timedelta64(1, "s"), f"{name or 'Time'} (s)"
        return times, name or ("Date" if _is_dated(self.times) else "Sample")

    def labelled(self, x: np.ndarray) -> Any:
        """A copy of the source, with the columns of ``x`` in the place of its signals."""
        if self.source.ndim == 1:
            return type(self.source)(x.copy(), self.source.index, name=self.source.name)
        frame = self.source.copy()
        for index, place in enumerate(self.places):
            if index not in self.carried:
                frame.isetitem(place, x[:, index].copy())
        return frame


def read_columns(source: Any, as_series: bool) -> Columns:
    """Sort the columns into signals and the rest, unless the user has named another layout."""
    frame = _frame(source)
    frame = frame.set_axis(_with_dates(frame.index))
    if not as_series or source.ndim == 1 or not frame.size:
        if as_series:
            _check_spacing(frame.index)
        values = as_numbers("noisy", source)
        return Columns(source, values, list(range(frame.shape[1])), [], frame.index)
    numbers, times, codes = {}, [], []
    for place, (name, column) in enumerate(frame.items()):
        try:
            numbers[place] = values = as_numbers("noisy", column)
        except InputError:
            if _is_dated(_with_dates(column)):
                times.append(place)
            elif column.dtype.name != "category" and column.astype(str).str.match(_NUMBER).any():
                assume(f"The column {name!r} holds text, so it was left as it is. {_CONVERT}")
            continue
        if _TIME_NAME.search(str(name)) and (np.diff(values.real) > 0).all():
            times.append(place)
        elif column.dtype.kind == "b" or np.isnan(values).all() or holds_codes(values, str(name)):
            codes.append(place)
    if len(set(numbers) - {*times, *codes}) == 0:  # then what there is must be meant as the signal
        codes = [place for place in codes if np.isnan(numbers[place]).all()]
        times = [place for place in times if len(numbers) > 1 or place not in numbers]
    if not set(numbers) - {*times, *codes}:
        raise InputError("noisy has no column of numbers to denoise. Convert its columns first.")
    if named := [repr(frame.columns[p]) for p in codes if frame.dtypes.iloc[p].kind != "b"]:
        assume(
            f"{', '.join(named)} in noisy looks like codes or is empty, and was left as it is. To "
            "denoise such a column, pass it alone."
        )
    if frame.columns.dtype.kind == "i" and frame.shape[1] > max(7, len(frame) / 8):
        assume(
            f"noisy was read as {frame.shape[1]} series, one in each column. Give channel_axis=0 "
            "if they are its rows, or None if it is a picture."
        )
    _check_spacing(labels := _with_dates(frame.iloc[:, times[0]]) if times else frame.index)
    carried = [index for index, place in enumerate(numbers) if place in (*times, *codes)]
    return Columns(source, np.column_stack(list(numbers.values())), list(numbers), carried, labels)


def _frame(source: Any) -> Any:
    return source if source.ndim == 2 else source.to_frame()


def _with_dates(labels: Any) -> Any:
    """An index or a column of text as dates, if it is ISO 8601, as ``read_csv`` leaves it."""
    if len(labels) and isinstance(first := next(iter(labels)), str) and _DATE.match(first):
        with suppress(ValueError, TypeError):
            return sys.modules["pandas"].to_datetime(labels, format="ISO8601", utc=True)
    return labels


def _is_dated(labels: Any) -> bool:
    return labels.dtype.kind in "Mm" or labels.dtype.name.startswith("period")


def _as_times(labels: Any) -> np.ndarray | None:
    """An index or a column as numbers, dates (in UTC) or spans of time, if it is any of these."""
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float, na_value=np.nan)
    if not _is_dated(labels):
        return None
    times = labels.array.to_timestamp() if labels.dtype.kind == "O" else labels.array
    return times.to_numpy(f"{times.dtype.kind}8[{getattr(times, 'unit', 'ns')}]")


def _check_spacing(labels: Any) -> None:
    """Warn of uneven times, unless an index declares its frequency, such as business days."""
    declared = labels.dtype.kind in "Mm" and getattr(labels, "freq", None) is not None
    if not declared and (times := _as_times(labels)) is not None:
        warn_if_uneven(times, "noisy")
