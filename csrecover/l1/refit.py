"""Least squares on chosen columns: for debiasing, and for proofs that the residual cannot give."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from csrecover.l1.passes import Solving
from csrecover.l1.penalty import Penalty, by_row, dot, magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.operators.sensing import Sensing, dense

ROUNDING = 1e-24  # the share of |y|^2 that rounding error alone may leave
_DIRECT_ENTRIES, _MOST_STEPS = 2**23, 2000
_EPS = float(np.finfo(float).eps)


class _Columns:
    """Some columns of ``A``, scaled to unit length so that their units do not matter.

    A few are read and factored. Many, or any if ``steps`` is given, are reached by products.
    """

    def __init__(
        self, problem: Problem, point: Point, index: np.ndarray, steps: int | None = None
    ) -> None:
        self.problem, self.point, self.index, self.steps = problem, point, index, steps
        A, self.matrix = problem.A, None
        few = A.linear and (A.stored or len(index) <= 64) and steps is None
        if few and len(index) * A.shape[0] <= _DIRECT_ENTRIES:
            self.matrix = problem.masked(dense(A.columns(index)).T)
            self.lengths = np.linalg.norm(self.matrix, axis=0)
        else:
            self.lengths = column_lengths(A)[index]
        self.scale = np.divide(1, self.lengths, out=np.zeros(len(index)), where=self.lengths > 0)

    def fit(self, r: np.ndarray) -> tuple[np.ndarray, bool]:
        """The least coefficients that fit ``r`` best, and whether they do to rounding error."""
        if self.matrix is None:
            change, solved = self._iterate(self._operator(), r, self.point.x[self.index])
        else:
            columns = self._stack(self.matrix * self.scale)
            change, solved = np.linalg.lstsq(columns, self._stack(r))[0], True
        return by_row(self.scale, change), solved

    def vector(self, correlations: np.ndarray) -> tuple[np.ndarray, bool]:
        """The shortest vector that has these correlations with the columns, as for `fit`."""
        wanted, like = by_row(self.scale, correlations), self.point.residual
        if self.matrix is None:
            return self._iterate(self._operator().T, wanted, like)
        found = np.linalg.lstsq(self._stack(self.matrix * self.scale).conj().T, wanted)[0]
        rows = len(like)
        return (found if len(found) == rows else found[:rows] + 1j * found[rows:]), True

    def _stack(self, part: np.ndarray) -> np.ndarray:
        """Real coefficients fit the real and imaginary parts as separate rows."""
        mixed = self.point.x.dtype.kind != "c" and self.point.residual.dtype.kind == "c"
        return np.concatenate([part.real, part.imag]) if mixed else part

    def _operator(self) -> LinearOperator:
        # LSQR sees complex numbers as pairs of reals, which also suits a map that is real-linear.
        problem, index, x, r = self.problem, self.index, self.point.x, self.point.residual

        def forward(flat: np.ndarray) -> np.ndarray:
            change = np.zeros_like(x)
            change[index] = by_row(self.scale, _from_reals(flat, x))
            return as_reals(problem.masked(problem.A.forward(change)).astype(r.dtype, copy=False))

        def adjoint(flat: np.ndarray) -> np.ndarray:
            c = problem.A.adjoint(problem.masked(_from_reals(flat, r)))
            return as_reals(by_row(self.scale, c[index]))

        shape = (len(as_reals(r)), len(as_reals(x[index])))
        return LinearOperator(shape, forward, adjoint, dtype=float)

    def _iterate(
        self, operator: LinearOperator, target: np.ndarray, like: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        unit = float(np.abs(target).max()) or 1.0
        found, ending = lsqr(
            operator,
            as_reals(target) / unit,
            atol=1e-13,
            btol=1e-13,
            conlim=0,
            iter_lim=self.steps or _MOST_STEPS,
        )[:2]
        return unit * _from_reals(found, like), ending < 6


def column_lengths(A: Sensing) -> np.ndarray:
    """The columns' rough lengths. An operator's empty columns show only its rounding error."""
    lengths = np.sqrt(A.squared_lengths)
    return lengths if A.stored else lengths * (lengths > 50 * _EPS * lengths.max())


def refit(
    problem: Problem, point: Point, index: np.ndarray, steps: int | None = None
) -> tuple[np.ndarray, bool]:
    """Change the coefficients at ``index``, as little as may be, to make the residual least.

    Also returns whether the least squares problem was solved to rounding error. ``steps`` asks for
    at most so many of LSQR.
    """
    x = point.x.copy()
    if not len(index) or point.misfit == 0:
        return x, True
    change, solved = _Columns(problem, point, index, steps).fit(point.residual)
    x[index] += change
    return x, solved


def fits_exactly(problem: Problem, x: np.ndarray) -> bool:
    """Whether the columns that ``x`` uses can fit ``y`` to rounding error."""
    r = problem.residual(problem.A.forward(x))
    point = Point(problem.penalty, x, np.zeros_like(x), dot(r, r), r)
    r = problem.residual(problem.A.forward(refit(problem, point, point.support)[0]))
    return dot(r, r) <= ROUNDING * dot(problem.y, problem.y)


def _from_reals(flat: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(flat).view(like.dtype).reshape(-1, *like.shape[1:])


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
    return 1.0 if dual is None else _gap(point, dual, tau)  # 1 is what the dual point zero proves


def certify_beyond_rounding(problem: Problem, point: Point, tau: float) -> Solving[float]:
    """The gap where tau is so small beside ``|A| |y|`` that rounding shows in ``A'r``.

    The residual is then a poor dual point, though ``x`` is as good as it can be. The least change
    that gives the columns in use the correlations of a minimiser makes it a good one.
    """
    penalty, used = problem.penalty, magnitude(point.x) > 0
    used[penalty.free] |= penalty.pull(point.correlations[penalty.free]) > 0
    index = np.flatnonzero(used)
    if not len(index):
        return 1.0
    columns = _Columns(problem, point, index)
    # Aim inside the bound by what rounding may still add, which costs a long column very little.
    margin = 2 * _EPS * np.sqrt(point.misfit) * columns.lengths
    wanted = Penalty().shrink(tau * penalty.slope(point.x)[index], margin)
    r = point.residual - columns.vector(point.correlations[index] - wanted)[0]
    (c,) = yield [r]
    dual = Point(penalty, point.x, c, dot(r, r), r)
    if len(penalty.free):
        allowed = 100 * _EPS * np.sqrt(dual.misfit) * column_lengths(problem.A)[penalty.free]
        if (dual.free_pulls > allowed).any():
            return 1.0
    return _gap(point, dual, tau)


def _gap(point: Point, dual: Point, tau: float) -> float:
    """The relative gap between ``point`` and the residual of ``dual``, scaled to be feasible."""
    s = tau / dual.top_score if dual.top_score > tau else 1.0
    apart = point.residual - s * dual.residual
    pulled = point.penalty.pulled(point.x, dual.correlations)
    gap = 0.5 * dot(apart, apart) + tau * point.l1 - s * pulled
    return max(0.0, gap / point.objective(tau))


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
