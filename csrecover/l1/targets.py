"""What a solve aims at: a given tau, a residual of given size, or an exact fit."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import dot
from csrecover.l1.problem import Goal, Point, Problem, Settled
from csrecover.l1.refit import (
    certify,
    certify_beyond_rounding,
    column_lengths,
    dual_point,
    fits_exactly,
    refit,
)
from csrecover.status import Status

RESIDUAL_TOL = 1e-3
# A residual is as good as orthogonal to a column at this cosine, or this share of |y| along it.
_ORTHOGONAL, _ROUNDING = 1e-8, 1e-14
_DEEP = 1e-6  # the share of tau_max below which it is worth asking whether the path has ended
_ROUNDS = 100


class Solver(Protocol):
    monitor: Monitor
    stops_on_gap: bool

    def minimise(self, problem: Problem, point: Point, goal: Goal) -> Solving[Point]:
        """Go on from ``point`` until the goal is met, or progress ends."""


@dataclass(frozen=True)
class Outcome:
    """Where a solve ended. ``tau`` is 0 for basis pursuit."""

    point: Point
    tau: float
    gap: float
    status: Status


def at_tau(
    solver: Solver, problem: Problem, point: Point, tau: float, tol: float
) -> Solving[Outcome]:
    solver.monitor.aim(tau, point)
    # With free coefficients the solver's own gap is an estimate, and the proof may ask for more.
    for aim in (tol, 1e-2 * tol, 1e-5 * tol, 1e-9 * tol):
        point = yield from solver.minimise(problem, point, Goal(tau, aim))
        gap = yield from certify(problem, point, tau)
        if gap <= tol or not solver.stops_on_gap:
            return Outcome(point, tau, gap, Status.CONVERGED)
        if point.gap(tau) > aim:
            break
    gap = min(gap, (yield from certify_beyond_rounding(problem, point, tau)))
    return Outcome(point, tau, gap, Status.CONVERGED if gap <= tol else Status.STALLED)


def least_tau(problem: Problem, point: Point) -> float:
    """The tau at which the path ends: even the shortest column can lower the residual no more."""
    reach = problem.penalty.scores(_negligible(problem, point))
    return float(reach.min(where=reach > 0, initial=math.inf))


def _negligible(problem: Problem, point: Point) -> np.ndarray:
    """For each column, a correlation with the residual that means nothing."""
    size = math.sqrt(dot(problem.y, problem.y))
    return (_ORTHOGONAL * math.sqrt(point.misfit) + _ROUNDING * size) * column_lengths(problem.A)


def _failure(problem: Problem, point: Point, slack: float) -> Status:
    """Why the residual is still too large: either no column can lower it, or the solver did not."""
    bounds = _negligible(problem, point)
    pulls = problem.penalty.pull(problem.penalty.feasible(point.correlations))
    return Status.STALLED if (pulls > slack * bounds)[bounds > 0].any() else Status.INFEASIBLE


@dataclass(frozen=True)
class _Approach(Settled):
    """Asks for more accuracy as the residual nears ``size``."""

    size: float

    def miss(self, point: Point) -> float:
        return math.log(max(math.sqrt(point.misfit) / self.size, 1e-100))

    def allowed(self, point: Point) -> float:
        return self.tol * min(max(abs(self.miss(point)), RESIDUAL_TOL), 0.7)


def at_residual(
    solver: Solver, problem: Problem, point: Point, tau_max: float, size: float, tol: float
) -> Solving[Outcome]:
    """Find the tau whose minimiser has ``|r| = size``; it has the least |x|_1 within that residual.

    It uses the secant rule on the logarithms of both. Each solve is only as accurate as its
    distance from the target needs.
    """
    tau = min(point.top_score, tau_max) if point.x.any() and point.top_score > 0 else tau_max
    low, high, drift = 0.0, tau_max, 0.7
    before: tuple[float, float] | None = None
    # Least squares shows at once what the end of the path would, where rounding makes that slow.
    untested = problem.A.shape[0] > problem.A.shape[1] and not problem.penalty.nonnegative
    for _ in range(_ROUNDS):
        goal = _Approach(tau, drift, size)
        solver.monitor.aim(tau, point)
        point = yield from solver.minimise(problem, point, goal)
        least = -math.inf if tau == tau_max else -RESIDUAL_TOL
        if least <= goal.miss(point) <= RESIDUAL_TOL:
            outcome = yield from at_tau(solver, problem, point, tau, tol)
            point = outcome.point
            if least <= goal.miss(point) <= RESIDUAL_TOL:
                return outcome
        miss = goal.miss(point)
        if miss > 0 and tau < _DEEP * tau_max:
            if untested and before is not None and miss > 0.9 * before[1]:
                untested = False
                x, solved = refit(problem, point, problem.allowed)
                closest = yield from problem.at(x)
                if solved and goal.miss(closest) > RESIDUAL_TOL:
                    gap = yield from certify(problem, closest, tau)
                    return Outcome(closest, tau, gap, Status.INFEASIBLE)
            if tau <= least_tau(problem, point):
                gap = yield from certify(problem, point, tau)
                return Outcome(point, tau, gap, _failure(problem, point, 100))
        low, high = (low, tau) if miss > 0 else (tau, high)
        guess = safe = tau * math.exp(-miss)  # the residual changes no faster than tau
        if not low <= safe <= high:  # so an earlier solve was too rough to trust
            low, high, drift = (0.0, tau, drift / 3) if miss > 0 else (tau, tau_max, drift / 3)
        elif before is not None and before[0] != tau:
            slope = (miss - before[1]) / math.log(tau / before[0])
            guess *= math.exp(np.clip(miss - miss / min(max(slope, 1e-9), 1), -1, 1))
        before = tau, miss
        guess = min(guess, tau_max)
        tau = guess if low < guess <= high else (low + high) / 2
    return Outcome(point, goal.tau, (yield from certify(problem, point, goal.tau)), Status.STALLED)


def exact_fit(
    solver: Solver, problem: Problem, point: Point, tau_max: float, tol: float
) -> Solving[Outcome]:
    """Basis pursuit, min |x|_1 with ``A x = y``, by the method of multipliers.

    Each round solves the penalised problem with the last residual added back to ``y`` (Bregman
    iteration). That residual over tau is the multiplier, and the dual point that bounds the gap.
    """
    size = math.sqrt(dot(problem.y, problem.y))
    tau, shifted, miss, idle, close = 1e-2 * tau_max, problem, 1.0, 0, 1e-2 * tol
    for _ in range(_ROUNDS):
        solver.monitor.aim(tau, point)
        accuracy = max(0.1 * tol, min(1e-2, miss))
        point = yield from solver.minimise(shifted, point, Goal(tau, accuracy))
        fitted = shifted.y - point.residual
        before, miss = miss, math.sqrt(dot(problem.y - fitted, problem.y - fitted)) / size
        gap = yield from pursuit_gap(problem, shifted, point)
        if miss <= close and gap <= tol:
            # What is left may be a whole signal beside a huge offset, if it needs other columns.
            if len(point.support) >= problem.A.shape[0] or fits_exactly(problem, point.x):
                break
            close = 1e-3 * miss
        spent = tau < _DEEP * tau_max and tau <= least_tau(problem, point) / _ORTHOGONAL * 1e-6
        idle = idle + 1 if miss > 0.99 * before and spent else 0
        if idle > 3:
            break
        # A small tau fits the small coefficients sooner, but is harder to solve for.
        fall = 0.1 if miss > 0.1 * before and miss > close and not spent else 1.0
        tau, shifted = fall * tau, replace(problem, y=problem.y + fall * point.residual)
        point = yield from shifted.at(point.x, fitted)
    point = yield from problem.at(point.x)
    if miss > tol:
        return Outcome(point, 0.0, gap, _failure(problem, point, 1e5))
    return Outcome(point, 0.0, gap, Status.CONVERGED if gap <= tol else Status.STALLED)


def pursuit_gap(problem: Problem, shifted: Problem, point: Point) -> Solving[float]:
    """The relative distance between |x|_1 and the dual value ``y.r / top`` of basis pursuit."""
    dual = yield from dual_point(shifted, point)
    if dual is None:
        return 1.0
    bound = dot(problem.y, dual.residual) / dual.top_score if dual.top_score > 0 else 0.0
    return abs(point.l1 - bound) / max(point.l1, abs(bound)) if point.l1 or bound else 0.0
