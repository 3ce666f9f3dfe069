"""Solves the problem on a working set, by the cheapest kind of step that makes progress."""

import math

import numpy as np
from scipy import sparse

from csrecover.kernels.descent import descend
from csrecover.l1.monitor import Monitor
from csrecover.l1.newton import line_search, newton_point, pivoting_step
from csrecover.l1.penalty import dot, is_plain
from csrecover.l1.problem import Point
from csrecover.l1.spectral import StepLength
from csrecover.l1.subproblem import Subproblem, in_use

_SIGMA_FIRST, _SIGMA_MOST, _SIGMA_GROWTH = 100.0, 1e11, 8.0
_SIGMA_PLAIN = 1e9
_PLAIN_STEPS, _PIVOTING_STEPS, _NEWTON_STEPS = 10, 40, 150
_CHECK_EVERY = 3
_MOST_SWEPT = 600  # on more columns, BLAS multiplies faster than a compiled loop sweeps


class SmallSolver:
    """Solves one subproblem after another, and remembers what worked."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.sigma = _SIGMA_FIRST
        self.crowded = False  # full Newton steps failed where pivoting succeeded

    def approach(self, problem: Subproblem, tol: float) -> tuple[Point, bool]:
        """Cheap steps while they pay. Also returns whether they reached ``tol``."""
        small = isinstance(problem.gram, np.ndarray) and len(problem.gram) <= _MOST_SWEPT
        if self.monitor.compiled and problem.plain and small:
            return self._sweep(problem, tol)
        return self.project(problem, tol)

    def project(self, problem: Subproblem, tol: float, worth: float = 0) -> tuple[Point, bool]:
        """Projection steps while they pay. Also returns whether they reached ``tol``.

        The other way there is ``worth`` so many steps; by default it is Newton's method.
        """
        start = problem.start
        # A step's time is that of its calls to NumPy, so one call takes all its inner products.
        vectors = np.empty((6, *start.x.shape), start.x.dtype)
        new, clipped, move, change, felt, c = vectors
        as_reals = vectors.reshape(6, -1).view(float)
        x, c[:], fit = start.x, start.correlations, 0.5 * start.misfit
        steps = StepLength(1.0 if worth else 0.7)
        steps.begin(start.objective(problem.tau))
        first = least = problem.error(x, c)
        taken, between_checks = 0, 1 if worth else _CHECK_EVERY
        while least > tol and not (steps.stuck or self.monitor.watch.overdue):
            if taken >= _CHECK_EVERY:
                # At the rate so far, would the rest of the way cost more than Newton's method?
                left = taken * math.log(least / max(tol, 1e-16)) / math.log(1.001 * first / least)
                cost = worth or _newton_work(problem, x) / _step_work(problem, x)
                if taken > 2 * cost or (left > cost and taken > cost / 4):
                    break
            for _ in range(between_checks):
                t = steps.length
                np.divide(x, t, new)
                new += c
                new -= problem.clip(new, clipped)  # which leaves shrink(x + t c, t tau) / t
                new *= t
                problem.push(np.subtract(new, x, move), change)
                np.multiply(change, move.astype(bool), felt)
                of_new, _, of_move, of_change, _, _ = as_reals.dot(as_reals.T).tolist()
                _, _, size, curvature, _, slope = of_move
                new_fit, penalty, spread = fit - slope + curvature / 2, of_new[1], of_change[4]
                if steps.judge(new_fit + penalty, size, curvature, t * t * spread):
                    x, fit = new.copy(), new_fit
                    c -= change
            taken += between_checks
            least = min(least, problem.error(x, c))
        self.monitor.steps["projection"] += taken
        return Point(problem.penalty, x, c, max(2 * fit, 0.0)), least <= tol

    def finish(self, problem: Subproblem, x: np.ndarray, tol: float) -> Point:
        """A point whose `Subproblem.error` is within ``tol``, or else the best that was found."""
        point, tau, solved = problem.at(x), problem.tau, False
        if not self.crowded:
            point, solved = self._plain_newton(problem, point, tau, tol)
        if not solved and problem.plain:
            point, solved = self._pivot(problem, point, tau, tol)
            self.crowded = solved
        return point if solved else self._proximal_newton(problem, point, tau, tol)

    def _sweep(self, problem: Subproblem, tol: float) -> tuple[Point, bool]:
        """Compiled coordinate descent, for about as long as Newton's method would take."""
        start, penalty = problem.start, problem.penalty
        x, c = start.x.copy(), start.correlations.copy()
        form = penalty.weights, penalty.nonnegative, problem.tau, problem.scale
        sweeps, left = descend(problem.gram, x, c, *form, float(tol), _newton_work(problem, x) / 2)
        self.monitor.steps["coordinate"] += sweeps
        misfit = start.misfit - dot(x - start.x, c + start.correlations)
        return Point(penalty, x, c, max(misfit, 0.0)), left >= 0

    def _plain_newton(
        self, problem: Subproblem, best: Point, tau: float, tol: float
    ) -> tuple[Point, bool]:
        """Full steps on the sign pattern, for as long as each changes fewer signs than the last."""
        point, changed = best, math.inf
        x = point.x + point.correlations
        x -= problem.clip(x)
        for _ in range(_PLAIN_STEPS):
            if self.monitor.watch.overdue:
                break
            try:
                point = problem.at(newton_point(problem, point, x, point.x, _SIGMA_PLAIN))
            except np.linalg.LinAlgError:
                break
            self.monitor.steps["newton"] += 1
            if not problem.penalty.nonnegative or point.x.min() >= 0:
                if problem.solved(point, tol):
                    return point, True
                best = point if point.objective(tau) < best.objective(tau) else best
            previous, x = x, point.x + point.correlations
            x -= problem.clip(x)
            # A coefficient that crossed zero rests there for a step.
            along = (x.conj() * previous).real
            x[(along if x.ndim == 1 else along.sum(axis=1)) < 0] = 0
            before = changed
            changed = int(np.count_nonzero(in_use(x) != in_use(previous)))
            if changed > max(before, 2):
                break
        return best, False

    def _pivot(
        self, problem: Subproblem, point: Point, tau: float, tol: float
    ) -> tuple[Point, bool]:
        for _ in range(_PIVOTING_STEPS):
            if self.monitor.watch.overdue:
                break
            try:
                new = problem.at(pivoting_step(problem, point))
            except np.linalg.LinAlgError:
                break
            self.monitor.steps["newton"] += 1
            if problem.solved(new, tol):
                return new, True
            if not new.objective(tau) < point.objective(tau):
                break
            point = new
        return point, False

    def _proximal_newton(self, problem: Subproblem, best: Point, tau: float, tol: float) -> Point:
        """The proximal point method, with each of its problems solved by Newton's on the dual."""
        penalty, centre = problem.penalty, best.x
        dual = best  # the dual variable is this point's residual
        sigma, tries = self.sigma, 0
        for _ in range(_NEWTON_STEPS):
            if self.monitor.watch.overdue:
                break
            v = centre + sigma * dual.correlations
            x = penalty.shrink(v, sigma * tau)
            try:
                new = problem.at(newton_point(problem, dual, x, centre, sigma))
            except np.linalg.LinAlgError:
                sigma /= 100
                continue
            self.monitor.steps["newton"] += 1
            tries += 1
            length = line_search(penalty, dual, new, v, x, sigma, tau)
            dual = new if length == 1 else problem.at(dual.x + length * (new.x - dual.x))
            previous, x = x, penalty.shrink(centre + sigma * dual.correlations, sigma * tau)
            # If the signs held, the step was exact, and free of the rounding that sigma magnifies.
            exact = length == 1 and is_plain(x) and np.array_equal(np.sign(x), np.sign(previous))
            primal = problem.at(penalty.feasible(dual.x) if exact else x)
            for candidate in (
                (primal, dual) if length == 1 and not penalty.nonnegative else (primal,)
            ):
                if problem.solved(candidate, tol):
                    self.sigma = max(_SIGMA_FIRST, sigma / _SIGMA_GROWTH)
                    return candidate
                if candidate.objective(tau) <= best.objective(tau) * (1 + 1e-14):
                    best = candidate
            moved = primal.x - centre
            if (
                exact
                or dot(primal.x - dual.x, dual.correlations - primal.correlations)
                <= 0.5 * dot(moved, moved) / sigma
            ):
                if sigma >= _SIGMA_MOST and primal.objective(tau) > best.objective(tau):
                    break
                centre = primal.x
                sigma = min(sigma * _SIGMA_GROWTH ** (2 if tries == 1 else 1), _SIGMA_MOST)
                tries = 0
            elif tries >= 25:
                sigma, tries = sigma / _SIGMA_GROWTH**2, 0
        self.sigma = _SIGMA_FIRST
        return best


def _step_work(problem: Subproblem, x: np.ndarray) -> float:
    """A projection step's time, in entries of a matrix-vector product, with the interpreter's."""
    gram = problem.gram
    entries = gram.nnz * 8 if isinstance(gram, sparse.sparray) else gram.nbytes / 8
    return entries * (x.size / len(x)) + 1.3e5


def _newton_work(problem: Subproblem, x: np.ndarray) -> float:
    """The same for a typical solve by Newton's method."""
    active = int(np.count_nonzero(in_use(x)))
    factoring = ((0.05 * active + 40) * active**2 + 4e5) * (1 if problem.plain else 8)
    # As the columns in use near the rows in number, the steps become many.
    steps = 2.5 / max(1 - active / problem.rows, 0.3)
    in_double = 0.1 * problem.gram.size * problem.rows + 1e6 if problem.single else 0
    return in_double + steps * factoring
