"""A named projection method on the whole problem, with scaling and continuation and no more."""

import math
from collections.abc import Callable

import numpy as np

from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving, run_solve
from csrecover.l1.penalty import is_plain
from csrecover.l1.problem import Goal, Point, Problem
from csrecover.l1.refit import as_reals
from csrecover.monotone import Method, NonNegative, WholeSpace
from csrecover.monotone.loop import iterate
from csrecover.operators import estimate_norm
from csrecover.status import Status
from csrecover.watch import Halt

_STAGES, _FIRST_STAGE = 5, 0.8
OBJECTIVE_TOL = 1e-5
# The papers' rule can be met once by chance, and an early stage left then spoils the later ones.
_CALM_UPDATES = 3


class ShrinkEquation:
    """``R(x) = x - shrink(x + A'r / L, tau / L)``, for complex and joint coefficients.

    It is monotone for ``L >= |A|^2 / 2``. The unknown is ``x / unit``, so that the methods'
    constants mean the same whatever the units of ``A`` and ``y``.
    """

    def __init__(self, problem: Problem, point: Point, tau: float, L: float, unit: float) -> None:
        self.problem, self.point, self.tau, self.L, self.unit = problem, point, tau, L, unit
        self.constraint = NonNegative() if problem.penalty.nonnegative else WholeSpace()

    def value(self, z: np.ndarray) -> np.ndarray:
        self.point = run_solve(self.problem.at(self.signal(z)), self.problem.A)
        return self.residual(z, self.point.correlations)

    def along(self, z: np.ndarray, d: np.ndarray) -> Callable[[float], np.ndarray]:
        # A'r is affine in the step, so one product with A'A serves every trial.
        A, c = self.problem.A, self.point.correlations
        change = A.adjoint(A.forward(self.signal(d)))
        return lambda a: self.residual(z + a * d, c - a * change)

    def unknown(self, x: np.ndarray) -> np.ndarray:
        return as_reals(x) / self.unit

    def signal(self, z: np.ndarray) -> np.ndarray:
        like, weights = self.point.x, self.problem.penalty.weights
        x = self._unpack(z * self.unit).view(like.dtype).reshape(like.shape)
        if weights is not None:
            x[np.isinf(weights)] = 0
        return x

    def residual(self, z: np.ndarray, c: np.ndarray) -> np.ndarray:
        moved = self.problem.penalty.shrink(self.signal(z) + c / self.L, self.tau / self.L)
        return z - self.unknown(moved)

    def _unpack(self, z: np.ndarray) -> np.ndarray:
        return z


class SplitEquation(ShrinkEquation):
    """The papers' ``F(z) = min(z, (H z + c) / L)`` on ``z = (u, v) >= 0``, with ``x = u - v``.

    ``H z + c`` is ``(tau - A'r, tau + A'r)``. A non-negative signal has no ``v``.
    """

    def __init__(self, problem: Problem, point: Point, tau: float, L: float, unit: float) -> None:
        super().__init__(problem, point, tau, L, unit)
        self.constraint = NonNegative()
        self._signs = np.array([[1.0]] if problem.penalty.nonnegative else [[1.0], [-1.0]])
        self._thresholds = problem.penalty.thresholds(tau)

    def unknown(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._signs * x, 0).ravel() / self.unit

    def residual(self, z: np.ndarray, c: np.ndarray) -> np.ndarray:
        return np.minimum(z, (self._thresholds - self._signs * c).ravel() / (self.L * self.unit))

    def _unpack(self, z: np.ndarray) -> np.ndarray:
        u, *v = z.reshape(len(self._signs), -1)
        return u - v[0] if v else u


class Published:
    """Runs ``method`` to the papers' rule on the objective, or on to a duality gap."""

    def __init__(self, monitor: Monitor, method: Method, stop: str, norms: list[float]) -> None:
        self.monitor, self.method, self.stops_on_gap = monitor, method, stop == "gap"
        self._norms = norms  # holds |A|^2 once any column has estimated it

    def squared_norm(self, problem: Problem, point: Point) -> float:
        A = problem.A
        if not self._norms:
            norm = estimate_norm(lambda v: A.adjoint(A.forward(v)), A.shape[1], point.x.dtype)
            self._norms.append(norm)
        return self._norms[0]

    def minimise(self, problem: Problem, point: Point, goal: Goal) -> Solving[Point]:
        tau, exact = goal.tau, Goal(goal.tau, 0.0)
        if (goal if self.stops_on_gap else exact).met(point):
            return point
        self.monitor.permit()
        L, stages = self.squared_norm(problem, point), [tau]
        if not 0 < L < math.inf:
            raise Halt(Status.NOT_FINITE)
        if not point.l1:
            if _FIRST_STAGE * point.top_score > tau:
                stages = list(np.geomspace(_FIRST_STAGE * point.top_score, tau, _STAGES))
            point = yield from problem.at(
                problem.penalty.feasible(point.x + point.correlations / L)
            )
        kind = SplitEquation if is_plain(point.x) else ShrinkEquation
        unit = float(np.linalg.norm(problem.y)) / math.sqrt(L)
        z = None
        for stage in stages:
            equation = kind(problem, point, float(stage), L, unit)
            z = equation.unknown(point.x) if z is None else z
            if stage != stages[-1]:
                change = OBJECTIVE_TOL if self.stops_on_gap else goal.tol
                z = self._run(equation, z, Goal(equation.tau, 0.0), change, _CALM_UPDATES)
            elif self.stops_on_gap:
                z = self._run(equation, z, goal, 0.0)
            else:
                z = self._run(equation, z, exact, goal.tol)
            point = equation.point
        return point

    def _run(
        self, equation: ShrinkEquation, z: np.ndarray, goal: Goal, change: float, repeats: int = 1
    ) -> np.ndarray:
        """Iterate to the goal, or until ``repeats`` updates in a row barely move the objective."""
        tau, calm = equation.tau, 0
        start = equation.residual(z, equation.point.correlations)
        updates = iterate(equation, z, equation.constraint, self.method, F0=start)
        while not goal.met(equation.point):
            self.monitor.permit()
            before = equation.point.objective(tau)
            try:
                step = next(updates)
            except StopIteration as end:
                if (
                    end.value in (Status.CONVERGED, Status.STALLED)
                    or equation.point.gap(tau) < 1e-9
                ):
                    break
                raise Halt(end.value) from None
            z = step.x
            if not step.F.any():  # the line search hit the root, and the loop did not evaluate it
                equation.value(z)
            self.monitor.record(equation.point, tau, "projection")
            calm = calm + 1 if abs(equation.point.objective(tau) - before) < change * before else 0
            if calm == repeats:
                break
        return z
