"""Solves the problem on a working set, from its Gram matrix alone.

Projection steps come first, for about as long as a few factorisations would take. What they leave
goes to the semismooth Newton augmented Lagrangian method of Li, Sun and Toh (2018). That is the
proximal point method, ``min f(x) + |x - centre|^2 / (2 sigma)``, with each of its problems solved
by Newton's method on the dual. The term in sigma keeps the Newton matrix definite when columns
repeat or outnumber the rows.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs

from csrecover.recovery.monitor import Monitor
from csrecover.recovery.penalty import Penalty, by_row, dot, is_plain, magnitude
from csrecover.recovery.problem import Point
from csrecover.recovery.sensing import dense, times
from csrecover.recovery.spectral import SpectralSteps

_SIGMA_FIRST, _SIGMA_MOST, _SIGMA_GROWTH = 100.0, 1e11, 8.0
_SIGMA_PLAIN = 1e9
_PLAIN_STEPS, _NEWTON_STEPS = 10, 150
_CHECK_EVERY, _TRIAL_STEPS = 3, 12


@dataclass(frozen=True)
class Subproblem:
    """The problem on columns of unit length, written as a change from the point ``start``.

    ``start`` holds correlations fresh from ``A``, so the rounding in ``gram`` never builds up.
    """

    gram: Any
    penalty: Penalty
    start: Point
    scale: np.ndarray
    rows: int

    @cached_property
    def unit(self) -> float:
        return float(np.abs(self.start.c).max()) or 1.0

    def error(self, point: Point, tau: float) -> float:
        """The largest violation of optimality, as a share of tau; about half the duality gap."""
        misses = magnitude(point.x - self.penalty.shrink(point.x + point.c, tau))
        misses /= self.scale
        return float(misses[misses.argmax()]) / tau

    def at(self, x: np.ndarray, near: Point | None = None) -> Point:
        """The point ``x``. The error is that of ``near``, plus a share of the way from there."""
        near = near or self.start
        change = x - near.x
        if self.gram.dtype == np.float32:
            unit = self.unit  # brings the change into single's range
            c = np.multiply(self.gram @ (change / unit).astype(np.float32), -unit, dtype=float)
            c += near.c
        else:
            c = near.c - times(self.gram, change)
        return Point(self.penalty, x, c, max(near.rr - dot(change, c + near.c), 0.0))


class SmallSolver:
    """Solves one subproblem after another, and remembers what worked."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.sigma = _SIGMA_FIRST

    def finish(self, problem: Subproblem, x: np.ndarray, tau: float, tol: float) -> Point:
        """A point whose `Subproblem.error` is within ``tol``, or else the best that was found."""
        point, solved = self._plain_newton(problem, problem.at(x), tau, tol)
        return point if solved else self._newton(problem, point, tau, tol)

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

    def _plain_newton(
        self, problem: Subproblem, best: Point, tau: float, tol: float
    ) -> tuple[Point, bool]:
        """Full steps on the sign pattern, for as long as each changes fewer signs than the last."""
        penalty, point, changed = problem.penalty, best, math.inf
        x = penalty.shrink(point.x + point.c, tau)
        for _ in range(_PLAIN_STEPS):
            if self.monitor.watch.overdue:
                break
            try:
                point = problem.at(_newton_point(problem, point, x, point.x, _SIGMA_PLAIN, tau))
            except np.linalg.LinAlgError:
                break
            self.monitor.steps["newton"] += 1
            previous, x = x, penalty.shrink(point.x + point.c, tau)
            # A coefficient that crossed zero rests there for a step.
            x = by_row((x.conj() * previous).real.reshape(len(x), -1).sum(axis=1) >= 0, x)
            if not penalty.nonnegative or point.x.min() >= 0:
                if problem.error(point, tau) <= tol:
                    return point, True
                best = point if point.objective(tau) < best.objective(tau) else best
            before = changed
            changed = np.count_nonzero((magnitude(x) > 0) != (magnitude(previous) > 0))
            if changed > max(before, 2):
                break
        return best, False

    def _newton(self, problem: Subproblem, best: Point, tau: float, tol: float) -> Point:
        penalty, centre = problem.penalty, best.x
        dual = best  # the dual variable is this point's residual
        sigma, tries = self.sigma, 0
        for _ in range(_NEWTON_STEPS):
            if self.monitor.watch.overdue:
                break
            v = centre + sigma * dual.c
            x = penalty.shrink(v, sigma * tau)
            try:
                new = problem.at(_newton_point(problem, dual, x, centre, sigma, tau))
            except np.linalg.LinAlgError:
                sigma /= 100
                continue
            self.monitor.steps["newton"] += 1
            tries += 1
            length = _line_search(penalty, dual, new, v, x, sigma, tau)
            dual = new if length == 1 else problem.at(dual.x + length * (new.x - dual.x))
            previous, x = x, penalty.shrink(centre + sigma * dual.c, sigma * tau)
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
                or dot(primal.x - dual.x, dual.c - primal.c) <= 0.5 * dot(moved, moved) / sigma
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
    steps = 4.5 / max(1 - active / problem.rows, 0.1)
    return steps * (factoring + 1.2e6) / (entries * point.x[0].size + 2.5e5)


