"""Total variation: the prior of signals that are flat or smooth between their edges."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from csrecover import checks
from csrecover.operators.sensing import Sensing
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.held_out import held_rows
from csrecover.priors.shrinkage import Trial
from csrecover.priors.variation.choice import Fold, held_out_tau, least
from csrecover.priors.variation.fit import Fit
from csrecover.priors.variation.grid import Grid, WarmSteps
from csrecover.priors.variation.solver import Proof, Solver, norm
from csrecover.status import Status
from csrecover.watch import Halt, Watch

_RESIDUAL_TOL = 1e-3  # as for l1
_EXACT = 1e-8  # the share of y that an exact fit may leave
_PATIENCE = 100  # rounds before a solve can count as stalled


@dataclass(frozen=True)
class TotalVariation(Prior):
    """Minimise ``0.5 |y - A x|^2 + tau TV(x)``, and prove it with a duality gap.

    TV sums, over the points, the length of the forward differences along all axes, with no
    wrap-around. Colours, and real and imaginary parts, share that length. Choose it for steps,
    drawings and phantoms, or when a proof matters. It turns slopes into stairs and loses texture.

    Parameters
    ----------
    tau : float, optional
        The penalty. By default it is that which best predicts held-out measurements, or which
        leaves a residual of the size of ``noise``, if that is given.
    tol : float
        The relative duality gap to reach.

    References
    ----------
    Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms" (1992).

    Examples
    --------
    >>> TotalVariation(tau=1).denoise(np.array([0.0, 0.0, 4.0, 4.0]), 1).round(2)
    array([0.5, 0.5, 3.5, 3.5])
    """

    name: ClassVar[str] = "tv"
    takes: ClassVar[frozenset[str]] = frozenset({"tau", "tol", "joint"})

    tau: float | None = None
    tol: float = 1e-4

    def __post_init__(self) -> None:
        checks.number("tol", self.tol)
        if self.tau is not None:
            checks.number("tau", self.tau)

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """The minimiser for the identity; by default at the tau with the least estimated error."""
        signal = checks.as_numbers("signal", signal)
        if self.tau is None:
            if not sigma:
                return signal.copy()
            return replace(self, tau=sigma * best_strength(signal / sigma)).denoise(signal, sigma)
        identity = Sensing(sparse.eye_array(signal.size))
        fit = Fit(identity, signal.ravel(), Grid(signal.shape, np.iscomplexobj(signal)))
        return self._finish(Solver(fit), self.tau, None, Watch()).x.reshape(signal.shape)

    def denoiser(self) -> Callable[[np.ndarray, float], np.ndarray]:
        """A rough `denoise` at ``tau = sigma``, for one loop. Each call goes on from the last."""
        return WarmSteps()

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        """The minimiser, with its gap. One update is ten steps and a proof, or one trial of tau."""
        grid = Grid(shape, (A.is_complex or np.iscomplexobj(y)) and not A.real)
        fit = Fit(A, y, grid)
        solver, error = Solver(fit), math.nan
        tau = self.tau or (0.0 if noise == 0 else 0.01 * fit.tau_unit)
        noise = None if self.tau else noise
        if len(y) > 1 and self.tau is None and noise is None:
            tau, error, near = held_out_tau(A, y, grid, watch)
            solver.follow(near)
        elif len(y) > 1:
            fold = Fold(A, y, grid, held_rows(len(y)))
            watch.latest = {"x": fold.x if x0 is None else x0}
            fold.settle(tau, noise, watch)
            error = fold.error
            solver.follow(fold.solver)
        if x0 is not None:
            solver.x = fit.planes(x0)
        found = self._finish(solver, tau, noise, watch, held_out_error=error)
        if self.tau is None and noise is None:
            # Fitting shrinks the residual by the factor by which it swells the held-out error.
            residual = norm(y - A.forward(found.x))
            return replace(found, noise=math.sqrt(residual * error * norm(y) / len(y)))
        return found

    def _finish(
        self, solver: Solver, tau: float, noise: float | None, watch: Watch, **known: Any
    ) -> Estimate:
        """Take rounds until the gap is met, at ``tau`` or with a residual to match the noise."""
        fit, ending = solver.fit, Status.CONVERGED
        solver.aim(tau, noise)
        if flat := solver.constant():
            note = "The answer is constant. For more detail, give a smaller tau or noise."
            found = _evidence(fit, flat)
            found["tau"] = found["tau"] if noise else tau
            return Estimate(x=fit.signal(flat.x), note=note * bool(fit.y.any()), **found, **known)
        if noise is not None and not solver.make_reachable():
            ending = Status.INFEASIBLE
        records = [math.inf]
        while True:
            solver.advance()
            proof = solver.prove(self.tol)
            found = {"x": fit.signal(proof.x), **_evidence(fit, proof), **known}
            found |= {} if solver.radius else {"tau": tau}
            if (shortfall := self._shortfall(solver, proof)) <= 1:
                with suppress(Halt):  # a budget that ends here was enough
                    watch.step(**found)
                return Estimate(**found, status=ending)
            watch.step(**found)
            records.append(min(shortfall, records[-1]))
            if len(records) > _PATIENCE and records[-1] > 0.7 * records[len(records) // 2]:
                return Estimate(**found, status=Status.STALLED)

    def _shortfall(self, solver: Solver, proof: Proof) -> float:
        """The gap or the residual's miss, whichever is the larger multiple of its tolerance."""
        miss = 0.0
        if solver.radius:
            miss = abs(proof.residual / solver.radius - 1) / _RESIDUAL_TOL
        elif not proof.tau:
            miss = proof.residual / (_EXACT * norm(solver.fit.y))
        return max(proof.gap / self.tol, miss)


def _evidence(fit: Fit, proof: Proof) -> dict[str, Any]:
    """The proof in the user's units. The objective of an exact fit is TV itself."""
    tau, variation = float(proof.tau * fit.tau_unit), float(proof.value * fit.unit / fit.gain)
    return {"gap": proof.gap, "tau": tau, "objective": variation * (tau or 1)}


def best_strength(signal: np.ndarray) -> float:
    """The tau with the least estimated error, for noise of size 1."""
    channels = Grid(signal.shape, False).channels
    last = range(signal.ndim - len(channels), signal.ndim)
    trial = Trial(np.moveaxis(signal, channels, last), signal.ndim - len(channels))

    # A series can lose nearly all its noise, so small differences count, and chance blurs them.
    gap, factor, patience = (1e-4, 1.7, 2) if len(channels) == signal.ndim - 1 else (3e-3, 1.5, 1)

    def error_at(tau: float) -> tuple[float, bool]:
        prior = TotalVariation(tau, gap)
        return trial.risk(trial.run(lambda window: prior.denoise(window, 1))), False

    return least(error_at, 0.9, factor, patience)
