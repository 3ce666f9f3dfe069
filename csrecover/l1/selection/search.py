"""Chooses tau from the data, by how well the path predicts measurements that it has not seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.problem import Point, Problem
from csrecover.l1.refit import ROUNDING, fits_exactly
from csrecover.l1.selection.doubts import poor_prediction
from csrecover.l1.selection.nearest import nearest_tau
from csrecover.l1.selection.trials import Folds, Trial
from csrecover.l1.targets import least_tau

_FALL = 0.5
_MOST_TRIALS = 120
_CHANCE = 5  # scores that differ by this share, over the number of rows, may differ by chance
# The error, as a share of |y|^2, from which the data may prove to have no noise; and how much
# further tau then falls, which is about the relative error of the smallest coefficient.
_NEARLY_EXACT, _LAST_FALL = 1e-6, 1e-3


@dataclass(frozen=True)
class Choice:
    """A chosen tau, with the evidence for it.

    Attributes
    ----------
    start : ndarray
        Coefficients near the minimiser.
    held_out_error : float
        ``|A x - y| / |y|`` on the rows that the folds held out.
    noise : float
        An estimate of the noise's standard deviation.
    doubt : str
        Why the fit may be far from the signal, with the remedy; empty if nothing suggests that.
    """

    tau: float
    start: np.ndarray
    held_out_error: float = math.nan
    noise: float = math.nan
    doubt: str = ""


def choose_tau(
    problem: Problem, origin: Point, tau_max: float, monitor: Monitor
) -> Solving[Choice]:
    """Take the folds down the path together, until no smaller tau could predict better.

    ``monitor`` holds the best choice so far, should the solve be cut short.
    """
    if problem.A.shape[0] == 1:
        return Choice(tau_max, origin.x, doubt="One measurement cannot choose tau. Give tau.")
    folds = Folds(problem, monitor.watch)
    trials = [(yield from folds.begin(origin, tau_max))]
    ending = _Ending(folds)
    best, start, fall = 0, origin.x, _FALL
    while fall and len(trials) < _MOST_TRIALS:
        trials.append((yield from folds.solve(fall * trials[-1].tau)))
        if trials[-1].score < trials[best].score:
            best, start = len(trials) - 1, folds.points[0].x
            monitor.aim(trials[-1].tau, folds.points[0])
        fall = ending.next_fall(trials) if fall == _FALL else 0
    if ending.exact and (honest := _without_leak(folds, trials)):
        trials, start = honest, origin.x
    chosen = min(trials, key=lambda trial: trial.score)
    noiseless = chosen is trials[-1] and (ending.exact or chosen.error <= ROUNDING * folds.blind)
    # With few rows a real gain may not show, but with enough it would have.
    only_noise = chosen is trials[0] and not folds.few_rows
    tau = chosen.tau if noiseless or only_noise else _likeliest(trials)
    if not (ending.exact or noiseless or only_noise):
        copies = problem.A.shape[0] / folds.distinct
        tau, start = yield from nearest_tau(problem, tau, start, chosen, copies, monitor.watch)
    taus, errors = np.array([(trial.tau, trial.held_out) for trial in reversed(trials)]).T
    spare = max(1 - chosen.freedom / chosen.rows, 1 / chosen.rows)
    return Choice(
        min(tau, tau_max),
        start,
        float(np.interp(tau, taus, np.sqrt(errors / folds.blind))),
        math.sqrt(min(chosen.seen / spare, chosen.held_out) / problem.y[0].size),
        poor_prediction(folds, chosen),
    )


class _Ending:
    """Decides how far down the path to go.

    An error that has stopped falling does not show that it will fall no more: the path reaches
    short columns, and those that nearly cancel, long after it has begun to fit noise with others.
    """

    def __init__(self, folds: Folds) -> None:
        self.folds, self.exact = folds, False
        self._test_below = _NEARLY_EXACT * folds.blind
        self._record, self._idle = math.inf, 0
        self._ahead: Trial | None = None

    def next_fall(self, trials: list[Trial]) -> float:
        """The factor from the last tau to the next, or 0 if that was the last."""
        folds, (before, last) = self.folds, trials[-2:]
        if last.error <= ROUNDING * folds.blind:
            return 0
        if last.error <= self._test_below and last.freedom < 0.9 * last.rows:
            # Either there is no noise, or something huge, such as an offset, dwarfs the rest.
            self._test_below = 1e-4 * last.error
            self.exact = fits_exactly(folds.problems[0], folds.points[0].x)
            if self.exact:
                return _LAST_FALL
        self._record = min(self._record, before.score)
        # A gain counts if it is 5 % of what fitting the noise has cost, and not of the noise.
        if last.score < self._record * (1 - 0.05 * min(2 * last.freedom / last.rows, 1) - 1e-6):
            self._idle, self._ahead = 0, None
            return _FALL
        self._idle += 1
        if last.score < 0.95 * before.score:
            return _FALL
        if last.freedom > 0.5 * last.rows:  # the fit has used up the rows
            return 0 if self._idle > 1 or last.score > 1.03 * self._record else _FALL
        # One idle step may be chance, unless the rows are so many that the rise is plain.
        if self._idle < 2 and last.score < self._record * (1 + 5 * _CHANCE / last.rows):
            return _FALL
        self._ahead = ahead = self._ahead or folds.least_squares(last)
        # A fit that can pass through every row says nothing of what a sparse one might predict.
        promising = ahead.seen < 0.25 * last.seen or ahead.held_out < min(
            trial.held_out for trial in trials
        )
        reached = last.seen < (1 + 0.1 / last.rows) * ahead.seen
        if reached or not promising or last.tau <= least_tau(folds.problems[0], folds.points[0]):
            return 0
        return _FALL


def _without_leak(folds: Folds, trials: list[Trial]) -> list[Trial] | None:
    """The trials judged anew, if the fit is exact only because rows are mixtures of each other.

    The columns in use then fit whatever ``A`` can measure, noise included, and their number is
    that of the independent rows.
    """
    A, x, rank = folds.problem.A, folds.points[0].x, trials[-1].freedom
    if not 20 <= rank < 0.95 * min(trials[-1].rows, A.shape[1]):
        return None
    anything = A.forward(np.random.default_rng(0).standard_normal(x.shape))
    size = math.sqrt(folds.blind / np.mean(np.abs(anything) ** 2))
    y = (size * anything).astype(folds.problem.y.dtype)
    if not fits_exactly(replace(folds.problems[0], y=y), x):
        return None
    honest = [replace(trial, rows=rank) for trial in trials]
    honest = [replace(trial, held_out=trial.expected) for trial in honest]
    return honest if min(trial.held_out for trial in honest) < 0.5 * trials[0].held_out else None


def _likeliest(trials: list[Trial]) -> float:
    """The mean of log tau along the path, weighted by the chance that each fit is the best.

    With many rows that is where the score is least. With few it is steadier than that place.
    Every number of coefficients counts alike, so a stretch on which none enters counts little.
    """
    trials = [trial for trial in trials if 0 < trial.score < math.inf] or trials[:1]
    if len(trials) == 1:
        return trials[0].tau
    steps = np.arange(len(trials))
    fine = np.linspace(0, steps[-1], 20 * steps[-1] + 1)
    # Between trials, the logarithm of the score follows the parabola about the nearest one.
    scores = np.log([trial.score for trial in trials])
    nearest = np.floor(fine + 0.499).astype(int)
    bends, way = np.pad(np.diff(scores, 2), 1), fine - nearest
    curve = scores[nearest] + way * np.gradient(scores)[nearest] + way**2 * bends[nearest] / 2
    freedom = np.interp(fine, steps, np.maximum.accumulate([trial.freedom for trial in trials]))
    chances = np.exp((curve.min() - curve) * trials[0].rows / _CHANCE)
    place = np.average(fine, weights=chances * (np.gradient(freedom) + 1e-3))
    return math.exp(np.interp(place, steps, np.log([trial.tau for trial in trials])))
