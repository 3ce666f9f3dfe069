"""Passes messages between the linear and the scalar step until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csrecover.l1.penalty import dot
from csrecover.priors.passing.linear import Linear
from csrecover.priors.passing.mixture import Message, Mixture, Posterior
from csrecover.priors.passing.wandering import wander

# Squared changes of the estimate, as shares of its posterior variance.
_SETTLED, _NEARLY = 2e-4, 2e-2
_DAMPING = 0.7
_MOST_STEPS, _PATIENCE = 400, 30
ROUNDING = 1e-24  # the least variance, where the measurements' mean square is 1


@dataclass(frozen=True)
class Found:
    """An estimate in the system's units. The arrays have an entry for each live column.

    Attributes
    ----------
    squared_error : ndarray
        That of each coefficient, supposing that it is not zero.
    risk : float
        The expected squared error of all of ``x``, as the measurements weigh it.
    """

    x: np.ndarray
    squared_error: np.ndarray
    probability: np.ndarray
    noise: float
    risk: float


@dataclass(frozen=True)
class State:
    """Where the messages stand.

    Attributes
    ----------
    belief : Message
        What the linear step will be told.
    noise : float
        The variance of the noise in each equation.
    """

    belief: Message
    noise: float
    posterior: Posterior
    settled: bool = False

    @property
    def x(self) -> np.ndarray:
        return self.posterior.sparse_mean

    def found(self, x: np.ndarray | None = None) -> Found:
        """The estimate with its errors; or those of another estimate, ``x``."""
        x, posterior = self.x if x is None else x, self.posterior
        risk = posterior.freedom * self.doubt + dot(posterior.mean - x, posterior.mean - x)
        return Found(x, posterior.squared_error(x), posterior.probability, self.noise, risk)

    @property
    def doubt(self) -> float:
        """The variance with which each coefficient is seen. Progress makes it fall."""
        return self.posterior.seen.variance


@dataclass(frozen=True)
class Passing:
    """The iteration on one system. ``noise`` is the noise's variance, or None to learn it."""

    linear: Linear
    noise: float | None
    report: Callable[[State], None]

    def fit(self, x0: np.ndarray | None, permit: Callable[[], None]) -> State:
        """Run from the start, and try once more if that ends with most of the rows used up."""
        start, system = self.start(), self.linear.system
        given = start.belief if x0 is None else Message(x0, 0.1 * start.belief.variance)
        state = self.run(replace(start, belief=given))
        stuck = state.posterior.freedom > 0.5 * system.shape[0] and state.doubt > ROUNDING
        if stuck and (belief := wander(system, permit)):
            noise = 0.01 * belief.variance * self.linear.gain if self.noise is None else self.noise
            found = self.run(replace(start, belief=belief, noise=noise))
            if found.doubt < 0.1 * state.doubt:
                return found
        return state

    def run(self, state: State, *, prune: bool = True) -> State:
        """Go on from ``state`` until the messages settle or stall."""
        best, mark, idle = None, math.inf, 0
        damping, calm, move = 1.0, _DAMPING, None
        for _ in range(_MOST_STEPS):
            last, state = state, self._step(state, damping)
            if not math.isfinite(state.doubt + state.noise):
                state = last
                break
            self.report(state)
            earlier: np.ndarray | None = move
            move = (state.posterior.mean - last.posterior.mean) / state.doubt**0.5
            if earlier is not None:
                change = dot(move, move) / (state.posterior.freedom + 1) * (_DAMPING / damping) ** 2
                if prune and (change < _NEARLY or idle > _PATIENCE // 2):
                    state, prune = replace(state, posterior=state.posterior.pruned()), False
                elif change < _SETTLED and self._steady(last, state):
                    if (wider := state.posterior.widened()) is None:
                        return replace(state, settled=True)
                    state = replace(state, posterior=wider)
                turn = dot(move, earlier) / (dot(earlier, earlier) or 1)
                calm = min(calm * (0.7 if turn < -0.5 else 1.15 if turn > 0.5 else 1), _DAMPING)
            damping = 1.0 if calm == _DAMPING and state.doubt < 0.6 * last.doubt else calm
            best = state if best is None or state.doubt < best.doubt else best
            mark, idle = (state.doubt, 0) if state.doubt < 0.97 * mark else (mark, idle + 1)
            if idle > _PATIENCE:
                break
        return best if best is not None and best.doubt < 0.5 * state.doubt else state

    def start(self) -> State:
        """Believe nothing of the signal but its size, which the measurements show."""
        rows, columns = self.linear.system.shape
        zeros: np.ndarray = np.zeros(columns, self.linear.system.kind)
        ridge = 0.01 * self.linear.gain
        sight = self.linear(Message(zeros, 1.0), ridge)
        power = max(sight.surprise, ROUNDING)
        mixture = Mixture.guess(power, 0.25 * min(rows / columns, 2))
        noise = ridge * power if self.noise is None else self.noise
        seen = Message(zeros, max(sight.message.variance, ROUNDING))
        return State(Message(zeros, power), noise, Posterior(mixture, seen))

    def _steady(self, last: State, state: State) -> bool:
        """Whether the variances have stopped moving, which an estimate of zero does not show."""
        rows, columns = self.linear.system.shape
        expected = state.noise + state.belief.variance * columns / rows
        return 0.9 < state.doubt / last.doubt < 1.1 and state.noise - last.noise < 0.02 * expected

    def _step(self, state: State, damping: float) -> State:
        sight = self.linear(state.belief, state.noise)
        mean, variance = sight.message
        seen = Message(mean, max(variance, ROUNDING))
        posterior = Posterior(state.posterior.mixture, seen).refitted()
        belief = _blend(_extrinsic(posterior), state.belief, damping)
        noise = max(sight.noise, ROUNDING**2) if self.noise is None else self.noise
        return State(belief, noise, posterior)


def _extrinsic(posterior: Posterior) -> Message:
    """The posterior without the message that it came from, which the linear step knows."""
    mean, variance = posterior.seen
    share = min(max(posterior.freedom, 1e-3) / len(mean), 0.99)
    return Message((posterior.mean - share * mean) / (1 - share), variance * share / (1 - share))


def _blend(new: Message, old: Message, damping: float) -> Message:
    deviation = damping * math.sqrt(new.variance) + (1 - damping) * math.sqrt(old.variance)
    return Message(damping * new.mean + (1 - damping) * old.mean, deviation**2)
