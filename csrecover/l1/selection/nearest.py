"""Moves tau to where the minimiser is nearest the signal, when a sparse fit shows what that is.

Predictions hardly depend on tau if the rows are many, or if ``A`` blurs, and yet the coefficients
do. Least squares on the columns that stand out from the noise is then a better estimate of the
signal than any point of the path, and can stand in for it.
"""

import math

import numpy as np

from csrecover.l1.auto import Auto
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import dot, is_plain
from csrecover.l1.problem import Point, Problem, Settled
from csrecover.l1.selection.trials import Trial
from csrecover.operators.sensing import dense
from csrecover.watch import Watch

_FACTORS = 2.0 ** np.arange(2, -5.1, -0.5)  # of the tau that predicts best
_FIRST_LENGTH = 9  # of the path. It goes on only if its end is nearest, as for close spikes
_DRIFT = 1e-4  # under a blur, the correlations settle long before the coefficients do
_MOST_USED, _MOST_COLUMNS, _MOST_ENTRIES = 0.3, 400, 2**21


def nearest_tau(
    problem: Problem, tau: float, start: np.ndarray, trial: Trial, copies: float, watch: Watch
) -> Solving[tuple[float, np.ndarray]]:
    """A tau from 4 times this one downward, and coefficients near its minimiser.

    ``trial`` is the folds' best, and each row of ``A`` occurs ``copies`` times on average.
    """
    plain = is_plain(start) and problem.penalty.separable and problem.A.linear
    affordable = trial.freedom <= min(_MOST_COLUMNS, _MOST_ENTRIES / problem.A.shape[0])
    if not (plain and affordable and 0 < trial.freedom < _MOST_USED * trial.rows):
        return tau, start
    solver, point = Auto(Monitor(watch, quiet=True)), (yield from problem.at(start))
    path: list[Point] = []
    best = tau, start
    for length in range(_FIRST_LENGTH, len(_FACTORS) + 1, 2):
        for factor in _FACTORS[len(path) : length]:
            point = yield from solver.minimise(problem, point, Settled(factor * tau, _DRIFT))
            if path and len(point.support) > min(0.5 * trial.rows, 2 * _MOST_COLUMNS):
                break
            path.append(point)
        if (place := (yield from _nearest_place(problem, path, trial, copies))) is None:
            break
        best = tau * float(np.interp(place, range(len(_FACTORS)), _FACTORS)), path[round(place)].x
        if place < length - 1:
            break
    return best


def _nearest_place(
    problem: Problem, path: list[Point], trial: Trial, copies: float
) -> Solving[float | None]:
    """Where along ``path`` the minimiser is nearest the stand-in; None if there is no good one."""
    rows, n = problem.A.shape
    used = np.unique(np.concatenate([point.support for point in path]))
    if not len(used):
        return None
    columns = dense((yield [used])[0])
    lengths = np.linalg.norm(columns, axis=1)
    columns = columns / lengths[:, None]
    gram, correlations = (columns.conj() @ columns.T).real, (columns.conj() @ problem.y).real
    fits = np.array([point.x[used] * lengths for point in path])
    # Among n columns of noise, the best lowers the misfit by about this much.
    price = 2 * math.log(n) * copies * trial.seen / (1 - trial.freedom / trial.rows)

    def misfit(x: np.ndarray) -> float:
        r = problem.y - x @ columns
        return dot(r, r)

    candidates = [_pruned(gram, correlations, np.flatnonzero(fit), price) for fit in fits[::2]]
    signal = min(candidates, key=lambda x: misfit(x) + price * np.count_nonzero(x))
    # It must predict better than the path does, with its columns counted twice for being picked.
    spare = 1 - 2 * np.count_nonzero(signal) * copies / rows
    if misfit(signal) / rows > spare**2 * trial.expected:
        return None
    # The path is nearly straight between its points.
    places = np.linspace(0, len(path) - 1, 10 * len(path) - 9)
    between = np.array([np.interp(places, np.arange(len(path)), each) for each in fits.T]).T
    return float(places[np.linalg.norm(between - signal, axis=1).argmin()])


def _pruned(
    gram: np.ndarray, correlations: np.ndarray, support: np.ndarray, price: float
) -> np.ndarray:
    """Least squares on ``support``, less one column after another that is not worth ``price``."""
    inverse = np.linalg.inv(gram[np.ix_(support, support)] + 1e-12 * np.eye(len(support)))
    x, diagonal = inverse @ correlations[support], inverse.diagonal().copy()
    live = np.ones(len(support), bool)
    taken = np.empty_like(inverse)  # what each column that is dropped takes from the inverse
    for count in range(len(support)):
        worth = np.divide(x**2, diagonal, out=np.full(len(x), np.inf), where=live & (diagonal > 0))
        least = worth.argmin()
        if worth[least] > price:
            break
        column = inverse[least] - taken[:count, least] @ taken[:count]
        x -= x[least] / diagonal[least] * column
        taken[count] = column / math.sqrt(diagonal[least])
        diagonal -= taken[count] ** 2
        live[least] = False
    signal = np.zeros(len(gram))
    signal[support[live]] = x[live]
    return signal
