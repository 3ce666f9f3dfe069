"""``csrecover trials``: many simulated recoveries, and sweeps."""

from pathlib import Path
from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.simulation import (
    chosen_methods,
    describe,
    matrix_option,
    resuming,
    say_written,
    simulation_options,
)

_MOST_ROWS_SHOWN = 250


@click.command("trials", short_help="Run many trials, or sweep noise, k and spikes.")
@click.option("--trials", default=25, show_default=True, help="Instances for each setting.")
@click.option("--redraw", is_flag=True, help="A new matrix and signal each trial, not only noise.")
@click.option("--n", default=4096, show_default=True, help="The length of the signal.")
@common.list_option("--k", item=click.INT, help="The number of measurements.  [default: n/4]")
@common.list_option("--spikes", item=click.INT, help="The number of non-zeros.  [default: k/8]")
@common.list_option("--sparsity", item=click.FLOAT, help="Spikes as a share of k, for a grid.")
@common.list_option(
    "--noise", item=click.FLOAT, help="The noise's standard deviation.  [default: 0.01]"
)
@matrix_option()
@simulation_options
@click.option(
    "--separate",
    is_flag=True,
    help="Solve and time each trial alone. Otherwise trials on one large matrix share its passes.",
)
@click.option(
    "--success",
    default=0.01,
    show_default=True,
    help="The relative error, before or after debiasing, that counts as recovered.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Where to save.  [default: csrecover-trials-CODE, with a code for these settings]",
)
@common.jobs_option
@common.scheduler_option
@common.json_option
def command(out: Path | None, jobs: int, scheduler: str | None, as_json: bool, **o: Any) -> None:
    """Recover many simulated signals with each method, and tabulate and plot the results.

    Lists for --noise, --k and --spikes make a sweep. Each trial is saved as it ends, and after
    Ctrl-C or a kill the same command goes on where it stopped. With a larger --trials, it adds the
    trials that are new.

    \b
    Examples:
      csrecover trials --trials 25 --n 4096 --k 1024
      csrecover trials --n 1024 --noise 0.001,0.01,0.1,1 --jobs 2
      csrecover trials --n 400 --k 50,100,200,300 --sparsity 0.1,0.2,0.3,0.4,0.5,0.6 \\
          --noise 0 --tau-ratio 1e-5 --redraw --method auto --prior sparse
    """
    from csrecover.experiments.trials import plan_trials
    from csrecover.reports.trials import open_trials, save_trials

    methods = chosen_methods(o)
    plan = plan_trials(methods=methods, **{k: v for k, v in o.items() if v not in (None, ())})
    plan.check_resources(jobs, scheduler)
    plan, journal = open_trials(plan, out)
    folder, total = journal.folder, len(plan.points) * plan.trials
    with resuming(journal, "trials", total), common.progress("Trials") as update:
        batch = plan.run(store=journal, jobs=jobs, scheduler=scheduler, progress=update)
    paths = save_trials(batch, folder)
    if as_json:
        rows = {"results": batch.table.rows, "summary": batch.summary.rows}
        rows["transitions"] = batch.transitions.rows
        settings = batch.settings | {"success": batch.success}
        common.print_json({"settings": settings, **rows, "out": folder, "files": paths})
    else:
        common.say(describe(batch.settings))
        listing = [batch.listing] if len(batch.table) <= _MOST_ROWS_SHOWN else []
        for table in filter(len, (*listing, batch.overview, batch.transitions)):
            common.say()
            common.print_table(table)
        say_written(folder, paths)
    common.exit_unless(batch.converged)
