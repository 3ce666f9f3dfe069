"""What a variable's attributes say of its stored numbers, by NetCDF's and CF's conventions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from csrecover.errors import assume

_GAP_MARKS = re.compile(r"_?fill_?value|missing_?value|no_?data(_?value)?", re.IGNORECASE)
# What NetCDF leaves where nothing was written. Bytes have no value to spare.
DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def decoded(stored: np.ndarray, attributes: Mapping[str, Any], where: str, netcdf: bool) -> Any:
    """The values that ``stored`` stands for, with NaN at those that are missing or invalid."""
    if stored.dtype.kind not in "iufc":
        return stored
    marks = [_numbers(attributes[name]) for name in attributes if _GAP_MARKS.fullmatch(name)]
    kind = stored.dtype.str[1:]
    if "_FillValue" not in attributes and kind in DEFAULT_FILL and (netcdf or kind[0] == "f"):
        marks.append(np.array([DEFAULT_FILL[kind]], kind))
    gaps = np.zeros(stored.shape, bool)
    for mark in (one for several in marks for one in several):
        gaps |= is_mark(stored, mark)
    counts = stored
    if as_text(attributes.get("_Unsigned")).lower() == "true" and kind[0] == "i":
        counts = stored.view(stored.dtype.str.replace("i", "u"))
        for mark in (one for several in marks for one in several):
            gaps |= is_mark(counts, mark)
    scale = float(_numbers(attributes.get("scale_factor", 1)).item())
    offset = float(_numbers(attributes.get("add_offset", 0)).item())
    values = unpacked(counts, scale, offset, where)
    for bound, beyond in _bounds(attributes):
        if bound.dtype.kind == "i" and bound.itemsize == stored.itemsize and counts is not stored:
            bound = bound.astype(counts.dtype.str[1:])
        # A bound is in stored units, though some writers give it in the type of the values.
        tested = values if bound.dtype.kind == "f" and kind[0] != "f" else counts
        if outside := np.count_nonzero(invalid := beyond(tested, _like(tested, bound)) & ~gaps):
            assume(f"{where}: {outside} values beyond its valid range, at {bound:g}, are gaps.")
            gaps |= invalid
    return np.where(gaps, np.float64("nan"), values) if gaps.any() else values


def unpacked(stored: np.ndarray, scale: Any, offset: Any, where: object) -> np.ndarray:
    """``stored`` times ``scale`` plus ``offset``, each a number or one for each channel."""
    if np.all(np.equal(scale, 1)) and not np.any(offset):
        return stored
    times, plus = (", ".join(f"{one:g}" for one in np.ravel(part)) for part in (scale, offset))
    assume(f"{where} was multiplied by {times}, and {plus} added, as its attributes say.")
    return stored * np.asarray(scale, float) + offset


def is_mark(stored: np.ndarray, mark: Any) -> np.ndarray:
    """Where ``stored`` holds ``mark``, which may be stated in a wider type than was stored."""
    return stored == _like(stored, np.asarray(mark))


def as_text(attribute: Any) -> str:
    """An attribute's text, or nothing if it is not text."""
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def _like(stored: np.ndarray, number: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return number.astype(stored.dtype) if stored.dtype.kind == "f" else number


def _numbers(attribute: Any) -> np.ndarray:
    """An attribute as a vector. Some writers spell numbers out."""
    if (numbers := np.ravel(attribute)).dtype.kind in "biufc":
        return numbers
    spelt = re.findall(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", as_text(attribute))
    return np.array(spelt, float)


def _bounds(attributes: Mapping[str, Any]) -> list[tuple[np.ndarray, np.ufunc]]:
    """The ends of the valid range, each with the test of what lies beyond it."""
    ends = _numbers(attributes.get("valid_range", ()))
    if len(ends) == 2:
        return [(ends.min(), np.less), (ends.max(), np.greater)]
    return [
        (bound, beyond)
        for name, beyond in (("valid_min", np.less), ("valid_max", np.greater))
        for bound in _numbers(attributes.get(name, ()))[:1]
    ]
