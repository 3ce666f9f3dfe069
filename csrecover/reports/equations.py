"""A batch of test equations with its folder: saved as it goes, and written out at the end."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from csrecover.experiments.equations import EquationPlan, EquationResults, plan_equations
from csrecover.experiments.methods import DEFAULT_METHODS, Methods
from csrecover.files.names import PathLike
from csrecover.reports import figures
from csrecover.reports.journal import Journal
from csrecover.reports.result_tables import save_table

OUTPUTS = ("runs.*", "summary.*", "profile_*")


def run_equations(
    methods: Methods = DEFAULT_METHODS,
    *,
    problems: str | Iterable[str] | None = None,
    n: int | Iterable[int] = 1000,
    starts: str | float | Iterable[str | float] | None = None,
    reference: bool = True,
    tol: float = 1e-6,
    max_iter: int = 1000,
    max_time: float | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> EquationResults:
    """Run methods on the papers' 13 test equations. A failed run is marked, and is no error.

    Parameters
    ----------
    methods : method, list of methods, or dict from label to method
        Anything that `solve` takes. By default, auto and the four papers' methods.
    problems : str or list of str, optional
        Names of test equations; all of them by default.
    n : int or list of int
        Numbers of unknowns.
    starts : list, optional
        Numbers, the papers' formulas such as "i/n", or "random1", "random2", ... By default each
        problem has the starts that the papers use for it.
    reference : bool
        Add SciPy's df-sane. It knows no constraint, so its answer is projected and then judged.
    tol, max_iter, max_time
        As for `solve`, for each run.
    out : path, optional
        A folder for each run as it ends, and the tables and profiles. The same call resumes.
    jobs : int
        Processes to use; -1 for one a core.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster.
    progress : callable, optional
        Called with the numbers of finished runs and of all runs.

    Returns
    -------
    EquationResults
        With ``table``, ``summary``, ``side_by_side()`` and ``profile(measure)``.

    Examples
    --------
    >>> results = run_equations(["auto", "ttcg"], problems="shifted_sine", n=100)
    >>> [(row["method"], row["solved"]) for row in results.summary]
    [('auto', 8), ('ttcg', 8), ('df-sane', 8)]
    """
    limits = {"reference": reference, "tol": tol, "max_iter": max_iter, "max_time": max_time}
    plan = plan_equations(methods, problems=problems, n=n, starts=starts, **limits)
    plan.check_resources(jobs, scheduler)
    journal = None if out is None else Journal(out, "equations", plan.settings, OUTPUTS)
    results = plan.run(store=journal, jobs=jobs, scheduler=scheduler, progress=progress)
    if journal is not None:
        save_equations(results, plan, journal.folder)
    return results


def save_equations(results: EquationResults, plan: EquationPlan, folder: Path) -> list[Path]:
    """Write the tables and the profiles to ``folder``."""
    from csrecover.plots.profiles import profile_figures

    shown, settings = results.side_by_side(), plan.settings
    paths = save_table(results.table, folder / "runs", shown=shown, settings=settings)
    paths += save_table(results.summary, folder / "summary", settings=settings)
    return paths + figures.save_figures(profile_figures(results), folder)
