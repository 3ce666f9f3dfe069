"""Judges ways of fitting by the measurements that they have not seen."""

import math
from dataclasses import dataclass

import numpy as np

from csrecover.operators.sensing import Sensing
from csrecover.priors.held_out import held_rows, without_rows
from csrecover.priors.lasso import rough_path
from csrecover.priors.passing.mixture import squared
from csrecover.watch import Watch

_SHARE = 0.1
_ENOUGH_HELD_OUT, _MOST_FOLDS = 30, 5
# A rival must lead by so many standard errors, and by this share of the squared error.
_SIGNIFICANT, _MATERIAL = 1.65, 0.05


@dataclass(frozen=True)
class Fold:
    """Some rows held out of ``y = A x``, and the problem that is left."""

    A: Sensing
    y: np.ndarray
    held: np.ndarray
    kept_A: Sensing
    kept_y: np.ndarray

    @classmethod
    def of(cls, A: Sensing, y: np.ndarray, held: np.ndarray) -> "Fold":
        return cls(A, y, held, without_rows(A, held), np.delete(y, held))

    def misses(self, x: np.ndarray) -> np.ndarray:
        """The squared error of ``x`` on each row that is held out."""
        return squared(self.y - self.A.forward(x))[self.held]


def make_folds(A: Sensing, y: np.ndarray) -> list[Fold]:
    """One fold, or several if one would hold out too few rows to judge by."""
    rows = len(y)
    if rows < 2:
        return []
    share = max(_SHARE, 1 / rows)
    count = min(math.ceil(_ENOUGH_HELD_OUT / (share * rows) - 1e-9), _MOST_FOLDS, rows)
    nested = [np.arange(0)] + [held_rows(rows, share * (fold + 1)) for fold in range(count)]
    return [Fold.of(A, y, np.setdiff1d(nested[fold + 1], nested[fold])) for fold in range(count)]


def best_l1(folds: list[Fold], watch: Watch) -> list[np.ndarray]:
    """Each fold's l1 minimiser, at the tau that predicts best."""
    least, best, last = math.inf, [], math.inf
    paths = [rough_path(fold.kept_A, fold.kept_y, watch.trial()) for fold in folds]
    for fits in zip(*paths, strict=False):
        missed = fitted = 0.0
        for fold, x in zip(folds, fits, strict=True):
            errors = squared(fold.y - fold.A.forward(x))
            missed += errors[fold.held].mean()
            fitted += np.delete(errors, fold.held).mean()
        if missed < least:
            least, best = missed, list(fits)
        # A level stretch alone is no end: an all-positive matrix has one once its mean is fitted.
        used = np.count_nonzero(fits[0]) / min(folds[0].kept_A.shape)
        if missed > 0.8 * last and (fitted < 0.2 * missed or used > 0.6):
            break
        last = missed
    return best


def choose(misses: dict[str, np.ndarray]) -> str:
    """The first name, unless another predicts clearly better. Values are squared errors by row."""
    chosen, *rivals = misses
    for rival in rivals:
        if clearly_less(misses[rival], misses[chosen]):
            chosen = rival
    return chosen


def clearly_less(errors: np.ndarray, others: np.ndarray) -> bool:
    """Whether squared ``errors`` are smaller than ``others`` by more than chance would give.

    Their roots are compared in pairs, so that one wild miss does not hide a difference.
    """
    lead = np.sqrt(others) - np.sqrt(errors)
    significant = lead.mean() * math.sqrt(len(lead) - 1) > _SIGNIFICANT * lead.std()
    ratio = errors.sum() / (others.sum() or 1) if others.any() else 1
    return bool(ratio < (1 - _MATERIAL if significant else 0.25))
