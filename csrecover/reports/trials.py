"""A batch of trials with its folder: saved as it goes, and written out at the end."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from csrecover.experiments.outcomes import Trials
from csrecover.experiments.trials import TrialsPlan, plan_trials
from csrecover.files.names import PathLike
from csrecover.reports.journal import Journal
from csrecover.reports.result_tables import save_table

OUTPUTS = ("trials.*", "summary.*", "transitions.*", "noise.p[nd][gf]", "phase*.p[nd][gf]")


def run_trials(
    *,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Trials:
    """Recover many simulated signals with each method. Every method sees the same instances.

    Parameters
    ----------
    out : path, optional
        A folder in which each trial is saved as it ends, and then the tables and figures. The same
        call goes on from what the folder holds, also with more trials; other settings are refused.
    jobs : int
        The number of processes; -1 for one a core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on. Neither this nor ``jobs`` changes any result but the seconds.
    progress : callable, optional
        Called with the number of finished trials and their total.
    **settings
        The experiment, as below.

    Other Parameters
    ----------------
    n, k, spikes, noise, matrix, heights, seed
        As for `make_problem`. Lists for ``k``, ``spikes`` and ``noise`` make a sweep over all
        their combinations.
    sparsity : float or list, optional
        Spikes as a share of ``k``, in place of ``spikes``: the grid of a phase diagram.
    trials : int
        The number of instances for each combination; 25 by default.
    redraw : bool
        Give each trial a new matrix and signal. By default only the noise is new.
    methods : method, list of methods, or dict of them by label
        Anything that `recover` takes as ``method``; by default "auto" and the four papers', or
        "auto" alone if there are ``priors``.
    priors : prior, list of priors, or dict of them by label
        Anything that `recover` takes as ``prior``. Each is a row beside the methods.
    separate : bool
        Solve each trial alone. Otherwise the named methods' trials on one large matrix share their
        passes over it, which is quicker, and a row's seconds hold its share of them.
    tau, tau_ratio, stop, tol, continuation, max_iter, max_time
        As for `recover`. By default tau is the papers' 0.01 tau_max.
    success : float
        A signal counts as recovered if its relative error, before or after debiasing, is at most
        this; 0.01 by default.

    Returns
    -------
    Trials
        With ``table``, ``summary`` and ``transitions``.

    Examples
    --------
    >>> batch = run_trials(n=256, k=96, spikes=[6, 60], trials=3, redraw=True, methods="auto")
    >>> len(batch.table), batch.summary.values("recovery_rate")
    (6, [1.0, 0.0])
    """
    plan = plan_trials(**settings)
    if out is None:
        return plan.run(jobs=jobs, scheduler=scheduler, progress=progress)
    plan.check_resources(jobs, scheduler)
    plan, journal = open_trials(plan, out)
    batch = plan.run(store=journal, jobs=jobs, scheduler=scheduler, progress=progress)
    save_trials(batch, journal.folder)
    return batch


def open_trials(plan: TrialsPlan, out: PathLike | None) -> tuple[TrialsPlan, Journal]:
    """The folder of a batch, and the plan that goes on with what it holds."""
    journal = Journal(out, "trials", plan.settings, OUTPUTS, earlier=plan.first_released_settings)
    return plan.as_first_released() if journal.is_earlier else plan, journal


def save_trials(batch: Trials, folder: Path) -> list[Path]:
    """Write the tables and figures of ``batch`` to ``folder``."""
    from csrecover.plots.trials import trials_figures
    from csrecover.reports.figures import save_figures

    settings = batch.settings | {"success": batch.success}
    paths = save_table(batch.table, folder / "trials", shown=batch.listing, settings=settings)
    paths += save_table(batch.summary, folder / "summary", shown=batch.overview, settings=settings)
    if len(batch.transitions):
        paths += save_table(batch.transitions, folder / "transitions", settings=settings)
    return paths + save_figures(trials_figures(batch), folder)
