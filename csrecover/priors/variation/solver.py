"""Minimising ``TV(x) + |y - A x|^2 / (2 tau)``, and proving how close a point is.

The dual is to maximise ``-q.y - tau |q|^2 / 2`` over the q for which some field p, nowhere longer
than 1, has ``A'q + D'p = 0``. The steps are the primal-dual ones of Chambolle and Pock,
over-relaxed. The step in x is in the metric ``a I + b D'D``, which the DCT inverts, so that their
number hardly grows with the grid. Everything here is in the units of the `Fit`.
"""

import math
from dataclasses import dataclass

import numpy as np

from csrecover.priors.variation.fit import Fit
from csrecover.priors.variation.grid import confine, lengths

_STEPS = 10  # in a round
_RELAXATION = 1.8
# Smaller steps in p leave it nearer to feasible. That is what the proof waits for, once the angle
# between p and D x accounts for only a small share of the gap.
_FIELD_BIAS, _WAITING_BIAS, _ALIGNED = 0.7, 0.2, 0.08
_REPAIRS = 6
_NEAR = 10  # times the tolerance: where the costlier proof is tried


@dataclass(frozen=True)
class Proof:
    """A point, its objective over tau (its TV if tau is 0), and how far above the least that is."""

    x: np.ndarray
    tau: float
    value: float
    gap: float
    residual: float


