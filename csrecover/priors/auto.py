"""The prior that tries the others, and keeps the one that best predicts held-out measurements."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from csrecover.operators import make_basis
from csrecover.operators.sensing import MatrixFree, Sensing, in_basis
from csrecover.priors.base import Estimate, Prior
from csrecover.priors.non_local import NonLocal
from csrecover.priors.patches import Patches
from csrecover.priors.patching.planes import channel_axes
from csrecover.priors.sparse import Sparse
from csrecover.priors.tv import TotalVariation
from csrecover.status import Status
from csrecover.watch import Halt, Watch

# Where noise dominates, held-out errors differ by chance. The prior that is usually nearest to the
# signal then wins, unless another leads by this factor.
_LEAD = {"nonlocal": 1.0, "sparse": 1.0}
_OTHERS_LEAD = 1.02
# The most that these are expected to gain on patches, as factors in the error.
_NONLOCAL_GAIN, _TV_GAIN = 2, 10
_FEWEST = 16  # rows or columns; with fewer, no structure can be seen
_EXACT = 1e-9


@dataclass(frozen=True)
class Auto(Prior):
    """Whichever prior best predicts held-out measurements. The result's ``prior`` names it.

    It tries "patches"; "sparse", which tries l1 in turn, on the samples and for a series on their
    cosine transform; "nonlocal"; and "tv". All hold out the same rows. One that plainly cannot win
    is skipped. With a ``basis``, only "sparse" and l1 apply.

    Examples
    --------
    >>> import csrecover as cs
    >>> p = cs.make_problem(n=256, k=64, seed=1)
    >>> cs.recover(p.A, p.y, prior="auto").prior
    'sparse'
    """

    name: ClassVar[str] = "auto"
    takes: ClassVar[frozenset[str]] = Sparse.takes | {"joint"}
    # `recover` sets these. The unknowns are then coefficients, whose order means nothing.
    basis: Any = field(default=None, repr=False, compare=False)
    intercept: bool = field(default=False, repr=False)
    standardise: bool = field(default=False, repr=False)

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        """The best prior's estimate, with a note of how the others did."""
        race = _Race(A, y, shape, noise, x0, watch)
        ordered = self.basis is None and not (self.intercept or self.standardise)
        if not ordered or min(A.shape) < _FEWEST or len(shape) - len(channel_axes(shape)) > 3:
            return race.run(Sparse())
        rough = race.run(Patches())
        if race.could_be_sparse(rough):
            race.run(Sparse())
        if len(shape) == 1 and race.error > _EXACT:
            cosines = MatrixFree(make_basis("dct", shape))
            if race.could_be_sparse(rough, cosines):
                race.run(Sparse(), cosines)
        if rough.held_out_error < _NONLOCAL_GAIN * race.error:
            race.run(NonLocal())
        if rough.held_out_error < _TV_GAIN * race.error and race.error > _EXACT:
            race.run(TotalVariation())
        return race.result()


@dataclass
class _Race:
    """The estimates so far, under the names that the note gives them."""

    A: Sensing
    y: np.ndarray
    shape: tuple[int, ...]
    noise: float | None
    x0: np.ndarray | None
    watch: Watch
    estimates: dict[str, Estimate] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict)  # the leader's, should the race be ended

    @property
    def leader(self) -> str:
        return min(self.estimates, key=lambda name: _score(self.estimates[name]))

    @property
    def error(self) -> float:
        return self.estimates[self.leader].held_out_error

    def run(self, prior: Prior, basis: Sensing | None = None) -> Estimate:
        A, x0 = (self.A, self.x0) if basis is None else (in_basis(self.A, basis), None)
        relay = _Relay(outer=self.watch, evidence=self.evidence or {"prior": prior.name})
        estimate = prior.solve(A, self.y, self.shape, self.noise, x0, relay)
        if estimate.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if estimate.status in (Status.MAX_ITER, Status.MAX_TIME, Status.STOPPED):
            raise Halt(estimate.status)
        estimate = replace(estimate, prior=estimate.prior or prior.name)
        if basis is not None:  # its errors and its proof are about the coefficients
            known = {name: getattr(estimate, name) for name in _OF_THE_SIGNAL}
            estimate = Estimate(x=basis.forward(estimate.x), **known)
        self.estimates[estimate.prior + ("" if basis is None else " in the DCT")] = estimate
        self.evidence = self.watch.latest = vars(self.estimates[self.leader]).copy()
        del self.evidence["status"]
        return estimate

    def could_be_sparse(self, rough: Estimate, basis: Sensing | None = None) -> bool:
        """Whether as many coefficients as could be found hold all that ``rough`` predicts."""
        parts = rough.x if basis is None else basis.adjoint(rough.x)
        rest = parts.copy()
        rest[np.argsort(np.abs(parts))[-min(self.A.shape) // 2 :]] = 0
        lost = self.A.forward(rest if basis is None else basis.forward(rest))
        return bool(np.linalg.norm(lost) <= rough.held_out_error * np.linalg.norm(self.y))

    def result(self) -> Estimate:
        ranked = sorted(self.estimates.items(), key=lambda item: item[1].held_out_error)
        errors = ", ".join(f"{name} {100 * one.held_out_error:.3g} %" for name, one in ranked)
        return replace(self.estimates[self.leader], note=f"The priors tried missed by: {errors}.")


_OF_THE_SIGNAL = ("noise", "held_out_error", "status", "prior", "doubt")


def _score(estimate: Estimate) -> float:
    error = estimate.held_out_error * _LEAD.get(estimate.prior, _OTHERS_LEAD)
    return math.inf if math.isnan(error) else error


@dataclass(kw_only=True)
class _Relay(Watch):
    """Passes a prior's steps on, with the leader's signal in their place once there is one."""

    outer: Watch
    evidence: dict[str, Any]

    def permit(self, iterations: float = -1) -> None:
        self.outer.permit(self.outer.iterations)

    def report(self, iteration: int, x: np.ndarray, *_: Any, **__: Any) -> None:
        self.outer.step(**{"x": x} | self.evidence)

    def trial(self) -> Watch:
        return self.outer.trial()
