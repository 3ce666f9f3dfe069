"""The l1 penalty as a prior, for code that takes any prior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from csrecover.l1.auto import Auto
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import run_solve
from csrecover.l1.penalty import Penalty
from csrecover.l1.problem import Point, Problem, Settled
from csrecover.l1.solve import Solve, Strategy
from csrecover.operators.sensing import Sensing
from csrecover.priors.base import Estimate, Prior
from csrecover.watch import Watch

_FALL, _DRIFT, _LEAST_RATIO = 0.4, 0.1, 1e-9


@dataclass(frozen=True)
class L1(Prior):
    """Minimise ``0.5 |y - A x|^2 + tau |x|_1``, as `recover` does with no prior.

    Parameters
    ----------
    tau : float, optional
        The penalty. By default it follows from the noise if that is given, and from held-out
        measurements if not.
    tol : float
        The relative duality gap to stop at.

    Examples
    --------
    >>> L1(tau=1).denoise(np.array([3, -2, 0.5]), sigma=1)
    array([ 2., -1.,  0.])
    """

    name: ClassVar[str] = "l1"
    takes: ClassVar[frozenset[str]] = frozenset({"tau", "tol", "basis", "intercept", "standardise"})
    tau: float | None = None
    tol: float = 1e-6

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """Soft thresholding at ``tau``, or else where noise alone would hardly pass."""
        tau = sigma * math.sqrt(2 * math.log(signal.size)) if self.tau is None else self.tau
        return Penalty().shrink(signal.ravel(), tau).reshape(signal.shape)

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        """The minimiser, with its duality gap."""
        rule, value = ("noise", noise) if self.tau is None else ("tau", self.tau)
        strategy = Strategy("held-out" if value is None else rule, value or 0.0, tol=self.tol)
        solve = Solve(Problem(A, y, Penalty()), strategy, Monitor(watch, watch.column), x0)
        try:
            answer = run_solve(solve.solve(strategy), A)
        except KeyboardInterrupt:
            answer = run_solve(solve.interrupted(strategy), A)
        watch.iterations += answer.iterations
        evidence = ("noise", "held_out_error", "gap", "tau", "objective", "status", "doubt")
        return Estimate(x=answer.minimiser, **{name: getattr(answer, name) for name in evidence})


def rough_path(A: Sensing, y: np.ndarray, watch: Watch) -> Iterator[Point]:
    """Zero, and then rough minimisers for a falling tau: good enough to judge predictions by."""
    problem, solver = Problem(A, y, Penalty()), Auto(Monitor(watch, quiet=True))
    point = run_solve(problem.origin(), A)
    tau = largest = point.top_score
    yield point
    while (tau := _FALL * tau) > _LEAST_RATIO * largest:
        point = run_solve(solver.minimise(problem, point, Settled(tau, _DRIFT)), A)
        yield point
