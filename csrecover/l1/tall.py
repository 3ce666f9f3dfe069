"""Projection steps on all the columns of a tall matrix, for when most of them are in use.

Columns with many rows each are often nearly orthogonal, so that a dozen steps suffice. Those cost
less than a Gram matrix would, and are quicker still on a copy of ``A`` in single precision.
"""

from dataclasses import dataclass

import numpy as np

from csrecover.kernels.descent import descend_on_columns
from csrecover.l1.gram import suits_single
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.problem import Goal, Point, Problem
from csrecover.l1.small_solver import SmallSolver
from csrecover.l1.subproblem import Subproblem
from csrecover.operators.sensing import Dense

_TALL = 4  # rows for each column in use
_GRAM_ENTRIES = 60  # so many for each column of A take about as long to form as the steps take
_SAMPLE = 100  # rows that show whether the columns are nearly orthogonal
_WORTH = 24  # steps that working sets would be worth
_TILE = 512  # rows that stay in the cache while they are turned into columns


@dataclass(frozen=True)
class _Unformed:
    """Multiplies as the Gram matrix of the scaled columns would."""

    columns: np.ndarray
    scale: np.ndarray
    dtype = np.dtype(np.float32)

    def dot(self, v: np.ndarray) -> np.ndarray:
        return self.scale * self.columns.dot((self.scale * v).dot(self.columns))


def suits_steps(problem: Problem, point: Point, tau: float) -> bool:
    """Whether the columns that are wanted at ``tau`` are many, and nearly orthogonal."""
    rows, n = problem.A.shape
    plain = isinstance(problem.A, Dense) and problem.y.ndim == 1 and problem.y.dtype.kind == "f"
    if not plain or rows < _TALL * n / 3 or problem.kept is not None:
        return False
    wanted = np.count_nonzero(problem.penalty.scores(point.correlations) > tau)
    if not (n / 3 < wanted < rows / _TALL and wanted**2 > _GRAM_ENTRIES * n):
        return False
    # Columns that lean together all seem wanted. Their sum is then longer than orthogonal ones'.
    sample, c = problem.A.source[:: max(1, rows // _SAMPLE)], point.correlations
    terms = sample * (c / np.abs(c).max())
    return bool(np.square(terms.sum(axis=1)).sum() < 2.5 * np.vdot(terms, terms))


def on_all_columns(
    problem: Problem, point: Point, goal: Goal, solver: SmallSolver
) -> Solving[Point]:
    """Go towards the goal for as long as the steps gain quickly."""
    columns = _single_columns(problem.A.source)
    lengths = np.sqrt(np.vecdot(columns, columns))
    if not suits_single(lengths):
        return point
    gram, scale = _Unformed(columns, 1 / lengths), 1 / lengths.astype(float)
    everything = np.arange(len(scale))
    while not goal.met(point):
        solver.monitor.permit()
        subproblem = Subproblem.of(problem, point, goal.tau, everything, scale, gram)
        tol = subproblem.within_reach(point, 0.6 * min(goal.allowed(point), goal.error(point)))
        if solver.monitor.compiled:
            x, done = _sweep(subproblem, scale, tol, solver.monitor)
        else:
            small, done = solver.project(subproblem, tol, _WORTH)
            x = small.x
        if not done:
            break  # its many small coefficients would only swell a working set
        before, point = point, (yield from problem.at(scale * x))
        solver.monitor.record(point, goal.tau, "working_set")
        if not goal.error(point) < 0.1 * goal.error(before):
            break
    return point


def _sweep(
    problem: Subproblem, factors: np.ndarray, tol: float, monitor: Monitor
) -> tuple[np.ndarray, bool]:
    """Compiled coordinate descent, which reads each column once where a step reads it twice."""
    start, penalty = problem.start, problem.penalty
    x, fitted = start.x.copy(), np.zeros(problem.rows, np.float32)
    form = penalty.weights, penalty.nonnegative, problem.tau, problem.scale
    sweeps, done = descend_on_columns(
        problem.gram.columns, factors, x, start.correlations, *form, float(tol), fitted
    )
    monitor.steps["coordinate"] += sweeps
    return x, done


def _single_columns(matrix: np.ndarray) -> np.ndarray:
    """The columns as rows, in which order they multiply the quickest."""
    if np.isfortran(matrix):
        return matrix.T.astype(np.float32)
    columns = np.empty(matrix.shape[::-1], np.float32)
    for first in range(0, len(matrix), _TILE):
        columns[:, first : first + _TILE] = matrix[first : first + _TILE].T
    return columns
