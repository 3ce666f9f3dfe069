"""The scalar step: what the coefficients are like, learned from a noisy sight of each."""

import math
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

# In nats of likelihood, what a component must gain for each number that describes it.
_PRICE = 1.25
_REFITS, _MOST_COMPONENTS = 4, 8
_CHEAP, _COSTLY = 0.03, 0.08  # what zeros add to the expected squared error, as a share of it
_LARGEST, _OTHERS = 512, 1024  # values in a sample


class Message(NamedTuple):
    """The coefficients, as seen through white noise of this variance."""

    mean: np.ndarray
    variance: float


@dataclass(frozen=True)
class Mixture:
    """A point mass at zero, which comes first, and Gaussians; circular ones if complex.

    Attributes
    ----------
    weights, means, spreads : ndarray
        Each component's share, mean and variance.
    free : ndarray of bool
        Whose means are learned. The others stay at zero.
    """

    weights: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    free: np.ndarray

    @classmethod
    def guess(cls, power: float, share: float) -> "Mixture":
        """A start with this mean square and this share of non-zeros."""
        spread = power / share
        return cls(
            np.array([1 - share] + [share / 4] * 4),
            math.sqrt(spread) * np.array([0.0, 0, 0, 1, -1]),
            spread * np.array([0, 0.5, 2, 0.3, 0.3]),
            np.array([False, False, False, True, True]),
        )

    def without(self, component: int) -> "Mixture":
        keep = np.arange(len(self.weights)) != component
        weights = self.weights[keep] / self.weights[keep].sum()
        return Mixture(weights, self.means[keep], self.spreads[keep], self.free[keep])


