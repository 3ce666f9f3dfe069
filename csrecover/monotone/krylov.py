"""Newton's step from values of the function alone."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from csrecover.monotone.loop import Equation, Point, norm
from csrecover.monotone.sets import ConvexSet

# The Krylov basis has as many vectors as fit in this many numbers, but from 20 to 200 of them.
BASIS_NUMBERS = 2_000_000


def newton_step(
    equation: Equation,
    constraint: ConvexSet,
    point: Point,
    scale: float,
    accuracy: float,
    effort: int,
) -> np.ndarray:
    """Solve ``J step = -F`` to a relative ``accuracy``, or return zeros if ``J`` cannot be probed.

    ``scale`` is a rough inverse of the function's slope. About ``effort`` evaluations are allowed.
    """
    n, size = point.x.size, norm(point.F)
    spacing = 1e-7 * (norm(point.x) + scale * size)

    def slope(v: np.ndarray) -> np.ndarray:
        length = norm(v)
        if not length:
            return v
        move = (spacing / length) * v
        change = equation.value(point.x + move) - point.F
        if not np.isfinite(change).all():  # F may exist only in the set: slide the probe into it
            end = constraint.project(point.x + move)
            change = equation.value(end) - equation.value(constraint.project(end - move))
        if not np.isfinite(change).all():
            raise FloatingPointError
        return change * (length * scale / spacing)

    # The recycled vectors count too: more than n in all are dependent, and the solve explodes.
    recycled = min(5, n // 4)
    inner = min(n - recycled, effort, max(20, min(200, BASIS_NUMBERS // n)))
    sizes = {"maxiter": min(effort // inner, 10), "m": inner, "k": recycled}
    jacobian = LinearOperator((n, n), matvec=slope, dtype=float)
    try:
        step, _ = gcrotmk(jacobian, -point.F / size, rtol=accuracy, **sizes)
    except FloatingPointError:
        return np.zeros(n)
    return step * (scale * size)
