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
_NULL = 1e-10  # an eigenvalue that counts as zero, as a share of a typical one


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
        self.gain = float(max(values @ bulk / bulk.sum(), 1e-8 * values @ counts / side)) or 1.0
        # Rows that are mixtures of others, noise included, would pass for proof that there is none.
        self._echoes = False
        if self.gram.wide and values[0] < _NULL * self.gain:
            y, ridge = system.equations(system.y), 100 * _NULL * self.gain
            outside = ridge * self.gram.solve(y, ridge)[0]
            self._echoes = dot(outside, outside) < 1e-14 * dot(y, y)

    def __call__(self, belief: Message, noise: float) -> Sight:
        system, gram = self.system, self._cheapest()
        rows, columns = system.shape
        ridge = max(noise / belief.variance, _LEAST_RIDGE * max(gram.values[-1], self.gain))
        residual = system.residual(belief.mean)
        if gram.wide:
            u, step = gram.solve(residual, ridge)
            misfit = ridge * u
        else:
            step, fitted = gram.solve(system.adjoint(residual), ridge)
            misfit = residual - fitted
        counts = gram.counts * (gram.values >= _NULL * self.gain * self._echoes)
        used = max(float(counts @ (gram.values / (gram.values + ridge))), _NULL)
        unused = float(counts @ (ridge / (gram.values + ridge)))
        # Counted from `unused`, since a small difference from `used` would be all rounding.
        spare = max(rows - columns, 0) + unused
        unseen = max(columns - rows, 0) + unused + float((gram.counts - counts).sum())
        missed = dot(misfit, misfit)
        shown = (missed / ridge + dot(step, step)) / (
            used + spare
        )  # the belief's variance, in fact
        message = Message(belief.mean + columns / used * step, shown * unseen / used)
        return Sight(message, missed / spare, shown / belief.variance)

    def _cheapest(self) -> Gram:
        """Factorise once conjugate gradients have cost as much as that would."""
        gram, side = self.gram, min(self.system.shape)
        if isinstance(gram, Iterated) and self._may_factorise:
            entries = self.system.A.source.size
            if gram.steps * entries > side * (entries + 15 * side**2) / 25:
                self.gram = Factorised(self.system)
        return self.gram
