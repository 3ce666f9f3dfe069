"""Solves the problem on a working set, from its Gram matrix alone.

Projection steps come first, for about as long as a few factorisations would take. What they leave
goes to the semismooth Newton augmented Lagrangian method of Li, Sun and Toh (2018). That is the
proximal point method, ``min f(x) + |x - centre|^2 / (2 sigma)``, with each of its problems solved
by Newton's method on the dual. The term in sigma keeps the Newton matrix definite when columns
repeat or outnumber the rows.
"""

from dataclasses import dataclass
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
_NEWTON_STEPS = 150


@dataclass(frozen=True)
class Subproblem:
    """The problem on columns of unit length, written as a change from the point ``start``.

    ``start`` holds correlations fresh from ``A``, so the rounding in ``gram`` never builds up.
    """

    gram: Any
    penalty: Penalty
    start: Point

    def at(self, x: np.ndarray) -> Point:
        change = x - self.start.x
        c = self.start.c - times(self.gram, change)
        return Point(self.penalty, x, c, max(self.start.rr - dot(change, c + self.start.c), 0.0))


class SmallSolver:
    """Solves one subproblem after another, and remembers what worked."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.sigma = _SIGMA_FIRST

    def solve(self, problem: Subproblem, tau: float, tol: float) -> Point:
        point = self._project(problem, tau, tol)
        return point if point.gap(tau) <= tol else self._newton(problem, point, tau, tol)

    def _project(self, problem: Subproblem, tau: float, tol: float) -> Point:
        best = point = problem.start
        steps = SpectralSteps(problem.penalty, 0.7)
        steps.restart(point, tau)
        entries = problem.gram.nnz * 8 if sparse.issparse(problem.gram) else problem.gram.size
        taken, budget = 0, 10.0
        while point.gap(tau) > tol:
            if taken % 10 == 0:
                # Costs in units of one entry of a matrix-vector product, overheads included.
                active = np.count_nonzero(magnitude(point.x))
                factoring = (0.04 * active + 25) * active**2 * (1 if is_plain(point.x) else 8)
                budget = 4 * (factoring + 6e5) / (entries * point.x[0].size + 2e5)
            if taken >= budget or steps.stuck or self.monitor.watch.overdue:
                return best
            new = problem.at(steps.propose(point))
            taken += 1
            self.monitor.steps["projection"] += 1
            if steps.accept(point, new):
                point = new
                best = point if point.objective(tau) <= best.objective(tau) else best
        return point

    def _newton(self, problem: Subproblem, best: Point, tau: float, tol: float) -> Point:
        penalty, centre, dual = (
            problem.penalty,
            best.x,
            best,
        )  # the dual variable is dual's residual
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
            # If the signs held, the step was exact, and is free of the rounding that sigma magnifies.
            exact = length == 1 and is_plain(x) and np.array_equal(np.sign(x), np.sign(previous))
            primal = problem.at(penalty.feasible(dual.x) if exact else x)
            for candidate in (
                (primal, dual) if length == 1 and not penalty.nonnegative else (primal,)
            ):
                if candidate.gap(tau) <= tol:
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
