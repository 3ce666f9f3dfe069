"""Newton steps on a subproblem: a full one, its line search, and one that pivots."""

import numpy as np

from csrecover.l1.penalty import Penalty, by_row, dot, magnitude
from csrecover.l1.problem import Point
from csrecover.l1.subproblem import Subproblem, factor, in_use

_RIDGE = 1e-9


def newton_point(
    problem: Subproblem, dual: Point, x: np.ndarray, centre: np.ndarray, sigma: float
) -> np.ndarray:
    """Where Newton's step leads, given the support and signs of ``x``.

    The step is for the proximal problem ``min f(x) + |x - centre|^2 / (2 sigma)``, taken on its
    dual, as in Li, Sun and Toh (2018). The term in sigma keeps the matrix definite when columns
    repeat or outnumber the rows. With a huge sigma it is the plain Newton step on a sign pattern.
    """
    support = in_use(x).nonzero()[0]
    u = np.zeros(x.shape, x.dtype)
    if not len(support):
        return u
    u[support] = held = dual.x[support]
    c = dual.correlations + problem.push(dual.x - u)
    x, thresholds = x[support], problem.thresholds[support]
    sizes = magnitude(x)
    signs = by_row(1 / sizes, x)
    pull = c[support] - by_row(thresholds, signs)
    if centre is not dual.x:
        pull += (centre[support] - held) / sigma
    matrix = problem.face(support, 1 / sigma)
    if problem.plain:
        u[support] = held + factor(matrix)(pull)
        return u

    # The magnitude of a complex number or a row curves by `bend` across its own direction. Adding
    # bend in every direction leaves a correction of rank one a coefficient, for Woodbury's formula.
    bend = thresholds / sizes
    signs, pull, held = (part.reshape(len(support), -1) for part in (signs, pull, held))
    along = (signs.conj() * held).real.sum(axis=1)
    pull = pull - by_row(bend, held - by_row(along, signs))
    if problem.penalty.nonnegative:  # entries of a row that rest on zero: each column has its own
        u[support] += _solve_rows(matrix, bend, signs, pull, held)
        return u
    np.einsum("ii->i", matrix)[:] += bend
    inverse, radial = np.linalg.inv(matrix), by_row(np.sqrt(bend), signs)
    step = inverse @ pull
    coupling = np.eye(len(support)) - (inverse * (radial.conj() @ radial.T)).real
    amounts = np.linalg.solve(coupling, (radial.conj() * step).real.sum(axis=1))
    u[support] += (step + inverse @ by_row(amounts, radial)).reshape(-1, *x.shape[1:])
    return u


def _solve_rows(
    matrix: np.ndarray, bend: np.ndarray, signs: np.ndarray, pull: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The Newton step for non-negative rows, whose columns each keep only their positive part."""
    size = len(matrix)
    radial = by_row(np.sqrt(bend), signs)
    step, coupling, inverses = -held * (signs == 0), np.eye(size), []
    pull = pull - matrix @ step + by_row(bend * (signs * step).sum(axis=1), signs)
    for column, live in enumerate((signs > 0).T):
        block = np.ix_(live, live)
        inverses.append(np.linalg.inv(matrix[block] + np.diag(bend[live])))
        step[live, column] = inverses[-1] @ pull[live, column]
        coupling[block] -= inverses[-1] * np.outer(radial[live, column], radial[live, column])
    amounts = np.linalg.solve(coupling, (radial * step).sum(axis=1))
    for column, live in enumerate((signs > 0).T):
        step[live, column] += inverses[column] @ (amounts * radial[:, column])[live]
    return step


def line_search(
    penalty: Penalty, old: Point, new: Point, v: np.ndarray, x: np.ndarray, sigma: float, tau: float
) -> float:
    """A step towards ``new`` at which the dual's slope has all but vanished.

    Slopes are compared, as the values would differ by less than their rounding error.
    """
    move, change = new.x - old.x, old.correlations - new.correlations

    def slope(a: float) -> float:
        return dot(change, old.x + a * move - penalty.shrink(v - (a * sigma) * change, sigma * tau))

    low, high = 0.0, 1.0
    first = at_low = dot(change, old.x - x)
    at_high = slope(1.0)
    if first >= 0 or at_high <= -0.1 * first:
        return 1.0
    for _ in range(30):
        share = min(max(at_low / (at_low - at_high), 0.1), 0.9)
        a = low + share * (high - low)
        here = slope(a)
        if abs(here) <= -0.1 * first:
            break
        low, at_low, high, at_high = (
            (a, here, high, at_high) if here < 0 else (low, at_low, a, here)
        )
    return a


def pivoting_step(problem: Subproblem, point: Point) -> np.ndarray:
    """Let in the coefficients that most violate optimality, and descend to a face's minimiser.

    When the columns in use are nearly as many as the rows, the full step on a sign pattern leaves
    that pattern at once. This one stops where the first coefficient reaches zero, holds it there,
    and goes on towards the minimiser of the smaller face, as in Lawson and Hanson's method for
    non-negative least squares. One factorisation serves the whole way, and the objective falls
    throughout. The coefficients must be real.
    """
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
