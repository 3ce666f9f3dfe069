"""Chooses the few columns of ``A`` that a solve works on."""

import math

import numpy as np
from scipy import sparse

from csrecover.l1.gram import Gram
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import by_row, dot
from csrecover.l1.problem import Point, Problem
from csrecover.l1.subproblem import Subproblem, in_use
from csrecover.memory import available_memory

_MOST_COLUMNS = 8192
# A round takes in up to a handful of columns, or this share of those in use if that is more.
_GROWTH = 0.4
_CANDIDATE = 0.95  # a column is worth having from this share of tau
_SLACK = 1.3  # the ratio of all columns to those in use at which idle ones are dropped


class WorkingSet:
    """The columns that are in use or about to be. All others have the coefficient zero."""

    def __init__(self, real: bool) -> None:
        self.index = np.arange(0)
        self.fresh = 0  # how many columns the last update took in
        self.gram = Gram(real)

    def update(self, problem: Problem, point: Point, tau: float, solved: float) -> Solving[bool]:
        """Take in the columns that most violate optimality. Returns False if they do not fit.

        ``point`` is about right for the penalty ``solved``, on the present columns.
        """
        scores = problem.penalty.scores(point.correlations)
        support, free = in_use(point.x).nonzero()[0], problem.penalty.free
        scores[support] = scores[free] = np.inf
        active, handful = len(support), _handful(*problem.A.shape)
        if len(self.index) > _SLACK * active + 2 * handful:
            kept = np.zeros(len(self.index), bool)
            held = max(active + active // 4 + 1, np.count_nonzero(scores[self.index] == np.inf))
            kept[np.argsort(-scores[self.index])[:held]] = True
            self.index = self.index[kept]
            self.gram.keep(kept)
        scores[self.index] = 0
        new = (scores > _CANDIDATE * tau).nonzero()[0]
        scores = scores[new]
        # Few columns above the penalty already solved for mean that few are still missing.
        pressing = int(np.count_nonzero(scores > solved)) + active // 8
        most = min(max(handful, int(_GROWTH * active)), pressing) if active else handful
        most += int(np.count_nonzero(scores == np.inf))
        if len(new) > most:
            new = new[scores.argpartition(len(new) - most - 1)[len(new) - most :]]
            new.sort()
        self.fresh = len(new)
        if not fits(problem, len(self.index) + len(new)):
            return False
        if len(new):
            (block,) = yield [new]
            if problem.kept is not None:
                block = block * problem.kept
            self.index = np.concatenate([self.index, new])
            self.gram.add(block if isinstance(block, np.ndarray) else sparse.csr_array(block))
        return len(self.index) > 0

    def subproblem(self, problem: Problem, point: Point, tau: float) -> Subproblem:
        return Subproblem.of(problem, point, tau, self.index, self.gram.scale, self.gram.matrix)

    def refreshed(self, problem: Problem, old: Subproblem, small: np.ndarray) -> Subproblem:
        """The subproblem from ``small`` on, rid of the error that single precision has made."""
        scale = self.gram.scale
        r = problem.residual(self.gram.combine(by_row(scale, small)))
        start = Point(old.penalty, small, by_row(scale, self.gram.correlate(r)), dot(r, r))
        return Subproblem(old.gram, start, old.tau, old.scale, old.rows)

    def point(self, problem: Problem, small: np.ndarray) -> Solving[Point]:
        """The point of the whole problem, from the subproblem's coefficients."""
        values = by_row(self.gram.scale, small)
        x = np.zeros((problem.A.shape[1], *small.shape[1:]), small.dtype)
        x[self.index] = values
        return (yield from problem.at(x, self.gram.combine(values) if problem.A.stored else None))


def _handful(rows: int, n: int) -> int:
    """About so many new columns cost as much as the pass that finds them.

    With rows to spare, few of the best candidates are false, and it pays to take more.
    """
    by_cost = int(1.2 * math.sqrt(n))
    return max(16, min(rows // 4, by_cost), min(rows // 16, 4 * by_cost))


def fits(problem: Problem, columns: int) -> bool:
    """Whether so many columns, their Gram matrix and its factor leave memory to spare."""
    needed = columns * (1.5 * problem.A.column_bytes() + 40 * columns)
    return columns <= _MOST_COLUMNS and (needed < 2**26 or needed < available_memory() / 2)