class Posterior:
    """What a mixture and a message say together. Its arrays have a row for each component.

    In a sample to learn from, each value stands for so many ``repeats``.
    """

    def __init__(self, mixture: Mixture, seen: Message, repeats: np.ndarray | None = None) -> None:
        self.mixture, self.seen, self.repeats = mixture, seen, repeats
        total = mixture.spreads + seen.variance
        self._gain = mixture.spreads / total
        self._offset = seen.mean - mixture.means[:, None]
        self._squares = squared(self._offset)
        half = 1.0 if np.iscomplexobj(seen.mean) else 0.5
        scores = self._squares * (-half / total)[:, None]
        scores += (np.log(mixture.weights) - half * np.log(total))[:, None]
        self._top = scores.max(axis=0)
        scores -= self._top
        shares = np.exp(np.maximum(scores, -200, out=scores), out=scores)  # subnormals are slow
        self._sum = shares.sum(axis=0)
        self._shares = np.divide(shares, self._sum, out=shares)
        self._mass = shares if repeats is None else shares * repeats
        self._counts = self._mass.sum(axis=1)

    @cached_property
    def probability(self) -> np.ndarray:
        """The chance that each coefficient is not zero."""
        return np.minimum(self._shares[1:].sum(axis=0), 1)

    @cached_property
    def mean(self) -> np.ndarray:
        return np.einsum("cj,cj->j", self._shares, self._centres)

    @cached_property
    def sparse_mean(self) -> np.ndarray:
        """The mean, with zeros where a zero is the likelier.

        If much of the support is in doubt, so many zeros would add to the error. Then only the
        least likely coefficients go, as many as cost little.
        """
        chance, variance = self.probability, self.seen.variance
        kept, sizes, risk = chance > 0.5, squared(self.mean), self.freedom * variance
        if kept.sum() >= 5 and sizes[~kept].sum() > max(_COSTLY * risk, 5 * variance):
            order = np.argsort(chance, kind="stable")
            kept[order[np.cumsum(sizes[order]) > _CHEAP * risk]] = True
        return np.where(kept, self.mean, 0)

    @cached_property
    def freedom(self) -> float:
        """The degrees of freedom of `mean`: the sum of its derivatives by the message."""
        between = np.vdot(self._shares, squared(self._centres - self.mean)) / self.seen.variance
        return float(self._counts @ (self._gain + (1 - self._gain) * self._own) + between)

    def squared_error(self, x: np.ndarray) -> np.ndarray:
        """The expected ``|x - truth|^2`` of each coefficient, supposing that it is not zero."""
        (mean, variance), gain, own = self.seen, self._gain, self._own
        # Heights that are alike to within the noise share one level. What is left of their noise
        # is then the error, as they have no spread to be wrong about.
        level = self.mixture.free & (self.mixture.spreads <= 1.5 * self._resolution)
        left = np.where(level, gain**2, gain)
        within = variance * (left + (1 - left) * own)[:, None]
        errors = (self._shares * (within + squared(self._centres - x)))[1:].sum(axis=0)
        # Where the mixture has ruled a coefficient out, the message alone still bounds it.
        alone, chance = variance + squared(mean - x), self.probability
        errors = np.divide(errors, chance, out=alone.copy(), where=chance > 1e-12)
        return np.where(chance > 0.5, errors, np.minimum(errors, alone))

    def refitted(self, times: int = 1) -> "Posterior":
        """The same after so many steps of expectation maximisation."""
        for _ in range(times):
            self = Posterior(self._fitted(), self.seen, self.repeats)
        return self

    def pruned(self) -> "Posterior":
        """The same without the components that do not earn their place."""
        best = _simplest(_sampled(self.mixture, self.seen))
        # A component that has fitted noise has also made the noise look a little smaller.
        variance = self.seen.variance
        variance = min(max(float(squared(self.seen.mean).mean()), variance), 1.25 * variance)
        nothing = Mixture(np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1, bool))
        rival = Posterior(nothing, Message(best.seen.mean, variance), best.repeats)
        return Posterior(max(best, rival, key=Posterior.worth).mixture, self.seen)

    def widened(self) -> "Posterior | None":
        """The same with a component for values that it takes for zeros, if that earns its place.

        Heights far below the others come into sight only once those are known.
        """
        mixture, (mean, variance) = self.mixture, self.seen
        missed = squared(mean[self.probability <= 0.5]).max(initial=0)
        if missed < 9 * variance or len(mixture.weights) > _MOST_COMPONENTS:
            return None
        new = (2 / len(mean), 0, missed / 2, False)
        parts = [np.append(*pair) for pair in zip(astuple(mixture), new, strict=True)]
        sample = _sampled(mixture, self.seen)
        rival = Posterior(Mixture(*parts), sample.seen, sample.repeats).refitted(_REFITS)
        gains = rival.worth() > sample.refitted(_REFITS).worth()
        return Posterior(rival.mixture, self.seen) if gains else None

    def worth(self) -> float:
        """The log likelihood, less the price of the mixture."""
        each = self._top + np.log(self._sum)
        likelihood = each.sum() if self.repeats is None else each @ self.repeats
        return float(likelihood - _PRICE * (2 + self.mixture.free).sum())

    def _fitted(self) -> Mixture:
        mixture, counts, noise = self.mixture, self._counts, self.seen.variance
        shift = mixture.free * np.einsum("cj,cj->c", self._mass, self._offset) / counts
        seen = np.einsum("cj,cj->c", self._mass, self._squares) / counts - squared(shift)
        means = mixture.means + shift
        # A component that lies within the noise could not be told from the zeros.
        spreads = np.maximum(seen - noise, np.maximum(noise - squared(means), self._resolution))
        spreads[0] = 0
        weights = np.maximum(counts, 0.01)
        weights[0] += 0.5  # a few large coefficients do not prove that none is zero
        return Mixture(weights / weights.sum(), means, spreads, mixture.free)

    @cached_property
    def _centres(self) -> np.ndarray:
        return self.mixture.means[:, None] + self._gain[:, None] * self._offset

    @property
    def _own(self) -> np.ndarray:
        """One coefficient's part in a learned mean."""
        return self.mixture.free / np.maximum(self._counts, 1)

    @property
    def _resolution(self) -> np.ndarray:
        """The least variance that so many members could show through the noise."""
        return 2 * self.seen.variance / np.sqrt(np.maximum(self._counts, 1))


def learn(values: np.ndarray) -> Posterior:
    """The posterior of values that are seen through noise of variance 1."""
    seen, power = Message(values, 1.0), max(float(np.mean(squared(values))) - 1, 0.1)
    sample = _simplest(_sampled(Mixture.guess(power, 0.1), seen).refitted(5 * _REFITS))
    return Posterior(sample.refitted(3 * _REFITS).mixture, seen)


def _sampled(mixture: Mixture, seen: Message) -> Posterior:
    """The posterior of the largest values, and of evenly ranked ones in place of the others."""
    others = len(seen.mean) - _LARGEST
    if others <= _OTHERS:
        return Posterior(mixture, seen, np.ones(len(seen.mean)))
    order = np.argsort(squared(seen.mean))
    ranks = ((np.arange(_OTHERS) + 0.5) * others / _OTHERS).astype(int)
    values = seen.mean[np.concatenate([order[ranks], order[others:]])]
    repeats = np.repeat([others / _OTHERS, 1], [_OTHERS, _LARGEST])
    return Posterior(mixture, Message(values, seen.variance), repeats)


def _simplest(sample: Posterior) -> Posterior:
    """Drop components for as long as the likelihood does not pay for them."""
    while len(sample.mixture.weights) > 1:
        rivals = [
            Posterior(sample.mixture.without(one), sample.seen, sample.repeats).refitted(_REFITS)
            for one in range(1, len(sample.mixture.weights))
        ]
        best = max(rivals, key=Posterior.worth)
        if best.worth() < sample.worth():
            break
        sample = best
    return sample


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values * values
