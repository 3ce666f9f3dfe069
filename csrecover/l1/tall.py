"""Projection steps on all the columns of a tall matrix, for when most of them are in use.

Columns with many rows each are often nearly orthogonal, so that a dozen steps suffice. Those cost
less than a Gram matrix would, and half as much again on a copy of ``A`` in single precision.
"""

from dataclasses import dataclass

import numpy as np

from csrecover.l1.gram import suits_single
from csrecover.l1.passes import Solving
from csrecover.l1.problem import Goal, Point, Problem
from csrecover.l1.small_solver import SmallSolver
from csrecover.l1.subproblem import Subproblem
from csrecover.operators.sensing import Dense

_TALL = 4  # rows for each column in use
_STEPS = 12
_TILE = 256  # rows that stay in the cache while they are turned into columns


@dataclass(frozen=True)
class _Unformed:
    """Multiplies as the Gram matrix of the scaled columns would."""

    columns: np.ndarray
    scale: np.ndarray
    dtype = np.dtype(np.float32)

    def dot(self, v: np.ndarray) -> np.ndarray:
        return self.scale * self.columns.dot(self.scale * v).dot(self.columns)


def is_tall(problem: Problem, point: Point, tau: float) -> bool:
    """Whether the columns that are wanted at ``tau`` are many, and yet far fewer than the rows."""
    rows, n = problem.A.shape
    plain = isinstance(problem.A, Dense) and problem.y.ndim == 1 and problem.y.dtype.kind == "f"
    if not plain or rows < _TALL * n / 3 or problem.kept is not None:
        return False
    wanted = np.count_nonzero(problem.penalty.scores(point.correlations) > tau)
    # BLAS forms a Gram matrix about ten times as fast as it multiplies by a vector.
    return bool(n / 3 < wanted < rows / _TALL and wanted**2 > 10 * _STEPS * n / 2)


def on_all_columns(
    problem: Problem, point: Point, goal: Goal, solver: SmallSolver
) -> Solving[Point]:
    """Go towards the goal for as long as the steps gain quickly."""
    source = problem.A.source
    columns = np.empty(source.shape, np.float32, order="F")  # long columns multiply the quickest
    tile = len(source) if np.isfortran(source) else _TILE
    for first in range(0, len(source), tile):
        columns[first : first + tile] = source[first : first + tile]
    lengths = np.sqrt(np.vecdot(columns, columns, axis=0))
    if not suits_single(lengths):
        return point
    gram, scale = _Unformed(columns, 1 / lengths), 1 / lengths.astype(float)
    everything, done = np.arange(len(scale)), True
    while done and not goal.met(point):
        solver.monitor.permit()
        subproblem = Subproblem.of(problem, point, goal.tau, everything, scale, gram)
        tol = subproblem.within_reach(point, 0.6 * min(goal.allowed(point), goal.error(point)))
        small, done = solver.project(subproblem, tol, 2 * _STEPS)
        before, point = point, (yield from problem.at(scale * small.x))
        solver.monitor.record(point, goal.tau, "working_set")
        done = done and goal.error(point) < 0.1 * goal.error(before)
    return point
