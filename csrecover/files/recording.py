"""The `Signal` type: samples, with what is needed to write them back as they came."""

from dataclasses import dataclass, field
from typing import Literal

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
    """A series, a sound or a picture, as `read_signal` returns it.

    Attributes
    ----------
    values : ndarray
        The samples in double precision, with NaN at gaps. Whole-number samples of a picture are
        scaled to [0, 1], and of a sound to [-1, 1].
    kind : {"series", "sound", "picture"}
        A picture has two axes, and the others one, besides any axis of channels.
    channel_axis : int or None
        -1 if the last axis holds channels, colours or a table's columns.
    rate : int or None
        Samples a second, for a sound.
    depth : str or None
        How samples were stored: a NumPy type such as "uint16", or for a sound libsndfile's name,
        such as "PCM_24".
    peak : float or None
        The full-scale value, if the format has one.
    names : tuple of str
        The names of a table's columns of data.
    time : ndarray or None
        A table's index or time column, if it is numeric.
    """

    values: np.ndarray = field(repr=False)
    kind: Literal["series", "sound", "picture"]
    channel_axis: int | None = None
    rate: int | None = None
    depth: str | None = None
    peak: float | None = None
    names: tuple[str, ...] = ()
    time: np.ndarray | None = field(default=None, repr=False)
    # The rest is carried from reading to writing.
    alpha: np.ndarray | None = field(default=None, repr=False)
    profile: bytes | None = field(default=None, repr=False)
    table: TableForm | None = field(default=None, repr=False)
    stored_shape: tuple[int, ...] | None = field(default=None, repr=False)
    stored_axis: int = field(default=-1, repr=False)  # of channels, among those longer than 1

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
