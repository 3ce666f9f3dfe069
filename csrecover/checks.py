"""Checks that public functions apply to their arguments, once, on entry."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from csrecover.errors import InputError, InputTypeError
from csrecover.labels import is_pandas, unlabelled


def as_numbers(name: str, value: Any) -> np.ndarray:
    """Return ``value`` as a float64 or complex128 array, with no copy if it already is one."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Remove or fill them first.")
    if is_pandas(value):
        return unlabelled(name, value)
    try:
        array = np.asarray(value)
        if array.dtype == object and array.ndim:
            array = np.array(array.tolist())
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        held = type(value).__name__ if array.ndim == 0 else f"entries of type {array.dtype}"
        raise InputTypeError(f"{name} must be an array of numbers, but got {held}.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def not_finite_error(name: str, value: Any, position: Collection[Any]) -> InputError:
    """The error for a NaN or an infinity at ``position`` of the argument ``name``."""
    kind = "NaN" if np.isnan(value) else "infinite"
    entry = f"{name}[{', '.join(str(index) for index in position)}]" if len(position) else name
    return InputError(f"{entry} is {kind}. Remove or replace the values that are not finite.")


def require_finite(name: str, array: np.ndarray) -> np.ndarray:
    """Return ``array``, or raise an error that gives the position of its first NaN or infinity."""
    finite = np.isfinite(array)
    if not finite.all():
        position = np.unravel_index(np.argmin(finite), array.shape)
        raise not_finite_error(name, array[position], position)
    return array


def number(name: str, value: Any, *, zero: bool = False) -> float:
    """Return ``value`` as a finite float above zero, or from zero up if ``zero`` is set."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a real number, but got {value!r}.")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero):
        bound = "zero or more" if zero else "above zero"
        raise InputError(f"{name} must be finite and {bound}, but got {result:g}.")
    return result


def count(name: str, value: Any, *, least: int = 1) -> int:
    """Return ``value`` as a whole number of at least ``least``."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputTypeError(f"{name} must be a whole number, but got {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, but got {value}.")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, but got {value!r}.")
    return value
