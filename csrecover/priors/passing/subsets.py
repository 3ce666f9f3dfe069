"""A search among supports by their exact evidence, for columns too alike for message passing.

The non-zeros are taken as Gaussian with one variance. Each move adds, drops or swaps one column,
whichever raises the evidence most; without swaps this is the single best replacement of Soussen,
Idier, Brie and Duan (2011).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, expit, logsumexp

from csrecover.l1.penalty import dot
from csrecover.operators.sensing import dense, times
from csrecover.priors.passing.iteration import ROUNDING, Found
from csrecover.priors.passing.mixture import squared
from csrecover.priors.passing.system import System
from csrecover.watch import Watch

_MOST_CHOSEN = 150  # a search costs the fourth power of this
_LEAST_POOL, _LARGEST_POOL = 400, 1000
_MOST_ENTRIES = 2**24
_LEAST_RIDGE = 1e-13


def search(
    systems: list[System], starts: Sequence[Sequence[np.ndarray]], noise: float | None, watch: Watch
) -> list[Found]:
    """The best support of each system, from its own starts; none if one would cost too much.

    The last system has the rows of all the others, and starts from their answers too.
    """
    found: list[Found] = []
    for system, its_starts in zip(systems, starts, strict=True):
        if system is systems[-1]:
            its_starts = [*its_starts, *(fit.x for fit in found)]
        if (index := _candidates(system, its_starts)) is None:
            return []
        pool = _Pool(system, index, noise)
        best = max((pool.climb(x[index], watch) for x in its_starts), key=lambda fit: fit.evidence)
        if len(best.chosen) >= pool.most:
            return []
        columns = system.shape[1]
        x: np.ndarray = np.zeros(columns, system.kind)
        chance = np.zeros(columns)
        error = np.full(columns, best.noise)
        x[index[best.chosen]] = best.heights
        chance[index], error[index] = best.doubts()
        risk = best.noise * len(best.chosen) / (1 - len(best.chosen) / pool.rows)
        found.append(Found(x, error, chance, best.noise, risk))
    return found


def _candidates(system: System, starts: Sequence[np.ndarray]) -> np.ndarray | None:
    """The columns that a start uses, and those that its residual pulls hardest."""
    (rows, columns), used = system.shape, np.any(starts, axis=0)
    # An operator's columns cost a product each, and most of them must stay unread.
    most = min(columns if system.A.stored else columns // 3, _MOST_ENTRIES // rows, _LARGEST_POOL)
    if not 0 < used.sum() <= most or not system.A.linear:
        return None
    pull = np.max([np.abs(system.adjoint(system.residual(x))) for x in starts], axis=0)
    order = np.argsort(np.where(used, -np.inf, -pull), kind="stable")
    return np.sort(order[: min(max(3 * used.sum(), _LEAST_POOL), most)])


class _Pool:
    """The columns that may be chosen."""

    def __init__(self, system: System, index: np.ndarray, noise: float | None) -> None:
        self.block, self.y = dense(system.columns(index)), system.equations(system.y)
        self.gram = self.block.conj() @ self.block.T
        self.rows, self.columns = system.shape
        self.half = 1.0 if system.kind is complex else 0.5
        self.noise, self.most = noise, min(_MOST_CHOSEN, 0.8 * self.rows)

    def climb(self, start: np.ndarray, watch: Watch) -> "_Fit":
        """The best fit on the way up from the support of ``start``, or from none if it is large."""
        chosen = np.flatnonzero(start)
        spread = dot(start, start) / len(chosen) if len(chosen) else 1.0
        if len(chosen) > 0.7 * self.most:
            chosen, start = chosen[:0], np.zeros_like(start)
        misfit = self.y - times(self.block.T, start)
        fit = best = _Fit(self, chosen, spread, dot(misfit, misfit) / self.rows)
        seen: set[bytes] = set()
        while len(seen) < 4 * _MOST_CHOSEN:
            watch.permit()
            chosen = fit.best_move()
            again = chosen.tobytes() in seen
            seen.add(chosen.tobytes())
            fit = _Fit(self, chosen, fit.spread, fit.noise)
            best = fit if fit.evidence >= best.evidence else best
            if again:
                break
        return best


class _Fit:
    """The posterior on one support, with the spread and the noise that it suggests in turn."""

    def __init__(self, pool: _Pool, chosen: np.ndarray, spread: float, noise: float) -> None:
        self.pool, self.chosen, count = pool, chosen, len(chosen)
        self.ridge = max((noise if pool.noise is None else pool.noise) / spread, _LEAST_RIDGE)
        cross, block = pool.gram[chosen], pool.block[chosen]
        lower = np.linalg.cholesky(cross[:, chosen] + self.ridge * np.eye(count))
        root = np.linalg.inv(lower)
        white = root @ cross
        self._variances = squared(root).sum(axis=0)
        self._overlaps = root.conj().T @ white
        self._left = np.maximum(pool.gram.diagonal().real - squared(white).sum(axis=0), 0)
        self.heights = times(root.conj().T, times(root, times(block.conj(), pool.y)))
        misfit = pool.y - times(block.T, self.heights)
        self._pulls = times(pool.block, misfit.conj()).conj()

        freedom = count - self.ridge * self._variances.sum()
        missed, size = dot(misfit, misfit), dot(self.heights, self.heights)
        self.spread = size / freedom if size and freedom > 0 else spread
        learned = missed / (pool.rows - freedom)
        self.noise = max(learned if pool.noise is None else pool.noise, ROUNDING)
        self._unit = max(self.noise, _LEAST_RIDGE * self.spread)
        cost = missed + self.ridge * size + ROUNDING
        misfit_term = pool.rows * math.log(cost) if pool.noise is None else cost / self._unit
        volume = 2 * np.log(lower.diagonal().real).sum() - count * math.log(self.ridge)
        prior = betaln(count + 1, pool.columns - count + 1)
        self.evidence = float(prior - pool.half * (misfit_term + volume))
        self._odds = math.log((count + 0.5) / (pool.columns - count + 0.5))

    def best_move(self) -> np.ndarray:
        """The support after it; this one if no move helps."""
        gains = self._gains()
        out, into = np.unravel_index(gains.argmax(), gains.shape)
        kept = np.delete(self.chosen, out) if out < len(self.chosen) else self.chosen
        return np.union1d(kept, [into]) if into < gains.shape[1] - 1 else kept

    def doubts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's chance, from the supports one move away, and its squared error if in."""
        gains = self._gains()
        # Each chosen column stays, goes, or gives its place to another.
        leaving = logsumexp(gains[:-1], axis=1)
        taking = np.exp(gains[:-1, :-1] - np.logaddexp(leaving, 0)[:, None]).sum(axis=0)
        chance = np.minimum(expit(gains[-1, :-1]) + taking, 0.5)
        chance[self.chosen] = expit(-leaving)
        left = self._left + self.ridge
        error = self.noise / left + squared(self._pulls / left)
        error[self.chosen] = self.noise * self._variances
        return chance, error

    def _gains(self) -> np.ndarray:
        """In log evidence, for dropping a row's column and adding a column's. The last are none."""
        inverse = 1 / self._variances
        gains = np.zeros((len(self.chosen) + 1, len(self._left) + 1))
        gains[-1, :-1] = self._worth(self._pulls, self._left + self.ridge)
        gains[:-1, :-1] = self._worth(
            self._pulls + self._overlaps.conj() * (self.heights * inverse)[:, None],
            self._left + self.ridge + squared(self._overlaps) * inverse[:, None],
        )
        gains[:-1] -= self._worth(self.heights * inverse, inverse)[:, None]
        gains[:, self.chosen] = -np.inf
        if len(self.chosen) >= self.pool.most:
            gains[-1, :-1] = -np.inf
        return gains

    def _worth(self, pull: np.ndarray, left: np.ndarray) -> np.ndarray:
        """Of a column that has this much ``left`` outside the others, and this ``pull`` on it."""
        fit = squared(pull) / (left * self._unit)
        return self.pool.half * (fit - np.log(left / self.ridge)) + self._odds
