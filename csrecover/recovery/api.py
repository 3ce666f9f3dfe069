"""The public entries to sparse recovery."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover import checks
from csrecover.errors import InputError, Interrupted
from csrecover.l1.passes import run_solve, together
from csrecover.l1.solve import Strategy
from csrecover.monotone import MethodSpec
from csrecover.priors.registry import get_prior
from csrecover.recovery.columns import Column, solve_columns
from csrecover.recovery.inputs import Data, prepare
from csrecover.recovery.options import Form, choose_rule, make_strategy, with_options
from csrecover.recovery.report import doubt, l1_result
from csrecover.recovery.result import Progress, RecoveryPath, RecoveryResult
from csrecover.recovery.with_prior import recover_with
from csrecover.status import Status, deliver
from csrecover.watch import Watch, make_watch

PATH_LENGTH = 30


def recover(
    A: Any,
    y: ArrayLike,
    tau: float | None = None,
    *,
    tau_ratio: float | None = None,
    noise: float | None = None,
    prior: Any = None,
    method: MethodSpec = "auto",
    continuation: Any = None,
    stop: str | None = None,
    tol: float | None = None,
    debias: bool = False,
    basis: Any = None,
    shape: int | tuple[int, ...] | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    intercept: bool = False,
    standardise: bool = False,
    groups: ArrayLike | None = None,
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
        With a prior it only says how large the noise is, which is otherwise estimated.
    prior : str, function or Prior, optional
        What is known of the signal, in place of the l1 penalty: "sparse", which learns the
        sparsity and the noise; "tv", "patches" or "nonlocal", for pictures; "auto", the one that
        best predicts held-out measurements; or your own denoiser ``f(signal, sigma)``.
    method : str or Method
        "auto", the fast solver, or a projection method as published: "mscg", "dlp", "ttcg",
        "mpcgm", or anything else that `get_method` takes.
    continuation : Continuation or False, optional
        How a named method lowers tau in stages; False solves at the final tau from the start.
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
        For a picture's prior, they are the colours or channels of one signal.
    intercept : bool
        Also fit a constant that is not penalised, ``y = A x + intercept``.
    standardise : bool
        Penalise each coefficient as if its column had a standard deviation of 1; with no
        intercept, a root mean square of 1. ``x`` is still in the units of your own columns.
    groups : array_like, optional
        A label for each coefficient. The penalty is then the sum of the groups' norms.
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
    FitWarning
        If the evidence says that the answer may not be the signal.

    Examples
    --------
    >>> result = recover(np.eye(3), [3, -2, 0.5], tau=1)
    >>> result.x.round(4), result.converged
    (array([ 2., -1.,  0.]), True)
    """
    watch = make_watch(max_iter, max_time, callback, history)
    rule, value = choose_rule(tau=tau, tau_ratio=tau_ratio, noise=noise)
    form = Form(basis, shape, weights, nonnegative, real, joint, x0, intercept, standardise, groups)
    if prior is None or (isinstance(prior, str) and prior.strip().lower() == "l1"):
        strategy = make_strategy(rule, value, method, stop, tol, debias, continuation)
        result, worry = _minimise(prepare(A, y, form), strategy, watch, scheduler)
    else:
        options = {"tau": tau, "tau_ratio": tau_ratio, "tol": tol, "method": method, "stop": stop}
        options |= {"debias": debias, "continuation": continuation is not None}
        chosen = with_options(get_prior(prior), **options, scheduler=scheduler, **vars(form))
        data = prepare(A, y, form, chosen)
        result, worry = recover_with(chosen, data, None if noise is None else value, watch)
    return deliver(result, result.status, result.message, worry)


def _minimise(
    data: Data, strategy: Strategy, watch: Watch, scheduler: Any
) -> tuple[RecoveryResult, str]:
    """The l1 minimiser, and the doubt about it if there is one."""
    if scheduler is not None and (watch.callback is not None or watch.rows is not None):
        raise InputError("callback and history cannot follow solves on a cluster. Leave them out.")
    watch.signal = data.signal
    with np.errstate(over="ignore", invalid="ignore"):  # these end as errors or statuses
        answers = solve_columns(data, strategy, watch, scheduler)
        return l1_result(data, strategy, watch, answers), doubt(answers)


def recover_path(
    A: Any,
    y: ArrayLike,
    taus: ArrayLike | None = None,
    *,
    count: int = PATH_LENGTH,
    min_ratio: float = 1e-3,
    method: MethodSpec = "auto",
    continuation: Any = None,
    stop: str | None = None,
    tol: float | None = None,
    debias: bool = False,
    basis: Any = None,
    shape: int | tuple[int, ...] | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    intercept: bool = False,
    standardise: bool = False,
    groups: ArrayLike | None = None,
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
    watch = make_watch(max_iter, max_time, callback, history)
    strategy = make_strategy("tau", 0.0, method, stop, tol, debias, continuation)
    data = prepare(
        A,
        y,
        Form(basis, shape, weights, nonnegative, real, joint, x0, intercept, standardise, groups),
    )
    watch.signal = data.signal
    columns = [Column(data, i, strategy, watch) for i in range(data.count)]
    results: list[RecoveryResult] = []
    with np.errstate(over="ignore", invalid="ignore"):
        for tau in _path_taus(data, columns, taus, count, min_ratio):
            step, before = replace(strategy, value=tau), watch.seconds if results else 0.0
            try:
                answers = run_solve(together([column.solve(step) for column in columns]), data.A)
            except KeyboardInterrupt:
                answers = run_solve(together([one.interrupted(step) for one in columns]), data.A)
            result = l1_result(data, step, watch, answers)
            results.append(replace(result, seconds=result.seconds - before))
            data.A.products = data.A.passes = 0
            watch.rows = [] if history else None
            if result.status is Status.INTERRUPTED:
                raise Interrupted(RecoveryPath(tuple(results)))
    worst = next((result for result in results if not result.converged), results[0])
    return deliver(RecoveryPath(tuple(results)), worst.status, worst.message)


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
    run_solve(together([column.begin() for column in columns]), data.A)
    largest = max(column.tau_max for column in columns) or 1.0
    return [largest * float(ratio) for ratio in np.geomspace(1, min_ratio, count)]
