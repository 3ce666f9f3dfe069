"""Deals the measurements into folds, in a way that their order and units do not affect."""

import math

import numpy as np

from csrecover.l1.penalty import magnitude
from csrecover.operators.sensing import Sensing

PARTS = 10  # each fold holds out one part in so many
_ENOUGH_HELD_OUT = 400
_SAME_ROW, _SAME_MEASUREMENT = 1e-9, 1e-6


def fold_count(rows: int) -> int:
    """Many measurements need few folds to judge a fit."""
    return min(PARTS, rows, math.ceil(PARTS * _ENOUGH_HELD_OUT / rows))


def deal(A: Sensing, y: np.ndarray) -> tuple[np.ndarray, int]:
    """Each row's part, from 0 to ``PARTS - 1``, and the number of rows that are not copies.

    The rows are ranked by the size of their measurements, and each run of ten goes to the ten
    parts in a seeded order. So every part has its share of the large ones. Copies stay together.
    """
    family = _families(A, y)
    count = int(family.max()) + 1
    keys = [_largest(family, magnitude(y))]
    if len(np.unique(keys[0])) < count:
        # Rounded, or the order of a sum would decide between rows that nothing tells apart.
        echo = magnitude(A.forward(A.adjoint(y / (keys[0].max() or 1))))
        keys.insert(0, _largest(family, (echo / (echo.max() or 1)).round(9)))
    runs = np.tile(np.arange(min(PARTS, count)), (math.ceil(count / PARTS), 1))
    part = np.empty(count, int)
    part[np.lexsort(keys)] = np.random.default_rng(0).permuted(runs, axis=1).ravel()[:count]
    return part[family], count


def _largest(family: np.ndarray, values: np.ndarray) -> np.ndarray:
    largest = np.zeros(family.max() + 1)
    np.maximum.at(largest, family, values)
    return largest


def _families(A: Sensing, y: np.ndarray) -> np.ndarray:
    """A label from 0 up for each row, which it shares with its copies and multiples.

    Rows that repeat with measurements of their own, as in a designed experiment, are no copies.
    They are taken as such only while the distinct ones are too few to determine the signal, since
    a fit that merely passes through them would then seem to predict.
    """
    rows, n = A.shape
    marks = A.forward(np.random.default_rng(0).standard_normal((n, 3)))
    seen = np.flatnonzero(marks[:, 0])
    # Angles, which multiples of a row share, and whose rounding error is bounded.
    angles = np.arctan((marks[seen, 1:] / marks[seen, :1]).real)
    order = np.argsort(angles[:, 0], kind="stable")
    repeats = np.flatnonzero(np.abs(np.diff(angles[order], axis=0)).max(axis=1) < _SAME_ROW)
    earlier, later = seen[order[repeats]], seen[order[repeats + 1]]
    distinct = len(seen) - len(repeats)
    if not len(repeats) or distinct < PARTS:
        return np.arange(rows)
    expected = (y[earlier].T * (marks[later, 0] / marks[earlier, 0])).T
    agree = magnitude(y[later] - expected) <= _SAME_MEASUREMENT * (
        magnitude(y[later] - y.mean(axis=0)) + 1e-6 * magnitude(y[later])
    )
    if distinct > 0.95 * n and agree.mean() < 0.99:
        return np.arange(rows)
    is_new = np.ones(rows, bool)
    is_new[repeats + 1] = False
    family = np.empty(rows, int)
    family[np.concatenate([seen[order], np.flatnonzero(marks[:, 0] == 0)])] = np.cumsum(is_new) - 1
    return family
