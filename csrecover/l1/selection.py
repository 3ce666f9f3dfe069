"""Chooses tau from the data, by how well the path predicts measurements that it has not seen."""

import math
from dataclasses import replace

import numpy as np

from csrecover.l1.auto import Auto
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving, together
from csrecover.l1.penalty import by_row, dot, magnitude
from csrecover.l1.problem import Point, Problem, Settled

_PARTS = 10  # each fold holds out one part in so many
_ENOUGH_HELD_OUT = 400
_FALL = 0.5
_DRIFT = 0.05
_LEAST_RATIO = 1e-8
_NOISELESS = 1e-12  # a share of |y|^2


def fold_count(rows: int) -> int:
    """Many measurements need few folds to judge a fit."""
    return min(_PARTS, rows, math.ceil(_PARTS * _ENOUGH_HELD_OUT / rows))


def choose_tau(
    problem: Problem, origin: Point, tau_max: float, monitor: Monitor
) -> Solving[tuple[float, np.ndarray]]:
    """Return tau, and coefficients near its minimiser.

    The folds go down the path together until the held-out error has stopped falling. ``monitor``
    holds the best choice so far, should the solve be cut short.
    """
    rows = problem.A.shape[0]
    part = np.random.default_rng(0).permutation(rows) % _PARTS
    folds = [replace(problem, kept=part != fold) for fold in range(fold_count(rows))]
    held = np.flatnonzero(part < len(folds))
    solvers = [Auto(Monitor(monitor.watch, quiet=True)) for _ in folds]
    points = yield from together([fold.origin() for fold in folds])
    blind = dot(problem.y[held], problem.y[held]) / len(held)
    taus, errors = [tau_max], [blind]
    best, start = 0, origin.x
    while taus[-1] > _LEAST_RATIO * tau_max and rows > 1:
        tau = _FALL * taus[-1]
        runs = zip(solvers, folds, points, strict=True)
        points = yield from together([s.minimise(f, p, Settled(tau, _DRIFT)) for s, f, p in runs])
        taus.append(tau)
        errors.append(_held_out_error(problem, folds, points) / len(held))
        if errors[-1] < 0.95 * errors[best]:
            best, start = len(taus) - 1, points[0].x
            monitor.aim(tau, points[0])
        if errors[-1] <= _NOISELESS * blind or _past_best(problem, points, errors, best):
            break
    if best == 0:
        # Rows that say nothing of each other, as in the identity; or nothing but noise.
        return _universal(problem, origin, tau_max), origin.x
    return taus[best] * _FALL ** _vertex(errors, best), start


def _held_out_error(problem: Problem, folds: list[Problem], points: list[Point]) -> float:
    fitted = problem.A.forward(np.column_stack([point.x for point in points]))
    total = 0.0
    for fold, part in zip(folds, np.split(fitted, len(folds), axis=1), strict=True):
        assert fold.kept is not None
        miss = by_row(~fold.kept, problem.y - part.reshape(problem.y.shape))
        total += dot(miss, miss)
    return total


def _past_best(problem: Problem, points: list[Point], errors: list[float], best: int) -> bool:
    """Whether a smaller tau would only fit noise.

    A level stretch alone does not show that: an all-positive matrix has a long one after its mean
    is fitted. The fit must also have used up the freedom that the rows or the columns allow.
    """
    since = len(errors) - 1 - best
    rows, columns = problem.A.shape
    seen = np.mean([point.misfit for point in points]) / (rows * (1 - 1 / _PARTS))
    active = np.mean([np.count_nonzero(magnitude(point.x)) for point in points])
    overfitted = seen < 0.25 * errors[-1] or active > 0.6 * min(rows, columns)
    return bool(overfitted and (since >= 2 or (since == 1 and errors[-1] > 1.03 * errors[best])))


def _vertex(errors: list[float], best: int) -> float:
    """How far from ``best`` the parabola through it and its neighbours is least, in steps."""
    if not 0 < best < len(errors) - 1:
        return 0.0
    before, here, after = errors[best - 1 : best + 2]
    bend = before - 2 * here + after
    return min(max((before - after) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0


def _universal(problem: Problem, origin: Point, tau_max: float) -> float:
    """Donoho and Johnstone's threshold, with the noise level taken from the median score."""
    scores = replace(problem.penalty, nonnegative=False).scores(origin.correlations)
    level = float(np.median(scores)) / 0.6745
    return min(max(level * math.sqrt(2 * math.log(len(scores))), _LEAST_RATIO * tau_max), tau_max)
