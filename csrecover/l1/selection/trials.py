"""The folds of a problem on their way down the path, and how well they predict at each tau."""

import math
from dataclasses import dataclass, replace

import numpy as np

from csrecover.l1.auto import Auto
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving, together
from csrecover.l1.penalty import by_row, dot, is_plain
from csrecover.l1.problem import Point, Problem, Settled
from csrecover.l1.refit import refit
from csrecover.l1.selection.folds import deal, fold_count
from csrecover.watch import Watch

_DRIFT = 0.05
_LOOK_AHEAD_STEPS = 30
_STRAY = 1.25  # the most that one estimate of the error counts for, beside the other


@dataclass(frozen=True)
class Trial:
    """The folds' fits at one tau. Errors are mean squares for each row.

    Attributes
    ----------
    held_out, seen : float
        The error on the rows that a fold holds out, and on those that it fits.
    freedom, rows : float
        The degrees of freedom that a fit has used, and the independent rows that it has.
    must_predict : bool
        Part of the signal is in no row, and the fit makes a guess at it. Only held-out rows can
        judge that guess.
    """

    tau: float
    held_out: float
    seen: float
    freedom: float
    rows: float
    must_predict: bool

    @property
    def expected(self) -> float:
        """The error on fresh noise in the same rows, by generalised cross-validation.

        The rows to spare are counted low, by 1.5 times their scatter. Otherwise the estimate would
        dip by chance where few are left.
        """
        used = min(self.freedom / self.rows, 1.0)
        spare = 1 - used - 1.5 * math.sqrt(used * (1 - used) / self.rows)
        return self.seen / spare**2 if spare > 0 else math.inf

    @property
    def score(self) -> float:
        """The geometric mean of the two estimates.

        Where they agree it is steadier than either, and neither may stray far above the other.
        Rough solves overcount the coefficients in use. And where rows say little of each other, as
        in the identity or a narrow blur, a fold errs for want of the very rows that it holds out.
        """
        held_out, expected = self.held_out, self.expected
        if self.must_predict:
            expected = max(expected, 0.7 * held_out)
        else:
            held_out = min(held_out, _STRAY * expected)
        return math.sqrt(held_out) * math.sqrt(min(expected, _STRAY * held_out))

    @property
    def error(self) -> float:
        """The held-out error, unless that is large only for want of rows like those held out."""
        return self.expected if self.expected < 0.25 * self.held_out else self.held_out


class Folds:
    """Each fold's problem, solver and present point.

    Attributes
    ----------
    blind : float
        The error of predicting zero, in all rows.
    distinct : int
        The rows that are not copies.
    few_rows : bool
        They are clearly too few to determine every coefficient.
    """

    def __init__(self, problem: Problem, watch: Watch) -> None:
        part, self.distinct = deal(problem.A, problem.y)
        count = fold_count(self.distinct)
        self.problem, self.held = problem, part < count
        self.problems = [replace(problem, kept=part != fold) for fold in range(count)]
        self.points: list[Point] = []
        self.blind = dot(problem.y, problem.y) / len(part)
        self.few_rows = self.distinct < 0.9 * problem.A.shape[1]
        self._unguessed = dot(problem.y[self.held], problem.y[self.held]) / self.held.sum()
        self._solvers = [Auto(Monitor(watch, quiet=True)) for _ in range(count)]
        self._fitted_rows = len(part) - self.held.sum() / count

    def begin(self, origin: Point, tau_max: float) -> Solving[Trial]:
        fitted = self.problem.y - origin.residual
        self.points = yield from together([fold.at(origin.x, fitted) for fold in self.problems])
        return (yield from self.solve(tau_max)) if origin.x.any() else self._judge(tau_max)

    def solve(self, tau: float) -> Solving[Trial]:
        """Move every fold to ``tau``, roughly."""
        goal = Settled(tau, _DRIFT)
        runs = zip(self._solvers, self.problems, self.points, strict=True)
        solves = [solver.minimise(fold, point, goal) for solver, fold, point in runs]
        self.points = yield from together(solves)
        return self._judge(tau)

    def least_squares(self, trial: Trial) -> Trial:
        """What lies at the end of the path, or on the way there: a fit with every column.

        It takes only a few steps on a large problem. They find the parts of ``y`` that short or
        nearly equal columns hide from the path, long before they fit the noise.
        """
        rows, index = len(self.held), self.problem.allowed
        small = len(index) < 0.7 * trial.rows and rows * len(index) ** 2 < 2e7
        steps = None if small else _LOOK_AHEAD_STEPS
        fits = zip(self.problems, self.points, strict=True)
        held_out, seen = self._errors([refit(*fit, index, steps)[0] for fit in fits])
        return replace(trial, held_out=held_out, seen=seen)

    def _judge(self, tau: float) -> Trial:
        held_out, seen = self._errors([point.x for point in self.points])
        freedom = np.mean(list(map(_freedom, self.problems, self.points)))
        rows = self._fitted_rows * self.distinct / len(self.held)
        guesses = not math.isclose(held_out, self._unguessed)
        return Trial(tau, held_out, seen, float(freedom), float(rows), self.few_rows and guesses)

    def _errors(self, fits: list[np.ndarray]) -> tuple[float, float]:
        """The mean squared error of the folds' fits, on their held-out rows and on the others."""
        y = self.problem.y.reshape(len(self.held), 1, -1)
        fitted = self.problem.A.forward(np.column_stack(fits)).reshape(len(y), len(fits), -1)
        squares = (np.abs(y - fitted) ** 2).sum(axis=2)
        kept = np.column_stack([np.asarray(fold.kept) for fold in self.problems])
        return float(squares[~kept].mean()), float(squares[kept].mean())


def _freedom(problem: Problem, point: Point) -> float:
    """The degrees of freedom of a fit, in rows' worth of numbers.

    Each term of the penalty that is in use has one along its own direction. In the others it has
    only the share that shrinkage leaves, which is worked out as if the columns were orthogonal.
    """
    x, terms = point.x, problem.penalty.terms(point.x)
    in_row = problem.y[0].size * (2 if problem.y.dtype.kind == "c" else 1)
    if not terms or (is_plain(x) and terms == np.count_nonzero(x)):
        return terms / in_row
    used = x != 0
    sizes = by_row(problem.A.squared_lengths, np.abs(x))[used]
    left = np.mean(sizes / (sizes + np.abs(point.correlations[used])))
    numbers = len(sizes) * (2 if x.dtype.kind == "c" else 1)
    return float(terms + (numbers - terms) * left) / in_row
