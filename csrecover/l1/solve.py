"""The solve of one l1 problem, from its strategy to its answer."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csrecover.errors import InputError
from csrecover.l1.auto import Auto
from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import Solving
from csrecover.l1.penalty import magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.l1.published import Published
from csrecover.l1.refit import certify, debiased, dual_point
from csrecover.l1.selection.aliasing import aliasing
from csrecover.l1.selection.doubts import short_column
from csrecover.l1.selection.search import Choice, choose_tau
from csrecover.l1.targets import Outcome, Solver, at_residual, at_tau, exact_fit, pursuit_gap
from csrecover.monotone import Method
from csrecover.operators.sensing import Sensing
from csrecover.status import Status
from csrecover.watch import Halt

# Squares of numbers beyond this, or below its inverse, leave the range of a float.
_LARGEST = 1e140


@dataclass(frozen=True)
class Strategy:
    """How to solve. ``rule`` says what ``value`` is: "tau", "tau_ratio", "noise" or "held-out"."""

    rule: str = "held-out"
    value: float = 0.0
    method: Method | None = None
    stop: str = "gap"
    tol: float = 1e-6
    debias: bool = False
    continuation: Any = None
    norms: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """What is kept of one solve."""

    coefficients: np.ndarray
    minimiser: np.ndarray
    tau: float
    tau_max: float
    gap: float
    objective: float
    misfit: float
    status: Status
    iterations: int
    steps: Counter[str]
    held_out_error: float = math.nan
    noise: float = math.nan
    doubt: str = ""


class Solve:
    """One problem, and the point that its last solve reached.

    ``basis`` and ``shape`` say what signal the coefficients stand for, and serve only to find out
    whether the sampling aliases.
    """

    def __init__(
        self,
        problem: Problem,
        strategy: Strategy,
        monitor: Monitor,
        x0: np.ndarray | None = None,
        basis: Sensing | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.problem, self.monitor, self.x0 = problem, monitor, x0
        self.basis, self.shape = basis, shape or (problem.A.shape[1],)
        self.solver: Solver = (
            Auto(self.monitor)
            if strategy.method is None
            else Published(
                self.monitor, strategy.method, strategy.stop, strategy.norms, strategy.continuation
            )
        )
        self.point: Point | None = None
        self.tau_max = math.nan
        self.choice: Choice | None = None
        self.answer: Answer | None = None

    def begin(self) -> Solving[Point]:
        """Find tau_max and the point to start from."""
        problem = self.problem
        origin = yield from problem.origin()
        if not np.isfinite(origin.correlations).all():
            problem.A.require_finite()
            raise InputError("A'y overflows double precision. Change the units of A or y.")
        if origin.misfit:
            require_range("A", float(np.abs(origin.correlations).max()) / math.sqrt(origin.misfit))
        # From tau_max up, the minimiser is the fit of the free coefficients alone.
        rest = (yield from dual_point(problem, origin)) or origin
        only_rounding = (
            rest.misfit <= 1e-26 * origin.misfit or rest.top_score <= 1e-14 * origin.top_score
        )
        self.tau_max = 0.0 if only_rounding else rest.top_score
        if rest is not origin and problem.penalty.nonnegative and rest.x.min() < 0:
            self.tau_max = self.tau_max or origin.top_score or origin.free_pull
            rest = yield from problem.at(problem.penalty.feasible(rest.x))
        self.origin = self.point = rest
        if self.x0 is not None and self.tau_max > 0:
            self.point = yield from problem.at(np.array(self.x0, rest.x.dtype, order="C"))
        return self.point

    def solve(self, strategy: Strategy) -> Solving[Answer]:
        """Solve by ``strategy``, going on from the last solve if there was one."""
        start = self.point or (yield from self.begin())
        monitor, problem = self.monitor, self.problem
        monitor.iterations, monitor.steps = 0, Counter()
        given = strategy.value * (self.tau_max if strategy.rule == "tau_ratio" else 1)
        monitor.aim(given if strategy.rule in ("tau", "tau_ratio") else self.tau_max, start)
        try:
            outcome = yield from self._reach(strategy, start)
        except Halt as halt:
            outcome = yield from self._best(strategy, halt.status)
        point = fit = self.point = outcome.point
        if strategy.debias and outcome.status is not Status.INTERRUPTED:
            fit = yield from debiased(problem, point, self._support(outcome))
        self.answer = Answer(
            fit.x,
            point.x,
            outcome.tau,
            self.tau_max,
            outcome.gap,
            point.objective(outcome.tau) if outcome.tau else point.l1,
            fit.misfit,
            outcome.status,
            monitor.iterations,
            monitor.steps,
            self.choice.held_out_error if self.choice else math.nan,
            self.choice.noise if self.choice else math.nan,
            self._doubt(strategy, outcome),
        )
        return self.answer

    def interrupted(self, strategy: Strategy) -> Solving[Answer]:
        """The answer after Ctrl-C: the best point so far, with its gap."""
        self.monitor.watch.stopped = Status.INTERRUPTED
        iterations, steps, tau = self.monitor.iterations, self.monitor.steps, self.monitor.tau
        if self.monitor.best is not None:
            self.point = yield from self.problem.at(self.monitor.best.x)
            if strategy.rule != "noise" or strategy.value:
                strategy = replace(strategy, rule="tau", value=tau)
        answer = yield from self.solve(replace(strategy, debias=False))
        return replace(answer, status=Status.INTERRUPTED, iterations=iterations, steps=steps)

    def _reach(self, strategy: Strategy, start: Point) -> Solving[Outcome]:
        solver, problem, tau_max, tau = self.solver, self.problem, self.tau_max, self.monitor.tau
        if tau_max == 0:  # no penalised coefficient can lower the residual
            allowed = (
                strategy.value**2 * problem.y.size + 1e-26 * np.vdot(problem.y, problem.y).real
            )
            unmet = strategy.rule == "noise" and start.misfit > allowed
            if unmet or strategy.rule != "tau" or not problem.penalty.nonnegative:
                status = Status.INFEASIBLE if unmet else Status.CONVERGED
                gap = (yield from certify(problem, start, tau)) if tau else 0.0
                return Outcome(start, tau, gap, status)
        if strategy.rule == "noise" and strategy.value == 0:
            return (yield from exact_fit(solver, problem, start, tau_max, strategy.tol))
        if strategy.rule == "noise":
            size = strategy.value * math.sqrt(problem.y.size)
            return (yield from at_residual(solver, problem, start, tau_max, size, strategy.tol))
        if strategy.rule == "held-out":
            self.choice = yield from choose_tau(problem, self.origin, tau_max, self.monitor)
            tau = self.choice.tau
            if strategy.method is None and self.x0 is None:
                start = yield from problem.at(self.choice.start)
        if tau >= tau_max:
            start = self.origin
        return (yield from at_tau(solver, problem, start, tau, strategy.tol))

    def _best(self, strategy: Strategy, status: Status) -> Solving[Outcome]:
        # The best point may belong to a fold or to shifted measurements, so evaluate it afresh.
        assert self.monitor.best is not None
        point, tau = (yield from self.problem.at(self.monitor.best.x)), self.monitor.tau
        if strategy.rule == "noise" and strategy.value == 0:
            gap = yield from pursuit_gap(self.problem, self.problem, point)
            return Outcome(point, 0.0, gap, status)
        gap = yield from certify(self.problem, point, tau)
        # The best point need not be the last, so it may be proved although the budget ran out.
        given = strategy.rule in ("tau", "tau_ratio") and self.solver.stops_on_gap
        if given and gap <= strategy.tol and status in (Status.MAX_ITER, Status.MAX_TIME):
            status = Status.CONVERGED
        return Outcome(point, tau, gap, status)

    def _doubt(self, strategy: Strategy, outcome: Outcome) -> str:
        """Why the answer may not be the signal. Whoever gives tau has asked for just that solve."""
        if strategy.rule not in ("held-out", "noise") or outcome.status is not Status.CONVERGED:
            return ""
        doubts = [aliasing(self.problem, outcome.point.x, self.basis, self.shape)]
        if self.choice:
            doubts.append(short_column(self.problem, outcome.point) or self.choice.doubt)
        return " ".join(filter(None, doubts))

    def _support(self, outcome: Outcome) -> np.ndarray:
        x, penalty = outcome.point.x, self.problem.penalty
        if not isinstance(self.solver, Published) or not outcome.tau or not outcome.point.l1:
            return outcome.point.support
        # The papers' iterates approach zero without reaching it; one shrinkage says which would.
        L = self.solver.squared_norm(self.problem, outcome.point) or 1.0
        sizes = magnitude(penalty.shrink(x + outcome.point.correlations / L, outcome.tau / L))
        support, rows = np.flatnonzero(sizes), self.problem.A.shape[0]
        if outcome.gap > 1e-3 and len(sizes) > rows and len(support) > rows // 2:
            # An early stop leaves many small entries, and refitting them all would fit the noise.
            support = np.sort(np.argsort(-sizes)[: max(1, rows // 2)])
        return support


def require_range(name: str, size: float) -> None:
    if size and not 1 / _LARGEST < size < _LARGEST:
        raise InputError(
            f"{name} has values of about {size:.0e}, whose squares are outside the range of "
            "double precision. Change its units."
        )
