"""`minimize`: the conjugate gradient method NCGM of Sun, Liu and Wang (2020)."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.checks import number
from csrecover.errors import InputError
from csrecover.monotone.directions.mpcgm import spectral_direction
from csrecover.monotone.driver import Driver, Iterate, SolveHistory
from csrecover.monotone.inputs import as_real, as_start, call_flat, require_callable
from csrecover.monotone.loop import MOST_TRIALS, SHORTEST_STEP, norm
from csrecover.status import Status, deliver


@dataclass(frozen=True, kw_only=True)
class MinimizeResult:
    """The outcome of `minimize`.

    Attributes
    ----------
    x : ndarray
        The last point, which is also the lowest, in the shape of ``x0``.
    objective, gradient_norm : float
        ``f(x)``, and the Euclidean norm of ``grad(x)``.
    status : Status
        How the solve ended.
    message : str
        The status in words, with a remedy if there is one.
    iterations : int
        Completed updates.
    evaluations, gradient_evaluations : int
        Calls of ``f`` and of ``grad``.
    seconds : float
        Time taken, less the time spent on callbacks.
    history : SolveHistory or None
        As for `solve`, with the gradient's norm as ``residual_norm``.
    """

    x: np.ndarray = field(repr=False)
    objective: float
    gradient_norm: float
    status: Status
    message: str
    iterations: int
    evaluations: int
    gradient_evaluations: int
    seconds: float
    history: SolveHistory | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether ``gradient_norm`` is within the tolerance."""
        return self.status is Status.CONVERGED


def minimize(
    f: Callable[[np.ndarray], Any],
    grad: Callable[[np.ndarray], Any],
    x0: Any,
    *,
    c: float = 1.0,
    rho: float = 0.2,
    gamma: float = 0.08,
    tol: float = 1e-6,
    max_iter: int = 100_000,
    max_time: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    history: bool = False,
) -> MinimizeResult:
    """Find a local minimum of a smooth function with NCGM, as published.

    It keeps only a few vectors, but has no quasi-Newton model and never lengthens a step, so it is
    slow on flat or ill-conditioned functions.

    Parameters
    ----------
    f, grad : callable
        The function and its gradient, of a real array.
    x0 : array_like
        The starting point.
    c : float
        Every direction has ``grad.d = -c |grad|^2``. The paper's 0.01 converges far more slowly.
    rho, gamma : float
        The step is the first ``a = rho**m`` with ``f(x + a d) - f(x) <= gamma a grad.d``.
    tol : float
        Stop when the Euclidean norm of the gradient is at most this.
    max_iter, max_time, callback, history
        As for `solve`.

    Returns
    -------
    MinimizeResult

    Warns
    -----
    ConvergenceWarning
        If the tolerance was not met. The best point so far is still returned.

    Examples
    --------
    >>> m = minimize(lambda x: np.cosh(x - 2).sum(), lambda x: np.sinh(x - 2), [0.0, 5.0])
    >>> m.converged, m.x.round(4)
    (True, array([2., 2.]))
    """
    require_callable(f=f, grad=grad)
    start = as_start(x0)
    for name, value in (("rho", rho), ("gamma", gamma)):
        if number(name, value) >= 1:
            raise InputError(f"{name} must be above 0 and below 1, but got {value:g}.")
    driver = Driver(tol, max_iter, max_time, callback, history, start.shape)
    descent = _Descent(f, grad, driver, number("c", c), rho, gamma, start.ravel())
    status = driver.run(descent.points())
    message = status.message
    if status is Status.LINE_SEARCH_FAILED:
        message = "No step lowers f. Check that grad is the gradient of f, or loosen tol."
    if status is not Status.CONVERGED:
        message = f"|grad| = {descent.size:.3g} after {driver.iterations} iterations. {message}"
    result = MinimizeResult(
        x=descent.x.reshape(start.shape),
        objective=descent.height,
        gradient_norm=descent.size,
        status=status,
        message=message,
        iterations=driver.iterations,
        evaluations=driver.evaluations,
        gradient_evaluations=descent.gradients,
        seconds=driver.seconds,
        history=driver.history,
    )
    return deliver(result, status, message)


@dataclass
class _Descent:
    f: Callable[[np.ndarray], Any]
    grad: Callable[[np.ndarray], Any]
    driver: Driver
    c: float
    rho: float
    gamma: float
    x: np.ndarray
    height: float = math.inf
    size: float = math.inf
    gradients: int = 0

    def points(self) -> Generator[tuple[np.ndarray, float], None, Status]:
        x, height, g = self.x, self._value(self.x), self._gradient(self.x)
        d = -g
        while math.isfinite(height) and math.isfinite(size := norm(g)):
            self.x, self.height, self.size = x, height, size
            yield x, size
            found = self._search(g, d) if -math.inf < g @ d < 0 else None
            if found is None:
                d = -g
                found = self._search(g, d)
            if found is None:
                return Status.LINE_SEARCH_FAILED
            x, height = found
            g = self._gradient(x)
            d = spectral_direction(g, d, self.c)
        return Status.NOT_FINITE

    def _search(self, g: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, float] | None:
        a, slope = 1.0, g @ d
        for _ in range(MOST_TRIALS):
            if a < SHORTEST_STEP or np.array_equal(z := self.x + a * d, self.x):
                break
            height = self._value(z)
            if abs(height - self.height) <= 1e-14 * abs(self.height):
                # The fall is lost in f's rounding. On a quadratic this is the same test, by slopes;
                # the slope must have risen, or a wrong gradient would pass with any tiny step.
                if 0.99 * slope <= self._gradient(z) @ d <= (2 * self.gamma - 1) * slope:
                    return z, height
            elif -math.inf < height - self.height <= self.gamma * a * slope:
                return z, height
            a *= self.rho
        return None

    def _value(self, x: np.ndarray) -> float:
        self.driver.evaluations += 1
        value = as_real("The value of f", self.f(x.reshape(self.driver.shape).copy()))
        if value.size != 1:
            raise InputError(f"f must return one number, but returned shape {value.shape}.")
        return value.item()

    def _gradient(self, x: np.ndarray) -> np.ndarray:
        self.gradients += 1
        return call_flat("grad", self.grad, x, self.driver.shape)
