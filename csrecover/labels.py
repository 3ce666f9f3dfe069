"""What pandas objects declare. pandas is never imported unless the user's object is its own."""

import sys
from collections import Counter
from typing import Any

import numpy as np

from csrecover.errors import InputError, assume


def is_pandas(value: Any) -> bool:
    """Whether ``value`` is a data frame or a series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def unlabelled(name: str, value: Any) -> np.ndarray:
    """The numbers of a data frame or a series, with NaN for each of pandas' missing values."""
    frame = value if value.ndim == 2 else value.to_frame()
    frame = frame.infer_objects()
    for column, dtype in frame.dtypes.items():
        if dtype.kind not in "biufc" and not _holds_numbers(frame[column]):
            where = f"{name}'s column {column!r}" if value.ndim == 2 else name
            raise InputError(f"{where} has type {dtype}, not numbers. Convert it or leave it out.")
    is_complex = any(dtype.kind == "c" for dtype in frame.dtypes)
    if any(dtype.kind == "O" for dtype in frame.dtypes):
        frame = frame.where(frame.notna(), np.nan)
    return frame.to_numpy(complex if is_complex else float, na_value=np.nan).reshape(value.shape)


def _holds_numbers(column: Any) -> bool:
    plain = np.ndim(column) == 1 and column.dtype == object
    return plain and all(isinstance(value, int | float | np.number) for value in column.dropna())


def aligned(name: str, value: Any, labels: Any, owner: str) -> Any:
    """``value`` in the order of ``labels``, which are those of ``owner``, if it is labelled."""
    if labels is None or not is_pandas(value) or len(value) != len(labels):
        return value
    if value.index.equals(labels):
        return value
    if labels.is_unique and Counter(value.index) == Counter(labels):
        assume(
            f"The labels of {name} are those of {owner} in another order, so {name} was reordered "
            "to match. To pair them by position, pass plain arrays."
        )
        return value.loc[labels]
    if not (_is_counting(labels) or _is_counting(value.index)):
        pairs = zip(value.index, labels, strict=True)
        ours, theirs = next((pair for pair in pairs if pair[0] != pair[1]), (None, None))
        assume(
            f"The labels of {name} do not match {owner} ({ours!r} stands beside {theirs!r}), so "
            "the two were paired by position. Align them first, or pass plain arrays."
        )
    return value


def _is_counting(index: Any) -> bool:
    """Whether the labels are only pandas' own, which count from 0."""
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def labelled(x: np.ndarray, index: Any, y: Any) -> Any:
    """The signals ``x`` as a series, or a frame with the columns of ``y``; None with no labels."""
    if index is None or x.shape[:1] != (len(index),) or x.ndim > 2:
        return None
    pandas = sys.modules["pandas"]
    if x.ndim == 1:
        return pandas.Series(x, index, name=y.name if is_pandas(y) else None)
    return pandas.DataFrame(x, index, getattr(y, "columns", None))
