"""The report on one paper: each of its tables and figures, with ours beside the published."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from csrecover import __version__
from csrecover.checks import choice
from csrecover.experiments.papers import sun
from csrecover.experiments.papers.catalogue import PAPERS
from csrecover.experiments.papers.matching import DIFFERS, NORM_TOLERANCE, Matching
from csrecover.experiments.papers.reproduction import Reproduction, ReproductionPlan
from csrecover.experiments.papers.sensing import Recovery
from csrecover.experiments.tables import Table
from csrecover.files.names import PathLike
from csrecover.plots.arm import plot_arm
from csrecover.plots.papers import plot_agreement, plot_sensitivity
from csrecover.plots.profiles import plot_profile
from csrecover.plots.recovery import plot_convergence, plot_signals
from csrecover.reports.journal import Journal
from csrecover.reports.page import Page

REPORT = "report.html"
OUTPUTS = (REPORT, "tables", "figures")


def reproduce(
    paper: str, out: PathLike, *, full: bool = False, seed: int = 0, **workers: Any
) -> Path:
    """What ``csrecover reproduce`` does, with its flags as keywords. Returns the report's path."""
    plan = ReproductionPlan(PAPERS[choice("paper", paper, PAPERS)], full, seed)
    plan, journal = open_reproduction(plan, out)
    save_report(plan.run(store=journal, **workers), journal.folder)
    return journal.folder / REPORT


def open_reproduction(
    plan: ReproductionPlan, out: PathLike | None
) -> tuple[ReproductionPlan, Journal]:
    """The folder of a report, and the plan that goes on with what it holds."""
    earlier = plan.first_released_settings
    journal = Journal(out, "reproduce", plan.settings, OUTPUTS, plan.paper.key, earlier)
    return replace(plan, earlier=journal.is_earlier), journal


def save_report(result: Reproduction, folder: Path) -> list[Path]:
    """Write the report to ``folder``, with its tables and figures. Return every file."""
    page = Page(folder, f"{result.plan.paper.authors}, run again", result.plan.settings)
    _summary(page, result)
    _recovery(page, result)
    if result.plan.paper.key == "gao":
        _profiles(page, result.equations)
    if result.sensitivity is not None:
        _sensitivity(page, result.sensitivity)
    if result.arms is not None:
        _arm(page, result.arms)
    _equation_tables(page, result.equations)
    page.save(REPORT)
    return page.files


def scope(result: Reproduction) -> str:
    """How much of the paper was run, in a sentence or two."""
    largest = max(result.equations.table.values("n"))
    run, published = result.recovery.batch.settings["trials"], result.plan.paper.sensing.trials
    trials = f", and {run} of the paper's {published} recovery trials" * (published > 1)
    rest = "That is all that the paper ran." if result.plan.full else "--full runs the rest."
    return f"Equations up to n = {largest:,}{trials}. {rest}"


def _summary(page: Page, result: Reproduction) -> None:
    paper, equations = result.plan.paper, result.equations
    page.text(
        f"Every value marked as the paper's is from: {paper.authors}, “{paper.title}”. "
        f"All others were computed by csrecover {__version__}.",
        scope(result),
    )
    page.section("Rows that match")
    budget = f" or {paper.max_evaluations} evaluations" if paper.max_evaluations else ""
    page.text(
        "A row of the equation tables matches if it has the same number of iterations and a final "
        f"norm within {NORM_TOLERANCE:.0%} of the paper's. A run stops at a norm of {paper.tol:g}, "
        f"and fails beyond 1000 iterations{budget}."
    )
    page.table(equations.counts("method"), prose=True)
    page.text(*paper.remarks)
    page.text(*(f"“{v.label}” is --method '{v.spec}'." for v in paper.variants if "(" in v.spec))
    page.attach("matches", equations.counts("table", "method"))
    caption = "Our iteration counts against the paper's. Equal counts lie on the line."
    page.figure("agreement", plot_agreement(equations.table), caption)


def setting(recovery: Recovery) -> str:
    """The matrix and the noise of a recovery table, in a few words."""
    sensing = recovery.sensing
    rows = "orthonormal rows" if sensing.matrix == "orthonormal" else "a Gaussian matrix"
    return f"{rows} and noise {sensing.noise:g}"


