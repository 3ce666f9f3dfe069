"""Draws the instances of a batch and solves them: one by one, or many on one matrix together."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
from threadpoolctl import threadpool_info

from csrecover.experiments.fingerprint import fingerprint
from csrecover.experiments.problems import Simulation
from csrecover.experiments.solving.scores import score
from csrecover.experiments.solving.shared_passes import MOST_TOGETHER, SharedMatrix, run_together
from csrecover.experiments.solving.solvers import Solver, has_named_method, solve, warm_up
from csrecover.monotone import Method
from csrecover.parallel import check_workers, one_thread, run_tasks

Task = tuple[Simulation, int]
Rows = list[dict[str, Any]]
_CACHED_ENTRIES = 2**20  # a matrix up to this size stays near the core, and sharing gains nothing
_TOGETHER_ON_A_CLUSTER = 8

# Drawing a matrix can take longer than solving with it, so each process keeps its latest.
_last_matrix: dict[tuple[Any, ...], Any] = {}
_warm: set[str] = set()


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What each trial of a batch does."""

    redraw: bool
    separate: bool
    methods: dict[str, Solver]
    options: dict[str, Any]

    def shares_passes(self, point: Simulation) -> bool:
        """Whether trials go in step. That moves the rounding, so it must not depend on workers."""
        if self.separate or self.redraw or "max_time" in self.options or point.matrix == "dct":
            return False
        # A user's code may keep a state from one update to the next.
        parts = [*self.methods.values(), self.options.get("continuation")]
        own = any(fingerprint(type(part)) for part in parts if hasattr(part, "settings"))
        return point.k * point.n > _CACHED_ENTRIES and has_named_method(self.methods) and not own


def run_trial(plan: Experiment, task: Task, view: Callable[[], SharedMatrix] | None = None) -> Rows:
    """A row for each method. With ``view``, the named ones share their passes with other trials."""
    point, trial = task
    if not _warm.issuperset(plan.methods):
        warm_up(plan.methods, plan.options)
        _warm.update(plan.methods)
    draw = trial if plan.redraw else 0
    problem = point.measure(_matrix(point, draw), point.draw_signal(draw), trial)
    place = {"trial": trial + 1, "k": point.k, "spikes": point.spikes, "noise": point.noise}
    rows = []
    for label, solver in plan.methods.items():
        shared = view() if view and isinstance(solver, Method) else None
        seen = problem if shared is None else replace(problem, A=shared)
        result = solve(seen, solver, plan.options)
        if shared is not None:
            result = replace(result, seconds=result.seconds - shared.waited)
        rows.append(place | score(label, seen, solver, plan.options, result))
    return rows


def run_sharing(
    function: Any, tasks: Sequence[Task], *, shared: Experiment, jobs: int, scheduler: Any
) -> Generator[tuple[int, Rows], None, None]:
    """`run_tasks` of `run_trial`, with the trials on one matrix in step wherever they run."""
    by_matrix = groupby(range(len(tasks)), lambda index: tasks[index][0].k)
    groups = [list(group) for _, group in by_matrix]
    if jobs == 1 and scheduler is None:
        pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        with one_thread():  # as for every task; the passes have threads of their own
            for group in groups:
                part = [tasks[index] for index in group]
                with closing(_run_group(shared, part, min(pools, default=1))) as running:
                    yield from ((group[place], rows) for place, rows in running)
        return
    parts = []
    for group in groups:
        each = math.ceil(len(group) / check_workers(jobs, scheduler))
        size = min(each, MOST_TOGETHER if scheduler is None else _TOGETHER_ON_A_CLUSTER)
        size = size if shared.shares_passes(tasks[group[0]][0]) else 1
        parts += [group[first : first + size] for first in range(0, len(group), size)]
    work = [[tasks[index] for index in part] for part in parts]
    with closing(run_tasks(_run_part, work, shared=shared, jobs=jobs, scheduler=scheduler)) as done:
        for index, results in done:
            yield from ((parts[index][place], rows) for place, rows in results)


def forget_matrix() -> None:
    _last_matrix.clear()


def _run_part(plan: Experiment, tasks: list[Task]) -> list[tuple[int, Rows]]:
    return list(_run_group(plan, tasks, 1))


def _run_group(
    plan: Experiment, tasks: list[Task], threads: int
) -> Generator[tuple[int, Rows], None, None]:
    if plan.shares_passes(point := tasks[0][0]):
        trials = [partial(run_trial, plan, task) for task in tasks]
        yield from run_together(_matrix(point, 0), trials, threads)
    else:
        yield from enumerate(run_trial(plan, task) for task in tasks)


def _matrix(point: Simulation, draw: int) -> Any:
    key = (point.n, point.k, point.matrix, point.seed, draw)
    if (A := _last_matrix.get(key)) is None:
        _last_matrix.clear()
        point.check_memory()
        A = _last_matrix[key] = point.draw_matrix(draw)
    return A
