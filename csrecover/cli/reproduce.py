"""``csrecover reproduce``: a paper's tables and figures, ours beside the published ones."""

from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.simulation import resuming
from csrecover.experiments.papers.catalogue import PAPERS


@click.command("reproduce", short_help="Run a paper's experiments, beside its published results.")
@click.argument("paper", type=click.Choice(list(PAPERS), case_sensitive=False), metavar="PAPER")
@click.option("--full", is_flag=True, help="Run all of the paper's sizes and trials.")
@click.option("--seed", default=0, show_default=True, help="Fixes the recovery problems.")
@click.option("--out", metavar="FOLDER", help="For the report.  [default: from the settings]")
@common.jobs_option
@common.scheduler_option
@common.json_option
def command(paper: str, full: bool, seed: int, out: Any, as_json: bool, **workers: Any) -> None:
    """Run a paper's experiments, and report them beside the published results.

    The report is one HTML page. It counts the rows that match, and gives the known reason for those
    that do not. Each run is saved as it ends, and the same command goes on where it stopped.

    \b
    PAPER is one of:
      abubakar2018  dlp, by Abubakar, Kumam and Awwal
      abubakar2019  mscg, by Abubakar, Kumam and Awwal
      gao           ttcg, by Gao, Zheng, Wang, Li and Li
      sun2020       mpcgm and the robot arm, by Sun, Liu and Wang
    """
    from csrecover.experiments.papers.reproduction import ReproductionPlan
    from csrecover.experiments.tables import Table
    from csrecover.parallel import check_workers
    from csrecover.reports.paper_report import (
        REPORT,
        open_reproduction,
        save_report,
        scope,
        setting,
    )

    plan = ReproductionPlan(PAPERS[paper], full, seed)
    check_workers(**workers)
    plan, journal = open_reproduction(plan, out)
    with resuming(journal, "runs"), common.progress(paper) as update:
        result = plan.run(store=journal, progress=update, **workers)
        update(detail="writing the report")
        files = save_report(result, journal.folder)
    matches, report = result.equations.counts("method"), journal.folder / REPORT
    tables = {"matches": matches, "recovery": result.recovery.means}
    titles = {"matches": "Equation tables", "arm": "Two-joint arm"}
    titles["recovery"] = f"Signal recovery as printed, with {setting(result.recovery)}"
    if result.inferred is not None:
        tables["recovery_inferred"] = result.inferred.means
        titles["recovery_inferred"] = (
            f"With {setting(result.inferred)}: our inference, which the paper does not state"
        )
    if result.arms is not None:
        tables["arm"] = result.arms.table
    if as_json:
        rows = {name: table.rows for name, table in tables.items()}
        places = {"report": report, "out": journal.folder, "files": files}
        common.print_json({"settings": plan.settings, **rows, **places})
        return
    common.say(f"{plan.paper.authors}. {scope(result)}")
    for name, table in tables.items():
        columns = [column for column in table.columns if column.key != "reason"]
        common.say()
        common.print_table(Table(columns, table.rows, titles[name]))
    common.say()
    common.say(f"Wrote {report}, with every table and figure and the reasons for differences.")
