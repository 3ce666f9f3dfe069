"""``csrecover run``: one simulated experiment, solved by each method."""

from __future__ import annotations

import math
import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csrecover.cli import common, explanation
from csrecover.cli.simulation import (
    chosen_methods,
    describe,
    matrix_option,
    say_pairs,
    say_written,
    simulation_options,
)
from csrecover.cli.table_options import axis_option, table_options
from csrecover.errors import InputError, Interrupted
from csrecover.files.names import TABLE_OPTIONS, expanded

if TYPE_CHECKING:
    from csrecover.experiments.comparison import Comparison
    from csrecover.experiments.problems import Problem
    from csrecover.files.recording import Signal

_FOR_SPIKES = ("n", "spikes", "heights")
_FOR_BLUR = ("kernel", "kernel_size", "kernel_width", "levels")
_FOR_SIGNAL = ("basis", "channel_axis", *TABLE_OPTIONS)
_CONTENTS = {
    "results": "the table, with more columns",
    "history": "the error at each iteration",
    "signals": "figure: the original and each recovery",
    "convergence": "figure: the error as each method goes",
}


@click.command("run", short_help="Simulate one experiment, and compare the methods on it.")
@click.option("--n", default=4096, show_default=True, help="The length of the signal.")
@click.option("--k", type=int, help="The number of measurements.  [default: n/4]")
@click.option("--rate", type=float, help="Measurements as a share of n, in place of --k.")
@click.option("--spikes", type=int, help="The number of non-zeros.  [default: k/8]")
@click.option("--noise", type=float, help="The noise's standard deviation.  [default: 0.01]")
@matrix_option("blur")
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
@click.option(
    "--kernel",
    metavar="NAME|FILE",
    help="For --matrix blur: gaussian, uniform, or a file of your own.  [default: gaussian]",
)
@click.option("--kernel-size", type=int, help="A named kernel's side.  [default: 9]")
@click.option(
    "--kernel-width", type=float, help="The Gaussian's deviation in pixels.  [default: 4]"
)
@click.option("--levels", type=int, help="For --matrix blur: the wavelet's depth.  [default: 3]")
@axis_option("--channel-axis", "--signal that holds channels")
@table_options
def command(out: Path, as_json: bool, **options: Any) -> None:
    """Measure a sparse signal, recover it with each method, and draw the papers' figures.

    As in the papers, --k counts measurements, and --spikes the non-zeros.

    With --signal, the defaults are --rate 0.3, --matrix dct, --method auto, and noise of 1 % of the
    signal's standard deviation. --matrix blur restores it from a blurred copy, with --basis haar
    and a tau that suits the noise.

    \b
    Examples:
      csrecover run --n 4096 --k 1024
      csrecover run --matrix orthonormal --method mscg --set rho=0.5
      csrecover run --prior sparse --spikes 320 --heights gaussian
      csrecover run --signal photo.png --rate 0.3
      csrecover run --signal photo.png --matrix blur --method mscg --method auto
    """
    own = options["signal"] is not None
    _refuse_unused(common.given(options))
    from csrecover.experiments.comparison import compare_methods
    from csrecover.experiments.solving import solvers
    from csrecover.reports.comparisons import before, check_folder, save_comparison

    if own and not options["methods"]:
        options["methods"] = ("auto",)
    methods = chosen_methods(options)
    labelled = solvers.label_solvers(methods, options["priors"])
    check_folder(out := expanded(out))
    interrupted = False
    with common.progress("Recovering") as update:
        update(detail="measuring")
        problem, settings, source = _own_signal(options) if own else _spikes(options)
        solving = solvers.with_defaults(
            {n: options[n] for n in solvers.SOLVER_OPTIONS}, labelled, problem
        )
        try:
            comparison = compare_methods(
                problem,
                methods,
                priors=options["priors"],
                progress=lambda label, state: update(
                    detail=f"{label}, iteration {state.iteration}"
                    + ("" if math.isnan(state.gap) else f", gap {state.gap:.1e}")
                ),
                **solving,
            )
        except Interrupted as interrupt:
            comparison, interrupted = interrupt.result, True
            if not comparison.results:
                raise
        update(detail="drawing the figures")
        settings |= solvers.describe_solving(labelled, solving)
        paths = save_comparison(comparison, out, settings, source)
    folder = paths[0].parent
    if as_json:
        rows = comparison.table.rows
        places = {"out": folder, "files": paths}
        common.print_json({"settings": settings, "results": rows, **before(comparison), **places})
    else:
        _explain(comparison, settings, paths)
    if interrupted:
        raise KeyboardInterrupt
    common.exit_unless(comparison.converged)


def _explain(comparison: Comparison, settings: dict[str, Any], paths: list[Path]) -> None:
    def paragraph(text: str) -> None:
        width = min(shutil.get_terminal_size((100, 24)).columns, 100)
        for line in textwrap.wrap(text, max(width, 40), break_on_hyphens=False):
            common.say(line)

    common.say(describe(settings))
    paragraph(explanation.what_was_simulated(comparison, settings))
    common.say()
    common.print_table(comparison.overview)
    common.say()
    for text in explanation.what_it_means(comparison, settings):
        paragraph(text)
    say_written(paths[0].parent, paths, **_CONTENTS)
    common.say()
    common.say("Try next:")
    say_pairs(explanation.what_to_try(comparison, settings))


def _refuse_unused(given: dict[str, Any]) -> None:
    blurs = given.get("matrix") == "blur"
    if blurs and "signal" not in given:
        raise InputError("--matrix blur restores your own picture. Give one with --signal FILE.")
    for name in filter(given.__contains__, ("rate", "k") if blurs else _FOR_BLUR):
        flag = name.replace("_", "-")
        if blurs:
            raise InputError(f"A blur measures every value, so it has no --{flag}. Leave it out.")
        raise InputError(f"--{flag} is for restoration. Give --matrix blur, or leave it out.")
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
    from csrecover.experiments.sensing import KERNELS, blur, sense
    from csrecover.files import read_array
    from csrecover.files.entries import reading_keywords
    from csrecover.files.signals import read_signal

    source = read_signal(
        options["signal"], channel_axis=options["channel_axis"], **reading_keywords(options)
    )
    matrix = options["matrix"] or "dct"
    chosen = {name: options[name] for name in ("noise", "basis", "seed")}
    chosen |= {"channels": source.channel_axis is not None, "peak": source.peak}
    if matrix == "blur":
        kernel = name = options["kernel"] or "gaussian"
        if name not in KERNELS:
            if not Path(name).suffix:
                raise InputError(
                    f"--kernel is {' or '.join(KERNELS)}, or a file, but got {name!r}."
                )
            kernel = read_array(name)
            kernel = kernel.squeeze() if source.kind != "picture" else kernel
        shaping = {key: options[key] for key in _FOR_BLUR[1:]}
        problem = blur(source.values, kernel, **shaping, **chosen)
        basis = options["basis"] or "haar"
        shaping["levels"] = getattr(problem.options.get("basis"), "levels", None)
        more = {"basis": basis, "kernel": name} | {
            k: v for k, v in shaping.items() if v is not None
        }
    else:
        problem = sense(source.values, options["rate"], k=options["k"], matrix=matrix, **chosen)
        more = {"basis": problem.options.get("basis", "identity")}
    k, n = problem.A.shape
    settings = {
        "signal": options["signal"],
        "shape": source.values.shape,
        "n": n,
        "k": k,
        "noise": problem.noise,
        "matrix": matrix,
        **more,
        "seed": options["seed"],
    }
    return problem, settings, source
