"""The default solver: continuation in tau, around working sets or projection steps."""

import math

import numpy as np

from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import dot, magnitude
from csrecover.l1.problem import Goal, Point, Problem
from csrecover.l1.small_solver import SmallSolver
from csrecover.l1.spectral import SpectralSteps
from csrecover.l1.tall import on_all_columns, suits_steps
from csrecover.l1.working_set import WorkingSet, fits

# How far tau falls from one stage to the next, on working sets and on projection steps.
_FALL_COLUMNS, _FALL_PRODUCTS = 7, 3
# Steps without progress after which rounding error is taken to be the limit.
_PATIENCE_ROUNDS, _PATIENCE_STEPS = 4, 500
# Projection steps after which it is worth finding out whether the columns differ in length.
_RESCALE_AFTER = 200
# New entries of the Gram matrix from which a round is too dear to solve exactly on a guess.
_COSTLY = 1e5


class Auto:
    """Minimises for one tau after another on the same ``A``, keeping what it learns of it.

    A stored matrix starts on working sets, and falls back on projection steps if the set outgrows
    memory or stops helping. An operator starts on projection steps, and moves to working sets once
    it has spent more products than its active columns would cost.
    """

    stops_on_gap = True

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._columns: WorkingSet | None = None
        self._small = SmallSolver(monitor)
        self._steps: SpectralSteps | None = None
        self._spent = 0
        self._outgrown = self._stepped_on_all = False

    def minimise(self, problem: Problem, point: Point, goal: Goal) -> Solving[Point]:
        """Go from ``point`` to the goal, or as near as rounding error allows."""
        if not problem.penalty.separable:
            return (yield from self._by_products(problem, point, goal, last_resort=True))
        if self._columns is None and self._may_step_on_all(problem, point, goal):
            self._stepped_on_all = True  # for a second tau, a Gram matrix would repay itself
            point = yield from on_all_columns(problem, point, goal, self._small)
        if self._columns is None and (self._outgrown or not problem.A.stored):
            point = yield from self._by_products(problem, point, goal)
            if not self._worth_columns(problem, point):
                return point
        if not goal.met(point):
            point = yield from self._by_columns(problem, point, goal)
        if not goal.met(point):
            point = yield from self._by_products(problem, point, goal, last_resort=True)
        return point

    def _by_columns(self, problem: Problem, point: Point, goal: Goal) -> Solving[Point]:
        columns = self._columns = self._columns or WorkingSet(real=point.x.dtype.kind != "c")
        tau, stage, progress = goal.tau, math.inf, _Progress(_PATIENCE_ROUNDS, point)
        while not goal.met(point):
            solved = min(stage, point.top_score)
            if stage > tau:
                lower = (solved if progress.stalled else point.top_score) / _FALL_COLUMNS
                lower = lower if lower > 2 * tau else tau
                if lower < 0.8 * stage or lower == tau:
                    stage, progress = lower, _Progress(_PATIENCE_ROUNDS, point)
            elif progress.stalled:
                return progress.best
            self.monitor.permit()
            if not (yield from columns.update(problem, point, stage, solved)):
                self._columns, self._outgrown = None, True
                return point
            accuracy = _accuracy(problem, point, stage, goal, solved)
            if columns.fresh * len(columns.index) > _COSTLY:
                accuracy = max(accuracy, 0.01 * (point.top_score / stage - 1))
            small = self._solve_small(columns, problem, point, stage, accuracy)
            point = yield from columns.point(problem, small.x)
            self.monitor.record(point, stage, "working_set")
            progress.note(point, stage)
        return point

    def _solve_small(
        self, columns: WorkingSet, problem: Problem, point: Point, tau: float, tol: float
    ) -> Point:
        subproblem = columns.subproblem(problem, point, tau)
        reach = subproblem.within_reach(point, tol)
        small, done = self._small.approach(subproblem, reach)
        if done and reach > tol:
            subproblem = columns.refreshed(problem, subproblem, small.x)
            small, done = self._small.approach(subproblem, tol)
        if done:
            return small
        if subproblem.single:
            columns.gram.use_double()
            subproblem = columns.subproblem(problem, point, tau)
        return self._small.finish(subproblem, small.x, tol)

    def _by_products(
        self, problem: Problem, point: Point, goal: Goal, last_resort: bool = False
    ) -> Solving[Point]:
        tau, stage, progress = goal.tau, math.inf, _Progress(_PATIENCE_STEPS, point)
        while not goal.met(point):
            self.monitor.permit()
            if self._steps is None or self._spent == _RESCALE_AFTER:
                self._steps, stage = self._new_steps(problem, point), math.inf
            steps = self._steps
            blocked = progress.stalled or steps.stuck
            if stage > tau and (point.top_score <= 1.35 * stage or blocked):
                stage = max(tau, min(stage, point.top_score) / _FALL_PRODUCTS)
                progress = _Progress(_PATIENCE_STEPS, point)
                steps.restart(point, stage)
            elif blocked:
                self._steps = None
                return progress.best
            new = yield from problem.at(steps.propose(point))
            self._spent += 1
            if steps.accept(point, new):
                point = new
                self.monitor.record(point, stage, "projection")
                progress.note(point, stage)
            if not last_resort and self._spent % 20 == 0 and self._worth_columns(problem, point):
                break
        return point

    def _may_step_on_all(self, problem: Problem, point: Point, goal: Goal) -> bool:
        stage = max(goal.tau, point.top_score / _FALL_COLUMNS)
        tall = not self._stepped_on_all and suits_steps(problem, point, stage)
        return tall and fits(problem, problem.A.shape[1] // 3)

    def _worth_columns(self, problem: Problem, point: Point) -> bool:
        if self._outgrown or not problem.A.linear or self._spent < 100:
            return False
        active = min(int(np.count_nonzero(magnitude(point.x))), problem.A.shape[0])
        return self._spent >= 100 + active and fits(problem, 2 * active)

    def _new_steps(self, problem: Problem, point: Point) -> SpectralSteps:
        """Projection steps, scaled by the columns' lengths once plain ones have proved slow."""
        if self._spent >= _RESCALE_AFTER:
            lengths = problem.A.squared_lengths
            seen = lengths[lengths > 1e-24 * lengths.max()]
            if len(seen) and np.divide(*np.quantile(seen, [0.999, 0.05])) > 10:
                metric = 1 / np.maximum(lengths, np.quantile(seen, 0.01))
                return SpectralSteps(problem.penalty, 0.5, metric)
        if self._steps is not None:
            return self._steps
        # The Rayleigh quotient of A A' at the residual, which is at hand.
        largest = float(np.abs(point.correlations).max()) or 1.0
        unit = point.correlations / largest
        return SpectralSteps(
            problem.penalty, point.misfit / largest / largest / (dot(unit, unit) or 1)
        )


def _accuracy(problem: Problem, point: Point, stage: float, goal: Goal, solved: float) -> float:
    """How exactly to solve on the working set. While columns are missing, exactness is wasted."""
    if stage == goal.tau and point.top_score < max(3 * goal.tau, 1.5 * solved):
        return 0.3 * min(goal.allowed(point), goal.error(point))
    # The fewer rows are to spare, the further a rough answer is from the right one.
    return 0.07 * max(1 - np.count_nonzero(point.x) / problem.y.size, 0.4) ** 2


class _Progress:
    """Notices when neither the objective nor the gap has improved for ``patience`` updates."""

    def __init__(self, patience: int, start: Point) -> None:
        self.best = start
        self._patience, self._idle = patience, 0
        self._objective = self._gap = math.inf

    @property
    def stalled(self) -> bool:
        return self._idle >= self._patience

    def note(self, point: Point, tau: float) -> None:
        objective, gap = point.objective(tau), point.gap(tau)
        self._idle += 1
        if gap < self.best.gap(tau) or objective < self.best.objective(tau) * (1 - 1e-9):
            self.best = point
        if objective < self._objective * (1 - 1e-13):
            self._objective, self._idle = objective, 0
        if gap < 0.9 * self._gap:
            self._gap, self._idle = gap, 0
