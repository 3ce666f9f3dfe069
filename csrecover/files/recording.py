"""The `Signal` type: samples, with what is needed to write them back as they came."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True, kw_only=True)
class TableForm:
    """How a table was laid out. ``labels`` maps a column's place to its cells."""

    heading: list[list[str]] = field(default_factory=list)
    labels: dict[int, list[str]] = field(default_factory=dict)
    delimiter: str = ","
    decimal: str = "."
    complex_in_parts: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """A series, a sound, a picture or a volume, as `read_signal` returns it.

    Attributes
    ----------
    values : ndarray
        The samples in double precision, with NaN at gaps. Whole-number samples of a picture are
        scaled to [0, 1], and of a sound to [-1, 1].
    kind : {"series", "sound", "picture", "volume"}
        A volume has three axes, a picture two, and the others one, besides any axis of channels.
    channel_axis : int or None
        -1 if the last axis holds channels, colours or a table's columns.
    rate : int or None
        Samples a second, for a sound or an array whose file states them.
    depth : str or None
        How samples were stored: a NumPy type such as "uint16", or for a sound libsndfile's name,
        such as "PCM_24".
    peak : float or None
        The full-scale value, if the format has one.
    names : tuple of str
        The names of a table's columns of data.
    time : ndarray or None
        A table's index or time column, if it is numeric, or a NetCDF variable's coordinate.
        Times of day are in seconds.
    dates : ndarray or None
        A table's column of dates, as ``datetime64``. Those with a time zone are in UTC.
    time_label : str
        The name of that column, with its unit.
    bits : int or None
        The bits of a pixel's sample, where they are fewer than ``depth`` has.
    """

    values: np.ndarray = field(repr=False)
    kind: Literal["series", "sound", "picture", "volume"]
    channel_axis: int | None = None
    rate: int | None = None
    depth: str | None = None
    peak: float | None = None
    names: tuple[str, ...] = ()
    time: np.ndarray | None = field(default=None, repr=False)
    dates: np.ndarray | None = field(default=None, repr=False)
    time_label: str = ""
    bits: int | None = None
    # The rest is carried from reading to writing.
    alpha: np.ndarray | None = field(default=None, repr=False)
    profile: bytes | None = field(default=None, repr=False)
    tags: dict[str, Any] | None = field(default=None, repr=False)  # by the format that knows them
    table: TableForm | None = field(default=None, repr=False)
    stored_shape: tuple[int, ...] | None = field(default=None, repr=False)
    stored_axis: int = field(default=-1, repr=False)  # of channels, among those longer than 1

    def timeline(self) -> tuple[np.ndarray, str]:
        """When each sample was taken, as dates or numbers, and a label for that axis.

        Examples
        --------
        >>> Signal(values=np.zeros(3), kind="sound", rate=4).timeline()
        (array([0.  , 0.25, 0.5 ]), 'Time (s)')
        """
        if self.dates is not None:
            return self.dates, self.time_label or "Date"
        if self.time is not None:
            return self.time, self.time_label or "Index"
        counts = np.arange(len(self.values))
        return (counts / self.rate, "Time (s)") if self.rate else (counts, "Sample")

    def in_stored_shape(self, values: np.ndarray) -> np.ndarray:
        """``values`` with the axes of the array that this signal was read from, if it was one."""
        if self.stored_shape is None:
            return values
        return np.moveaxis(values, -1, self.stored_axis).reshape(self.stored_shape)

    def from_stored_shape(self, array: np.ndarray) -> np.ndarray:
        """An array that is laid out as this signal's file was, with the axes of its ``values``."""
        if array.shape != self.stored_shape:
            return array
        return np.moveaxis(np.atleast_1d(array.squeeze()), self.stored_axis, -1)


def quantise(values: np.ndarray, depth: np.dtype) -> np.ndarray:
    """``values`` in the type ``depth``, rounded and kept in range if that holds whole numbers."""
    if depth.kind in "iu":
        values = np.clip(np.rint(values), np.iinfo(depth).min, np.iinfo(depth).max)
    return values.astype(depth)
