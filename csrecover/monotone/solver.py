"""`solve`: a root of a monotone function in a convex set."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.checks import require_finite
from csrecover.monotone.accelerated import accelerate
from csrecover.monotone.driver import Driver, Iterate, SolveHistory
from csrecover.monotone.inputs import as_start, call_flat, require_callable
from csrecover.monotone.loop import Point, iterate, norm
from csrecover.monotone.method import Method
from csrecover.monotone.registry import MethodSpec, get_method
from csrecover.monotone.sets import ConvexSet, as_set
from csrecover.status import Status, deliver


@dataclass(frozen=True, kw_only=True)
class SolveResult:
    """The outcome of `solve`.

    Attributes
    ----------
    x : ndarray
        The point that met the tolerance, or else the best that was seen, in the shape of ``x0``.
    residual_norm : float
        The Euclidean norm of ``F(x)``.
    status : Status
        How the solve ended.
    message : str
        The status in words, with a remedy if there is one.
    method : str
        The name of the method.
    iterations : int
        Completed updates.
    evaluations : int
        Calls of ``F``, the first and those of the line search included.
    steps : dict
        How many updates of each kind were made.
    seconds : float
        Time taken, less the time spent on callbacks.
    history : SolveHistory or None
        Arrays ``iteration``, ``evaluations``, ``residual_norm`` and ``seconds``, if asked for.
    """

    x: np.ndarray = field(repr=False)
    residual_norm: float
    status: Status
    message: str
    method: str
    iterations: int
    evaluations: int
    steps: dict[str, int]
    seconds: float
    history: SolveHistory | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether ``residual_norm`` is within the tolerance."""
        return self.status is Status.CONVERGED


def solve(
    F: Callable[[np.ndarray], Any],
    x0: Any,
    method: MethodSpec = "auto",
    constraint: Any = None,
    *,
    tol: float = 1e-6,
    max_iter: int = 1000,
    max_time: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    history: bool = False,
) -> SolveResult:
    """Find ``x`` in a closed convex set with ``F(x) = 0``, using no derivatives.

    Convergence is guaranteed if the set holds a root and ``F`` is continuous and monotone, that
    is, ``(F(u) - F(v)).(u - v) >= 0``. Memory is linear in the number of unknowns.

    Parameters
    ----------
    F : callable
        Maps a real array to one of the same shape. A line search may call it outside the set,
        where it may return NaN.
    x0 : array_like
        The starting point. If it is outside the set, "auto" starts from its projection, and the
        published methods reach the set with their first update, as in the papers.
    method : str, Method subclass or Method
        "auto" is the accelerated method. Anything that `get_method` takes runs as published.
    constraint : set or callable, optional
        `NonNegative`, `Box`, `CappedSimplex`, or a function that projects onto your own set.
    tol : float
        Stop when the Euclidean norm of ``F(x)`` is at most this.
    max_iter : int
        The most updates to make.
    max_time : float, optional
        Stop after the update in which this many seconds have passed.
    callback : callable, optional
        Called after each update with an object that has ``iteration``, ``evaluations``, ``x``,
        ``residual_norm`` and ``seconds``. It returns True to stop.
    history : bool
        Keep the course of the solve.

    Returns
    -------
    SolveResult

    Warns
    -----
    ConvergenceWarning
        If the tolerance was not met. The best point so far is still returned.

    Raises
    ------
    Interrupted
        On Ctrl-C, with the best point so far in its ``result``.

    Examples
    --------
    >>> import csrecover as cs
    >>> s = cs.solve(lambda x: np.exp(x) - 2, np.zeros(3), constraint=cs.NonNegative())
    >>> s.converged, s.x.round(4)
    (True, array([0.6931, 0.6931, 0.6931]))
    """
    require_callable(F=F)
    start = as_start(x0)
    chosen = None if isinstance(method, str) and method == "auto" else get_method(method)
    region = as_set(constraint, start.shape)
    driver = Driver(tol, max_iter, max_time, callback, history, start.shape)
    inside = require_finite("The projection of x0 by constraint", region.project(start.ravel()))
    search = _Search(F, driver, inside)
    status = driver.run(search.points(start.ravel(), region, chosen))
    message = status.message
    if status is Status.STALLED:
        message += " If |F| is far from tol, the set may hold no root, or F may not be monotone."
    if status is not Status.CONVERGED:
        message = f"|F| = {search.least:.3g} after {driver.iterations} iterations. {message}"
    elif chosen and chosen.stop_at_trial == "always" and not region.contains(search.best):
        message += " x is outside the set, as stop_at_trial=always allows."
    result = SolveResult(
        x=search.best.reshape(start.shape).copy(),
        residual_norm=search.least,
        status=status,
        message=message,
        method=chosen.name if chosen else "auto",
        iterations=driver.iterations,
        evaluations=driver.evaluations,
        steps=search.steps,
        seconds=driver.seconds,
        history=driver.history,
    )
    return deliver(result, status, message)


@dataclass
class _Search:
    """The user's function as a counted `Equation`, and the best point found for it."""

    function: Callable[[np.ndarray], Any]
    driver: Driver
    best: np.ndarray
    least: float = math.inf
    steps: dict[str, int] = field(default_factory=dict)

    def value(self, x: np.ndarray) -> np.ndarray:
        if not np.isfinite(x).all():
            return np.full_like(x, np.nan)
        self.driver.evaluations += 1
        return call_flat("F", self.function, x, self.driver.shape)

    def along(self, x: np.ndarray, d: np.ndarray) -> Callable[[float], np.ndarray]:
        return lambda a: self.value(x + a * d)

    def points(
        self, x0: np.ndarray, region: ConvexSet, method: Method | None
    ) -> Generator[tuple[np.ndarray, float], None, Status]:
        tol = self.driver.tol
        start = Point(self.best, self.value(self.best))
        if not math.isfinite(size := norm(start.F)):
            return Status.NOT_FINITE
        self.least = size
        if method is not None and not region.contains(x0):
            # The papers start outside the set. Their tables need that, but a root there is no use.
            outside = Point(x0, self.value(x0))
            if tol < norm(outside.F) < math.inf:
                start, size = outside, norm(outside.F)
        yield start.x, size
        updates: Generator[Any, None, Status] = (
            accelerate(self, start, region, tol)
            if method is None
            else iterate(self, start.x, region, method, tol, F0=start.F)
        )
        while True:
            try:
                point = next(updates)
            except StopIteration as ending:
                return ending.value
            kind = point.kind if method is None else "projection"
            self.steps[kind] = self.steps.get(kind, 0) + 1
            if (size := norm(point.F)) < self.least or size <= tol:
                self.best, self.least = point.x, size
            yield point.x, size
