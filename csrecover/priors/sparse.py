"""The sparse prior, which learns the share of non-zeros, their distribution and the noise."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from csrecover.l1.solve import require_range
from csrecover.operators.sensing import Sensing
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.held_out import copied_rows, without_rows
from csrecover.priors.lasso import L1
from csrecover.priors.passing.guard import Verdict, judge
from csrecover.priors.passing.iteration import Passing, State
from csrecover.priors.passing.linear import Linear
from csrecover.priors.passing.mixture import learn
from csrecover.priors.passing.system import System
from csrecover.watch import Watch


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
    takes: ClassVar[frozenset[str]] = frozenset({"basis", "intercept", "standardise"})

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """The posterior mean of each value, with zeros where noise explains it."""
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
        if len(copies := copied_rows(A, y)):
            A, y = without_rows(A, copies), np.delete(y, copies)
        system = System.scaled(A, y)
        if not len(system.live):
            return replace(L1().solve(A, y, shape, None, None, watch), prior=L1.name)
        require_range("A", 1 / system.scale.min())

        def report(state: State) -> None:
            watch.step(system.signal(state.x), noise=system.deviation(state.noise))

        variance = None if noise is None else (noise / system.deviation(1)) ** 2
        passing = Passing(Linear(system), variance, report)
        state = passing.fit(None if x0 is None else system.unknowns(x0), watch.permit)
        verdict = judge(passing, state, watch)
        if (found := verdict.found) is None:
            estimate = replace(L1().solve(A, y, shape, None, None, watch), prior=L1.name)
            found = verdict.state.found(system.unknowns(estimate.x))
        else:
            estimate = Estimate(x=system.signal(found.x), noise=system.deviation(found.noise))
        # The trials' error stands for this fit's, which cannot be less than it is on its own rows.
        fitted = float(np.linalg.norm(system.residual(found.x))) / math.sqrt(len(y))
        error = max(verdict.errors[verdict.winner], fitted)
        # Of a coefficient whose column is zero, the measurements say nothing.
        unknown = min(found.probability.mean(), 0.5)
        return replace(
            estimate,
            held_out_error=error,
            std_error=system.signal(np.sqrt(found.squared_error), missing=math.inf),
            support_probability=system.spread(found.probability, missing=unknown),
            note=_note(verdict),
            doubt=estimate.doubt or _doubt(system, error),
        )


def _doubt(system: System, error: float) -> str:
    """With rows enough to determine every coefficient, much noise is no fault of the fit."""
    (rows, columns), variance = system.shape, float(system.y.var())
    # Against the variance, since a wrong signal can predict the mean of an all-positive matrix.
    if rows >= 0.9 * columns or not error**2 > max(0.5 * variance, 1e-12):
        return ""
    return (
        f"The fit explains little: it misses held-out measurements by {100 * error:.3g} %. They "
        "are too few or mostly noise, or the signal is not sparse. If it is smooth, or a picture, "
        "name a basis in which it is sparse: --basis dct (basis=)."
    )


def _note(verdict: Verdict) -> str:
    own = verdict.errors[verdict.winner]
    others = [
        f"{name} missed by {100 * error:.3g} %{' (not clearly less)' * (error < own)}"
        for name, error in verdict.errors.items()
        if name != verdict.winner
    ]
    return "; ".join([f"This is the answer of {verdict.winner}", *others]) + "."
