"""A named projection method on the whole problem, with scaling and continuation and no more."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from csrecover.checks import number
from csrecover.l1.continuation import Continuation, Stage, as_continuation
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving, run_solve
from csrecover.l1.penalty import is_plain
from csrecover.l1.problem import Goal, Point, Problem
from csrecover.l1.refit import as_reals
from csrecover.monotone import Method, NonNegative, Step, WholeSpace
from csrecover.monotone.loop import iterate
from csrecover.operators import estimate_norm
from csrecover.status import Status
from csrecover.watch import Halt

OBJECTIVE_TOL = 1e-5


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

    def __init__(
        self,
        monitor: Monitor,
        method: Method,
        stop: str,
        norms: list[float],
        continuation: Continuation | bool | None = None,
    ) -> None:
        self.monitor, self.method, self.stops_on_gap = monitor, method, stop == "gap"
        self.continuation = as_continuation(continuation)
        self._norms = norms  # holds |A|^2 once any column has estimated it

    def squared_norm(self, problem: Problem, point: Point) -> float:
        A = problem.A
        if not self._norms:
            norm = getattr(A, "known_squared_norm", None) or estimate_norm(
                lambda v: A.adjoint(A.forward(v)), A.shape[1], point.x.dtype
            )
            self._norms.append(norm)
        return self._norms[0]

    def minimise(self, problem: Problem, point: Point, goal: Goal) -> Solving[Point]:
        tau, exact = goal.tau, Goal(goal.tau, 0.0)
        if (goal if self.stops_on_gap else exact).met(point):
            return point
        self.monitor.permit()
        L, rule = self.squared_norm(problem, point), self.continuation
        if not 0 < L < math.inf:
            raise Halt(Status.NOT_FINITE)
        early = [] if point.l1 else _checked(rule.taus(tau, point.top_score), tau)
        if not point.l1 and rule.start == "adjoint":
            point = yield from problem.at(
                problem.penalty.feasible(point.x + point.correlations / L)
            )
        splits = is_plain(point.x) and problem.penalty.separable
        kind = SplitEquation if splits else ShrinkEquation
        unit = float(np.linalg.norm(problem.y)) / math.sqrt(L)
        z, step, budget = None, None, rule.settings.get("max_iter", math.inf)

        def ends(stage: float, left: int, reached: Point, changes: list[float]) -> bool:
            nonlocal budget
            if not left:
                return not self.stops_on_gap and changes[-1] < goal.tol
            budget -= 1
            excess = reached.top_score / stage - 1
            return budget <= 0 or rule.ends(
                Stage(stage, reached.gap(stage), excess, changes, left - 1)
            )

        for left, stage in zip(range(len(early), -1, -1), [*early, tau], strict=True):
            if left and budget <= 0:
                continue
            equation = kind(problem, point, stage, L, unit)
            z = equation.unknown(point.x) if z is None else z
            aim = goal if self.stops_on_gap and not left else Goal(stage, 0.0)
            earlier: Step | None = step if rule.keep_direction else None
            step = self._run(equation, z, earlier, aim, partial(ends, stage, left))
            z, point = z if step is None else step.x, equation.point
        return point

    def _run(
        self,
        equation: ShrinkEquation,
        z: np.ndarray,
        earlier: Step | None,
        goal: Goal,
        ends: Callable[[Point, list[float]], bool],
    ) -> Step | None:
        """Iterate until the goal is met or the stage ``ends``. Return the last update."""
        tau, step, changes = equation.tau, None, []
        start = equation.residual(z, equation.point.correlations)
        updates = iterate(equation, z, equation.constraint, self.method, F0=start, step=earlier)
        while not goal.met(equation.point):
            self.monitor.permit()
            before, reached = equation.point.objective(tau), equation.point
            try:
                step = next(updates)
            except StopIteration as end:
                equation.point = reached
                if end.value in (Status.CONVERGED, Status.STALLED) or reached.gap(tau) < 1e-9:
                    break
                raise Halt(end.value) from None
            if not step.F.any():  # the line search hit the root, and the loop did not evaluate it
                equation.value(step.x)
            self.monitor.record(equation.point, tau, "projection")
            changes.append(abs(equation.point.objective(tau) - before) / before)
            if ends(equation.point, changes):
                break
        return step


def _checked(taus: Iterable[float], tau: float) -> list[float]:
    """The early stages of a rule that may be the user's."""
    stages = [number("A tau from the continuation's taus", value) for value in taus]
    return [stage for stage in stages if stage > tau]
