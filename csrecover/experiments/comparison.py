"""Several methods on one problem whose answer is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import ConvergenceWarning, InputError, InputTypeError, Interrupted, warn
from csrecover.experiments.methods import Methods
from csrecover.experiments.problems import Problem
from csrecover.experiments.solving.scores import brief, score, tabulate
from csrecover.experiments.solving.solvers import label_solvers, solve, warm_up, with_defaults
from csrecover.experiments.tables import Column, Shown, Table
from csrecover.recovery import Progress, RecoveryResult
from csrecover.status import Status

_COURSE = tuple(map(Column, ("method", "iteration", "seconds", "mse", "objective", "tau")))


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """What `compare_methods` found. Printing it shows the main columns of its table.

    Attributes
    ----------
    problem : Problem
        The instance.
    table : Table
        A row for each method: its errors, gap, iterations, seconds, status and spike counts.
        A picture adds ``psnr`` and ``ssim``, and priors add ``prior`` and ``held_out_error``.
    results : dict of RecoveryResult
        Each method's answer, before debiasing, by label.
    history : Table
        A row for each method and iteration, with ``seconds``, ``mse``, ``objective``, and the
        ``tau`` of its stage.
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
    methods: Methods | None = None,
    *,
    priors: Any = None,
    progress: Callable[[str, Progress], None] | None = None,
    **options: Any,
) -> Comparison:
    """Recover one known signal with each method, and follow the error as it goes.

    Parameters
    ----------
    problem : Problem
        From `make_problem` or `sense`, or ``Problem(A, y, x_true)`` for data of your own.
    methods : method, list of methods, or dict of them by label
        Anything that `recover` takes as ``method``; by default "auto" and the four papers', or
        "auto" alone if there are ``priors``.
    priors : prior, list of priors, or dict of them by label
        Anything that `recover` takes as ``prior``. Each gets a row, and chooses its own settings.
    progress : callable, optional
        Called with the method's label and its `Progress` after each iteration.
    **options
        Passed to `recover`. With no ``tau``, ``tau_ratio`` or ``noise``, tau is the papers'
        0.01 tau_max. ``stop="objective"`` leaves "auto" to stop on the gap, and
        ``continuation`` is for the named methods alone.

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
    >>> from csrecover import make_problem
    >>> comparison = compare_methods(make_problem(n=256, k=96, spikes=6), ["auto", "mpcgm"])
    >>> comparison.table.values("found")
    [6, 6]
    """
    if not isinstance(problem, Problem):
        raise InputTypeError(f"problem must be a Problem, but got {type(problem).__name__}.")
    for name in options.keys() & {"method", "callback", "debias"}:
        raise InputError(f"compare_methods sets {name} itself. Leave it out.")
    if "prior" in options:
        raise InputError("compare_methods takes priors, not prior.")
    labelled = label_solvers(methods, priors)
    options = with_defaults(options, labelled, problem)
    warm_up(labelled, options)
    results: dict[str, RecoveryResult] = {}
    rows: list[dict[str, Any]] = []
    history: list[dict[str, Any]] = []

    def so_far() -> Comparison:
        return Comparison(problem, tabulate(rows), results, Table(_COURSE, history))

    try:
        for label, method in labelled.items():
            recorder = _Recorder(label, problem, progress)
            try:
                result = solve(problem, method, options | {"callback": recorder})
            except Interrupted as interrupt:
                result = interrupt.result
            rows.append(score(label, problem, method, options, result))
            results[label] = result
            history += recorder.rows
            if result.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not result.converged:
                warn(f"{label}: {result.message}", ConvergenceWarning)
    except KeyboardInterrupt:
        raise Interrupted(so_far()) from None
    return so_far()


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
                "tau": float(state.tau),
            }
        )
        if self.progress:
            self.progress(self.label, state)
