"""The monotone test equations of the four papers, and their starting points."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from csrecover.errors import InputError
from csrecover.monotone.sets import CappedSimplex, ConvexSet, NonNegative


def _left(x: np.ndarray) -> np.ndarray:
    return np.concatenate(([0.0], x[:-1]))


def _right(x: np.ndarray) -> np.ndarray:
    return np.concatenate((x[1:], [0.0]))


def _modified_exponential(x: np.ndarray) -> np.ndarray:
    return np.exp(x) + _left(x) - 1


def _logarithmic(x: np.ndarray) -> np.ndarray:
    return np.log(np.abs(x) + 1) - x / x.size


def _nonsmooth_sine(x: np.ndarray) -> np.ndarray:
    return 2 * x - np.sin(np.abs(x))


def _min_max(x: np.ndarray) -> np.ndarray:
    size, square = np.abs(x), x * x
    return np.minimum(np.minimum(size, square), np.maximum(size, square * x))


def _strictly_convex(x: np.ndarray) -> np.ndarray:
    return np.exp(x) - 1


def _linear_tridiagonal(x: np.ndarray) -> np.ndarray:
    return _left(x) + 2.5 * x + _right(x) - 1


def _tridiagonal_exponential(x: np.ndarray) -> np.ndarray:
    return x - np.exp(np.cos((_left(x) + x + _right(x)) / (x.size + 1)))


def _trigexp(x: np.ndarray) -> np.ndarray:
    # The 2019 paper misprints the signs of the last component; with these, all ones is a root.
    u, v = x[:-1], x[1:]
    F = np.zeros(x.size)
    F[:-1] = 3 * u * u * u + 2 * v - 5 + np.sin(u - v) * np.sin(u + v)
    F[1:] += 4 * v - u * np.exp(u - v) - 3
    return F


def _shifted_sine(x: np.ndarray) -> np.ndarray:
    return x - np.sin(np.abs(x - 1))


def _exponential_cosine(x: np.ndarray) -> np.ndarray:
    divisor = np.maximum(np.arange(1, x.size + 1), 2)
    return x - np.exp(np.cos((_left(x) + x + _right(x)) / divisor))


def _cubic_tridiagonal(x: np.ndarray) -> np.ndarray:
    square = np.pad(x * x, 1, mode="reflect")
    return x * (square[:-2] + 2 * square[1:-1] + square[2:]) - 1


def _laplacian_exponential(x: np.ndarray) -> np.ndarray:
    return -_left(x) + 2 * x - _right(x) + np.exp(x) - 1


@dataclass(frozen=True)
class EquationProblem:
    """A function of vectors of any length, with the starts that the papers use for it."""

    F: Callable[[np.ndarray], np.ndarray]
    starts: tuple[str, ...]
    capped: bool = False

    def constraint(self, n: int) -> ConvexSet:
        """The set in which a root is wanted."""
        return CappedSimplex(n) if self.capped else NonNegative()


_CONSTANTS = ("1", "2", "3", "5", "8", "0.5", "0.1", "10")
PROBLEMS = {
    "modified_exponential": EquationProblem(_modified_exponential, _CONSTANTS),
    "logarithmic": EquationProblem(_logarithmic, _CONSTANTS),
    "nonsmooth_sine": EquationProblem(_nonsmooth_sine, _CONSTANTS),
    "min_max": EquationProblem(_min_max, _CONSTANTS),
    "strictly_convex": EquationProblem(
        _strictly_convex, (*_CONSTANTS, "1/2^i", "1/i", "i/n", "(-1)^i/4", "1/3")
    ),
    "linear_tridiagonal": EquationProblem(_linear_tridiagonal, _CONSTANTS),
    "tridiagonal_exponential": EquationProblem(_tridiagonal_exponential, _CONSTANTS),
    "trigexp": EquationProblem(_trigexp, _CONSTANTS),
    "shifted_sine": EquationProblem(_shifted_sine, _CONSTANTS),
    "shifted_sine_capped": EquationProblem(_shifted_sine, ("1",), capped=True),
    "exponential_cosine": EquationProblem(
        _exponential_cosine, ("1", "i/n", "1/2^i", "1-i/n", "1/i", "0", "10")
    ),
    "cubic_tridiagonal": EquationProblem(_cubic_tridiagonal, ("1", "0", "10", "1/3", "(-1)^i/4")),
    "laplacian_exponential": EquationProblem(
        _laplacian_exponential,
        (
            *["1/3", "i/n", "1/2^i", "(-1)^i/4", "1/i", "1", "1-i/n", "1/n"],
            *["1/5", "10", "1/3^i", "1/i^2", "0.1", "i/n-1", "5"],
        ),
    ),
}

_FORMULAS: dict[str, Callable[[np.ndarray, int], np.ndarray | float]] = {
    "i/n": lambda i, n: i / n,
    "1-i/n": lambda i, n: 1 - i / n,
    "i/n-1": lambda i, n: i / n - 1,
    "1/n": lambda i, n: 1 / n,
    "1/i": lambda i, n: 1 / i,
    "1/i^2": lambda i, n: 1 / i**2,
    "1/2^i": lambda i, n: 2.0**-i,
    "1/3^i": lambda i, n: 3.0**-i,
    "(-1)^i/4": lambda i, n: (-1.0) ** i / 4,
    "1/3": lambda i, n: 1 / 3,
    "1/5": lambda i, n: 1 / 5,
}


def starting_point(formula: str, n: int) -> np.ndarray:
    """The vector that a number, a formula in ``i = 1..n``, or ``randomSEED`` stands for.

    Examples
    --------
    >>> starting_point("i/n", 4)
    array([0.25, 0.5 , 0.75, 1.  ])
    """
    if formula in _FORMULAS:
        return np.zeros(n) + _FORMULAS[formula](np.arange(1.0, n + 1), n)
    if match := re.fullmatch(r"random([0-9]*)", formula):
        return np.random.default_rng(int(match[1] or 0)).random(n)
    try:
        value = float(formula)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            f"Unknown start {formula!r}. Give a finite number, random1, random2, ..., "
            f"or one of {', '.join(_FORMULAS)}."
        )
    return np.full(n, value)
