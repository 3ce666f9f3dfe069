"""Coordinate descent for real l1 problems whose columns are scaled to unit length.

Without Numba the engine takes projection steps instead, so these loops have no plain twin.
"""

import numpy as np

from csrecover.kernels import kernel

# How far tau falls from one stage to the next, and the error at which an early stage ends.
_FALL, _ROUGH = 2.0, 0.3


@kernel()
def _shrink(v: float, threshold: float, nonnegative: bool) -> float:
    if v > threshold:
        return v - threshold
    return v + threshold if v < -threshold and not nonnegative else 0.0


@kernel()
def descend(
    gram: np.ndarray,
    x: np.ndarray,
    c: np.ndarray,
    weights: np.ndarray,
    nonnegative: bool,
    tau: float,
    scale: np.ndarray,
    tol: float,
    budget: float,
) -> tuple[int, float]:
    """Sweep over ``x``, keeping its correlations ``c`` up to date. Both change in place.

    It ends when no coefficient is further than ``tol * tau * scale`` from its best value, or when
    ``budget`` entries of ``gram`` have been read. Returns the number of sweeps, and what is left of
    the budget, which is negative if that ran out first.
    """
    size, sweeps, checking = len(x), 0, False
    while budget >= 0:
        settled = True
        for j in range(size):
            new = _shrink(x[j] + c[j], tau * weights[j], nonnegative)
            move = new - x[j]
            if move == 0:
                continue
            if not abs(move) <= tol * tau * scale[j]:
                settled = False
            if not checking:
                x[j], row = new, gram[j]
                for i in range(size):
                    c[i] -= move * row[i]
                budget -= size
        if settled and checking:
            break
        # Small moves can add up, so a calm sweep is followed by one that only looks.
        sweeps, checking, budget = sweeps + (not checking), settled, budget - 4 * size
    return sweeps, budget


@kernel()
def descend_each(
    gram: np.ndarray,
    xs: np.ndarray,
    cs: np.ndarray,
    weights: np.ndarray,
    nonnegative: bool,
    taus: np.ndarray,
    tops: np.ndarray,
    tol: float,
    budget: float,
    sweeps: np.ndarray,
) -> None:
    """`descend` for each row of ``xs``, from zero at its ``tops`` down to its tau in stages."""
    for k in range(len(xs)):
        stage, left = tops[k], budget
        while stage > taus[k] and left >= 0:
            stage = max(stage / _FALL, taus[k])
            aim = _ROUGH if stage > taus[k] else tol
            taken, left = descend(
                gram, xs[k], cs[k], weights, nonnegative, stage, weights, aim, left
            )
            sweeps[k] += taken


@kernel()
def descend_on_columns(
    columns: np.ndarray,
    factors: np.ndarray,
    x: np.ndarray,
    c: np.ndarray,
    weights: np.ndarray,
    nonnegative: bool,
    tau: float,
    scale: np.ndarray,
    tol: float,
    fitted: np.ndarray,
) -> tuple[int, bool]:
    """`descend` without a Gram matrix, on the rows of ``columns`` times their ``factors``.

    ``c`` stays as it is. ``fitted`` starts as zeros, and holds the change in ``A x`` over ``tau``.
    The sweeps go on while each halves the largest move. Returns their number, and whether the next
    would be expected to move no coefficient by more than ``tol * tau * scale``.
    """
    before, sweeps, room = np.inf, 0, np.zeros(len(x))
    while True:
        largest = 0.0
        for j in range(len(x)):
            if room[j] > before:  # at zero, and too far from its threshold for such moves to matter
                continue
            column, felt = columns[j], np.float32(0)
            for i in range(len(fitted)):
                felt += column[i] * fitted[i]
            v = x[j] + c[j] - tau * factors[j] * felt
            new = _shrink(v, tau * weights[j], nonnegative)
            room[j] = (weights[j] - abs(v) / tau) / scale[j]
            move, x[j] = (new - x[j]) / tau, new
            if move != 0:
                largest, amount = max(largest, abs(move) / scale[j]), np.float32(move * factors[j])
                for i in range(len(fitted)):
                    fitted[i] += amount * column[i]
        sweeps += 1
        if largest <= 4 * tol or not largest < before / (2 if sweeps > 3 else 1):
            return sweeps, largest <= 4 * tol
        before = largest
