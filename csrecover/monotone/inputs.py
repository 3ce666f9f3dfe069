"""The border between a user's functions and arrays, and the solvers' flat float64 vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from csrecover.checks import as_numbers, require_finite
from csrecover.errors import InputError, InputTypeError


def as_real(name: str, value: Any) -> np.ndarray:
    """Return ``value`` as a float64 array."""
    array = as_numbers(name, value)
    if np.iscomplexobj(array):
        raise InputTypeError(f"{name} must be real. Stack its real and imaginary parts.")
    return array


def as_start(x0: Any) -> np.ndarray:
    """Return a finite float64 copy of the starting point."""
    start = require_finite("x0", as_real("x0", x0))
    if not start.size:
        raise InputError("x0 is empty. Give one starting value for each unknown.")
    return start.copy()


def require_callable(**functions: Any) -> None:
    """Raise an error that names the first argument which is not a function."""
    for name, function in functions.items():
        if not callable(function):
            raise InputTypeError(f"{name} must be a function, but got {type(function).__name__}.")


def call_flat(
    name: str, function: Callable[[np.ndarray], Any], x: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Call a user's function of arrays of ``shape`` on a flat ``x``, and flatten the result.

    Both are copied, because such functions often work in place or reuse their output buffer.
    """
    value = as_real(f"The value of {name}", function(x.reshape(shape).copy()))
    if value.shape != shape and not value.size == x.size == 1:
        raise InputError(f"{name} must return x0's shape {shape}, but returned {value.shape}.")
    return value.flatten()
