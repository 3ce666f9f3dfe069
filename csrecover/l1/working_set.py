"""Chooses the few columns of ``A`` that a solve works on."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from csrecover.l1.gram import Gram
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import by_row, dot, magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.l1.subproblem import Subproblem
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
        self.gram = Gram(real)

    def update(self, problem: Problem, point: Point, tau: float, solved: float) -> Solving[bool]:
        """Take in the columns that most violate optimality. Returns False if they do not fit.

        ``point`` is about right for the penalty ``solved``, on the present columns.
        """
        scores = problem.penalty.scores(point.correlations)
        support = np.flatnonzero(magnitude(point.x) > 0)
        scores[support] = scores[problem.penalty.free] = np.inf
        active = len(support)
        rows, n = problem.A.shape
        # About this many new columns cost as much as the pass that finds them.
        handful = max(16, min(rows // 4, int(1.2 * math.sqrt(n))))
        if len(self.index) > _SLACK * active + 2 * handful:
            kept = np.zeros(len(self.index), bool)
            held = max(active + active // 4 + 1, np.count_nonzero(scores[self.index] == np.inf))
            kept[np.argsort(-scores[self.index])[:held]] = True
            self.index = self.index[kept]
            self.gram.keep(kept)
        scores[self.index] = 0
        new = np.flatnonzero(scores > _CANDIDATE * tau)
        # Few columns above the penalty already solved for mean that few are still missing.
        pressing = int(np.count_nonzero(scores[new] > solved)) + active // 8
        most = min(max(handful, int(_GROWTH * active)), pressing) if active else handful
        most += int(np.count_nonzero(scores[new] == np.inf))
        if len(new) > most:
            new = np.sort(new[np.argpartition(-scores[new], most)[:most]])
        if not fits(problem, len(self.index) + len(new)):
            return False
        if len(new):
            (block,) = yield [new]
            if problem.kept is not None:
                block = block * problem.kept
            self.index = np.concatenate([self.index, new])
            self.gram.add(sparse.csr_array(block) if sparse.issparse(block) else block)
        return len(self.index) > 0

    def subproblem(self, problem: Problem, point: Point) -> Subproblem:
        index, scale = self.index, self.gram.scale
        penalty = problem.penalty.restricted(index, scale)
        x, c = by_row(1 / scale, point.x[index]), by_row(scale, point.correlations[index])
        assert penalty.weights is not None
        unit = np.where(penalty.weights > 0, penalty.weights, scale)
        start = Point(penalty, x, c, point.misfit)
        return Subproblem(self.gram.matrix, penalty, start, unit, problem.A.shape[0])

    def refreshed(self, problem: Problem, subproblem: Subproblem, small: np.ndarray) -> Subproblem:
        """The subproblem from ``small`` on, rid of the error that single precision has made."""
        scale = self.gram.scale
        r = problem.residual(self.gram.combine(by_row(scale, small)))
        c = by_row(scale, self.gram.correlate(r))
        return replace(subproblem, start=Point(subproblem.penalty, small, c, dot(r, r)))

    def point(self, problem: Problem, small: np.ndarray) -> Solving[Point]:
        """The point of the whole problem, from the subproblem's coefficients."""
        values = by_row(self.gram.scale, small)
        x = np.zeros((problem.A.shape[1], *small.shape[1:]), small.dtype)
        x[self.index] = values
        return (yield from problem.at(x, self.gram.combine(values) if problem.A.stored else None))


def fits(problem: Problem, columns: int) -> bool:
    """Whether so many columns, their Gram matrix and its factor leave memory to spare."""
    needed = columns * (1.5 * problem.A.column_bytes() + 40 * columns)
    return columns <= _MOST_COLUMNS and (needed < 2**26 or needed < available_memory() / 2)
