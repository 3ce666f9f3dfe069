"""Solves each column of ``y``, in batches that share their passes over ``A``."""

import copy
import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csrecover.errors import InputError
from csrecover.memory import available_memory
from csrecover.monotone import Method
from csrecover.recovery.auto import Auto
from csrecover.recovery.inputs import Data, require_range
from csrecover.recovery.monitor import Halt, Monitor, Watch
from csrecover.recovery.passes import Solving, drive, together
from csrecover.recovery.penalty import magnitude
from csrecover.recovery.problem import Point, Problem
from csrecover.recovery.published import Published
from csrecover.recovery.refit import certify, debiased, dual_point
from csrecover.recovery.selection import choose_tau, fold_count
from csrecover.recovery.targets import Outcome, Solver, at_residual, at_tau, exact_fit, pursuit_gap
from csrecover.status import Status

_BATCH = 32


@dataclass(frozen=True)
class Plan:
    """How to solve. ``rule`` says what ``value`` is: "tau", "tau_ratio", "noise" or "held-out"."""

    rule: str
    value: float
    method: Method | None
    stop: str
    tol: float
    debias: bool
    norms: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """What is kept of one column's solve."""

    coefficients: np.ndarray
    minimiser: np.ndarray
    tau: float
    tau_max: float
    gap: float
    objective: float
    rr: float
    status: Status
    iterations: int
    steps: Counter[str]