def _recovery(page: Page, result: Reproduction) -> None:
    sensing = result.plan.paper.sensing
    fresh = "a new matrix, signal and noise" if sensing.redraw else "new noise"
    rule = (
        "the five stages that this folder was begun with" if result.plan.earlier else "the default"
    )
    page.section("Signal recovery")
    page.text(
        f"n = {sensing.n}, k = {sensing.k} measurements, {sensing.spikes} spikes of ±1, "
        f"tau = 0.01 tau_max, seed {result.plan.seed}. Noise is given as its standard deviation."
        + (f" Each trial has {fresh}." if sensing.trials > 1 else ""),
        sensing.remark,
        "These rows cannot be matched one by one. The paper's random draws and its continuation in "
        "tau are not known, and its seconds are those of another computer. Our continuation is "
        f"{rule}. Each method stops when the objective changes by less than 1e-5 of itself, which "
        "is short of the minimiser by the duality gap shown. The row of auto is the minimiser, for "
        "comparison.",
    )
    _recovery_tables(page, result.recovery, "", f"as printed, with {setting(result.recovery)}")
    if result.inferred is None:
        page.text(sensing.inference)
        return
    page.section("Signal recovery under an inferred setting")
    page.text("This setting is our inference. The paper does not state it.", sensing.inference)
    _recovery_tables(
        page, result.inferred, "_inferred", f"inferred, with {setting(result.inferred)}"
    )


def _recovery_tables(page: Page, recovery: Recovery, suffix: str, title: str) -> None:
    drawings = {
        "signals": (plot_signals, "the original, the measurements and each recovery"),
        "convergence": (plot_convergence, "MSE and objective against iterations and time"),
    }
    sensing = recovery.sensing
    page.heading(f"{sensing.source}, {title}" + (": means" if sensing.trials > 1 else ""))
    page.table(recovery.means)
    page.attach(f"recovery_means{suffix}", recovery.means)
    for name, source in sensing.figures.items():
        draw, caption = drawings[name]
        caption = f"{source}: {caption}, for our first trial."
        page.figure(name + suffix, draw(recovery.instance), caption)
    if sensing.trials > 1:
        page.heading(f"{sensing.source}, {title}: each trial")
        page.table(recovery.trials)
        page.attach(f"recovery_trials{suffix}", recovery.trials)


def _profiles(page: Page, equations: Matching) -> None:
    page.section("Performance profiles")
    page.text("Over the rows of the equation tables below. The higher a curve, the better.")
    for name, profile, caption in (
        ("seconds", equations.runs.profile("seconds"), "Figure 1: time, from our runs."),
        (
            "iterations",
            equations.runs.profile("iterations"),
            "Figure 2: iterations, from our runs.",
        ),
        (
            "published",
            equations.published_profile(),
            "Figure 2, drawn from the paper's own counts.",
        ),
    ):
        page.figure(f"profile_{name}", plot_profile(profile), caption)


def _sensitivity(page: Page, table: Table) -> None:
    page.section("Sensitivity to gamma and nu")
    ends = [(part.rows[0], part.rows[-1]) for part in table.groups("setting").values()]
    ours = " and ".join(
        f"from {low['iterations']} to {high['iterations']} as {low['setting']} rises from "
        f"{low['value']:g} to {high['value']:g}"
        for low, high in ends
    )
    page.text(
        "The paper plots these counts without giving their values. It finds that a larger gamma, "
        f"and a positive nu, save iterations. Ours go {ours}."
    )
    caption = (
        f"Figure 1: iterations of mpcgm from all ones at n = {sun.SENSITIVITY_N:,}, "
        "(a) with nu = 0 and (b) with gamma = 1.7."
    )
    page.figure("sensitivity", plot_sensitivity(table), caption)
    page.attach("sensitivity", table)


def _arm(page: Page, arms: sun.Arms) -> None:
    page.section("The two-joint arm")
    page.text(
        f"The paper has c = {sun.PAPERS_C:g} and reports errors of about 1e-3. It names no "
        f"stopping rule. Here each of the 200 instants has at most {sun.ARM_ITERATIONS} iterations "
        f"to bring the gradient's norm to 1e-6. c = {sun.DEFAULT_C:g} is the default of minimize."
    )
    page.table(arms.table)
    page.attach("arm", arms.table)
    for c, track in arms.tracks.items():
        name, whose = (
            ("arm", "the paper's") if c == sun.PAPERS_C else ("arm_default", "the default")
        )
        page.figure(name, plot_arm(track), f"Figure 3, with {whose} c = {c:g}.")


def _equation_tables(page: Page, equations: Matching) -> None:
    page.section("Equation tables")
    counted = any(equations.table.values("published_evaluations"))
    page.text(
        f"A cell holds iterations / {'evaluations / ' * counted}final norm. ✓ marks a match or a "
        "failure of both, and ✗ a difference. Evaluations are not compared, because programs count "
        "them differently. The files also have our seconds."
    )
    page.attach("equations", equations.table)
    counts = equations.counts("table", "method")
    for (number,), part in equations.table.groups("table").items():
        page.heading(f"Table {number}: {', '.join(dict.fromkeys(part.values('problem')))}")
        own = counts.where(table=number)
        if any(own.values("rows")):
            differ = DIFFERS in part.values("verdict")
            page.table(Table(own.columns[1 : None if differ else -1], own.rows), prose=differ)
        else:
            page.text("The paper's starts are random, and so are ours. These rows are not counted.")
        page.table(equations.side_by_side(number))
