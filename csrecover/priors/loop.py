"""The loop that makes a recovery method of any denoiser: plug-and-play ADMM, with sigma falling.

Venkatakrishnan, Bouman and Wohlberg (2013). With a multiplier ``u``, each step is::

    z = argmin |y - A z|^2 + rho |z - (x - u)|^2,    rho = pull (noise / sigma)^2
    v = x + 1.5 (z - x) + u
    x = denoise(v, sigma)
    u = 0.94 (v - x)

A few rows are held out while sigma falls. They say how low it should go, how large the noise is and
how good the answer is. Then they are taken in, and sigma falls once more.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import InputError
from csrecover.operators.sensing import Sensing
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.patching.data import Data, Misfit
from csrecover.watch import Watch

Denoise = Callable[[np.ndarray, float], np.ndarray]

_PULL = 0.35  # it grows to 1 as A nears the identity, where one call of the denoiser is the answer
_LEAST_PULL = 0.05  # so that no step inverts a blur outright, even if the data are called exact
_RELAXATION = 1.5
_MEMORY = 0.94  # below 1, so that the multiplier forgets what a larger sigma put there
_LAST_SIGMA = 0.2  # of the held-out error: finer detail than that is not resolved
_LEAST_SIGMA = 1e-4  # of the contrast
_LAST_PULL, _EXACT = 10, 1e-4  # of the closing data step; and its least rho, over the gain
_FITTED_NOISE = 0.5  # the cost of noise that is fitted, which the held-out rows cannot see
_SECOND_SIGMA = 1.5  # of the held-out error: where sigma starts once all rows are in

_DROPPED = "Its last stage predicted worse, and was left out."
_HIDDEN = "Fine detail hides the noise, so the figure for that is only what the fit assumed."
_USELESS = (
    "The answer predicts held-out measurements hardly better than a flat signal does. Check the "
    "shape and the order of the measurements, or measure more."
)


@dataclass(frozen=True)
class Stage:
    """``steps`` calls of ``denoise``, with sigma falling from ``first`` times the contrast."""

    denoise: Denoise
    steps: int = 40
    first: float = 1.3


@dataclass(frozen=True)
class _State:
    x: np.ndarray
    u: np.ndarray
    sigma: float
    noise: float
    misfit: Misfit


def solve(
    prior: Prior,
    A: Sensing,
    y: np.ndarray,
    shape: tuple[int, ...],
    noise: float | None,
    x0: np.ndarray | None,
    watch: Watch,
) -> Estimate:
    """Recover a signal with nothing but the prior's ``denoise``."""
    return run([Stage(Denoiser(prior.denoise).denoise)], A, y, shape, noise, x0, watch)


def run(
    stages: Sequence[Stage],
    A: Sensing,
    y: np.ndarray,
    shape: tuple[int, ...],
    noise: float | None,
    x0: np.ndarray | None,
    watch: Watch,
) -> Estimate:
    """Run each stage from the last one's answer, and drop one that predicts clearly worse."""
    data = Data(A, y, shape)
    flat = data.flat()
    contrast = data.contrast(flat) if data.strength else 0.0
    if contrast <= 1e-13 * np.abs(flat).max():
        unexplained = data.misfit(flat)
        found = unexplained.held if noise is None else noise
        return Estimate(x=flat, noise=found, held_out_error=data.relative(unexplained))

    loop = _Loop(data, contrast, noise, watch)
    chosen, best = stages[0], loop.fall(stages[0], flat if x0 is None else x0)
    for stage in stages[1:]:
        state = loop.fall(stage, best.x)
        if state.misfit.held <= (1 + 1.5 / math.sqrt(len(data.held) + 1)) * best.misfit.held:
            chosen, best = stage, state
    x, misfit = loop.settle(chosen, best), best.misfit
    useless = len(data.held) >= 30 and misfit.held > 0.97 * data.misfit(flat).held
    notes = {
        _DROPPED: chosen is not stages[-1],
        _HIDDEN: noise is None and best.noise < 0.7 * misfit.held,
    }
    return Estimate(
        x=x,
        noise=best.noise,
        held_out_error=data.relative(misfit),
        note=" ".join(note for note, holds in notes.items() if holds),
        doubt=_USELESS if useless else "",
    )


