"""Several methods on one problem whose answer is known."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import ConvergenceWarning, InputError, InputTypeError, Interrupted
from csrecover.experiments import metrics
from csrecover.experiments.methods import DEFAULT_METHODS, Methods, label_methods
from csrecover.experiments.problems import Problem, make_problem
from csrecover.experiments.tables import Column, Shown, Table
from csrecover.monotone import Method
from csrecover.recovery import Progress, RecoveryResult, recover
from csrecover.status import Status

PAPERS_TAU_RATIO = 0.01
SOLVER_OPTIONS = ("tau", "tau_ratio", "stop", "tol", "max_iter", "max_time")
COLUMNS = (
    Column("method"),
    Column("mse", "MSE", ".2e"),
    Column("rel_err", "RelErr", ".2%"),
    Column("mse_debiased", "debiased MSE", ".2e"),
    Column("gap", "gap", ".1e"),
    Column("iterations", "iterations", "d"),
    Column("seconds", "seconds", ".3f"),
    Column("status"),
    Column("rel_err_debiased", "debiased RelErr", ".2%"),
    Column("found", "found", "d"),
    Column("missed", "missed", "d"),
    Column("false", "false", "d"),
    Column("products", "products", "d"),
    Column("tau", "tau", ".3g"),
    Column("objective", "objective", ".6g"),
)
MEASURES = ("mse", "rel_err", "mse_debiased", "gap", "iterations", "seconds")
_COURSE = (Column("iteration"), Column("seconds"), Column("mse"), Column("objective"))


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """What `compare_methods` found. Printing it shows the main columns of its table.

    Attributes
    ----------
    problem : Problem
        The instance.
    table : Table
        A row for each method: its errors, gap, iterations, seconds, status and spike counts.
    results : dict of RecoveryResult
        Each method's answer, before debiasing, by label.
    history : Table
        A row for each method and iteration, with ``seconds``, ``mse`` and ``objective``.
    """

    problem: Problem
    table: Table
    results: dict[str, RecoveryResult]
    history: Table

    @property
    def overview(self) -> Table:
        """The table for a reader, with missed and false spikes where they were counted."""
        counted = any("missed" in row for row in self.table)
        return brief(self.table, *(("missed", "false") if counted else ()))

    @property
    def converged(self) -> bool:
        """Whether every method met its stopping rule."""
        return all(result.converged for result in self.results.values())


def compare_methods(
    problem: Problem,
    methods: Methods = DEFAULT_METHODS,
    *,
    progress: Callable[[str, Progress], None] | None = None,
    **options: Any,
) -> Comparison:
    """Recover one known signal with each method, and follow the error as it goes.

    Parameters
    ----------
    problem : Problem
        From `make_problem` or `sense`, or ``Problem(A, y, x_true)`` for data of your own.
    methods : method, list of methods, or dict of them by label
        Anything that `recover` takes as ``method``; "auto" and the four papers' by default.
    progress : callable, optional
        Called with the method's label and its `Progress` after each iteration.
    **options
        Passed to `recover`. With no ``tau``, ``tau_ratio`` or ``noise``, tau is the papers'
        0.01 tau_max. ``stop="objective"`` leaves "auto" to stop on the gap.

    Returns
    -------
    Comparison
        Its seconds leave out debiasing and the recording of the history.

    Raises
    ------
    Interrupted
        On Ctrl-C, with the comparison so far as its ``result``.

    Examples
    --------
    >>> comparison = compare_methods(make_problem(n=256, k=96, spikes=6), ["auto", "mpcgm"])
    >>> comparison.table.values("found")
    [6, 6]
    """
    if not isinstance(problem, Problem):
        raise InputTypeError(f"problem must be a Problem, but got {type(problem).__name__}.")
    for name in options.keys() & {"method", "callback", "debias"}:
        raise InputError(f"compare_methods sets {name} itself. Leave it out.")
    labelled = label_methods(methods, recovery=True)
    options = problem.options | with_papers_tau(options)
    warm_up(labelled, options)
    results: dict[str, RecoveryResult] = {}
    rows: list[dict[str, Any]] = []
    history: list[dict[str, Any]] = []

    def so_far() -> Comparison:
        courses = Table([Column("method"), *_COURSE], history)
        return Comparison(problem, Table(COLUMNS, rows), results, courses)

    try:
        for label, method in labelled.items():
            recorder = _Recorder(label, problem, progress)
            try:
                result = _solve(problem, method, options | {"callback": recorder})
            except Interrupted as interrupt:
                result = interrupt.result
            rows.append(_score(label, problem, method, options, result))
            results[label] = result
            history += recorder.rows
            if result.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not result.converged:
                warnings.warn(f"{label}: {result.message}", ConvergenceWarning, stacklevel=2)
    except KeyboardInterrupt:
        raise Interrupted(so_far()) from None
    return so_far()


def with_papers_tau(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, with the papers' tau unless they choose another."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("tau", "tau_ratio"):
        # recover would advise noise=0, but in an experiment that is the noise to simulate.
        if np.isscalar(given.get(name)) and given[name] == 0:
            raise InputError(f"{name} must be above zero. For a close fit, give tau_ratio 1e-5.")
    if not given.keys() & {"tau", "tau_ratio", "noise"}:
        given["tau_ratio"] = PAPERS_TAU_RATIO
    return given


def warm_up(methods: Mapping[str, Method | str], options: Mapping[str, Any]) -> None:
    """Take a few steps on a tiny problem with each method.

    A bad option is then refused before any long work, and no timing includes loading code.
    """
    problem = make_problem(n=64, k=32)
    given = {name: options[name] for name in SOLVER_OPTIONS if name in options}
    for method in methods.values():
        _solve(problem, method, given | {"callback": lambda state: state.iteration >= 20})


def solve_and_score(
    label: str, problem: Problem, method: Method | str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """One row of a table: ``method`` on ``problem``."""
    return _score(label, problem, method, options, _solve(problem, method, options))


def _solve(problem: Problem, method: Method | str, options: Mapping[str, Any]) -> RecoveryResult:
    if method == "auto" and options.get("stop") == "objective":
        options = {**options, "stop": None, "tol": None}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return recover(problem.A, problem.y, method=method, **options)


def _score(
    label: str,
    problem: Problem,
    method: Method | str,
    options: Mapping[str, Any],
    result: RecoveryResult,
) -> dict[str, Any]:
    """The values of `COLUMNS` for one result. Spikes are counted only where there is no basis."""
    truth, refit = problem.x_true, None
    if result.status is not Status.INTERRUPTED:
        # A call of its own, which takes no step, keeps debiasing out of the solve's costs.
        again = {"x0": result, "max_iter": 0, "max_time": None, "debias": True}
        refit = _solve(problem, method, {**options, **again}).x
    row = {
        "method": label,
        "mse": metrics.mse(result.x, truth),
        "rel_err": metrics.rel_err(result.x, truth),
        "mse_debiased": None if refit is None else metrics.mse(refit, truth),
        "rel_err_debiased": None if refit is None else metrics.rel_err(refit, truth),
        "gap": float(result.gap),
        "iterations": int(result.iterations),
        "seconds": float(result.seconds),
        "status": str(result.status),
        "products": int(result.products),
        "tau": float(np.max(result.tau)),
        "objective": float(result.objective),
    }
    return row if "basis" in options else row | metrics.spike_counts(result.x, truth)._asdict()


def brief(table: Table, *also: str) -> Table:
    """The columns of `COLUMNS` that a reader wants first, and those named in ``also``."""
    keys = {*also, "method", *MEASURES}
    if set(table.values("status")) != {"converged"}:
        keys.add("status")
    return Table([column for column in table.columns if column.key in keys], table.rows)


class _Recorder:
    """A callback that notes the error and the objective, over all columns, at each report."""

    def __init__(
        self, label: str, problem: Problem, progress: Callable[[str, Progress], None] | None
    ) -> None:
        self.label, self.progress = label, progress
        self.rows: list[dict[str, Any]] = []
        y = as_numbers("y", problem.y)
        y = y.reshape(len(y), -1)
        self.truth = as_numbers("x_true", problem.x_true).reshape(-1, y.shape[1])
        # Columns that have not begun count as zeros.
        self.errors = np.sum(np.abs(self.truth) ** 2, axis=0)
        self.objectives = 0.5 * np.sum(np.abs(y) ** 2, axis=0)
        self.iterations = np.zeros(y.shape[1], dtype=int)

    def __call__(self, state: Progress) -> None:
        if state.x.size not in (self.truth.size, len(self.truth)):
            raise InputError(
                f"x_true has {self.truth.size} entries, but the recovery has {state.x.size}."
            )
        x = state.x.reshape(len(self.truth), -1)
        columns = slice(state.column, state.column + x.shape[1])
        self.errors[columns] = np.sum(np.abs(x - self.truth[:, columns]) ** 2, axis=0)
        self.objectives[columns] = state.objective / x.shape[1]
        self.iterations[state.column] = state.iteration
        self.rows.append(
            {
                "method": self.label,
                "iteration": int(self.iterations.sum()),
                "seconds": float(state.seconds),
                "mse": float(self.errors.sum() / self.truth.size),
                "objective": float(self.objectives.sum()),
            }
        )
        if self.progress:
            self.progress(self.label, state)
