"""Solves the problem on a working set, by the cheapest kind of step that makes progress."""

import math

import numpy as np
from scipy import sparse

from csrecover.l1.monitor import Monitor
from csrecover.l1.newton import line_search, newton_point
from csrecover.l1.penalty import by_row, dot, is_plain, magnitude
from csrecover.l1.pivoting import pivoting_step
from csrecover.l1.problem import Point
from csrecover.l1.spectral import SpectralSteps
from csrecover.l1.subproblem import Subproblem

_SIGMA_FIRST, _SIGMA_MOST, _SIGMA_GROWTH = 100.0, 1e11, 8.0
_SIGMA_PLAIN = 1e9
_PLAIN_STEPS, _PIVOTING_STEPS, _NEWTON_STEPS = 10, 40, 150
_CHECK_EVERY, _TRIAL_STEPS = 3, 12


class SmallSolver:
    """Solves one subproblem after another, and remembers what worked."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.sigma = _SIGMA_FIRST
        self.crowded = False  # full Newton steps failed where pivoting succeeded

    def project(self, problem: Subproblem, tau: float, tol: float) -> tuple[Point, bool]:
        """Projection steps while they pay. Also returns whether they reached ``tol``."""
        point = problem.start
        steps = SpectralSteps(problem.penalty, 0.7)
        steps.restart(point, tau)
        first = least = problem.error(point, tau)
        taken = 0
        while least > tol:
            if taken >= _TRIAL_STEPS:
                # At the rate so far, would the rest of the way cost more than Newton's method?
                left = taken * math.log(least / max(tol, 1e-16)) / math.log(1.001 * first / least)
                cost = _newton_cost(problem, point)
                if taken > 2 * cost or (left > cost and taken > cost / 4):
                    break
            if steps.stuck or self.monitor.watch.overdue:
                break
            for _ in range(_CHECK_EVERY):
                new = problem.at(steps.propose(point), point)
                point = new if steps.accept(point, new) else point
            taken += _CHECK_EVERY
            least = min(least, problem.error(point, tau))
        self.monitor.steps["projection"] += taken
        return point, least <= tol

    def finish(self, problem: Subproblem, x: np.ndarray, tau: float, tol: float) -> Point:
        """A point whose `Subproblem.error` is within ``tol``, or else the best that was found."""
        point, solved = problem.at(x), False
        if not self.crowded:
            point, solved = self._plain_newton(problem, point, tau, tol)
        if not solved and is_plain(x):
            point, solved = self._pivot(problem, point, tau, tol)
            self.crowded = solved
        return point if solved else self._proximal_newton(problem, point, tau, tol)

    def _plain_newton(
        self, problem: Subproblem, best: Point, tau: float, tol: float
    ) -> tuple[Point, bool]:
        """Full steps on the sign pattern, for as long as each changes fewer signs than the last."""
        penalty, point, changed = problem.penalty, best, math.inf
        x = penalty.shrink(point.x + point.correlations, tau)
        for _ in range(_PLAIN_STEPS):
            if self.monitor.watch.overdue:
                break
            try:
                point = problem.at(newton_point(problem, point, x, point.x, _SIGMA_PLAIN, tau))
            except np.linalg.LinAlgError:
                break
            self.monitor.steps["newton"] += 1
            previous, x = x, penalty.shrink(point.x + point.correlations, tau)
            # A coefficient that crossed zero rests there for a step.
            x = by_row((x.conj() * previous).real.reshape(len(x), -1).sum(axis=1) >= 0, x)
            if not penalty.nonnegative or point.x.min() >= 0:
                if problem.error(point, tau) <= tol:
                    return point, True
                best = point if point.objective(tau) < best.objective(tau) else best
            before = changed
            changed = int(np.count_nonzero((magnitude(x) > 0) != (magnitude(previous) > 0)))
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
                new = problem.at(pivoting_step(problem, point, tau))
            except np.linalg.LinAlgError:
                break
            self.monitor.steps["newton"] += 1
            if problem.error(new, tau) <= tol:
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
                new = problem.at(newton_point(problem, dual, x, centre, sigma, tau))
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
                if problem.error(candidate, tau) <= tol:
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


def _newton_cost(problem: Subproblem, point: Point) -> float:
    """How many projection steps take as long as a typical solve by Newton's method."""
    # In units of one entry of a matrix-vector product, the interpreter's overheads included.
    entries = problem.gram.nnz * 8 if sparse.issparse(problem.gram) else problem.gram.nbytes / 8
    active = np.count_nonzero(magnitude(point.x))
    factoring = (0.05 * active + 40) * active**2 * (1 if is_plain(point.x) else 8)
    # As the columns in use near the rows in number, the steps become many.
    steps = 2.5 / max(1 - active / problem.rows, 0.3)
    in_double = 0.1 * problem.gram.size * problem.rows if problem.single else 0
    return (in_double + steps * (factoring + 1.2e6)) / (entries * point.x[0].size + 2.5e5)
