"""``csrecover run``: one simulated experiment, solved by each method."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csrecover.cli import common
from csrecover.cli.simulation import chosen_methods, describe, say_written, simulation_options
from csrecover.cli.table_options import axis_option, table_options
from csrecover.errors import InputError, Interrupted
from csrecover.files.names import TABLE_OPTIONS

if TYPE_CHECKING:
    from csrecover.experiments.problems import Problem
    from csrecover.files.recording import Signal

_FOR_SPIKES = ("n", "spikes", "heights")
_FOR_SIGNAL = ("basis", "channel_axis", *TABLE_OPTIONS)


@click.command("run", short_help="Simulate one experiment, and compare the methods on it.")
@click.option("--n", default=4096, show_default=True, help="The length of the signal.")
@click.option("--k", type=int, help="The number of measurements.  [default: n/4]")
@click.option("--rate", type=float, help="Measurements as a share of n, in place of --k.")
@click.option("--spikes", type=int, help="The number of non-zeros.  [default: k/8]")
@click.option("--noise", type=float, help="The noise's standard deviation.  [default: 0.01]")
@simulation_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="csrecover-run",
    show_default=True,
    metavar="FOLDER",
    help="Where to save. Later runs go to run-2, run-3, ... inside it.",
)
@common.json_option
@click.option("--signal", metavar="FILE", help="Measure your own series, sound or picture.")
@click.option(
    "--basis",
    metavar="NAME",
    help="For --signal: identity, dct, fourier or a wavelet such as db4.  [default: the sparsest]",
)
@axis_option("--channel-axis", "--signal that holds channels")
@table_options
def command(out: Path, as_json: bool, **options: Any) -> None:
    """Measure a sparse signal, recover it with each method, and draw the papers' figures.

    As in the papers, --k counts measurements, and --spikes the non-zeros.

    With --signal, the defaults are --rate 0.3, --matrix dct, --method auto, and noise of 1 % of the
    signal's standard deviation.

    \b
    Examples:
      csrecover run --n 4096 --k 1024
      csrecover run --matrix orthonormal --method mscg --set rho=0.5
      csrecover run --signal photo.png --rate 0.3
    """
    own = options["signal"] is not None
    _refuse_unused(common.given(options))
    from csrecover.experiments.comparison import SOLVER_OPTIONS, compare_methods, with_papers_tau
    from csrecover.experiments.methods import describe_methods
    from csrecover.reports.comparisons import check_folder, save_comparison

    if own and not options["methods"]:
        options["methods"] = ("auto",)
    methods = chosen_methods(options)
    solving = with_papers_tau({name: options[name] for name in SOLVER_OPTIONS})
    check_folder(out := out.expanduser())
    interrupted = False
    with common.progress("Recovering") as update:
        update(detail="measuring")
        problem, settings, source = _own_signal(options) if own else _spikes(options)
        try:
            comparison = compare_methods(
                problem,
                methods,
                progress=lambda label, state: update(
                    detail=f"{label}, iteration {state.iteration}, gap {state.gap:.1e}"
                ),
                **solving,
            )
        except Interrupted as interrupt:
            comparison, interrupted = interrupt.result, True
            if not comparison.results:
                raise
        update(detail="drawing the figures")
        settings |= solving | {"methods": describe_methods(methods)}
        paths = save_comparison(comparison, out, settings, source)
    folder = paths[0].parent
    if as_json:
        rows = comparison.table.rows
        common.print_json({"settings": settings, "results": rows, "out": folder, "files": paths})
    else:
        common.say(describe(settings))
        common.say()
        common.print_table(comparison.overview)
        say_written(folder, paths)
    if interrupted:
        raise KeyboardInterrupt
    common.exit_unless(comparison.converged)


def _refuse_unused(given: dict[str, Any]) -> None:
    for name in filter(given.__contains__, _FOR_SPIKES if "signal" in given else _FOR_SIGNAL):
        if "signal" in given:
            raise InputError(f"--{name} describes simulated spikes, not --signal. Leave it out.")
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} is about your own signal. Give one with --signal FILE.")
    if "rate" in given and "k" in given:
        raise InputError("Give --rate or --k, not both: the rate is k / n.")


def _spikes(options: dict[str, Any]) -> tuple[Problem, dict[str, Any], None]:
    from dataclasses import asdict

    from csrecover.experiments.problems import Simulation
    from csrecover.experiments.sensing import measurements

    n, rate, noise = options["n"], options["rate"], options["noise"]
    simulation = Simulation.checked(
        n,
        options["k"] if rate is None else measurements(n, rate),
        options["spikes"],
        0.01 if noise is None else noise,
        options["matrix"] or "gaussian",
        options["heights"] or "sign",
        options["seed"],
    )
    return simulation.draw(), asdict(simulation), None


def _own_signal(options: dict[str, Any]) -> tuple[Problem, dict[str, Any], Signal]:
    from csrecover.experiments.sensing import sense
    from csrecover.files.entries import reading_keywords
    from csrecover.files.signals import read_signal

    source = read_signal(
        options["signal"], channel_axis=options["channel_axis"], **reading_keywords(options)
    )
    matrix = options["matrix"] or "dct"
    problem = sense(
        source.values,
        matrix=matrix,
        channels=source.channel_axis is not None,
        **{name: options[name] for name in ("rate", "k", "noise", "basis", "seed")},
    )
    k, n = problem.A.shape
    settings = {
        "signal": options["signal"],
        "shape": source.values.shape,
        "n": n,
        "k": k,
        "noise": problem.noise,
        "matrix": matrix,
        "basis": problem.options.get("basis", "identity"),
        "seed": options["seed"],
    }
    return problem, settings, source
