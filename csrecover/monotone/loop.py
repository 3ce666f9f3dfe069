"""The projection iteration that every method shares."""

import math
import traceback
import warnings
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from itertools import count
from typing import Protocol

import numpy as np
from scipy.linalg import norm as _scaled_norm

from csrecover.errors import InputError
from csrecover.monotone.method import Method, Step, inertia_of
from csrecover.monotone.sets import ConvexSet
from csrecover.status import Status

# Bounds the line search. It is this small because a good step can be: exp(x) at 200 needs 1e-85.
SHORTEST_STEP = 1e-100
MOST_TRIALS = 10_000  # bounds it where rho is so near 1 that the step hardly shrinks
_SUSPECT_UPDATES = 5  # a user's formula that is of no use in this many is probably mistyped


class Equation(Protocol):
    """A monotone function of flat float64 vectors."""

    def value(self, x: np.ndarray) -> np.ndarray:
        """Return ``F(x)``."""

    def along(self, x: np.ndarray, d: np.ndarray) -> Callable[[float], np.ndarray]:
        """Return the function ``a -> F(x + a d)``; ``x`` is the point last given to `value`."""


@dataclass(frozen=True)
class Point:
    """A point and the residual there."""

    x: np.ndarray
    F: np.ndarray


def norm(v: np.ndarray) -> float:
    """The Euclidean norm, also where its square would overflow or underflow."""
    with np.errstate(all="ignore"):
        square = v @ v
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    return float(_scaled_norm(v, check_finite=False))


def iterate(
    equation: Equation,
    x0: np.ndarray,
    constraint: ConvexSet,
    method: Method,
    tol: float = 0.0,
    *,
    F0: np.ndarray | None = None,
    step: Step | None = None,
) -> Generator[Step, None, Status]:
    """Yield each completed update, and return the reason why there can be no more.

    Budgets and other stopping rules are the caller's. ``F0`` spares the evaluation at ``x0``.
    ``step`` is an update that ended at ``x0``, from which to form the first direction.
    """
    point = previous = Point(x0, equation.value(x0) if F0 is None else F0)
    discarded, inertia = 0, inertia_of(method)
    for iteration in count(1):
        size = norm(point.F)
        if not math.isfinite(size):
            return Status.NOT_FINITE
        if size <= tol and (step is not None or constraint.contains(point.x)):
            return Status.CONVERGED
        with np.errstate(all="ignore"):
            ahead, outcome = point, None
            if inertia and step is not None and previous is not point:
                ahead = _ahead(equation, point, previous, inertia)
                step = replace(step, x=_read_only(ahead.x), F=_read_only(ahead.F))
            d = None if step is None else _direction(method, step, ahead.F)
            discarded += d is None and step is not None
            if d is not None:
                outcome = update(equation, ahead, d, constraint, method, tol)
            if d is None or not isinstance(outcome, tuple):
                if ahead is not point:
                    ahead = Point(point.x, equation.value(point.x))
                d = -point.F
                outcome = update(equation, point, d, constraint, method, tol)
        if discarded == iteration - 1 == _SUSPECT_UPDATES:
            _warn_of_unused(method)
        if isinstance(outcome, Status):
            return outcome
        new, a = outcome
        if not np.isfinite(new.F).all():
            return Status.NOT_FINITE
        x, F, x_old, F_old, d = map(_read_only, (new.x, new.F, ahead.x, ahead.F, d))
        step, previous, point = Step(x, F, x_old, F_old, d, a, iteration), point, new
        yield step
    raise AssertionError("unreachable")


def update(
    equation: Equation,
    point: Point,
    d: np.ndarray,
    constraint: ConvexSet,
    method: Method,
    tol: float,
) -> tuple[Point, float] | Status:
    """Search along ``d``, then project. Return the new point and the step length."""
    trial = equation.along(point.x, d)
    length = norm(d)
    unit = d / length  # both tests are divided by |d|, which keeps them clear of overflow
    for m in range(MOST_TRIALS):
        a = method.step * method.rho**m
        if a < SHORTEST_STEP:
            break
        Fz = trial(a)
        w = Fz + method.nu * point.F if method.nu else Fz
        slope = -(Fz @ unit)
        if not math.isfinite(slope):
            continue
        needed = method.sigma * a * length * (norm(w) if method.test == "B" else 1)
        forced = 0 < method.max_trials <= m + 1
        if not (slope >= needed or forced):
            continue
        if method.stop_at_trial != "never" and norm(Fz) <= tol:
            z = point.x + a * d
            if method.stop_at_trial == "always" or constraint.contains(z):
                return Point(z, Fz), a
        if slope == 0:
            continue  # as at a root outside the set: this z separates x from nothing
        size = norm(w)
        x = constraint.project(point.x - (method.gamma * a * (length / size) * (slope / size)) * w)
        if np.array_equal(x, point.x):
            return Status.STALLED
        return Point(x, equation.value(x)), a
    return Status.LINE_SEARCH_FAILED


def _ahead(equation: Equation, point: Point, previous: Point, inertia: float) -> Point:
    """The inertial point. It may be outside the set, as a trial point may."""
    x = point.x + inertia * (point.x - previous.x)
    return Point(x, equation.value(x))


def _direction(method: Method, step: Step, F: np.ndarray) -> np.ndarray | None:
    """The method's direction after ``step``, if it is finite and downhill for ``F``."""
    if not np.isfinite(F).all():
        return None
    try:
        d = np.asarray(method.direction(step), dtype=float)
    except ArithmeticError:
        return None
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(_describe_fault(method, error)) from error
    if d.shape != step.F.shape:
        raise InputError(
            f"{method.name}.direction must return a vector of shape {step.F.shape}, "
            f"but returned shape {d.shape}."
        )
    return d if -math.inf < F @ d < 0 else None


def _warn_of_unused(method: Method) -> None:
    """The safeguard would otherwise pass off the results of ``-F`` as those of a user's formula."""
    if not str(method.direction.__module__).startswith("csrecover."):
        warnings.warn(
            f"The first {_SUSPECT_UPDATES} directions of {method.name} were all uphill or not "
            "finite, so -F was used in their place. Check the signs: F.d must be below 0.",
            stacklevel=1,
        )


def _describe_fault(method: Method, error: Exception) -> str:
    """An exception in a user's direction, with the line of theirs that raised it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
    return (
        f"{method.name}.direction failed{place}: {type(error).__name__}: {error}. It takes one "
        "Step, with the read-only x, F, x_old, F_old, d, a, s and g, and returns a new vector."
    )


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
