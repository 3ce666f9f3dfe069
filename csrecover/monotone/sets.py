"""Closed convex sets, each known by its projection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.checks import number
from csrecover.errors import InputError, InputTypeError
from csrecover.monotone.inputs import as_real, call_flat


class ConvexSet:
    """Base of the sets. None of them modifies its argument."""

    def project(self, x: np.ndarray) -> np.ndarray:
        """Return the point of the set that is nearest to ``x``."""
        raise NotImplementedError

    def contains(self, x: np.ndarray) -> bool:
        """Return whether ``x`` is in the set."""
        return np.array_equal(self.project(x), x)


@dataclass(frozen=True)
class WholeSpace(ConvexSet):
    """No constraint."""

    def project(self, x: np.ndarray) -> np.ndarray:
        return x


@dataclass(frozen=True)
class NonNegative(ConvexSet):
    """The set ``x >= 0``."""

    def project(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(x, 0.0)


@dataclass(frozen=True, eq=False)
class Box(ConvexSet):
    """The set ``lower <= x <= upper``.

    Parameters
    ----------
    lower, upper : float or array_like
        Bounds that broadcast to the shape of ``x``. They may be infinite.

    Examples
    --------
    >>> Box(0, [1, 2]).project(np.array([-1.0, 5.0]))
    array([0., 2.])
    """

    lower: Any = -np.inf
    upper: Any = np.inf

    def __post_init__(self) -> None:
        lower, upper = as_real("lower", self.lower), as_real("upper", self.upper)
        try:
            holds_points = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        except ValueError:
            raise InputError(
                f"lower has shape {lower.shape} but upper has shape {upper.shape}."
            ) from None
        if not holds_points.all():
            raise InputError("The box is empty: lower must be at most upper, and neither NaN.")
        object.__setattr__(self, "lower", lower.copy())
        object.__setattr__(self, "upper", upper.copy())

    def project(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.lower, self.upper)


@dataclass(frozen=True)
class CappedSimplex(ConvexSet):
    """The set ``x >= 0, sum(x) <= cap``.

    Parameters
    ----------
    cap : float
        The largest sum allowed.

    Examples
    --------
    >>> CappedSimplex(2).project(np.array([3.0, 2.0, -1.0]))
    array([1.5, 0.5, 0. ])
    """

    cap: float

    def __post_init__(self) -> None:
        number("cap", self.cap, zero=True)

    def project(self, x: np.ndarray) -> np.ndarray:
        positive = np.maximum(x, 0.0)
        if not positive.sum() > self.cap:
            return positive
        # Measured from the largest entry, so that a far-off x does not round the cap away.
        lowered = positive - positive.max()
        ordered = np.sort(lowered, axis=None)[::-1]
        shift = np.max((np.cumsum(ordered) - self.cap) / np.arange(1, ordered.size + 1))
        nearest = np.maximum(lowered - shift, 0.0)
        while (total := nearest.sum()) > self.cap:
            nearest *= np.nextafter(self.cap / total, 0)
        return nearest


@dataclass(frozen=True)
class _UserSet(ConvexSet):
    projection: Callable[[np.ndarray], Any]
    shape: tuple[int, ...]

    def project(self, x: np.ndarray) -> np.ndarray:
        return call_flat("constraint", self.projection, x, self.shape)

    def contains(self, x: np.ndarray) -> bool:
        # A user's projection may move a point of the set by rounding error.
        return bool(np.linalg.norm(self.project(x) - x) <= 1e-14 * np.linalg.norm(x))


def as_set(constraint: Any, shape: tuple[int, ...]) -> ConvexSet:
    """Return the user's ``constraint`` as a set of flattened arrays of ``shape``."""
    if constraint is None:
        return WholeSpace()
    if constraint is NonNegative or constraint is WholeSpace:
        return constraint()
    if type(constraint) in (WholeSpace, NonNegative, CappedSimplex):
        return constraint
    if type(constraint) is Box:
        bounds = constraint.lower, constraint.upper
        try:
            return Box(*(np.broadcast_to(b, shape).ravel() if b.ndim else b for b in bounds))
        except ValueError:
            raise InputError(
                f"The box's bounds have shapes {bounds[0].shape} and {bounds[1].shape}, "
                f"but x0 has shape {shape}."
            ) from None
    projection = getattr(constraint, "project", constraint)
    if isinstance(constraint, type) or not callable(projection):
        raise InputTypeError(
            "constraint must be a set such as NonNegative() or Box(0, 1), or a function that "
            f"projects onto one, but got {constraint!r}."
        )
    return _UserSet(projection, shape)
