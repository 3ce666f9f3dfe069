"""The linear step: what the measurements say of each coefficient, given a belief in the others."""

from typing import NamedTuple

import numpy as np

from csrecover.l1.penalty import dot
from csrecover.operators.sensing import Dense, Sparse
from csrecover.priors.passing.gram import Factorised, Gram, Iterated
from csrecover.priors.passing.mixture import Message
from csrecover.priors.passing.system import System

# Sides of the Gram matrix up to which it is factorised at once, and at all.
_SMALL, _LARGE = 512, 4096
_MOST_ENTRIES = 2**26
_LEAST_RIDGE = 1e-12  # as a share of the largest eigenvalue


class Sight(NamedTuple):
    """The outcome of a linear step.

    Attributes
    ----------
    noise : float
        The variance of the noise that the misfit suggests (MacKay's update).
    surprise : float
        The squared size of the residual, over what the belief and the noise led one to expect.
        The message's variance already has this factor.
    """

    message: Message
    noise: float
    surprise: float


class Linear:
    """A ridge regression towards the belief, less what the belief itself put in.

    Attributes
    ----------
    gain : float
        The mean eigenvalue of the Gram matrix, without the few large ones that an offset in the
        entries gives.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        side = min(system.shape)
        fits = isinstance(system.A, Dense | Sparse) and system.A.source.size <= _MOST_ENTRIES
        self._may_factorise = fits and side <= _LARGE
        self.gram: Gram = Factorised(system) if fits and side <= _SMALL else Iterated(system)
        values, counts = self.gram.values, self.gram.counts
        bulk = np.clip(max(0.98 * side - 1, 1) - (np.cumsum(counts) - counts), 0, counts)
        self.gain = float(max(values @ bulk / bulk.sum(), 1e-8 * values @ counts / side))

    def __call__(self, belief: Message, noise: float) -> Sight:
        system, gram = self.system, self._cheapest()
        rows, columns = system.shape
        ridge = max(noise / belief.variance, _LEAST_RIDGE * gram.values[-1])
        residual = system.residual(belief.mean)
        if gram.wide:
            u, step = gram.solve(residual, ridge)
            misfit = ridge * u
        else:
            step, fitted = gram.solve(system.adjoint(residual), ridge)
            misfit = residual - fitted
        used = float(gram.counts @ (gram.values / (gram.values + ridge)))
        unused = float(gram.counts @ (ridge / (gram.values + ridge)))
        side, missed = min(rows, columns), dot(misfit, misfit)
        shown = (missed / ridge + dot(step, step)) / rows  # the belief's variance, as it turned out
        message = Message(
            belief.mean + columns / used * step, shown * (columns - side + unused) / used
        )
        return Sight(message, missed / (rows - side + unused), shown / belief.variance)

    def _cheapest(self) -> Gram:
        """Factorise once conjugate gradients have cost as much as that would."""
        gram, side = self.gram, min(self.system.shape)
        if isinstance(gram, Iterated) and self._may_factorise:
            entries = self.system.A.source.size
            if gram.steps * entries > side * (entries + 15 * side**2) / 25:
                self.gram = Factorised(self.system)
        return self.gram
