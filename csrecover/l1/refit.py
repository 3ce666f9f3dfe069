"""Least squares on chosen columns: for debiasing, and for the proof when some weights are zero."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from csrecover.l1.passes import Solving
from csrecover.l1.penalty import by_row, dot, magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.operators.sensing import dense

_DIRECT_ENTRIES = 2**23
_EPS = float(np.finfo(float).eps)


def refit(problem: Problem, point: Point, index: np.ndarray) -> tuple[np.ndarray, bool]:
    """Change the coefficients at ``index``, as little as may be, to make the residual least.

    Also returns whether the least squares problem was solved to rounding error.
    """
    x, A = point.x.copy(), problem.A
    if not len(index) or point.misfit == 0:
        return x, True
    few = A.linear and (A.stored or len(index) <= 64)
    if few and len(index) * A.shape[0] <= _DIRECT_ENTRIES:
        columns, r = problem.masked(dense(A.columns(index)).T), point.residual
        if x.dtype.kind != "c" and r.dtype.kind == "c":
            columns, r = (np.concatenate([part.real, part.imag]) for part in (columns, r))
        lengths = np.linalg.norm(columns, axis=0)
        scale = np.divide(1, lengths, out=np.zeros(len(index)), where=lengths > 0)
        x[index] += by_row(scale, np.linalg.lstsq(columns * scale, r)[0])
        return x, True

    # LSQR sees complex numbers as pairs of reals, which also suits a map that is only real-linear.
    unit = np.sqrt(point.misfit)
    signs = np.sign(point.residual.real).astype(point.residual.dtype)
    gain = float(np.abs(A.adjoint(signs)).max()) or 1.0

    def spread(flat: np.ndarray) -> np.ndarray:
        change = np.zeros_like(x)
        change[index] = np.ascontiguousarray(flat).view(x.dtype).reshape(-1, *x.shape[1:]) / gain
        return change

    def forward(flat: np.ndarray) -> np.ndarray:
        return as_reals(problem.masked(A.forward(spread(flat))).astype(signs.dtype, copy=False))

    def adjoint(flat: np.ndarray) -> np.ndarray:
        r = np.ascontiguousarray(flat).view(point.residual.dtype).reshape(point.residual.shape)
        return as_reals(A.adjoint(problem.masked(r))[index]) / gain

    target = as_reals(point.residual) / unit
    shape = (len(target), len(as_reals(x[index])))
    operator = LinearOperator(shape, forward, adjoint, dtype=float)
    change, ending = lsqr(operator, target, atol=1e-13, btol=1e-13, conlim=0, iter_lim=2000)[:2]
    return x + unit * spread(change), ending < 6


def as_reals(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).reshape(-1).view(float)


def dual_point(problem: Problem, point: Point) -> Solving[Point | None]:
    """A point whose residual no free column correlates with, as a dual point's must not.

    Returns None if there is none to be had.
    """
    penalty = problem.penalty
    free = penalty.free
    if not len(free):
        return point
    if penalty.nonnegative and point.x.ndim == 2:
        # Which coefficients rest on zero differs from column to column.
        columns = []
        for y, x, c, r in zip(
            problem.y.T, point.x.T, point.correlations.T, point.residual.T, strict=True
        ):
            part = yield from dual_point(replace(problem, y=y), Point(penalty, x, c, dot(r, r), r))
            if part is None:
                return None
            columns.append(part.x)
        return (yield from problem.at(np.column_stack(columns)))
    # A free coefficient that rests on its bound of zero may have a negative correlation.
    held = np.ones(len(free), bool)
    if penalty.nonnegative:
        held = magnitude(point.x[free]) + penalty.pull(point.correlations[free]) > 0
    while True:
        x, solved = refit(problem, point, free[held])
        dual = yield from problem.at(x)
        pulled = ~held & (penalty.pull(dual.correlations[free]) > 0)
        if not pulled.any():
            return dual if solved else None
        held |= pulled


def certify(problem: Problem, point: Point, tau: float) -> Solving[float]:
    """The relative duality gap at ``point``: a proven bound on its distance from the optimum."""
    if not len(problem.penalty.free):
        return point.gap(tau)
    primal = point.objective(tau)
    # Free coefficients can fit y exactly, and no relative gap is defined at an optimum of zero.
    if primal <= (1e4 * _EPS) ** 2 * dot(problem.y, problem.y):
        return 0.0
    dual = yield from dual_point(problem, point)
    if dual is None:
        return 1.0  # what the dual point zero proves
    s = tau / dual.top_score if dual.top_score > tau else 1.0
    apart = point.residual - s * dual.residual
    excess = 0.5 * dot(apart, apart) + tau * point.l1 - s * dot(point.x, dual.correlations)
    return max(0.0, excess / primal)


def debiased(problem: Problem, point: Point, support: np.ndarray) -> Solving[Point]:
    """The least-squares fit on ``support``, kept non-negative if the problem asks for that."""
    while True:
        x = np.zeros_like(point.x)
        x[support] = point.x[support]
        start = point if np.array_equal(x, point.x) else (yield from problem.at(x))
        x = refit(problem, start, support)[0]
        negative = (x[support] < 0).reshape(len(support), x[0].size).any(axis=1)
        if not (problem.penalty.nonnegative and negative.any()):
            return (yield from problem.at(x))
        support = support[~negative]