class Column:
    """One problem: a column of ``y``, or all of them if they share a support."""

    def __init__(self, data: Data, index: int, plan: Plan, watch: Watch) -> None:
        pick = slice(None) if data.joint else index
        self.problem = Problem(data.A, np.ascontiguousarray(data.y[:, pick]), data.penalty)
        self.x0 = None if data.x0 is None else data.x0[:, pick]
        self.monitor = Monitor(watch, index)
        self.solver: Solver = (
            Auto(self.monitor)
            if plan.method is None
            else Published(self.monitor, plan.method, plan.stop, plan.norms)
        )
        self.point: Point | None = None
        self.tau_max = math.nan
        self.answer: Answer | None = None

    def begin(self) -> Solving[Point]:
        """Find tau_max and the point to start from."""
        problem = self.problem
        origin = yield from problem.origin()
        if not np.isfinite(origin.c).all():
            problem.A.require_finite()
            raise InputError("A'y overflows double precision. Change the units of A or y.")
        if origin.rr:
            require_range("A", float(np.abs(origin.c).max()) / math.sqrt(origin.rr))
        # From tau_max up, the minimiser is the fit of the free coefficients alone.
        rest = (yield from dual_point(problem, origin)) or origin
        only_rounding = rest.rr <= 1e-26 * origin.rr or rest.top <= 1e-14 * origin.top
        self.tau_max = 0.0 if only_rounding else rest.top
        if rest is not origin and problem.penalty.nonnegative and rest.x.min() < 0:
            self.tau_max = self.tau_max or origin.top or origin.loose
            rest = yield from problem.at(problem.penalty.feasible(rest.x))
        self.origin = self.point = rest
        if self.x0 is not None and self.tau_max > 0:
            self.point = yield from problem.at(np.array(self.x0, rest.x.dtype, order="C"))
        return self.point

    def solve(self, plan: Plan) -> Solving[Answer]:
        """Solve by ``plan``, going on from the last solve if there was one."""
        start = self.point or (yield from self.begin())
        monitor, problem = self.monitor, self.problem
        monitor.iterations, monitor.steps = 0, Counter()
        given = plan.value * (self.tau_max if plan.rule == "tau_ratio" else 1)
        monitor.aim(given if plan.rule in ("tau", "tau_ratio") else self.tau_max, start)
        try:
            outcome = yield from self._reach(plan, start)
        except Halt as halt:
            outcome = yield from self._best(plan, halt.status)
        point = fit = self.point = outcome.point
        if plan.debias and outcome.status is not Status.INTERRUPTED:
            fit = yield from debiased(problem, point, self._support(outcome))
        self.answer = Answer(
            fit.x,
            point.x,
            outcome.tau,
            self.tau_max,
            outcome.gap,
            point.objective(outcome.tau) if outcome.tau else point.l1,
            fit.rr,
            outcome.status,
            monitor.iterations,
            monitor.steps,
        )
        return self.answer

    def interrupted(self, plan: Plan) -> Solving[Answer]:
        """The answer after Ctrl-C: the best point so far, with its gap."""
        self.monitor.watch.stopped = Status.INTERRUPTED
        iterations, steps, tau = self.monitor.iterations, self.monitor.steps, self.monitor.tau
        if self.monitor.best is not None:
            self.point = yield from self.problem.at(self.monitor.best.x)
            plan = (
                plan
                if plan.rule == "noise" and not plan.value
                else replace(plan, rule="tau", value=tau)
            )
        answer = yield from self.solve(replace(plan, debias=False))
        return replace(answer, status=Status.INTERRUPTED, iterations=iterations, steps=steps)

    def _reach(self, plan: Plan, start: Point) -> Solving[Outcome]:
        solver, problem, tau_max, tau = self.solver, self.problem, self.tau_max, self.monitor.tau
        if tau_max == 0:  # no penalised coefficient can lower the residual
            allowed = plan.value**2 * problem.y.size + 1e-20 * np.vdot(problem.y, problem.y).real
            unmet = plan.rule == "noise" and start.rr > allowed
            if unmet or plan.rule != "tau" or not problem.penalty.nonnegative:
                status = Status.INFEASIBLE if unmet else Status.CONVERGED
                gap = (yield from certify(problem, start, tau)) if tau else 0.0
                return Outcome(start, tau, gap, status)
        if plan.rule == "noise" and plan.value == 0:
            return (yield from exact_fit(solver, problem, start, tau_max, plan.tol))
        if plan.rule == "noise":
            size = plan.value * math.sqrt(problem.y.size)
            return (yield from at_residual(solver, problem, start, tau_max, size, plan.tol))
        if plan.rule == "held-out":
            tau, near = yield from choose_tau(problem, self.origin, tau_max, self.monitor)
            if plan.method is None and self.x0 is None:
                start = yield from problem.at(near)
        if tau >= tau_max:
            start = self.origin
        return (yield from at_tau(solver, problem, start, tau, plan.tol))

    def _best(self, plan: Plan, status: Status) -> Solving[Outcome]:
        # The best point may belong to a fold or to shifted measurements, so evaluate it afresh.
        assert self.monitor.best is not None
        point, tau = (yield from self.problem.at(self.monitor.best.x)), self.monitor.tau
        if plan.rule == "noise" and plan.value == 0:
            gap = yield from pursuit_gap(self.problem, self.problem, point)
            return Outcome(point, 0.0, gap, status)
        return Outcome(point, tau, (yield from certify(self.problem, point, tau)), status)

    def _support(self, outcome: Outcome) -> np.ndarray:
        x, penalty = outcome.point.x, self.problem.penalty
        if not isinstance(self.solver, Published) or not outcome.tau or not outcome.point.l1:
            return np.flatnonzero(magnitude(x))
        # The papers' iterates approach zero without reaching it; one shrinkage says which would.
        L = self.solver.squared_norm(self.problem, outcome.point) or 1.0
        sizes = magnitude(penalty.shrink(x + outcome.point.c / L, outcome.tau / L))
        support, rows = np.flatnonzero(sizes), self.problem.A.shape[0]
        if outcome.gap > 1e-3 and len(sizes) > rows and len(support) > rows // 2:
            # An early stop leaves many small entries, and refitting them all would fit the noise.
            support = np.sort(np.argsort(-sizes)[: max(1, rows // 2)])
        return support


def solve_columns(data: Data, plan: Plan, watch: Watch, scheduler: Any) -> list[Answer]:
    """An answer for each column. After Ctrl-C, those not finished have that as their status."""
    count = data.count
    size = _batch_size(data, plan, count)
    answers: dict[int, Answer] = {}
    running: list[Column] = []
    try:
        if scheduler is not None:
            _solve_on_cluster(
                data, plan, watch, scheduler, min(size, math.ceil(count / 16)), answers
            )
        for first in range(len(answers), count, size):
            batch = range(first, min(first + size, count))
            running = [Column(data, index, plan, watch) for index in batch]
            solved = drive(together([column.solve(plan) for column in running]), data.A)
            answers.update(zip(batch, solved, strict=True))
    except KeyboardInterrupt:
        begun = {column.monitor.column: column for column in running}
        for index in sorted(set(range(count)) - answers.keys()):
            column = begun.get(index) or Column(data, index, plan, watch)
            answers[index] = column.answer or drive(column.interrupted(plan), data.A)
        watch.stopped = Status.INTERRUPTED
    return [answers[index] for index in range(count)]


def _batch_size(data: Data, plan: Plan, count: int) -> int:
    """As many columns as can hold their vectors and working sets in a quarter of the memory."""
    if count == 1 or plan.method is not None or not data.A.stored:
        return 1
    rows, n = data.A.shape
    width = min(rows, n)
    each = 64 * (rows + n) + width * (data.A.column_bytes() + 8 * min(width, 2048))
    each *= 1 + (fold_count(rows) if plan.rule == "held-out" else 0)
    if each * min(count, _BATCH) < 2**27:
        return _BATCH
    return max(1, min(_BATCH, int(available_memory() / 4 / each)))


def _solve_on_cluster(
    data: Data, plan: Plan, watch: Watch, scheduler: Any, size: int, answers: dict[int, Answer]
) -> None:
    from csrecover.parallel import run_tasks

    starts = range(0, data.count, size)
    parts = [slice(None) if data.joint else slice(first, first + size) for first in starts]
    shared = (data, plan, watch.max_iter, watch.max_time)
    for task, (solved, products, passes) in run_tasks(
        _solve_part, parts, shared=shared, scheduler=scheduler
    ):
        answers.update(enumerate(solved, starts[task]))
        data.A.products += products
        data.A.passes += passes


def _solve_part(
    shared: tuple[Data, Plan, float, float], part: slice
) -> tuple[list[Answer], int, int]:
    data, plan, max_iter, max_time = shared
    A = copy.copy(data.A)  # a worker's threads must not share the counters
    A.products = A.passes = 0
    data = replace(data, A=A, y=data.y[:, part], x0=None if data.x0 is None else data.x0[:, part])
    return solve_columns(data, plan, Watch(max_iter, max_time), None), A.products, A.passes
