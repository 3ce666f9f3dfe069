"""Batches of simulated recoveries, and sweeps over noise, measurements and spikes."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

from csrecover.checks import count, number
from csrecover.errors import ConvergenceWarning, InputError, InputTypeError, warn
from csrecover.experiments.batch import Store, listed, run_batch
from csrecover.experiments.methods import Methods
from csrecover.experiments.outcomes import Trials
from csrecover.experiments.problems import Simulation
from csrecover.experiments.solving.instances import (
    Experiment,
    forget_matrix,
    run_sharing,
    run_trial,
)
from csrecover.experiments.solving.solvers import (
    SOLVER_OPTIONS,
    describe_solving,
    has_named_method,
    label_solvers,
    warm_up,
    with_defaults,
)
from csrecover.l1.continuation import five_stages
from csrecover.l1.published import OBJECTIVE_TOL
from csrecover.memory import require_memory
from csrecover.parallel import check_workers

_BYTES_A_ROW = 4000  # as a dictionary, and as text while the tables are written


def plan_trials(
    *,
    n: int = 4096,
    k: int | Sequence[int] | None = None,
    spikes: int | Sequence[int] | None = None,
    sparsity: float | Sequence[float] | None = None,
    noise: float | Sequence[float] = 0.01,
    matrix: str = "gaussian",
    heights: str = "sign",
    seed: int = 0,
    trials: int = 25,
    redraw: bool = False,
    methods: Methods | None = None,
    priors: Any = None,
    separate: bool = False,
    success: float = 0.01,
    **options: Any,
) -> "TrialsPlan":
    """Check the settings of `csrecover.run_trials`, which describes them. Nothing is run yet."""
    for name in sorted(options.keys() - set(SOLVER_OPTIONS)):
        plural = name in ("method", "prior")
        hint = f"It is called {name}s." if plural else "See help(csrecover.run_trials)."
        raise InputTypeError(f"A batch of trials has no setting {name!r}. {hint}")
    given = {"k": k, "spikes": spikes, "sparsity": sparsity, "noise": noise}
    lists = {name: listed(name, value) for name, value in given.items()}
    solvers = label_solvers(methods, priors)
    plan = TrialsPlan(
        points=_sweep(lists, n, matrix, heights, seed),
        lists=lists,
        trials=count("trials", trials),
        redraw=bool(redraw),
        separate=bool(separate),
        methods=solvers,
        options=with_defaults(options, solvers),
        success=number("success", success),
    )
    warm_up(plan.methods, plan.options)
    return plan


def _sweep(
    lists: dict[str, list[Any]], n: Any, matrix: Any, heights: Any, seed: Any
) -> tuple[Simulation, ...]:
    """A checked simulation for each distinct combination of the listed values."""
    if lists["spikes"] != [None] and lists["sparsity"] != [None]:
        raise InputError("Give spikes or sparsity, not both: sparsity is spikes / k.")
    points = []
    for rows, nonzeros, share, level in product(*lists.values()):
        point = Simulation.checked(n, rows, nonzeros, level, matrix, heights, seed)
        if share is not None:
            if number("sparsity", share) > 1:
                raise InputError(f"sparsity is spikes / k, at most 1, but got {share:g}.")
            point = replace(point, spikes=min(point.n, max(1, round(share * point.k))))
        points.append(point)
    return tuple(dict.fromkeys(points))


@dataclass(frozen=True, kw_only=True)
class TrialsPlan(Experiment):
    """A checked batch. It is all that a worker needs, since instances are drawn from the seed."""

    points: tuple[Simulation, ...]
    lists: dict[str, list[Any]]
    trials: int
    success: float

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that the saved rows depend on, as JSON data."""
        settings = asdict(self.points[0])
        for name in ("k", "spikes", "noise"):
            values = list(dict.fromkeys(getattr(point, name) for point in self.points))
            if len(values) > 1:  # spikes that follow from k are None
                settings[name] = None if self.lists[name] == [None] else values
        if self.lists["sparsity"] != [None]:
            settings["sparsity"] = [float(share) for share in self.lists["sparsity"]]
        batch = {"trials": self.trials, "redraw": self.redraw}
        batch |= {"separate": True} if self.separate else {}
        return settings | batch | describe_solving(self.methods, self.options)

    def as_first_released(self) -> "TrialsPlan":
        """This batch as the first release ran it, which had one rule and shared no passes."""
        tol = self.options.get("tol") if self.options.get("stop") != "gap" else None
        rule = five_stages(OBJECTIVE_TOL if tol is None else min(max(tol, 1e-300), 1 - 1e-9))
        return replace(self, separate=True, options=self.options | {"continuation": rule})

    @property
    def first_released_settings(self) -> dict[str, Any] | None:
        """How that release recorded this batch, unless it asks for another rule than it had."""
        rule = self.as_first_released().options["continuation"]
        if self.options.get("continuation", rule) != rule or not has_named_method(self.methods):
            return None
        return {k: v for k, v in self.settings.items() if k not in ("continuation", "separate")}

    def check_resources(self, jobs: int, scheduler: Any) -> None:
        """Refuse a batch that cannot run as asked, before anything is made for it."""
        tasks = len(self.points) * self.trials
        copies = min(check_workers(jobs, scheduler), tasks)
        rows = tasks * len(self.methods)
        require_memory(rows * _BYTES_A_ROW, f"A table of {rows:,} rows", "Ask for fewer trials.")
        if scheduler is None:
            max(self.points, key=lambda point: point.k).check_memory(copies)

    def run(
        self,
        *,
        store: Store | None = None,
        jobs: int = 1,
        scheduler: Any = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Trials:
        """Run the trials that ``store`` lacks."""
        self.check_resources(jobs, scheduler)
        self._advise()
        tasks = list(product(self.points, range(self.trials)))
        try:
            results = run_batch(
                run_trial,
                tasks,
                shared=self,
                store=store,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
                runner=run_sharing if any(map(self.shares_passes, self.points)) else None,
            )
        finally:
            forget_matrix()
        rows = [row for result in results for row in result]
        batch = Trials.from_rows(rows, self.settings, self.success)
        if failed := [row for row in rows if row["status"] != "converged"]:
            kinds = sorted({f"{row['method']}: {row['status']}" for row in failed})
            warn(
                f"{len(failed)} of {len(rows)} solves did not converge ({', '.join(kinds)}). Their "
                "best points are in the tables. Raise max_iter or max_time, or loosen tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return batch

    def _advise(self) -> None:
        if self.redraw or self.trials == 1:
            return
        if all(point.noise == 0 for point in self.points):
            cause = "With no noise, all trials of a setting are the same instance."
        elif len({(point.k, point.spikes) for point in self.points}) > 1:
            cause = "Each recovery rate is that of a single matrix and signal."
        else:
            return
        warn(f"{cause} Use --redraw (redraw=True) to draw new ones.", UserWarning, stacklevel=4)
