"""Methods against the monotone test equations, with SciPy's df-sane as an outside reference."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csrecover.checks import choice, count, number
from csrecover.errors import quiet
from csrecover.experiments.batch import Store, listed, run_batch
from csrecover.experiments.df_sane import solve_with_df_sane
from csrecover.experiments.equation_problems import PROBLEMS, starting_point
from csrecover.experiments.methods import Methods, describe_methods, label_methods
from csrecover.experiments.profiles import CASE, MEASURES, Profile, performance_profile
from csrecover.experiments.tables import Column, Row, Table
from csrecover.memory import require_memory
from csrecover.monotone import Method, solve
from csrecover.parallel import check_workers

REFERENCE = "df-sane"
SOLVERS = ("auto", REFERENCE)
_VECTORS = 100  # of length n, at the peak of auto's Newton step on a hard problem
_COLUMNS = (
    *map(Column, (*CASE, "method", "solved", "status", "iterations", "evaluations")),
    Column("seconds", format=".3f"),
    Column("residual_norm", "norm of F", ".2e"),
)


class Run(NamedTuple):
    """One method, by its label, on one case."""

    problem: str
    n: int
    x0: str
    method: str


@dataclass(frozen=True)
class EquationResults:
    """What `run_equations` found.

    Attributes
    ----------
    table : Table
        A row for each run, with ``problem``, ``n``, ``x0``, ``method``, ``solved``, ``status``,
        ``iterations``, ``evaluations``, ``seconds`` and ``residual_norm``.
    """

    table: Table

    @property
    def summary(self) -> Table:
        """For each method, how many cases it solved, and its median costs on those."""
        rows = []
        for (method,), runs in self.table.groups("method").items():
            solved = runs.where(solved=True)
            costs = {m: float(np.median(solved.values(m))) if solved else None for m in MEASURES}
            rows.append({"method": method, "solved": len(solved), "cases": len(runs), **costs})
        medians = [Column(m, format=".2g" if m == "seconds" else "g") for m in MEASURES]
        columns = [*map(Column, ("method", "solved", "cases")), *medians]
        return Table(columns, rows, "Cases solved, and median costs on those")

    def side_by_side(self, *, brief: bool = False) -> Table:
        """The papers' layout: a row for each case and a column for each method.

        With ``brief``, a cell leaves out the seconds and the final norm.
        """
        cases = self.table.groups(*CASE).items()
        rows = [
            dict(zip(CASE, case, strict=True), runs={run["method"]: run for run in runs})
            for case, runs in cases
        ]
        cells = [
            Column(f"runs of {method}", method, partial(_cell, method, brief))
            for method in dict.fromkeys(self.table.values("method"))
        ]
        title = "Iterations / evaluations" + ("" if brief else " / seconds / norm of F")
        return Table([*map(Column, CASE), *cells], rows, title)

    def profile(self, measure: str = "evaluations") -> Profile:
        """The Dolan-Moré profile of "iterations", "evaluations" or "seconds"."""
        return performance_profile(self.table, measure)


def _cell(method: str, brief: bool, row: Row) -> str:
    run = row["runs"][method]
    if not run["solved"]:
        return "failed" if brief else f"failed ({run['status']})"
    counts = f"{run['iterations']}/{run['evaluations']}"
    return counts if brief else f"{counts}/{run['seconds']:.3f}/{run['residual_norm']:.2e}"


@dataclass(frozen=True)
class EquationPlan:
    """A checked batch of runs. ``methods`` has the solver for each label in ``runs``.

    ``max_evaluations`` is a budget that some papers set; df-sane does not heed it.
    """

    runs: Sequence[Run]
    methods: Mapping[str, Method | str]
    tol: float = 1e-6
    max_iter: int = 1000
    max_time: float | None = None
    max_evaluations: int | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """All that the results depend on, as JSON data."""
        starts: dict[str, dict[str, None]] = {}
        for run in self.runs:
            starts.setdefault(run.problem, {})[run.x0] = None
        return {
            "methods": describe_methods(self.methods),
            "n": list(dict.fromkeys(run.n for run in self.runs)),
            "starts": {problem: list(names) for problem, names in starts.items()},
            "tol": self.tol,
            "max_iter": self.max_iter,
            "max_time": self.max_time,
        }

    def check_resources(self, jobs: int, scheduler: Any) -> None:
        """Refuse workers that cannot be had, or a size that they could not hold."""
        workers, n = check_workers(jobs, scheduler), max(run.n for run in self.runs)
        if scheduler is None:
            remedy = "Lower n" + (" or jobs." if workers > 1 else ".")
            require_memory(8 * _VECTORS * n, f"An equation with n = {n}", remedy, workers)

    def run(
        self,
        *,
        store: Store | None = None,
        jobs: int = 1,
        scheduler: Any = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> EquationResults:
        """Make the runs that ``store`` does not already hold."""
        self.check_resources(jobs, scheduler)
        rows = run_batch(
            _run_one,
            self.runs,
            shared=replace(self, runs=()),
            store=store,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        return EquationResults(Table(_COLUMNS, rows))


def plan_equations(
    methods: Methods, *, problems: Any, n: Any, starts: Any, **limits: Any
) -> EquationPlan:
    """Check the arguments of `run_equations`, and list its runs."""
    solvers = label_methods(methods, others=SOLVERS)
    if limits["reference"]:
        solvers.setdefault(REFERENCE, REFERENCE)
    problems = listed("problems", PROBLEMS if problems is None else problems)
    starts = [] if starts is None else listed("starts", starts)
    names = [choice("problem", name, PROBLEMS) for name in problems]
    sizes = [count("n", size, least=2) for size in listed("n", 1000 if n is None else n)]
    chosen = [str(start).replace(" ", "") for start in starts]
    for start in chosen:
        starting_point(start, 2)
    runs = [
        Run(name, size, start, label)
        for name in names
        for size in sizes
        for start in chosen or PROBLEMS[name].starts
        for label in solvers
    ]
    return EquationPlan(
        list(dict.fromkeys(runs)),
        solvers,
        number("tol", limits["tol"], zero=True),
        count("max_iter", limits["max_iter"]),
        None if limits["max_time"] is None else number("max_time", limits["max_time"]),
    )


def _run_one(plan: EquationPlan, run: Run) -> dict[str, Any]:
    problem, method = PROBLEMS[run.problem], plan.methods[run.method]
    x0, constraint = starting_point(run.x0, run.n), problem.constraint(run.n)
    budgets: dict[str, Any] = {"max_iter": plan.max_iter, "max_time": plan.max_time}
    if method == REFERENCE:
        outcome = solve_with_df_sane(problem.F, x0, constraint, tol=plan.tol, **budgets)
    else:
        if (limit := plan.max_evaluations) is not None:
            budgets["callback"] = lambda state: state.evaluations > limit
        with quiet():
            outcome = solve(problem.F, x0, method, constraint, tol=plan.tol, **budgets)
    keys = ("iterations", "evaluations", "seconds", "residual_norm")
    ending = {"solved": outcome.converged, "status": str(outcome.status)}
    return run._asdict() | ending | {key: getattr(outcome, key) for key in keys}
