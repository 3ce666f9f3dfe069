"""When a solve uses compiled loops, and the solve of many vectors on one small matrix."""

import math
import os
import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

from csrecover import kernels
from csrecover.kernels.descent import descend_each
from csrecover.l1.solve import Answer, Strategy
from csrecover.operators.sensing import Dense
from csrecover.recovery.inputs import Data
from csrecover.status import Status
from csrecover.watch import Watch

_REPAYING = 400  # vectors that spend about as long in the interpreter as Numba takes to load
_MOST_COLUMNS = 1024  # the whole Gram matrix must stay near the cache
_ENTRIES = 2**16  # coefficients that are solved for in one call
_BUDGET = 8e6  # entries of the Gram matrix for one vector; a working set would take about as long
_RANGE = 1e100  # values beyond it, or below its inverse, are left to the engine and its checks


def compiles(data: Data, strategy: Strategy, watch: Watch) -> bool:
    """Whether to use compiled loops: if Numba is loaded already, or the job repays loading it.

    They take another way to the same minimiser. So they are used only where the way cannot show:
    tau is given, the gap is small, nothing watches or limits the steps, and no batch records them.
    """
    given = strategy.rule in ("tau", "tau_ratio") and strategy.method is None
    unwatched = watch.callback is None and watch.rows is None
    unlimited = watch.max_time == math.inf and watch.max_iter >= 100
    if not (given and strategy.tol <= 1e-6 and unwatched and unlimited):
        return False
    if not data.A.stored or data.joint or data.y.dtype.kind == "c":
        return False
    if data.count >= _REPAYING or os.environ.get("CSRECOVER_NUMBA") == "1":
        return kernels.available()
    if "numba" not in sys.modules:
        return False
    from csrecover.parallel import held_to_one_thread

    return not held_to_one_thread() and kernels.available()


def solve_at_once(data: Data, strategy: Strategy) -> Iterator[tuple[int, Answer]]:
    """The answers that coordinate descent on one Gram matrix can prove, by column of ``y``.

    It gives none unless the matrix is small and the vectors many. What is left goes to the engine.
    """
    A, penalty = data.A, data.penalty
    rows, n = A.shape
    weights = np.ones(n) if penalty.weights is None else penalty.weights
    plain = isinstance(A, Dense) and data.x0 is None and not strategy.debias
    plain = plain and penalty.separable and bool(_in_range(weights).all())
    if not plain or n > _MOST_COLUMNS or data.count < 2 + rows * n * n / 2e7:
        return
    gram = A.adjoint(A.source)
    lengths = np.sqrt(gram.diagonal())
    if not (_in_range(lengths) | (lengths == 0)).all():
        return
    scale = 1 / np.where(lengths > 0, lengths, 1)
    gram, scaled = np.ascontiguousarray(gram * scale * scale[:, None]), weights * scale

    def top_scores(c: np.ndarray) -> np.ndarray:
        return ((np.maximum(c, 0) if penalty.nonnegative else np.abs(c)) / weights).max(axis=1)

    for first in range(0, data.count, _ENTRIES // n):
        y = data.y[:, first : first + _ENTRIES // n]
        c = np.ascontiguousarray(A.adjoint(y).T)
        tops, x, sweeps = top_scores(c), np.zeros(c.shape), np.zeros(len(c), np.int64)
        taus = strategy.value * (tops if strategy.rule == "tau_ratio" else np.ones(len(c)))
        aim = 0.3 * strategy.tol
        descend_each(
            gram, x, c * scale, scaled, penalty.nonnegative, taus, tops, aim, _BUDGET, sweeps
        )
        x *= scale
        # The proof comes from A itself, by the formula of `Point.gap`.
        r = y - A.forward(x.T)
        c = A.adjoint(r).T
        misfits, costs = np.vecdot(r.T, r.T), taus * (np.abs(x) @ weights)
        objectives, s = 0.5 * misfits + costs, taus / np.maximum(top_scores(c), taus)
        gaps = (0.5 * (1 - s) ** 2 * misfits + costs - s * np.vecdot(x, c)) / objectives
        proven = np.flatnonzero((gaps <= strategy.tol) & _in_range(tops))
        figures = np.column_stack([taus, tops, np.maximum(gaps, 0), objectives, misfits]).tolist()
        for k in proven.tolist():
            found, steps = x[k], Counter(coordinate=int(sweeps[k]))
            tau, top, gap, objective, misfit = figures[k]
            answer = Answer(
                found, found, tau, top, gap, objective, misfit, Status.CONVERGED, 1, steps
            )
            yield first + k, answer
        if 2 * len(proven) < np.count_nonzero(tops):  # these problems need Newton's method
            return


def _in_range(values: np.ndarray) -> np.ndarray:
    return (values > 1 / _RANGE) & (values < _RANGE)
