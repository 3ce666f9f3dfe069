"""Choosing tau, by predicting held-out measurements or by the estimated error of denoising."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np

from csrecover.operators.sensing import Sensing
from csrecover.priors.held_out import held_rows, prediction_error, without_rows
from csrecover.priors.variation.fit import Fit
from csrecover.priors.variation.grid import Grid
from csrecover.priors.variation.solver import Solver, norm
from csrecover.watch import Watch

_ENOUGH_HELD = 200  # fewer held-out rows than this choose badly, so more folds are taken
_MOST_FOLDS = 5
_SETTLED = 0.05  # a fit is done when a round moves its predictions by this share of their error
_MOST_ROUNDS = 30
_FIRST_TAU = 0.1  # in the units of the fit
_FALL = 2.5
_MOST_STAGES = 16


class Fold:
    """A fit to all but the rows ``held``, only as accurate as predicting them needs."""

    def __init__(self, A: Sensing, y: np.ndarray, grid: Grid, held: np.ndarray) -> None:
        self.A, self.y, self.held = A, y, held
        self.fit = Fit(without_rows(A, held), np.delete(y, held), grid)
        self.solver = Solver(self.fit)
        self.x = self.fit.signal(self.solver.x)
        self.misses = A.forward(self.x) - y

    def settle(self, tau: float, noise: float | None, watch: Watch) -> None:
        """Go on to the user's ``tau``, or to a residual that matches ``noise``."""
        self.solver.aim(tau, noise)
        for done in range(_MOST_ROUNDS if self.fit.y.any() else 0):
            watch.permit()
            self.solver.advance()
            self.x, before = self.fit.signal(self.solver.x), self.misses
            self.misses = self.A.forward(self.x) - self.y
            moved = norm((self.misses - before)[self.held])
            if done and moved <= _SETTLED * norm(self.misses[self.held]):
                break

    @property
    def error(self) -> float:
        """The error on the held-out rows, as all priors state it."""
        return prediction_error(self.A, self.y, self.x, self.held)


def held_out_tau(
    A: Sensing, y: np.ndarray, grid: Grid, watch: Watch
) -> tuple[float, float, Solver]:
    """The tau that predicts best, its held-out error, and a solver that has come near it."""
    rows = [held_rows(len(y))]
    while len(rows) < _MOST_FOLDS and len(taken := np.concatenate(rows)) < _ENOUGH_HELD:
        if not len(more := np.setdiff1d(held_rows(len(y), 0.1 * (len(rows) + 1)), taken)):
            break
        rows.append(more)
    folds = [Fold(A, y, grid, held) for held in rows]
    best = math.inf, math.nan, folds[0].x, math.nan, folds[0].solver

    def error_at(tau: float) -> tuple[float, bool]:
        nonlocal best
        for fold in folds:
            fold.settle(tau, None, watch)
        held = sum(np.mean(np.abs(fold.misses[fold.held]) ** 2) for fold in folds)
        kept = sum(np.mean(np.abs(np.delete(fold.misses, fold.held)) ** 2) for fold in folds)
        if held < best[0]:
            best = held, tau, folds[0].x, folds[0].error, copy(folds[0].solver)
        watch.step(best[2], tau=best[1], held_out_error=best[3])
        return float(held), bool(kept < 0.01 * held)

    tau = least(error_at, _FIRST_TAU * folds[0].fit.tau_unit, _FALL, patience=2)
    return tau, best[3], best[4]


def least(
    error_at: Callable[[float], tuple[float, bool]], tau: float, factor: float, patience: int
) -> float:
    """Where an error is least, by steps down and if need be up from ``tau``, and a parabola.

    ``error_at`` also says whether the data are fitted so well that a smaller tau changes little.
    """
    errors: dict[int, float] = {}
    for way in -1, 1:
        worse = 0
        for step in range(0 if way < 0 else 1, way * _MOST_STAGES, way):
            record = min(errors.values(), default=math.inf)
            errors[step], fitted = error_at(tau * factor**step)
            worse = worse + 1 if errors[step] > record + 0.02 * abs(record) * (way < 0) else 0
            if worse >= patience or (fitted and way < 0 and errors[step] > 0.98 * record):
                break
        best = min(errors, key=errors.__getitem__)
        if best != 0:
            break
    below, here, above = (errors.get(best + step, math.nan) for step in (-1, 0, 1))
    bend = below - 2 * here + above
    return tau * factor ** (best + ((below - above) / (2 * bend) if bend > 0 else 0))
