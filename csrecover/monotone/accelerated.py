"""The method behind ``solve(method="auto")``: fast steps, safeguarded by the projection step.

Anderson steps cost one evaluation each and settle most problems. When they stop paying, as under
rotation or bad conditioning, Newton steps by a Krylov method take over. Neither is sure to
converge, and either can lower the residual by running off onto a plateau. So they only branch off
from one unbroken sequence of projection steps, which converges for every continuous monotone
function with a root in the set. A branch lives while it keeps cutting the least residual of all
branches; then that sequence goes on, for twice as long as before, and a new branch starts from it.

Kinks and infinite slopes defeat both linear models. So where a branch dies, spectral steps have a
turn: a few with a slope for each unknown, and more of a plain sequence that lasts across the turns.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from csrecover.monotone.anderson import Secants
from csrecover.monotone.directions.sgpm import SGPM
from csrecover.monotone.krylov import newton_step
from csrecover.monotone.loop import Equation, Point, norm, update
from csrecover.monotone.sets import ConvexSet
from csrecover.monotone.spectral import spectral_steps
from csrecover.status import Status

MEMORY = 8
PATIENCE = 10  # Anderson steps in which the least residual must halve
CUT = 0.1  # the factor by which a branch must lower the residual to go on
EFFORT = 1000  # about the most evaluations in one Newton step
GROWTH = 10.0  # how much longer than the last a step may be
DIAGONAL_STEPS = 25  # in each turn
SPECTRAL_SHARE = 8  # spectral steps for each projection step, which costs several evaluations


@dataclass(frozen=True)
class Update(Point):
    """A new point, and the kind of step that led to it."""

    kind: str


def accelerate(
    equation: Equation, start: Point, constraint: ConvexSet, tol: float
) -> Generator[Update, None, Status]:
    """Yield each update, and return the reason why there can be no more."""
    safe = _Accelerator(equation, constraint, tol, start, _guess_scale(start))
    record, run, stuck = norm(start.F), 2, None
    spectral: Iterator[Update] = iter(())
    while True:
        fast = replace(safe)
        while True:
            yield from fast.anderson()
            yield from fast.newton()
            if not norm(fast.point.F) <= CUT * record:
                break
            record = norm(fast.point.F)
            yield from fast.project(3)  # they can carry it past a kink
        if stuck:
            return stuck
        run *= 2
        yield from islice(fast.spectral(diagonal=True), DIAGONAL_STEPS)
        if resumed := next(spectral, None):
            yield resumed
        else:
            spectral = fast.spectral()
        yield from islice(spectral, SPECTRAL_SHARE * run)
        stuck = yield from safe.project(run)


def _guess_scale(point: Point) -> float:
    """With nothing known, assume a slope of 1, unless the step would be absurd beside ``x``."""
    residual, size, unit = norm(point.F), norm(point.x), math.sqrt(point.x.size)
    return min(max(residual, 1e-4 * (size or unit)), max(size, unit)) / residual


@dataclass
class _Accelerator:
    """The kinds of step, which share a point to go on from and the inverse slope."""

    equation: Equation
    constraint: ConvexSet
    tol: float
    point: Point
    scale: float

    def anderson(self) -> Iterator[Update]:
        """Take Anderson steps for as long as they keep halving the residual."""
        point, size = self.point, norm(self.point.F)
        secants = Secants(point.x.size, MEMORY)
        radius, goal, idle = self.scale * size, size / 2, 0
        while (idle := idle + 1) <= PATIENCE:
            step = secants.step(point.F, self.scale)
            step *= min(1.0, radius / (norm(step) or math.inf))
            trial = self._visit(point.x + step)
            length, trial_size = norm(trial.x - point.x), norm(trial.F)
            # On a plateau the residual hides an overshoot, but the slope along the step shows it.
            overshot = trial_size > size / 2 and trial.F @ (trial.x - point.x) > size * length / 2
            if overshot or not trial_size <= 2 * size:
                secants.clear()
                radius = length / 4
                continue
            if not length:
                return
            if self._learn(point, trial):
                secants.add(trial.x - point.x, trial.F - point.F)
            point, size, radius = trial, trial_size, max(radius, GROWTH * length)
            if size <= goal:
                goal, idle = size / 2, 0
            yield self._accept(point, "anderson")

    def newton(self) -> Iterator[Update]:
        """Take damped Newton steps for as long as they lower the residual."""
        point, accuracy, effort, slow = self.point, 0.1, 25, 0
        while slow < 3 and (size := norm(point.F)) > 1e-6 * self.tol:
            wanted = max(accuracy, 0.5 * self.tol / max(size, norm(self.point.F)))
            step = newton_step(self.equation, self.constraint, point, self.scale, wanted, effort)
            found = self._damp(point, step) if step.any() else None
            if found is None:
                return
            point, inside, damped = found
            ratio = norm(point.F) / size
            # Ask more of the linear solve only while the function follows its linear model.
            accuracy = max(accuracy**2, 1e-5) if ratio < 2 * accuracy else 0.1
            slow = slow + 1 if ratio > 0.97 and (damped or effort == EFFORT) else 0
            effort = effort if damped else min(4 * effort, EFFORT)
            yield self._accept(inside, "newton")

    def spectral(self, *, diagonal: bool = False) -> Iterator[Update]:
        """Take spectral steps, which leave the shared point where it is."""
        steps = spectral_steps(
            self.equation, self.constraint, self.point, self.scale, diagonal=diagonal
        )
        return (Update(point.x, point.F, "spectral") for point in steps)

    def project(self, count: int) -> Generator[Update, None, Status | None]:
        """Take projection steps along ``-F`` times the inverse slope. Return why, if they fail."""
        self.scale = max(self.scale, _guess_scale(self.point))
        for _ in range(count):
            method = SGPM(rho=0.4, gamma=1.5, sigma=0.01 / self.scale)
            d = -self.scale * self.point.F
            outcome = update(self.equation, self.point, d, self.constraint, method, self.tol)
            if isinstance(outcome, Status):
                return outcome
            new = outcome[0]
            if not math.isfinite(norm(new.F)):
                return Status.NOT_FINITE
            self._learn(self.point, new)
            self.point = new
            yield Update(new.x, new.F, "projection")
        return None

    def _damp(self, point: Point, step: np.ndarray) -> tuple[Point, Point, bool] | None:
        """Shorten ``step`` until the residual falls; return point, projection, and if it had to.

        Under bad conditioning the projection can spoil the residual of a point that is much nearer
        to the root. Newton's sequence then goes on outside the set, and only reports from inside.
        """
        size = norm(point.F)
        for damping in 0.3 ** np.arange(8):
            x, goal = point.x + damping * step, (1 - 1e-4 * damping) * size
            inside = self._visit(x)
            if not math.isfinite(inside_size := norm(inside.F)):
                continue
            if inside_size > 0.5 * size and not np.array_equal(inside.x, x):
                outside = Point(x, self.equation.value(x))
                if norm(outside.F) < min(goal, inside_size):
                    return outside, inside, damping < 1
            if inside_size < goal:
                return inside, inside, damping < 1
        return None

    def _visit(self, x: np.ndarray) -> Point:
        x = self.constraint.project(x) if np.isfinite(x).all() else x
        return Point(x, self.equation.value(x))

    def _learn(self, old: Point, new: Point) -> bool:
        """Set the scale from a move. Return whether the residual changed by more than rounding."""
        change = norm(new.F - old.F)
        informative = change > 1e-13 * norm(old.F)
        scale = norm(new.x - old.x) / change if informative else GROWTH * self.scale
        self.scale = min(max(scale, 1e-200), 1e200)
        return informative

    def _accept(self, point: Point, kind: str) -> Update:
        if norm(point.F) < norm(self.point.F):
            self.point = point
        return Update(point.x, point.F, kind)
