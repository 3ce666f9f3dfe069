"""The public entries to sparse recovery."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover import checks
from csrecover.errors import InputError, InputTypeError, Interrupted
from csrecover.monotone import MethodSpec, get_method
from csrecover.recovery.columns import Column, Plan, solve_columns
from csrecover.recovery.inputs import Data, prepare
from csrecover.recovery.monitor import Watch
from csrecover.recovery.passes import drive, together
from csrecover.recovery.published import OBJECTIVE_TOL
from csrecover.recovery.report import assemble, warn_unless_converged
from csrecover.recovery.result import Progress, RecoveryPath, RecoveryResult
from csrecover.status import Status

_GAP_TOL = 1e-6
_MAX_ITER = 100_000


def recover(
    A: Any,
    y: ArrayLike,
    tau: float | None = None,
    *,
    tau_ratio: float | None = None,
    noise: float | None = None,
    method: MethodSpec = "auto",
    stop: str | None = None,
    tol: float | None = None,
    debias: bool = False,
    basis: Any = None,
    shape: int | tuple[int, ...] | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    x0: ArrayLike | RecoveryResult | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    history: bool = False,
    scheduler: Any = None,
) -> RecoveryResult:
    """Recover a sparse signal by minimising ``0.5 |y - A x|^2 + tau |x|_1``.

    Give at most one of ``tau``, ``tau_ratio`` and ``noise``. With none, tau is chosen by
    predicting held-out measurements.

    Parameters
    ----------
    A : array, sparse matrix or linear operator
        The k x n measurement map, real or complex. Memory-mapped arrays, Dask arrays and PyLops
        operators work as they are. A float64 matrix is not copied.
    y : array_like
        The k measurements, or one vector of them in each column.
    tau : float, optional
        The penalty.
    tau_ratio : float, optional
        The penalty as a share of ``tau_max``, from which the answer is zero.
    noise : float, optional
        The noise's standard deviation. Finds the least ``|x|_1`` with
        ``|y - A x| <= noise * sqrt(k)``, to 0.1 % in the residual. 0 is basis pursuit.
    method : str or Method
        "auto", the fast solver, or a projection method as published: "mscg", "dlp", "ttcg",
        "mpcgm", or anything else that `get_method` takes.
    stop : {"gap", "objective"}, optional
        Stop on the relative duality gap, or when the objective's relative change is small. The
        second is the papers' rule, and the default of a named method unless ``noise`` is given.
    tol : float, optional
        The stopping tolerance: by default 1e-6 for the gap and 1e-5 for the objective.
    debias : bool
        Refit by least squares on the support, which undoes the shrinkage.
    basis : str, matrix or linear operator, optional
        Where the signal is sparse: "dct", "fourier", an orthogonal wavelet such as "db4", or your
        own map from coefficients to the signal.
    shape : int or tuple of int, optional
        The signal's shape. ``A`` acts on it flattened in C order.
    weights : array_like, optional
        A factor on each coefficient's penalty. 0 leaves it free and infinity holds it at zero.
    nonnegative : bool
        Require a real signal with no negative entry.
    real : bool
        Require a real signal although ``A`` or ``y`` is complex.
    joint : bool
        The columns of ``y`` share one support: the penalty is the sum of the rows' norms.
    x0 : array_like or RecoveryResult, optional
        A signal, or an earlier result, to start from.
    max_iter : int, optional
        The most updates for each column; 100,000 by default.
    max_time : float, optional
        The most seconds. It is checked between steps.
    callback : callable, optional
        Called with a `Progress` after each update. Return True to stop.
    history : bool
        Keep the objective, gap and time of each update.
    scheduler : str or distributed.Client, optional
        A Dask cluster to share the columns of ``y`` among.

    Returns
    -------
    RecoveryResult

    Raises
    ------
    InputError, InputTypeError
        If an argument cannot be used.
    Interrupted
        On Ctrl-C, with the best point so far as its ``result``.

    Warns
    -----
    ConvergenceWarning
        If the stopping rule was not met. The result is then the best point found.

    Examples
    --------
    >>> result = recover(np.eye(3), [3, -2, 0.5], tau=1)
    >>> result.x.round(4), result.converged
    (array([ 2., -1.,  0.]), True)
    """
    watch = _watch(max_iter, max_time, callback, history)
    rule, value = _rule(tau=tau, tau_ratio=tau_ratio, noise=noise)
    plan = _plan(rule, value, method, stop, tol, debias)
    if scheduler is not None and (callback is not None or history):
        raise InputError("callback and history cannot follow solves on a cluster. Leave them out.")
    data = prepare(A, y, basis, shape, weights, nonnegative, real, joint, x0)
    watch.signal = data.signal
    with np.errstate(over="ignore", invalid="ignore"):  # these end as errors or statuses
        result = assemble(data, plan, watch, solve_columns(data, plan, watch, scheduler))
    if result.status is Status.INTERRUPTED:
        raise Interrupted(result)
    warn_unless_converged(result)
    return result


def recover_path(
    A: Any,
    y: ArrayLike,
    taus: ArrayLike | None = None,
    *,
    count: int = 30,
    min_ratio: float = 1e-3,
    method: MethodSpec = "auto",
    stop: str | None = None,
    tol: float | None = None,
    debias: bool = False,
    basis: Any = None,
    shape: int | tuple[int, ...] | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    x0: ArrayLike | RecoveryResult | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    history: bool = False,
) -> RecoveryPath:
    """Recover the signal for a falling sequence of tau, each solve starting from the last.

    The options not listed here are those of `recover`. ``max_iter`` holds for each tau, and
    ``max_time`` for the whole path. Each result counts its own products and seconds.

    Parameters
    ----------
    taus : array_like, optional
        The penalties, which are solved and returned largest first.
    count, min_ratio : int, float
        Without ``taus``: so many, evenly spaced in the logarithm from ``tau_max`` down to this
        share of it.

    Returns
    -------
    RecoveryPath

    Raises
    ------
    Interrupted
        On Ctrl-C, with the path so far as its ``result``.

    Examples
    --------
    >>> path = recover_path(np.eye(3), [3, -2, 0.5], taus=[2.5, 1])
    >>> [result.nonzeros for result in path]
    [1, 2]
    """
    watch = _watch(max_iter, max_time, callback, history)
    plan = _plan("tau", 0.0, method, stop, tol, debias)
    data = prepare(A, y, basis, shape, weights, nonnegative, real, joint, x0)
    watch.signal = data.signal
    columns = [Column(data, i, plan, watch) for i in range(data.count)]
    results: list[RecoveryResult] = []
    with np.errstate(over="ignore", invalid="ignore"):
        for tau in _path_taus(data, columns, taus, count, min_ratio):
            step, before = replace(plan, value=tau), watch.seconds if results else 0.0
            try:
                answers = drive(together([column.solve(step) for column in columns]), data.A)
            except KeyboardInterrupt:
                answers = drive(together([column.interrupted(step) for column in columns]), data.A)
            result = assemble(data, step, watch, answers)
            results.append(replace(result, seconds=result.seconds - before))
            data.A.products = data.A.passes = 0
            watch.rows = [] if history else None
            if result.status is Status.INTERRUPTED:
                raise Interrupted(RecoveryPath(tuple(results)))
    warn_unless_converged(next((result for result in results if not result.converged), results[0]))
    return RecoveryPath(tuple(results))


def _path_taus(
    data: Data, columns: list[Column], taus: Any, count: int, min_ratio: float
) -> list[float]:
    if taus is not None:
        listed = [checks.number("taus", tau) for tau in checks.as_numbers("taus", taus).ravel()]
        if not listed:
            raise InputError("taus is empty. Give at least one penalty, or leave it out.")
        return sorted(listed, reverse=True)
    count = checks.count("count", count)
    if checks.number("min_ratio", min_ratio) >= 1:
        raise InputError(f"min_ratio must be below 1, but got {min_ratio:g}.")
    drive(together([column.begin() for column in columns]), data.A)
    largest = max(column.tau_max for column in columns) or 1.0
    return [largest * float(ratio) for ratio in np.geomspace(1, min_ratio, count)]


def _rule(**options: float | None) -> tuple[str, float]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(given)}: each of them decides tau.")
    for name, value in given.items():
        value = checks.number(name, value, zero=True)
        if value == 0 and name != "noise":
            raise InputError(f"{name} must be above zero. For an exact fit, give noise=0 instead.")
        return name, value
    return "held-out", 0.0


def _plan(
    rule: str, value: float, method: MethodSpec, stop: str | None, tol: float | None, debias: bool
) -> Plan:
    named = (
        None if isinstance(method, str) and method == "auto" else get_method(method, recovery=True)
    )
    papers = named is not None and rule != "noise"
    stop = checks.choice("stop", stop or ("objective" if papers else "gap"), ("gap", "objective"))
    if stop == "objective" and not papers:
        needs = "method auto" if named is None else "noise"
        raise InputError(f"stop='objective' is the papers' rule, and {needs} needs stop='gap'.")
    if tol is None:
        tol = _GAP_TOL if stop == "gap" else OBJECTIVE_TOL
    return Plan(rule, value, named, stop, checks.number("tol", tol, zero=True), bool(debias))


def _watch(max_iter: int | None, max_time: float | None, callback: Any, history: bool) -> Watch:
    if callback is not None and not callable(callback):
        raise InputTypeError(f"callback must be a function, but got {type(callback).__name__}.")
    unlimited = max_time is None or max_time == math.inf
    return Watch(
        _MAX_ITER if max_iter is None else checks.count("max_iter", max_iter, least=0),
        math.inf if unlimited else checks.number("max_time", max_time, zero=True),
        callback,
        [] if history else None,
    )
