"""The sparse prior, which learns the share of non-zeros, their distribution and the noise."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from csrecover.l1.solve import require_range
from csrecover.operators.sensing import Sensing
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.lasso import L1
from csrecover.priors.passing.guard import best_l1, choose, make_folds
from csrecover.priors.passing.iteration import Passing, State
from csrecover.priors.passing.linear import Linear, too_alike
from csrecover.priors.passing.mixture import learn
from csrecover.priors.passing.subsets import search
from csrecover.priors.passing.system import System
from csrecover.watch import Watch

_PASSING, _SEARCH, _L1 = "message passing", "a search among supports", "l1"
_EXACT = 1e-18  # a mean squared miss that leaves l1 nothing to improve
_POOR = 0.7


@dataclass(frozen=True)
class Sparse(Prior):
    """A signal that is sparse or nearly so, with nothing to tune.

    The coefficients are drawn from a point mass at zero and up to four Gaussians. That mixture and
    the noise are learned while vector approximate message passing finds the posterior (Rangan,
    Schniter and Fletcher, 2019; Vila and Schniter, 2013). It needs fewer measurements than l1, and
    does not shrink what it finds.

    Message passing is weak where columns are much alike, as in a blur. A search among supports
    then takes its place. Either is compared with l1 on held-out measurements, and the result's
    ``prior`` and ``message`` say which was returned. There is no duality gap.

    Examples
    --------
    >>> import csrecover as cs
    >>> p = cs.make_problem(n=400, k=100, spikes=30, heights="gaussian", noise=0)
    >>> result = cs.recover(p.A, p.y, prior="sparse")
    >>> result.nonzeros, cs.rel_err(result.x, p.x_true) < 1e-7
    (30, True)
    """

    name: ClassVar[str] = "sparse"
    takes: ClassVar[frozenset[str]] = frozenset({"basis"})

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """The posterior mean of each value, with zeros where a zero is the likelier."""
        if not sigma:
            return signal.copy()
        return sigma * learn(signal.ravel() / sigma).sparse_mean.reshape(signal.shape)

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        """The signal and the noise, with standard errors and the chance of each non-zero."""
        system = System.scaled(A, y)
        if not len(system.live):
            return replace(L1().solve(A, y, shape, noise, x0, watch), prior=_L1)
        require_range("A", 1 / system.scale.min())

        def report(state: State) -> None:
            watch.step(system.signal(state.x), noise=system.deviation(state.noise))

        variance = None if noise is None else (noise / system.deviation(1)) ** 2
        passing = Passing(Linear(system), variance, report)
        state = passing.fit(None if x0 is None else system.unknowns(x0))
        found, misses = _contest(passing, state, watch)
        winner = choose(misses)
        errors = {name: math.sqrt(np.mean(squares)) for name, squares in misses.items()}
        if winner == _L1:
            estimate = replace(L1().solve(A, y, shape, None, None, watch), prior=_L1)
            x = system.unknowns(estimate.x)
            found[_L1] = replace(state.found(), x=x, squared_error=state.posterior.squared_error(x))
        else:
            doubt = _DOUBT.format(100 * errors[winner]) if errors[winner] > _POOR else ""
            estimate = Estimate(x=system.signal(found[winner].x), doubt=doubt)
        best = found[winner]
        # Nothing is known of a coefficient whose column is zero.
        return replace(
            estimate,
            noise=system.deviation(best.noise),
            held_out_error=errors[winner],
            std_error=system.signal(np.sqrt(best.squared_error), missing=math.inf),
            support_probability=system.spread(best.probability, min(best.probability.mean(), 0.5)),
            note=_note(winner, errors),
        )


_DOUBT = (
    "The sparse fit explains little: it misses held-out measurements by {:.0f} %. Give a basis in "
    "which the signal is sparse (--basis), or measure more."
)


def _contest(passing: Passing, state: State, watch: Watch) -> tuple[dict, dict[str, np.ndarray]]:
    """The fits to all rows, and each way's squared misses when held out, the most trusted first."""
    system, found = passing.linear.system, {_PASSING: state.found()}
    folds = make_folds(system.A, system.y)
    if not folds:
        return found, {_PASSING: np.array([math.nan])}
    trusted = state.settled and not too_alike(
        system, state.x, state.doubt / (state.noise or 1e-300)
    )
    parts = [replace(system, A=fold.kept_A, y=fold.kept_y) for fold in folds]
    trials = [Passing(Linear(part), passing.noise, lambda _: watch.permit()) for part in parts]
    # Going on from the whole fit stays on its side of the transition, which fewer rows may not
    # reach afresh. Messages that mix well soon forget the rows that have gone; others may not.
    fits = [(trial.run(state, prune=False) if trusted else trial.fit()).x for trial in trials]

    def misses(fits: list[np.ndarray]) -> np.ndarray:
        pairs = zip(folds, fits, strict=True)
        return np.concatenate([fold.misses(system.spread(x * system.scale)) for fold, x in pairs])

    own = {_PASSING: misses(fits)}
    if own[_PASSING].mean() < _EXACT:
        return found, own
    convex = [x[system.live] / system.scale for x in best_l1(folds, watch)]
    if trusted:
        return found, own | {_L1: misses(convex)}
    searched = []
    for part, *starts in [(system, state.x, convex[0]), *zip(parts, fits, convex, strict=True)]:
        if (subset := search(part, starts, passing.noise, watch)) is None:
            return found, {_L1: misses(convex)} | own
        searched.append(subset)
    ahead = {_SEARCH: misses([subset.x for subset in searched[1:]]), _L1: misses(convex)}
    return found | {_SEARCH: searched[0]}, ahead | own


def _note(winner: str, errors: dict[str, float]) -> str:
    others = " and ".join(
        f"{name} by {100 * error:.3g} %" for name, error in errors.items() if name != winner
    )
    return f"This is the answer of {winner}" + (
        f"; {others.replace(' by', ' misses by', 1)}." if others else "."
    )