def _newton_point(
    problem: Subproblem, dual: Point, x: np.ndarray, centre: np.ndarray, sigma: float, tau: float
) -> np.ndarray:
    """Where Newton's step leads, given the support and signs of ``x``."""
    sizes = magnitude(x)
    support = np.flatnonzero(sizes)
    u = np.zeros_like(x)
    if not len(support):
        return u
    u[support] = held = dual.x[support]
    c = dual.c + times(problem.gram, dual.x - u)
    signs = by_row(1 / sizes[support], x[support])
    thresholds = np.asarray(problem.penalty.thresholds(tau))[support]
    pull = c[support] - by_row(thresholds, signs) + (centre[support] - held) / sigma
    matrix = dense(problem.gram[support][:, support]) if sparse.issparse(problem.gram) else None
    if matrix is None:
        matrix = problem.gram.take(support, 0).take(support, 1)
    diagonal = np.einsum("ii->i", matrix)
    diagonal += 1 / sigma
    if is_plain(x):
        u[support] += _solve_definite(matrix, pull)
        return u

    # The magnitude of a complex number or a row curves by `bend` across its own direction. Adding
    # bend in every direction leaves a correction of rank one a coefficient, for Woodbury's formula.
    bend = thresholds / sizes[support]
    signs, pull, held = (part.reshape(len(support), -1) for part in (signs, pull, held))
    along = (signs.conj() * held).real.sum(axis=1)
    pull = pull - by_row(bend, held - by_row(along, signs))
    if problem.penalty.nonnegative:  # entries of a row that rest on zero: each column has its own
        u[support] += _solve_rows(matrix, bend, signs, pull, held)
        return u
    diagonal += bend
    inverse, radial = np.linalg.inv(matrix), by_row(np.sqrt(bend), signs)
    step = inverse @ pull
    coupling = np.eye(len(support)) - (inverse * (radial.conj() @ radial.T)).real
    amounts = np.linalg.solve(coupling, (radial.conj() * step).real.sum(axis=1))
    u[support] += (step + inverse @ by_row(amounts, radial)).reshape(-1, *x.shape[1:])
    return u


def _solve_rows(
    matrix: np.ndarray, bend: np.ndarray, signs: np.ndarray, pull: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The Newton step for non-negative rows, whose columns each keep only their positive part."""
    size = len(matrix)
    radial = by_row(np.sqrt(bend), signs)
    step, coupling, inverses = -held * (signs == 0), np.eye(size), []
    pull = pull - matrix @ step + by_row(bend * (signs * step).sum(axis=1), signs)
    for column, live in enumerate((signs > 0).T):
        block = np.ix_(live, live)
        inverses.append(np.linalg.inv(matrix[block] + np.diag(bend[live])))
        step[live, column] = inverses[-1] @ pull[live, column]
        coupling[block] -= inverses[-1] * np.outer(radial[live, column], radial[live, column])
    amounts = np.linalg.solve(coupling, (radial * step).sum(axis=1))
    for column, live in enumerate((signs > 0).T):
        step[live, column] += inverses[column] @ (amounts * radial[:, column])[live]
    return step


def _solve_definite(matrix: np.ndarray, b: np.ndarray) -> np.ndarray:
    # NumPy factors and SciPy only substitutes, which it does on one thread. Each library has its
    # own pool of BLAS threads, and waking both in turn makes them fight for the cores.
    upper = np.linalg.cholesky(matrix).T
    substitute = get_blas_funcs("trsv", (upper,))
    return substitute(upper, substitute(upper, b, trans=1))


def _line_search(
    penalty: Penalty, old: Point, new: Point, v: np.ndarray, x: np.ndarray, sigma: float, tau: float
) -> float:
    """A step towards ``new`` at which the dual's slope has all but vanished.

    Slopes are compared, as the values would differ by less than their rounding error.
    """
    move, change = new.x - old.x, old.c - new.c

    def slope(a: float) -> float:
        return dot(change, old.x + a * move - penalty.shrink(v - (a * sigma) * change, sigma * tau))

    low, high = 0.0, 1.0
    first = at_low = dot(change, old.x - x)
    at_high = slope(1.0)
    if first >= 0 or at_high <= -0.1 * first:
        return 1.0
    for _ in range(30):
        share = min(max(at_low / (at_low - at_high), 0.1), 0.9)
        a = low + share * (high - low)
        here = slope(a)
        if abs(here) <= -0.1 * first:
            break
        low, at_low, high, at_high = (
            (a, here, high, at_high) if here < 0 else (low, at_low, a, here)
        )
    return a
