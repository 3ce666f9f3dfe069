"""SciPy's df-sane, under the same budgets and judged by the same rule as our methods."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import root

from csrecover.monotone import SolveResult
from csrecover.monotone.loop import norm
from csrecover.monotone.sets import ConvexSet
from csrecover.status import Status

_EVALUATIONS_AN_ITERATION = 50  # only ends a line search that would never end


def solve_with_df_sane(
    F: Callable[[np.ndarray], np.ndarray],
    x0: np.ndarray,
    constraint: ConvexSet,
    *,
    tol: float,
    max_iter: int,
    max_time: float | None,
) -> SolveResult:
    """Run df-sane without the constraint, and measure the residual at its answer's projection."""
    began, evaluations, iterations = time.perf_counter(), 0, -1
    last, status, reached = x0, Status.LINE_SEARCH_FAILED, math.inf

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += 1
        return F(x)

    def watch(x: np.ndarray, residual: np.ndarray) -> None:
        nonlocal iterations, last, status, reached
        iterations, last, reached = iterations + 1, x, norm(residual)
        late = max_time is not None and time.perf_counter() - began >= max_time
        if late or iterations >= max_iter:
            status = Status.MAX_TIME if late else Status.MAX_ITER
            raise StopIteration

    options = {"fatol": tol, "ftol": 0, "maxfev": _EVALUATIONS_AN_ITERATION * max_iter}
    with np.errstate(all="ignore"):
        with suppress(StopIteration):
            root(counted, x0, method="df-sane", callback=watch, options=options)
        seconds = time.perf_counter() - began
        x = constraint.project(last)
        size = norm(F(x))
    if max(size, reached) <= tol:
        status = Status.CONVERGED
    elif reached <= tol:
        status = Status.INFEASIBLE
    return SolveResult(
        x=x,
        residual_norm=size if reached <= tol else reached,
        status=status,
        message="The root is outside the set." if status is Status.INFEASIBLE else status.message,
        method="df-sane",
        iterations=iterations,
        evaluations=evaluations,
        steps={"spectral": iterations},
        seconds=seconds,
    )