@dataclass
class _Loop:
    data: Data
    contrast: float
    noise: float | None
    watch: Watch
    shown: _State | None = None

    def fall(self, stage: Stage, x: np.ndarray) -> _State:
        """The last state on the way down or, if the noise is unknown, the best."""
        states = self._anneal(stage, x)
        return min(states, key=self._risk) if self.noise is None else deque(states, maxlen=1)[0]

    def _anneal(self, stage: Stage, x: np.ndarray) -> Iterator[_State]:
        """Lower sigma by steps to where the noise or the held-out error hides all else."""
        strength, given = self.data.strength, self.noise or 0.0
        sigma = max(stage.first * self.contrast, 3 * given / strength)
        state = self._judge(x, np.zeros_like(x), sigma)
        for left in range(stage.steps, 0, -1):
            state = self._judge(*self._step(stage, state, sigma, whole=False), sigma)
            self._report(state, state.misfit.held < (self.shown or state).misfit.held)
            yield state
            last = max(given, _LAST_SIGMA * state.misfit.typical) / strength
            last = min(max(last, _LEAST_SIGMA * self.contrast), sigma)
            sigma *= (last / sigma) ** (1 / max(left - 1, 1))

    def _risk(self, state: _State) -> float:
        """The signal's squared error, up to a constant."""
        return state.misfit.held**2 - _FITTED_NOISE * self.data.share * state.noise**2

    def settle(self, stage: Stage, state: _State) -> np.ndarray:
        """Take in the rows that were held out, from a sigma that lets their news spread."""
        strength, last = self.data.strength, state.sigma
        first = np.clip(_SECOND_SIGMA * state.misfit.typical / strength, last, 10 * last)
        if self.noise is None:  # sigma ends at the noise, as it does when that is given
            last = max(state.noise / strength, last / 3)
        for sigma in np.geomspace(last, first, stage.steps)[::-1]:
            x, u = self._step(stage, state, float(sigma), whole=True)
            state = replace(state, x=x, u=u)
            self._report(state, sigma <= 2 * last)
        # Where the noise is far below sigma, the denoiser took detail that the data put back.
        rho = max(_LAST_PULL * (state.noise / last) ** 2, _EXACT * self.data.ridge.gain)
        return self.data.step(state.x, rho, whole=True)

    def _step(
        self, stage: Stage, state: _State, sigma: float, whole: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        x, u = state.x, state.u
        pull = _PULL + (1 - _PULL) * self.data.seen**2
        least = _LEAST_PULL * (state.misfit.typical / self.contrast) ** 2
        z = self.data.step(x - u, max(pull * (state.noise / sigma) ** 2, least), whole=whole)
        v = x + _RELAXATION * (z - x) + u
        x = stage.denoise(v.reshape(self.data.shape), sigma).ravel()
        return x, _MEMORY * (v - x)

    def _judge(self, x: np.ndarray, u: np.ndarray, sigma: float) -> _State:
        misfit = self.data.misfit(x)
        assumed = min(misfit.most_noise, sigma * self.data.strength)
        return _State(x, u, sigma, assumed if self.noise is None else self.noise, misfit)

    def _report(self, state: _State, better: bool) -> None:
        """Each rise of sigma blurs the signal for a while, so the best so far may be an old one."""
        if better or self.shown is None:
            self.shown = state
        self.watch.step(self.shown.x, held_out_error=self.data.relative(self.shown.misfit))


@dataclass(frozen=True)
class Denoiser(Prior):
    """Your own denoiser as a prior. ``recover`` and ``denoise`` wrap a function in it for you.

    Parameters
    ----------
    function : callable
        ``function(signal, sigma)`` returns ``signal`` less white noise of standard deviation
        ``sigma``. Both are in the signal's own units, and ``signal`` has its own shape. The loop
        calls it 80 times.

    Examples
    --------
    >>> Denoiser(lambda signal, sigma: signal / (1 + sigma**2)).denoise(np.array([2.0, 4.0]), 1)
    array([1., 2.])
    """

    name: ClassVar[str] = "denoiser"
    function: Callable[[np.ndarray, float], Any]

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """Call the function on a copy of ``signal``, and check what it returns."""
        what = "The denoiser's result"
        result = as_numbers(what, self.function(signal.copy(), sigma))
        if result.shape != signal.shape:
            raise InputError(
                f"{what} has shape {result.shape}, but it was given {signal.shape}. It must return "
                "the denoised signal in the same shape."
            )
        if np.iscomplexobj(result) != np.iscomplexobj(signal):
            given, got = ("complex", "real") if np.iscomplexobj(signal) else ("real", "complex")
            raise InputError(
                f"{what} is {got}, but it was given a {given} signal. Return the same."
            )
        if not np.isfinite(result).all():
            raise InputError(
                f"{what} holds NaN or infinity, at sigma = {sigma:.3g} for a signal of size up to "
                f"{np.abs(signal).max():.3g}. It must return finite values for any sigma above 0."
            )
        return result.copy()  # the function may reuse its array
