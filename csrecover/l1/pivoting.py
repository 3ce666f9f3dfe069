"""A Newton step that never lets a coefficient cross zero, for real coefficients.

When the columns in use are nearly as many as the rows, the full step on a sign pattern leaves that
pattern at once. This one stops where the first coefficient reaches zero, holds it there, and goes
on towards the minimiser of the smaller face, as in Lawson and Hanson's method for non-negative
least squares. One factorisation serves the whole way, and the objective falls throughout.
"""

import numpy as np

from csrecover.l1.problem import Point
from csrecover.l1.subproblem import Subproblem, factor

_RIDGE = 1e-9


def pivoting_step(problem: Subproblem, point: Point) -> np.ndarray:
    """Let in the coefficients that most violate optimality, and descend to a face's minimiser."""
    penalty, thresholds, x = problem.penalty, problem.thresholds, point.x.copy()
    excess = np.where(x != 0, np.inf, penalty.pull(point.correlations) - thresholds)
    active = np.count_nonzero(x)
    room = max((problem.rows - active) // 2, 8 + active // 16)
    support = np.argsort(-excess)[: min(np.count_nonzero(excess > 0), active + room)]
    if not len(support):
        return x
    signs = np.sign(np.where(x != 0, x, point.correlations)[support])
    solve = factor(problem.face(support, _RIDGE))
    move = solve(point.correlations[support] - thresholds[support] * signs)
    # A free coefficient has no kink at zero.
    inwards = -signs if penalty.nonnegative else -signs * (thresholds[support] > 0)
    here, size = x[support], len(support)
    held = np.empty((size, size))  # what holding each coefficient takes from the inverse
    for count in range(size):
        closing = (inwards * (here + move) > 0).nonzero()[0]
        if not len(closing):
            here += move
            break
        # Among coefficients that start from zero, the one that is pushed hardest goes first.
        rates = np.abs(move[closing]) / (np.abs(here[closing]) + 1e-30 * np.abs(move).max())
        first = rates.argmax()
        stopped, share = closing[first], 1 / max(rates[first], 1.0)
        here += share * move
        move *= 1 - share
        column = solve(np.arange(size) == stopped) - held[:count, stopped] @ held[:count]
        if not column[stopped] > 0:
            break
        move -= move[stopped] / column[stopped] * column
        held[count] = column / np.sqrt(column[stopped])
        inwards[stopped] = signs[stopped] = 0
    x[support] = np.where((signs == 0) | (inwards * here > 0), 0, here)
    return x
