"""``csrecover equations``: methods against the monotone test problems."""

from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.simulation import resuming, say_written


@click.command("equations", short_help="Compare methods on the monotone test problems.")
@common.method_option("auto, mscg, dlp, ttcg, mpcgm")
@common.set_option
@common.list_option(
    "--problem",
    "problems",
    item=click.STRING,
    metavar="NAME[,...]",
    help="Test problems; --list names them.  [default: all 13]",
)
@common.list_option("--n", item=click.INT, help="Numbers of unknowns.  [default: 1000]")
@common.list_option(
    "--start",
    "starts",
    item=click.STRING,
    metavar="X0[,...]",
    help="A number, a formula of the papers such as i/n, or random1, random2, ...  "
    "[default: the papers' starts for each problem]",
)
@click.option("--tol", default=1e-6, show_default=True, help="The norm of F to reach.")
@click.option("--max-iter", default=1000, show_default=True, help="Iterations allowed to each run.")
@click.option("--max-time", type=float, help="Seconds allowed to each run.")
@click.option(
    "--reference/--no-reference", default=True, show_default=True, help="Add SciPy's df-sane."
)
@click.option(
    "--out", metavar="FOLDER", help="For tables and figures.  [default: from the settings]"
)
@click.option("--list", "show_list", is_flag=True, help="Name the problems and their starts.")
@common.jobs_option
@common.scheduler_option
@common.json_option
def command(out: str | None, jobs: int, scheduler: str | None, **options: Any) -> None:
    """Compare methods on the monotone test problems, with performance profiles.

    Each run is saved as it ends, and the same command goes on where it stopped. A run that fails
    is a result: it is marked in the tables, and the exit status is still 0.

    \b
    Examples:
      csrecover equations --n 1000,10000
      csrecover equations --method mscg --method my_module:MyMethod --set rho=0.5
      csrecover equations --problem trigexp --start 2,i/n --n 1000000 --method auto
    """
    as_json = options.pop("as_json")
    if options.pop("show_list"):
        _list_problems(as_json)
        return

    from csrecover.experiments.equations import SOLVERS, plan_equations
    from csrecover.experiments.methods import DEFAULT_METHODS, resolve_methods
    from csrecover.reports.equations import OUTPUTS, save_equations
    from csrecover.reports.journal import Journal

    methods = options.pop("methods") or DEFAULT_METHODS
    solvers = resolve_methods(methods, options.pop("assignments"), others=SOLVERS)
    options |= {name: None for name, value in options.items() if value == ()}
    plan = plan_equations(solvers, **options)
    plan.check_resources(jobs, scheduler)
    journal = Journal(out, "equations", plan.settings, OUTPUTS)
    with resuming(journal, "runs", len(plan.runs)), common.progress("Equations") as update:
        results = plan.run(store=journal, jobs=jobs, scheduler=scheduler, progress=update)
    settings, files = plan.settings, save_equations(results, plan, journal.folder)
    if as_json:
        tables = {"results": results.table.rows, "summary": results.summary.rows}
        common.print_json({"settings": settings, **tables, "out": journal.folder, "files": files})
        return
    common.print_table(results.side_by_side(brief=True))
    common.say()
    common.print_table(results.summary)
    say_written(journal.folder, files)


def _list_problems(as_json: bool) -> None:
    from csrecover.experiments.equation_problems import PROBLEMS

    if as_json:
        common.print_json({"starts": {name: p.starts for name, p in PROBLEMS.items()}})
        return
    for name, problem in PROBLEMS.items():
        common.say(f"{name:25}{', '.join(problem.starts)}")