class Solver:
    """The iterates, which carry over from one aim to the next.

    With a ``radius``, ``tau`` follows the iterates, so that the residual ends with that norm.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.grid, self.tau, self.radius = fit, fit.grid, 0.0, 0.0
        self.x, self.q = fit.adjoint(fit.y), np.zeros_like(fit.y)
        self.p = np.zeros_like(self.grid.differences(self.x))
        self.data_step = self.field_step = 3.0
        self._waiting = False  # for p to become feasible, with x as good as done

    def aim(self, tau: float, noise: float | None) -> None:
        """Head for the user's ``tau``, or from there for a residual that matches ``noise``."""
        self.tau = tau / self.fit.tau_unit
        self.radius = (noise or 0) * math.sqrt(self.fit.A.shape[0]) / self.fit.unit
        self._rounds = self._since = 0
        self._mark = self.x, self.q, self.p

    def follow(self, other: "Solver") -> None:
        """Start from the point of a solver for other rows of the same problem."""
        self.x = other.x * (other.fit.unit / other.fit.gain) / (self.fit.unit / self.fit.gain)
        self.p, self.data_step, self.field_step = other.p, other.data_step, other.field_step
        self.q = -self.fit.boost * self.fit.forward(self.grid.adjoint(self.p))

    def constant(self) -> Proof | None:
        """The constant signal, if it is plainly the answer."""
        y, zeros = self.fit.y, np.zeros_like(self.x)
        # With this tau or more, the residual y is feasible for the dual, and there is no gap.
        enough = lengths(self.grid.differences(self.grid.solve(self.fit.adjoint(y)))).max()
        tau = max(enough, 1e-300) if self.radius else self.tau
        if norm(y) <= self.radius or (self.tau >= enough and self.tau and not self.radius):
            return Proof(zeros, tau, norm(y) ** 2 / (2 * tau) if tau else 0.0, 0.0, norm(y))
        return None

    def make_reachable(self) -> bool:
        """Whether the residual can be as small as asked. If not, aim just above the least."""
        within = max(self.radius, 1e-9 * norm(self.fit.y))
        x, impossible = self.fit.least_squares(self.fit.y, within, 20 * _STEPS)
        if impossible:
            self.radius = 1.01 * norm(self.fit.y - self.fit.forward(x))
            self.tau = self.tau or 0.01
        return not impossible

    def advance(self) -> None:
        """Take one round of steps."""
        for step in range(_STEPS):
            self._step(_RELAXATION if step < _STEPS - 1 else 1.0)
        self._rounds, self._since = self._rounds + 1, self._since + 1
        if self._since >= max(2, self._rounds / 4):
            self._balance()

    def prove(self, tol: float) -> Proof:
        """The gap of the current point, or of one near it that fits better."""
        fit, tau, x = self.fit, self.tau, self.x
        residual, variation = fit.y - fit.forward(x), self.grid.variation(x)
        # At the answer, q is the residual over -tau. This is the value once that is so.
        excess = residual + tau * self.q
        hope = variation + tau * float(self.q @ self.q) / 2 + abs(float(self.q @ excess))
        bound = self._bound(hope * (1 - _NEAR * tol), hope * (1 - tol / 2))
        unaligned = variation - float(np.vdot(self.p, self.grid.differences(x)))
        self._waiting = unaligned < _ALIGNED * (hope - bound)
        proof = self._proof(x, variation, residual, bound)
        if (proof.gap > tol or not tau) and hope - bound <= tol * hope:
            # A small tau, or none, punishes the least misfit. Removing it hardly changes TV.
            x = x + fit.least_squares(excess, 1e-10 * norm(fit.y), 10 * _STEPS)[0]
            mended = self._proof(x, self.grid.variation(x), fit.y - fit.forward(x), bound)
            return mended if mended.gap < proof.gap or not tau else proof
        return proof

    def _proof(self, x: np.ndarray, variation: float, residual: np.ndarray, bound: float) -> Proof:
        miss = norm(residual)
        value = variation + (miss**2 / (2 * self.tau) if self.tau else 0)
        return Proof(x, self.tau, value, abs(value - bound) / (max(value, bound) or 1), miss)

    def _bound(self, promising: float, enough: float) -> float:
        """The dual value of a point near the iterates that is exactly feasible.

        ``A'q + D'p`` is brought to zero, first by q as far as one step can and then exactly by p.
        Both are then scaled until p is nowhere longer than 1. As one long vector scales them all,
        a promising point gets a few Douglas-Rachford steps that spread its excess length.
        """
        fit, grid, field, best = self.fit, self.grid, self.p, 0.0
        q, pull = self.q, fit.adjoint(self.q)
        for _ in range(1 + _REPAIRS):
            back = grid.adjoint(field)
            q = q - fit.boost * fit.forward(pull + back)
            pull, slope, curve = fit.adjoint(q), -float(q @ fit.y), self.tau * float(q @ q)
            feasible = field - grid.differences(grid.solve(pull + back))
            scale = 1 / max(float(lengths(feasible).max()), curve / slope if slope > 0 else 0, 1e-9)
            best = max(best, scale * slope - scale**2 * curve / 2)
            if not promising <= best < enough:
                break
            field = field - feasible + confine(2 * feasible - field)
        return best

    def _step(self, relaxation: float) -> None:
        fit, grid = self.fit, self.grid
        pull = grid.adjoint(self.p)
        pull += fit.adjoint(self.q)
        # Rounding here is a share of the move, and vanishes with it.
        move = grid.solve(pull.astype(np.float32), self.data_step, self.field_step)
        ahead = self.x - 2 * move
        steps = self.data_step * fit.boost
        q = self.q + steps * (fit.forward(ahead) - fit.y)
        if self.radius and q.any():
            self._follow_radius(q, steps)
        q /= 1 + steps * self.tau
        ahead *= self.field_step
        p = grid.differences(ahead)
        p += self.p
        confine(p)
        p -= self.p
        p *= relaxation
        move *= relaxation
        p += self.p
        self.x, self.q, self.p = self.x - move, self.q + relaxation * (q - self.q), p

    def _follow_radius(self, q: np.ndarray, steps: np.ndarray | float) -> None:
        """Set tau so that ``tau q``, once q is damped by it, has the norm ``radius``."""
        # Newton's method on one over that norm, as for a trust region. Equal steps make it exact.
        damping = 1 / self.tau + steps
        size = norm(residual := q / damping)
        change = (size / self.radius - 1) * size**2 / float(residual @ (residual / damping))
        self.tau = 1 / min(max(1 / self.tau + change, 0.5 / self.tau), 1e15)

    def _balance(self) -> None:
        """Move each dual step towards the ratio of its variable's recent travel to that of x."""
        x, q, p = (
            now - then for now, then in zip((self.x, self.q, self.p), self._mark, strict=True)
        )
        self.data_step = _towards(self.data_step, norm(q / np.sqrt(self.fit.boost)), norm(x))
        bias = _WAITING_BIAS if self._waiting else _FIELD_BIAS
        self.field_step = _towards(self.field_step, bias * norm(p), norm(self.grid.differences(x)))
        self._since, self._mark = 0, (self.x, self.q, self.p)


def _towards(step: float, dual: float, primal: float) -> float:
    if min(dual, primal) < 1e-12:
        return step
    return step * min(max(math.sqrt(dual / primal / step), 0.2), 5)


def norm(x: np.ndarray) -> float:
    """The Euclidean norm over all axes."""
    return math.sqrt(np.vdot(x, x).real)
